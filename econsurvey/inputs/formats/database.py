"""A database table or query. Rows are numbered from 1, in the order in which they arrive."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from econsurvey.errors import InputError
from econsurvey.inputs.findings import Findings
from econsurvey.inputs.formats.cells import to_column
from econsurvey.inputs.formats.connection import read_only
from econsurvey.inputs.formats.limits import LONG_FIELD, LONGEST_FIELD, check_columns
from econsurvey.inputs.formats.table import Kind, RawBlock, refuse
from econsurvey.inputs.source import Source

BLOCK_ROWS = 50_000
_POSTGRES_REAL = 700


class DatabaseTable:
    """`digest` is that of the rows which `blocks` read, once it has ended."""

    def __init__(self, source: Source) -> None:
        self.file, self._source = source.label(), source
        self.notes: list[str] = []
        self.digest: str | None = None
        with _selected(source) as result:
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
            if query := _query(self._source):
                counting = f"SELECT count(*) FROM (\n{query}\n) counted"
                return int(_as_written(connection, counting).scalar_one())
            counted = sa.select(sa.func.count()).select_from(_table(self._source))
            return connection.execute(counted).scalar_one()

    def blocks(self, kinds: Mapping[str, Kind], findings: Findings) -> Iterator[RawBlock]:
        content = _Content(self.names)
        with _selected(self._source) as result:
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


def content_digest(source: Source) -> str | None:
    """Return the hash of the rows, or None if there is no such table."""
    with _selected(source) as result:
        if result is None:
            return None
        content = _Content(list(result.keys()))
        for batch in result.partitions(BLOCK_ROWS):
            content.add(batch)
    return content.digest()


def is_absent(source: Source) -> bool:
    """Say whether the database answers that it has no such table, or no row in it."""
    try:
        with _selected(source) as result:
            return result is None or result.fetchone() is None
    except InputError:
        # Reading will report the fault. Absent overrides would be passed over in silence.
        return False


class _Content:
    """The sum of the rows' SHA-256 hashes, on which their order has no effect."""

    def __init__(self, names: list[str]) -> None:
        self._names, self._sum, self.rows = names, 0, 0

    def add(self, batch: Sequence[Sequence[object]]) -> None:
        self.rows += len(batch)
        hashes = (hashlib.sha256(repr(tuple(row)).encode()).digest() for row in batch)
        self._sum += sum(map(int.from_bytes, hashes))

    def digest(self) -> str:
        return hashlib.sha256(repr((self._names, self.rows, self._sum)).encode()).hexdigest()


def _column(values: list[Any], kind: Kind, single_precision: bool) -> pa.Array:
    types = set(map(type, values)) - {type(None)}
    if types == {bytes}:
        return pa.array(values, pa.large_binary())
    if types == {float} and kind is Kind.ID:
        # Left as floats, for the reader to refuse those that have lost digits.
        return pa.array(values, pa.float32() if single_precision else pa.float64())
    return to_column(values, kind)


@contextmanager
def _selected(source: Source) -> Iterator[sa.CursorResult[Any] | None]:
    """Give the rows as a stream, or None if there is no such table."""
    with read_only(source) as connection:
        if query := _query(source):
            result = _as_written(connection, query)
        elif sa.inspect(connection).has_table((table := _table(source)).name, table.schema):
            everything: sa.Select[Any] = sa.select(sa.literal_column("*")).select_from(table)
            result = connection.execute(everything, execution_options={"stream_results": True})
        else:
            yield None
            return
        with result:
            yield result


def _as_written(connection: sa.Connection, query: str) -> sa.CursorResult[Any]:
    options = {"stream_results": True, "no_parameters": True}
    return connection.exec_driver_sql(query, execution_options=options)


def _query(source: Source) -> str:
    return str(source.options.get("query", "")).rstrip("; \t\r\n")


def _table(source: Source) -> sa.TableClause:
    schema, _, name = str(source.options.get("table", "")).rpartition(".")
    return sa.table(
        sa.quoted_name(name, quote=True),
        schema=sa.quoted_name(schema, quote=True) if schema else None,
    )
