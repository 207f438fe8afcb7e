"""Parquet tables in the store, hashed as they are written and checked as they are read."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from econsurvey.errors import StoreError
from econsurvey.store import files
from econsurvey.store.manifest import StageRecord, StoredFile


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
        data = memoryview(sink.getvalue())
        path = f"{self.path}/{name}{'' if part is None else f'-{part:04d}'}.parquet"
        files.write(f"{self.root}/{path}", data)
        return StoredFile(path=path, sha256=files.sha256(data), rows=len(table))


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
            pq.ParquetFile(pa.BufferReader(read_checked(self.root, file))).read(columns)
            for file in self.files
        ]
        filled = [part for part in parts if part.num_rows] or parts[:1]
        table: pd.DataFrame = pa.concat_tables(filled, promote_options="permissive").to_pandas()
        return table


@dataclass(frozen=True)
class StageOutput:
    root: str
    record: StageRecord

    def __contains__(self, table: str) -> bool:
        return table in self.record.tables

    def __getitem__(self, table: str) -> StoredTable:
        return StoredTable(self.root, tuple(self.record.tables[table]))

    def is_intact(self) -> bool:
        try:
            for table in self.record.tables.values():
                for file in table:
                    read_checked(self.root, file)
        except StoreError:
            return False
        return True


def read_checked(root: str, file: StoredFile) -> bytes:
    remedy = "Restore it from a backup, or rerun the stage that made it."
    try:
        data = files.read(f"{root}/{file.path}")
    except FileNotFoundError:
        raise StoreError(f"{file.path} is missing from the store. {remedy}") from None
    if files.sha256(data) != file.sha256:
        raise StoreError(f"{file.path} in the store is damaged or was altered. {remedy}")
    return data
