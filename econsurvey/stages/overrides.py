"""What all overrides share: finding the rows they name, refusing them, and the audit trail."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from econsurvey.errors import InputError
from econsurvey.findings import problem_at
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.matching import is_among
from econsurvey.methods.override_actions import PLACE_QUALIFIERS
from econsurvey.pipeline import STAGES
from econsurvey.stages.work import Work
from econsurvey.tables import Output
from econsurvey.vocabulary import AUDIT_COLUMNS, AUDIT_SUFFIX

_NO_TRAIL = pd.DataFrame(columns=list(AUDIT_COLUMNS), dtype="str")


def refuse(overrides: pd.DataFrame, column: str | None, fault: str, remedy: str) -> None:
    """Raise InputError with the file and rows of `overrides`, if there are any."""
    if len(overrides):
        raise InputError(problem_at(overrides, column=column, fault=fault, remedy=remedy))


def require_sampled(overrides: pd.DataFrame, sample: pd.DataFrame) -> None:
    strays = overrides[company_positions(overrides, sample) < 0]
    remedy = "Check the id in `econsurvey export ... sample`, or remove the row."
    refuse(strays, "company_id", "the company is not in the sample", remedy)


def require_industry_codes(overrides: pd.DataFrame, industries: IndustryMap) -> None:
    def fits(code: str) -> bool:
        exists = industries.usable(code) == code and not industries.hierarchy.exclusion(code)
        return exists and len(industries.beneath(code)) == 1

    good = [code for code in overrides["value"].unique() if fits(code)]
    fault = "the code is unknown, out of scope, or too short to fix an industry"
    remedy = f"Give a full {industries.hierarchy.short_name} code."
    refuse(overrides[~overrides["value"].isin(good)], "value", fault, remedy)


def matches(overrides: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Return the overrides, each repeated with the `position` of every row of `table` it names."""
    near = np.flatnonzero(is_among(table["company_id"], overrides["company_id"]))
    rows = table.take(near).reindex(columns=["company_id", *PLACE_QUALIFIERS]).astype("str")
    pairs = overrides.reset_index(names="label").merge(
        rows.assign(position=near), on="company_id", suffixes=("", "_found")
    )
    for name in PLACE_QUALIFIERS:
        pairs = pairs[pairs[name].isna() | (pairs[name] == pairs[f"{name}_found"])]
    return pairs.set_index("label")


def unmatched(overrides: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    return overrides[~overrides.index.isin(pairs.index)]


def refuse_overlaps(pairs: pd.DataFrame) -> None:
    twice = pairs[pairs.duplicated(["position", "item"], keep=False)]
    refuse(twice, None, "one thing is overridden twice", "Keep one of the rows, or narrow both.")


def listed(codes: pd.Series) -> pd.Series:
    """Return the distinct codes of each index label as one text."""
    return codes.fillna("none").groupby(level=0).agg(lambda found: ";".join(sorted(set(found))))


def audit(overrides: pd.DataFrame, *, before: object, after: object) -> pd.DataFrame:
    """Return audit rows. They omit file and row, which may change while the decision stands."""
    if overrides.empty:
        return trail([])
    rows = overrides.assign(before=before, after=after)  # type: ignore[arg-type]
    return trail([rows[list(AUDIT_COLUMNS)].astype("str")])


def trail(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Join audit rows, in an order that does not depend on the file's."""
    if not (filled := [part for part in parts if len(part)]):
        return _NO_TRAIL.copy(deep=False)
    joined = pd.concat([_NO_TRAIL, *filled], ignore_index=True)
    return joined.sort_values(list(AUDIT_COLUMNS), ignore_index=True)


def count_notes(applied: pd.DataFrame) -> list[str]:
    if applied.empty:
        return []
    counts = applied["action"].value_counts().sort_index()
    told = ", ".join(f"{count:,} {action}" for action, count in counts.items())
    return [f"Overrides applied: {told}."]


def save_trail(work: Work, applied: pd.DataFrame) -> None:
    if len(applied):
        work.save(**{work.stage + AUDIT_SUFFIX: applied})
        work.notes += count_notes(applied)


def read_trail(*outputs: Output) -> pd.DataFrame:
    names = [stage + AUDIT_SUFFIX for stage in STAGES]
    return trail(output[name].read() for output in outputs for name in names if name in output)
