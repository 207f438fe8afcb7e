"""Parquet files, and folders of them. Rows are numbered from 1 in each file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from econsurvey.errors import InputError, refuse
from econsurvey.findings import Findings
from econsurvey.inputs.formats.limits import check_columns
from econsurvey.inputs.formats.packing import Unpacked
from econsurvey.inputs.formats.table import Kind, RawBlock, Span
from econsurvey.sources.source import Source, cannot_open, folder_parts

PARQUET_MAGIC = b"PAR1"
BLOCK_ROWS = 500_000


class ParquetFiles:
    """A Parquet file or folder. Subfolders named like `state=GA` give a column."""

    def __init__(self, path: Path, source: Source) -> None:
        self.file = source.label(path)
        self.names: list[str] = []
        self.notes: list[str] = []
        self._source = source
        self._parts = folder_parts(path) if path.is_dir() else [path]
        self._rows = 0
        self._groups: list[tuple[Path, int, int]] = []
        """Each row group's file, its number there, and the rows of all groups before it."""
        self.is_portable = not isinstance(source, Unpacked)
        if not self._parts:
            refuse(self.file, "it is an empty folder", f"Point `{source.setting}` at a file.")
        for part in self._parts:
            with self._opened(part) as parquet:
                names = parquet.schema_arrow.names
                for number in range(parquet.num_row_groups):
                    self._groups.append((part, number, self._rows))
                    self._rows += parquet.metadata.row_group(number).num_rows
            names += [name for name in source.partition_keys(part) if name not in names]
            check_columns(source.label(part), len(names))
            if self.names and sorted(names) != sorted(self.names):
                fault = f"its columns differ from those of {source.label(self._parts[0])}"
                refuse(source.label(part), fault, "Keep only one table's files in the folder.")
            self.names = names
        if not self._rows:
            refuse(self.file, "it has columns but no rows", "Export the data again.")

    def estimated_rows(self) -> int:
        return self._rows

    def blocks(self, kinds: Mapping[str, Kind], findings: Findings) -> Iterator[RawBlock]:
        return self._blocks(kinds, dict.fromkeys(self._parts))

    def cuts(self, count: int) -> list[int]:
        before = [rows for *_, rows in self._groups]
        cuts = np.searchsorted(before, np.arange(count) * self._rows // count).tolist()
        return sorted({*cuts, len(self._groups)})

    def slice_blocks(
        self, kinds: Mapping[str, Kind], findings: Findings, span: Span
    ) -> Iterator[RawBlock]:
        groups: dict[Path, list[int]] = {}
        for part, number, _ in self._groups[span.start : span.stop]:
            groups.setdefault(part, []).append(number)
        yield from self._blocks(kinds, groups)
        span.end = span.stop

    def _blocks(
        self, kinds: Mapping[str, Kind], groups: Mapping[Path, list[int] | None]
    ) -> Iterator[RawBlock]:
        codes = [name for name, kind in kinds.items() if kind is Kind.CODE]
        for part, chosen in groups.items():
            with self._opened(part) as parquet:
                stored = [name for name in kinds if name in parquet.schema_arrow.names]
            with self._opened(part, [name for name in codes if name in stored]) as parquet:
                first = 1
                for batch in parquet.iter_batches(BLOCK_ROWS, chosen, columns=stored):
                    table, size = pa.table(batch), batch.num_rows
                    table.validate(full=True)
                    for name, value in self._source.partition_keys(part).items():
                        if name in kinds and name not in stored:
                            table = table.append_column(name, pa.repeat(value, size))
                    yield RawBlock(self._source.label(part), table, np.arange(first, first + size))
                    first += size

    @contextmanager
    def _opened(self, part: Path, codes: list[str] | None = None) -> Iterator[pq.ParquetFile]:
        file = self._source.label(part)
        try:
            with part.open("rb") as stream:
                is_parquet = stream.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC
        except OSError as error:
            raise InputError([cannot_open(file, error)]) from None
        if not is_parquet:
            remedy = f"Point `{self._source.setting}` at a file, or at a glob such as `*.csv`."
            refuse(self.file, f"it is a folder, and {part.name} in it is not Parquet", remedy)
        try:
            with pq.ParquetFile(
                part, read_dictionary=codes, page_checksum_verification=True
            ) as parquet:
                yield parquet
        except (pa.ArrowException, OSError, UnicodeDecodeError):
            refuse(file, "the Parquet file is damaged or cut short", "Copy or export it again.")
