"""Where checked blocks go: into one table, or into files split by the company's key."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from types import TracebackType
from typing import Self

import fsspec
import numpy as np
import pandas as pd
import pyarrow as pa

from econsurvey.arrays import Keys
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
        else _whole(column).to_pandas()
        for name, column in zip(table.column_names, table.columns, strict=True)
    }
    return pd.DataFrame(columns)


def _whole(column: pa.ChunkedArray) -> pa.ChunkedArray:
    # Arrow would otherwise join the chunks again each time that rows are picked.
    return pa.chunked_array([column.combine_chunks()])


def read_partition(paths: Sequence[str]) -> pd.DataFrame:
    """Read one entry of `Partitioned.parts`; an empty one still has its typed columns."""

    def tables() -> Iterator[pa.Table]:
        for path in paths:
            with fsspec.open(path, "rb", expand=False) as file:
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
                file = self._open.enter_context(self._system.open(path, "wb"))
                self._writers.append(
                    self._open.enter_context(pa.ipc.new_stream(file, block.schema))
                )
        count = len(self._writers)
        partition = (keys >> np.uint64(48)).astype(np.uint16) >> (17 - count.bit_length())
        if count > 1:
            block = block.take(np.argsort(partition, kind="stable"))
        start = 0
        for writer, size in zip(
            self._writers, np.bincount(partition, minlength=count), strict=True
        ):
            writer.write_table(block.slice(start, size))
            start += size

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
            raise StoreError(
                f"Working files cannot be written in {self._into} ({error.strerror or error}). "
                "Check the folder's permissions and free space."
            ) from error
