"""Tables made block by block, so that memory does not grow with the economy."""

import gzip
import itertools
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from econsurvey.arrays import Ints
from econsurvey.errors import SettingsError

# Each block has its own random stream, so changing this changes every economy.
BLOCK = 100_000


def check_request(count: int, noun: str, *, seed: int, years_on: int) -> None:
    if count < 1:
        raise SettingsError(f"Cannot simulate {count:,} {noun}; ask for at least 1.")
    if seed < 0 or years_on < 0:
        raise SettingsError("The seed and years_on must be whole numbers from 0 up.")


def block_ranges(start: int, stop: int) -> Iterator[range]:
    return (range(first, min(first + BLOCK, stop)) for first in range(start, stop, BLOCK))


def digits(numbers: Ints, width: int) -> pa.Array:
    return pc.ascii_lpad(pa.array(numbers).cast(pa.string()), width, "0")


def joined(*parts: str | pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def to_frame(blocks: Iterable[pa.Table]) -> pd.DataFrame:
    frame: pd.DataFrame = pa.concat_tables(blocks).to_pandas()
    return frame


def write_blocks(path: Path | str, blocks: Iterator[pa.Table]) -> int:
    """Write CSV, gzipped CSV or Parquet by suffix, whole or not at all; return the row count."""
    path = Path(path)
    name = path.name.lower()
    if not name.endswith((".csv", ".csv.gz", ".parquet")):
        raise SettingsError(f"Cannot write {path}; end the name in .csv, .csv.gz or .parquet.")
    first = next(blocks)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    rows = 0
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as cleanup:
            cleanup.callback(partial.unlink, missing_ok=True)
            with ExitStack() as files:
                writer = _open_writer(partial, name, first.schema, files)
                for block in itertools.chain([first], blocks):
                    writer.write_table(block)
                    rows += len(block)
            partial.replace(path)
    except OSError as error:
        raise SettingsError(
            f"Cannot write {path} ({error.strerror or error}); choose another place."
        ) from error
    return rows


def _open_writer(
    path: Path, name: str, schema: pa.Schema, files: ExitStack
) -> pyarrow.csv.CSVWriter | pyarrow.parquet.ParquetWriter:
    file = files.enter_context(path.open("wb"))
    if name.endswith(".parquet"):
        return files.enter_context(pyarrow.parquet.ParquetWriter(file, schema))
    # No name or time in the gzip header, so that the same seed gives the same bytes.
    sink = (
        files.enter_context(gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0))
        if name.endswith(".gz")
        else file
    )
    options = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
    return files.enter_context(pyarrow.csv.CSVWriter(sink, schema, write_options=options))
