"""PUMS records from a CSV file: the weights and the few variables that a tabulation needs."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from econsurvey.acs.cells import refusal, uneven_rows
from econsurvey.acs.pums import weight_columns


def read_pums(
    path: str | Path,
    *,
    weight: str = "PWGTP",
    numbers: Sequence[str] = (),
    codes: Sequence[str] = (),
) -> pd.DataFrame:
    """Read the 81 weights and `numbers` as floats, and `codes` as text, in any letter case.

    A blank among `numbers` becomes NaN; a blank weight raises InputError.
    """
    path = Path(path)
    weights = weight_columns(weight)
    if both := set(codes) & {*weights, *numbers}:
        raise refusal(
            path, "wanted both as a number and as a code", "Use it as one.", column=min(both)
        )
    records = _read_columns(path, list(dict.fromkeys([*weights, *numbers, *codes])), weights)
    for name in dict.fromkeys([*weights, *numbers]):
        text = records[name].str.strip()
        valid = text.str.fullmatch(r"-?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")
        if (faulty := ~valid if name in weights else ~valid & (text != "")).any():
            remedy = "Use the PUMS file as published, and a numeric variable."
            raise refusal(path, "not a number", remedy, column=name, cells=text[faulty])
        parsed = text.where(valid).astype("float64[pyarrow]")
        records[name] = parsed.to_numpy(np.float64, na_value=np.nan)
    return records.reset_index(drop=True)


def _read_columns(path: Path, wanted: list[str], weights: list[str]) -> pd.DataFrame:
    """Return the columns as text, indexed by row number."""
    uneven: list[int] = []

    def note_uneven(row: Any) -> str:
        uneven.append(row.number)
        return "skip"

    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header = next(csv.reader(file), [])
        spelt = {name.upper(): name for name in header}
        if absent := [name for name in wanted if name.upper() not in spelt]:
            remedy = "Check the name in the PUMS data dictionary."
            if absent[0] in weights:
                remedy = (
                    "The weight and its 80 replicates are needed: PWGTP in a person file, "
                    "WGTP in a housing file."
                )
            raise refusal(path, "the column is missing", remedy, column=absent[0])
        names = [spelt[name.upper()] for name in wanted]
        table = pyarrow.csv.read_csv(
            path,
            pyarrow.csv.ReadOptions(use_threads=False),
            pyarrow.csv.ParseOptions(invalid_row_handler=note_uneven),
            pyarrow.csv.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except OSError as error:
        raise refusal(path, error.strerror or "cannot be read", "Check the path.") from None
    except (UnicodeDecodeError, csv.Error, pa.ArrowInvalid):
        raise refusal(path, "not a CSV file", "Unpack the download and give its .csv.") from None
    if uneven:
        raise uneven_rows(path, uneven, len(header))
    records = pd.DataFrame(table.rename_columns(wanted).to_pandas())
    return records.set_axis(pd.RangeIndex(2, len(records) + 2))
