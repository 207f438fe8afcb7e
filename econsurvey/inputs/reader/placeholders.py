"""What programs write in a cell that has no value."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from econsurvey.arrays import Bools
from econsurvey.inputs.formats.table import RawBlock
from econsurvey.methods.matching import may_hold

NO_NUMBER = ("NA", "NULL", "\\N")
"""From R, SQL Server and MySQL. No number is spelt so, though an id may be."""

_NO_ID = (*NO_NUMBER, "N/A", "n/a", "null", "None", "nan", "NaN", "-", "0")
_SHEET_ERROR = r"#(N/A|(REF|VALUE|NULL|NUM|DIV/0)!|NAME\?)"


def without_word(raw: RawBlock, word: str) -> RawBlock:
    """Blank every cell that holds only `word`."""
    columns = {}
    for name in raw.columns.column_names:
        column = raw.columns[name]
        if not pa.types.is_null(column.type):
            text = pc.utf8_trim_whitespace(column.cast(pa.large_string()))
            column = pc.if_else(pc.equal(text, word), None, column)
        columns[name] = column
    return RawBlock(raw.file, pa.table(columns), raw.rows, raw.delimiter)


def is_sheet_error(text: str) -> bool:
    return re.fullmatch(_SHEET_ERROR, text) is not None


def sheet_errors(ids: pd.Series) -> Bools:
    """Say which ids are like `#N/A`, which a failed look-up leaves."""
    if not may_hold(pa.array(ids), ord("#")):
        return np.zeros(len(ids), bool)
    return ids.str.fullmatch(_SHEET_ERROR).to_numpy(bool, na_value=False)


def may_mean_none(ids: pd.Series) -> Bools:
    """Say which ids are like `NA` or `0`, which may stand for no id."""
    text = pa.array(ids)
    short = pc.less_equal(pc.binary_length(text), max(map(len, _NO_ID)))
    found: Bools = short.fill_null(False).to_numpy(zero_copy_only=False).copy()
    if found.any():
        found[found] = ids[found].isin(_NO_ID).to_numpy()
    return found
