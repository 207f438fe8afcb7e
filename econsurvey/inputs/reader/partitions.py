"""Where checked blocks go: into one table, or into files split by the company's key."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from types import TracebackType
from typing import Self

import fsspec
import numpy as np
import pandas as pd
import pyarrow as pa
from fsspec.implementations.local import LocalFileSystem

from econsurvey.arrays import Ints, Keys, compiled
from econsurvey.errors import StoreError
from econsurvey.inputs.reader.reading import ReadReport
from econsurvey.inputs.values import as_codes
from econsurvey.methods.text_arrays import take_rows
from econsurvey.tables import stream_options

# Each partition keeps a file open, and systems commonly allow 1,024.
MOST_PARTITIONS = 512


@dataclass(frozen=True)
class Partitioned:
    """A checked input on disk. `read_partition(parts[p])` gives the p-th range of company keys."""

    parts: list[list[str]]
    report: ReadReport


def to_arrow(columns: Mapping[str, pd.Series]) -> pa.Table:
    """Convert one block, to types that do not depend on its values."""
    return pa.table({name: _arrow_column(values) for name, values in columns.items()})


def _arrow_column(values: pd.Series) -> pa.Array | pa.ChunkedArray:
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return pa.array(values)
    codes, labels = values.cat.codes.to_numpy(), pa.array(values.cat.categories, pa.large_string())
    blank = codes < 0 if codes.min(initial=0) < 0 else None
    indices = pa.array(codes.astype(np.int32), mask=blank)
    return pa.DictionaryArray.from_arrays(indices, labels, safe=False)


def to_frame(blocks: Iterable[pa.Table]) -> pd.DataFrame:
    """Join blocks. Categories are the sorted values in use, however the rows were split."""
    table = pa.concat_tables(list(blocks))
    columns = {
        name: as_codes(column) if pa.types.is_dictionary(column.type) else _whole(column)
        for name, column in zip(table.column_names, table.columns, strict=True)
    }
    return pd.DataFrame(columns, copy=False)


def _whole(column: pa.ChunkedArray) -> pd.Series:
    if not pa.types.is_large_string(column.type):
        values = column.to_numpy()
        return pd.Series(values, copy=not values.flags.writeable)
    # Arrow would otherwise join the chunks again each time that rows are picked.
    return pd.Series(column.combine_chunks(), dtype="str")


def read_partition(paths: Sequence[str]) -> pd.DataFrame:
    """Read one entry of `Partitioned.parts`; an empty one still has its typed columns."""
    return to_frame(pa.Table.from_batches([block]) for path in paths for block in spilled(path))


def spilled(path: str) -> Iterator[pa.RecordBatch]:
    """Yield a partition's share, which may be empty, of each block that a `Spill` was given."""
    system, path = fsspec.core.url_to_fs(path)
    local = isinstance(system, LocalFileSystem)
    with _own_file(path, "rb") if local else pa.BufferReader(system.cat_file(path)) as file:
        yield from pa.ipc.open_stream(file)


def _own_file(path: str, mode: str) -> pa.NativeFile:
    """Arrow's own files need no interpreter, for which each of many small writes would wait."""
    return pa.OSFile(os.fsencode(path), mode)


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
            self._start(block.schema)
        columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in block.columns]
        if len(self._writers) == 1:
            self._writers[0].write_batch(pa.record_batch(columns, block.schema))
            return
        order, ends = _by_top_bits(keys, len(self._writers).bit_length() - 1)
        for writer, rows in zip(self._writers, np.split(order, ends[:-1]), strict=True):
            writer.write_batch(pa.record_batch([take_rows(c, rows) for c in columns], block.schema))

    def _start(self, schema: pa.Schema) -> None:
        local = isinstance(self._system, LocalFileSystem)
        self._system.makedirs(self._folder, exist_ok=True)
        for path in self._paths:
            file = self._open.enter_context((_own_file if local else self._system.open)(path, "wb"))
            writer = pa.ipc.new_stream(file, schema, options=stream_options(local=local))
            self._writers.append(self._open.enter_context(writer))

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
