"""Working tables that one task of a stage leaves for another."""

import errno
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from uuid import uuid4

import pandas as pd
import pyarrow as pa

from econsurvey.store import files
from econsurvey.tables import stream_options


def shelve(folder: str, tables: Sequence[pa.Table]) -> list[Callable[[], pa.Table]]:
    """Write the tables to one new file, and return for each a function that reads it alone."""
    url, bounds = f"{folder}/{uuid4().hex}.arrows", [0]
    options = stream_options(local=files.is_local(url))
    with _sink(url) as sink:
        for table in tables:
            with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
                writer.write_table(table)
            bounds.append(sink.tell())
    return [partial(_read, url, start, end) for start, end in pairwise(bounds)]


def _read(url: str, start: int, end: int) -> pa.Table:
    if files.is_local(url):
        with pa.OSFile(os.fsencode(url)) as file:
            file.seek(start)
            return pa.ipc.open_stream(file).read_all()
    return pa.ipc.open_stream(files.read_range(url, start, end)).read_all()


@contextmanager
def _sink(url: str) -> Iterator[pa.NativeFile]:
    if not files.is_local(url):
        yield (memory := pa.BufferOutputStream())
        files.write(url, memoryview(memory.getvalue()))
        return
    try:
        Path(url).parent.mkdir(parents=True, exist_ok=True)
        with pa.OSFile(os.fsencode(url), "wb") as file:
            yield file
    except OSError as error:
        raise OSError(error.errno, os.strerror(error.errno or errno.EIO), url) from None


@dataclass(frozen=True)
class Shelved:
    """A table of one part, which is not hashed as it outlives no stage."""

    piece: Callable[[], pa.Table]
    rows: int

    @property
    def parts(self) -> list["Shelved"]:
        return [self]

    def read(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        whole = self.piece()
        table: pd.DataFrame = whole.select(columns or whole.column_names).to_pandas()
        return table


def shelve_table(folder: str, name: str, table: pd.DataFrame, part: int) -> Shelved:
    arrow = pa.Table.from_pandas(table, preserve_index=False, nthreads=1).replace_schema_metadata()
    return Shelved(shelve(folder, [arrow])[0], len(table))
