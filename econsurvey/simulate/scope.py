"""What the truth covers. Kept apart from the frame's own rules, so that each checks the other."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats
from econsurvey.errors import MethodError
from econsurvey.simulate.nonemployers import receipts_of

_EXCLUDED_PREFIXES = ("92", "491", "111", "112", "814")
_TERRITORIES = ("AS", "GU", "MP", "PR", "UM", "VI")
_RECEIPTS_FLOOR = 1_000


def in_scope(establishments: pd.DataFrame) -> Bools:
    """Mark private, nonfarm, domestic establishments of companies with payroll in such places.

    Ownership and country may be text (`ownership`, `country`), flags (`government`, `foreign`)
    or absent. A blank company is a single-unit company.
    """
    require_columns(establishments, "register", "company_id", "naics", "state", "payroll")
    rules: dict[str, Callable[[str], bool]] = {
        "naics": lambda code: code.startswith(_EXCLUDED_PREFIXES),
        "state": lambda state: state in _TERRITORIES,
        "ownership": lambda owner: owner == "government",
        "country": lambda country: country not in ("US", ""),
    }
    eligible = np.ones(len(establishments), dtype=bool)
    for column, excludes in rules.items():
        if column in establishments:
            codes, labels = pd.factorize(establishments[column])
            # A missing label has code -1, and so takes the last entry.
            eligible &= ~np.array([*(excludes(str(label)) for label in labels), False])[codes]
    for flag in ("government", "foreign"):
        if flag in establishments:
            eligible &= ~establishments[flag].to_numpy(bool, na_value=False)
    company, _ = pd.factorize(company_ids(establishments))
    paid = np.bincount(company, payroll_of(establishments) * eligible) > 0
    return eligible & paid[company]


def nonemployers_in_scope(nonemployers: pd.DataFrame) -> Bools:
    """Mark all but the sole proprietors known to have receipts under $1,000."""
    require_columns(nonemployers, "nonemployer table", "company_id", "category")
    sole = (nonemployers["category"] == "sole_proprietor").to_numpy(bool, na_value=False)
    return ~(sole & (receipts_of(nonemployers) < _RECEIPTS_FLOOR))


def company_ids(establishments: pd.DataFrame) -> pd.Series:
    ids = establishments["company_id"].astype("str")
    blank = ids.isna() | (ids == "")
    if not blank.any():
        return ids
    require_columns(establishments, "register", "establishment_id")
    return ids.mask(blank, establishments["establishment_id"].astype("str"))


def payroll_of(establishments: pd.DataFrame) -> Floats:
    payroll: Floats = establishments["payroll"].to_numpy(np.float64, na_value=np.nan)
    if faulty := np.count_nonzero(~(np.isfinite(payroll) & (payroll >= 0))):
        raise MethodError(
            f"Payroll is missing or negative in {faulty:,} rows; correct or drop them first."
        )
    return payroll


def require_columns(table: pd.DataFrame, name: str, *columns: str) -> None:
    if absent := [column for column in columns if column not in table]:
        raise MethodError(f"The {name} has no column {', '.join(absent)}; add or rename it.")
