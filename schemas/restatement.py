"""The handoff from restatement: amounts change their places, and nothing else changes."""

from collections.abc import Sequence

import pandas as pd
import pandera.pandas as pa

from econsurvey.methods.change.restatement import RULES
from econsurvey.methods.estimation.totals import CELL_KEYS, is_national
from schemas.base import Handoff, amount, require_balance, text


class Restatement(Handoff):
    from_code: pd.StringDtype = text()
    to_code: pd.StringDtype = text(nullable=True)
    rule: pd.StringDtype = text(isin=RULES)
    companies: int = pa.Field(ge=1)
    share: float = amount(ge=0, le=1, nullable=True)


def check_conserved(
    before: pd.DataFrame, after: pd.DataFrame, *, by: str, values: Sequence[str]
) -> None:
    """Each company, or each state, must keep its total of every value."""

    def sums(table: pd.DataFrame, numbers: pd.DataFrame) -> pd.DataFrame:
        return numbers.groupby(table[by].astype("str"), dropna=False).sum()

    columns = list(values)
    # Items that can be negative may cancel to nothing, so both sides are lifted by their size.
    lift = 2 * sums(before, before[columns].abs())
    expected, found = (sums(table, table[columns]) + lift for table in (before, after))
    require_balance(f"restatement keeps the totals by {by}", expected=expected, found=found)


def check_national_totals(before: pd.DataFrame, after: pd.DataFrame, *, size: pd.Series) -> None:
    """Compare two `estimates` tables. `size` is each item's weighted sum of absolute amounts."""
    old, new = (
        table[(table["level"] == "total") & is_national(table) & table["item"].isin(size.index)]
        .astype(dict.fromkeys(CELL_KEYS, "str"))
        .set_index(CELL_KEYS)
        for table in (before, after)
    )
    new = new.reindex(old.index)
    scale = size[old.index.get_level_values("item")].to_numpy() + old["estimate"].abs()
    for column in ("estimate", "ht_estimate"):
        require_balance(
            "restatement keeps every national total",
            expected=old[column] + 2 * scale,
            found=new[column] + 2 * scale,
        )
    # A variance of zero comes out as rounding error, which is relative to the total.
    lift = 2 * old["variance"].abs() + (scale / 100) ** 2
    require_balance(
        "restatement keeps the variance of every national total",
        expected=old["variance"] + lift,
        found=new["variance"] + lift,
    )
