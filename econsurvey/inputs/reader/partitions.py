"""Where checked blocks go: into one table, or into files split by the company's key."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from types import TracebackType
from typing import Any, Self

import fsspec
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from fsspec.implementations.local import LocalFileSystem

from econsurvey.arrays import Ints, Keys, compiled
from econsurvey.errors import StoreError
from econsurvey.inputs.reader.reading import ReadReport
from econsurvey.inputs.values import as_codes

# Each partition keeps a file open, and systems commonly allow 1,024.
MOST_PARTITIONS = 512
_CODES = pa.dictionary(pa.int32(), pa.large_string())


@dataclass(frozen=True)
class Partitioned:
    """A checked input on disk. `read_partition(parts[p])` gives the p-th range of company keys."""

    parts: list[list[str]]
    report: ReadReport


def to_arrow(columns: Mapping[str, pd.Series]) -> pa.Table:
    """Convert one block, to types that do not depend on its values."""
    table = pa.table({name: pa.array(values) for name, values in columns.items()})
    fields = [
        field.with_type(_CODES) if pa.types.is_dictionary(field.type) else field
        for field in table.schema
    ]
    return table.cast(pa.schema(fields))


def to_frame(blocks: Iterable[pa.Table]) -> pd.DataFrame:
    """Join blocks. Categories are the sorted values in use, however the rows were split."""
    table = pa.concat_tables(list(blocks))
    columns = {
        name: as_codes(column)
        if pa.types.is_dictionary(column.type)
        else _whole(column)
        for name, column in zip(table.column_names, table.columns, strict=True)
    }
    return pd.DataFrame(columns, copy=False)


def _whole(column: pa.ChunkedArray) -> pd.Series:
    if not pa.types.is_large_string(column.type):
        values = column.to_numpy()
        return pd.Series(values, copy=not values.flags.writeable)
    # Arrow would otherwise join the chunks again each time that rows are picked.
    return pd.Series(column.combine_chunks(), dtype="str")


def _open(system: fsspec.AbstractFileSystem, path: str, mode: str) -> Any:
    """Arrow's own files need no interpreter, for which each of many small writes would wait."""
    local = isinstance(system, LocalFileSystem)
    return pa.OSFile(path, mode) if local else system.open(path, mode)


def read_partition(paths: Sequence[str]) -> pd.DataFrame:
    """Read one entry of `Partitioned.parts`; an empty one still has its typed columns."""

    def tables() -> Iterator[pa.Table]:
        for path in paths:
            with _open(*fsspec.core.url_to_fs(path), "rb") as file:
                yield pa.ipc.open_stream(file).read_all()

    return to_frame(tables())


class Spill:
    """Writes blocks to one Arrow IPC stream for each partition; an error removes them all."""

    def __init__(self, into: str, name: str, partitions: int) -> None:
        if not 1 <= partitions <= MOST_PARTITIONS or partitions & (partitions - 1):
            raise ValueError(f"partitions must be a power of two, at most {MOST_PARTITIONS}.")
        names = [f"{name}-{number:03d}.arrows" for number in range(partitions)]
        self._into = str(into).rstrip("/")
        self._system, self._folder = fsspec.core.url_to_fs(self._into)
        self._paths = [f"{self._folder}/{name}" for name in names]
        self.parts = [[f"{self._into}/{name}"] for name in names]
        self._open = ExitStack()
        self._writers: list[pa.ipc.RecordBatchStreamWriter] = []

    def write(self, block: pa.Table, keys: Keys) -> None:
        """Send each row to the partition named by the top bits of its key."""
        if not self._writers:
            self._system.makedirs(self._folder, exist_ok=True)
            for path in self._paths:
                file = self._open.enter_context(_open(self._system, path, "wb"))
                self._writers.append(
                    self._open.enter_context(pa.ipc.new_stream(file, block.schema))
                )
        if len(self._writers) == 1:
            self._writers[0].write_table(block)
            return
        order, ends = _by_top_bits(keys, len(self._writers).bit_length() - 1)
        for writer, rows in zip(self._writers, np.split(order, ends[:-1]), strict=True):
            writer.write_table(pc.take(block, rows, boundscheck=False))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            self._open.close()
        except OSError as failure:
            error = error or failure
        if error is not None:
            for path in filter(self._system.exists, self._paths):
                self._system.rm_file(path)
        if isinstance(error, OSError):
            why = os.strerror(error.errno) if error.errno else error
            raise StoreError(
                f"Working files cannot be written in {self._into} ({why}). "
                "Check the folder's permissions and free space."
            ) from error


@compiled
def _by_top_bits(keys: Keys, bits: int) -> tuple[Ints, Ints]:
    """Return the rows in a stable order of their keys' top bits, and where each value's end."""
    shift, sizes = np.uint64(64 - bits), np.zeros(1 << bits, np.int64)
    for key in keys:
        sizes[key >> shift] += 1
    order, filled = np.empty(len(keys), np.int64), np.cumsum(sizes) - sizes
    for row, key in enumerate(keys):
        order[filled[key >> shift]] = row
        filled[key >> shift] += 1
    return order, filled
