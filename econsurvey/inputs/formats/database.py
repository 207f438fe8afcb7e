"""A database table or query. Rows are numbered from 1, in the order in which they arrive."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from econsurvey.errors import refuse
from econsurvey.findings import Findings
from econsurvey.inputs.formats.cells import to_column
from econsurvey.inputs.formats.limits import LONG_FIELD, LONGEST_FIELD, check_columns
from econsurvey.inputs.formats.table import Kind, RawBlock
from econsurvey.sources.connection import read_only
from econsurvey.sources.database import (
    BLOCK_ROWS,
    Content,
    as_written,
    query_of,
    selected,
    table_of,
)
from econsurvey.sources.source import Source

_POSTGRES_REAL = 700


class DatabaseTable:
    """`digest` is that of the rows which `blocks` read, once it has ended."""

    def __init__(self, source: Source) -> None:
        self.file, self._source = source.label(), source
        self.notes: list[str] = []
        self.digest: str | None = None
        with selected(source) as result:
            if result is None:
                remedy = (
                    f"Correct `table` under `[formats.{source.name}]`: write NAME or SCHEMA.NAME, "
                    "in the case that the database stores."
                )
                refuse(self.file, "the table does not exist", remedy)
            self.names = list(result.keys())
        check_columns(self.file, len(self.names))

    def estimated_rows(self) -> int:
        with read_only(self._source) as connection:
            if query := query_of(self._source):
                counting = f"SELECT count(*) FROM (\n{query}\n) counted"
                return int(as_written(connection, counting).scalar_one())
            counted = sa.select(sa.func.count()).select_from(table_of(self._source))
            return connection.execute(counted).scalar_one()

    def blocks(self, kinds: Mapping[str, Kind], findings: Findings) -> Iterator[RawBlock]:
        content = Content(self.names)
        with selected(self._source) as result:
            if result is None or list(result.keys()) != self.names:
                raise self._source.changed()
            types = [column[1] for column in result.cursor.description] if result.cursor else []
            for batch in result.partitions(BLOCK_ROWS):
                rows = np.arange(len(batch)) + content.rows + 1
                content.add(batch)
                columns = {}
                for name, kind in kinds.items():
                    at = self.names.index(name)
                    values = [row[at] for row in batch]
                    long = [type(v) is str and len(v) > LONGEST_FIELD for v in values]
                    findings.add(self.file, rows[long], *LONG_FIELD, column=name)
                    columns[name] = _column(values, kind, types[at : at + 1] == [_POSTGRES_REAL])
                yield RawBlock(self.file, pa.table(columns), rows)
        if self.digest not in (None, content.digest()):
            raise self._source.changed()
        self.digest = content.digest()


def _column(values: list[Any], kind: Kind, single_precision: bool) -> pa.Array:
    types = set(map(type, values)) - {type(None)}
    if types == {bytes}:
        return pa.array(values, pa.large_binary())
    if types == {float} and kind is Kind.ID:
        # Left as floats, for the reader to refuse those that have lost digits.
        return pa.array(values, pa.float32() if single_precision else pa.float64())
    return to_column(values, kind)
