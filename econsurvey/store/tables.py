"""Parquet tables in the store, hashed as they are written and checked as they are read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from econsurvey.store import files
from econsurvey.store.manifest import StageRecord, StoredFile
from econsurvey.store.revisions import Store


@dataclass(frozen=True)
class Folder:
    """Where one stage writes. It is small enough to send to any worker."""

    root: str
    path: str

    def write(self, name: str, table: pd.DataFrame, *, part: int | None = None) -> StoredFile:
        """Write a table, or one part of it. Writing it twice is harmless."""
        arrow = pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata()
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
        parts = [
            pq.ParquetFile(
                pa.BufferReader(files.read_checked(self.root, file.path, file.sha256))
            ).read(columns)
            for file in self.files
        ]
        filled = [part for part in parts if part.num_rows] or parts[:1]
        joined = pa.concat_tables(filled, promote_options="permissive")
        # Arrow would otherwise join the chunks of text again each time that rows are picked.
        for place, field in enumerate(joined.schema):
            if pa.types.is_large_string(field.type) and joined[place].num_chunks > 1:
                joined = joined.set_column(place, field, joined[place].combine_chunks())
        table: pd.DataFrame = joined.to_pandas()
        return table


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
