"""Parquet tables in the store, hashed as they are written and checked as they are read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from econsurvey.store import files
from econsurvey.store.manifest import StageRecord, StoredFile
from econsurvey.store.revisions import Store

REMEMBERED_BYTES = 160 << 20
# For fewer, Arrow's threads spend longer waiting for each other than they save.
_THREADS_FROM_ROWS = 100_000


class _Frame(NamedTuple):
    table: pd.DataFrame
    size: int


_Read = tuple["StoredTable", tuple[str, ...] | None]
_remembered: ContextVar[dict[_Read, _Frame] | None] = ContextVar("remembered", default=None)


@contextmanager
def remembering_reads() -> Iterator[None]:
    """Let this thread check and decode a table once, however many stages read it."""
    token = _remembered.set({})
    try:
        yield
    finally:
        if known := _remembered.get():
            known.clear()  # copies of the context may outlive the block
        _remembered.reset(token)


@dataclass(frozen=True)
class Folder:
    """Where one stage writes. It is small enough to send to any worker."""

    root: str
    path: str

    def write(self, name: str, table: pd.DataFrame, *, part: int | None = None) -> StoredFile:
        """Write a table, or one part of it. Writing it twice is harmless."""
        arrow = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
        # Only parts are large. A table in one file, such as a sample, keeps its bytes and its hash.
        arrow = arrow.replace_schema_metadata() if part is None else _declared_full(arrow)
        coded = [
            field.name
            for field in arrow.schema
            if pa.types.is_dictionary(field.type) or pa.types.is_integer(field.type)
        ]
        sink = pa.BufferOutputStream()
        pq.write_table(arrow, sink, compression="lz4", use_dictionary=coded, write_statistics=False)
        file = f"{name}{'' if part is None else f'-{part:04d}'}.parquet"
        return self.write_file(file, memoryview(sink.getvalue()), rows=len(table))

    def write_file(self, name: str, data: bytes | memoryview, *, rows: int = 0) -> StoredFile:
        # A retried task, or a killed run's task on the cluster, may come after the commit.
        Store(self.root).refuse_committed(f"{self.path}/{name}")
        files.write(f"{self.root}/{self.path}/{name}", data)
        return StoredFile(path=f"{self.path}/{name}", sha256=files.sha256(data), rows=rows)


def _declared_full(arrow: pa.Table) -> pa.Table:
    """A column that is declared full spares Parquet a mark for each row."""
    fields = [
        field.with_nullable(column.null_count > 0 or not len(column))
        for field, column in zip(arrow.schema, arrow.columns, strict=True)
    ]
    return pa.Table.from_arrays(arrow.columns, schema=pa.schema(fields))


@dataclass(frozen=True)
class StoredTable:
    """The paths of a table's parts: what tasks hand to each other."""

    root: str
    files: tuple[StoredFile, ...]

    @property
    def parts(self) -> list["StoredTable"]:
        return [StoredTable(self.root, (file,)) for file in self.files]

    @property
    def rows(self) -> int:
        return sum(file.rows for file in self.files)

    def read(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        if (known := _remembered.get()) is None:
            return self._frame(columns).table
        key = (self, None if columns is None else tuple(columns))
        whole = known.get((self, None))
        if columns and whole is not None and set(columns) <= set(whole.table.columns):
            return whole.table[list(dict.fromkeys(columns))]
        if (found := known.get(key)) is None:
            found = self._frame(columns)
            if sum(each.size for each in (found, *known.values())) > REMEMBERED_BYTES:
                return found.table
            known[key] = found
        # pandas copies on writing, so readers stay apart unless one writes through `.array`.
        return found.table.copy(deep=False)

    def _frame(self, columns: Sequence[str] | None) -> _Frame:
        arrow = self._decoded(columns)
        table = arrow.to_pandas(use_threads=self.rows >= _THREADS_FROM_ROWS)
        return _Frame(table, arrow.get_total_buffer_size())

    def _decoded(self, columns: Sequence[str] | None) -> pa.Table:
        parts = [
            pq.ParquetFile(
                pa.BufferReader(files.read_checked(self.root, file.path, file.sha256))
            ).read(columns, use_threads=file.rows >= _THREADS_FROM_ROWS)
            for file in self.files
        ]
        filled = [part for part in parts if part.num_rows] or parts[:1]
        joined = pa.concat_tables(filled, promote_options="permissive")
        # Arrow would otherwise join the chunks of text again each time that rows are picked.
        for place, field in enumerate(joined.schema):
            if pa.types.is_large_string(field.type) and joined[place].num_chunks > 1:
                joined = joined.set_column(place, field, joined[place].combine_chunks())
        return joined


@dataclass(frozen=True)
class StageOutput:
    root: str
    record: StageRecord

    @property
    def facts(self) -> dict[str, Any]:
        return self.record.facts

    def __contains__(self, table: str) -> bool:
        return table in self.record.tables

    def __getitem__(self, table: str) -> StoredTable:
        return StoredTable(self.root, tuple(self.record.tables[table]))

    def is_intact(self) -> bool:
        try:
            return all(
                files.stored_sha256(f"{self.root}/{file.path}") == file.sha256
                for table in self.record.tables.values()
                for file in table
            )
        except FileNotFoundError:
            return False
