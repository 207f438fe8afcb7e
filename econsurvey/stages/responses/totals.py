"""A company's total rows, which must not be added to its parts."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.errors import InputError
from econsurvey.findings import SHOWN_ROWS, problem_at
from econsurvey.methods.matching import is_among, positions_in
from econsurvey.methods.responses.company_totals import (
    BREAKDOWNS,
    CompanyTotals,
    find_totals,
    total_labels,
    total_words,
)
from econsurvey.settings import Settings
from econsurvey.stages.responses.gaps import answer_columns
from econsurvey.stages.responses.links import on_frame
from econsurvey.vocabulary import NONRESPONDENT, RESPONDENT

COMPANY_TOTAL = "company_total"


def company_totals(
    rows: pd.DataFrame,
    settings: Settings,
    *,
    reported: pd.DataFrame | None = None,
    parts_only: bool = False,
) -> CompanyTotals:
    """Find the total rows. One that added up as `reported` stays one when a part is corrected."""
    if parts_only:
        none = np.zeros(len(rows), dtype=bool)
        return CompanyTotals(none, none, none, none, rows[settings.estimation.items])
    found = _find(rows, settings)
    if reported is None:
        return found
    before = _find(reported, settings)
    was = np.pad(before.total, (0, len(rows) - len(reported))) & ~found.rest
    return replace(
        found,
        total=found.total | was,
        unbalanced=found.unbalanced & ~was,
        doubtful=found.doubtful & ~was,
    )


def refuse_unbalanced(rows: pd.DataFrame) -> None:
    fault = "it reads as a total of the company's other rows, but is not their sum"
    remedy = "Correct the amounts or remove the row. If it is a part, give its own code and state."
    if len(rows):
        raise InputError(problem_at(rows, column=None, fault=fault, remedy=remedy))


def without_totals(rows: pd.DataFrame, found: CompanyTotals, settings: Settings) -> pd.DataFrame:
    """Return the rows with their labels blanked, and with each amount on one row only.

    Rows that are a `total` stay, to be listed. Their status passes to parts that have none.
    """
    items = settings.estimation.items
    # A silent part needs no estimate where its company's total holds its amounts.
    held = is_among(rows["company_id"], rows.loc[found.rest, "company_id"])
    held &= (rows["status"] == NONRESPONDENT) & rows[items].isna().all(axis=1)
    emptied = rows[items].isna() & found.values.notna()
    emptied.loc[~is_among(rows["company_id"], rows.loc[found.rest, "company_id"])] = False
    rows = rows.assign(status=rows["status"].mask(held), **{i: found.values[i] for i in items})
    for derived in (name for name in settings.estimation.totals if name in rows):
        # A part whose amounts now stand on the company's row no longer adds up to its own total.
        moved = emptied[settings.estimation.parts[derived]].any(axis=1) & settings.treats_responses
        rows[derived] = rows[derived].mask(found.rest | moved)
    counts, real = ~found.total, _real(rows, settings)
    for name in BREAKDOWNS:
        labels = total_labels(rows[name])
        labels[found.rest] |= total_words(rows.loc[found.rest, name])
        if (labels := labels & counts & ~real).any():
            rows[name] = rows[name].mask(labels)
    whole = found.total & (rows["status"].fillna(RESPONDENT) != RESPONDENT).to_numpy()
    if not whole.any():
        return rows
    for name in BREAKDOWNS:
        whole[whole] &= rows.loc[whole, name].isna() | total_labels(rows.loc[whole, name])
    stated = rows[whole]
    position = positions_in(rows["company_id"], stated["company_id"])
    status = pd.Series(stated["status"].array.take(position, allow_fill=True), rows.index)
    return rows.assign(status=rows["status"].fillna(status))


def total_notes(rows: pd.DataFrame, found: CompanyTotals) -> list[str]:
    kinds = {
        "Rows set aside as the total of their company's other rows": found.total,
        "Company totals counted only for what their parts leave blank": found.rest,
        "Rows counted although their name, or their equalling their company's other amounts, says "
        "that they may be its total": found.doubtful,
    }
    return [
        f"{what}: {where.sum():,} ({_first_rows(rows[where])})."
        for what, where in kinds.items()
        if where.any()
    ]


def _find(rows: pd.DataFrame, settings: Settings) -> CompanyTotals:
    values, units = rows[settings.estimation.items], settings.unit_factors("responses")
    real, hierarchy = _real(rows, settings), settings.hierarchy
    find = partial(find_totals, rows, units=units, real=real, framed=on_frame(rows))
    found = find(values, hierarchy=hierarchy)
    totals, bare = answer_columns(rows, settings)[values.shape[1] :], values.isna().all(axis=1)
    if not (only_totals := (bare & rows[totals].notna().any(axis=1)).to_numpy()).any():
        return found
    # Such a row counts once its parts are imputed, so it must not repeat the company's others.
    parts = settings.estimation.parts
    sums = {
        total: rows[total].fillna(rows[parts[total]].sum(axis=1, skipna=False)) for total in totals
    }
    again = find(pd.DataFrame(sums), hierarchy=hierarchy)
    return replace(
        found,
        total=found.total | ((again.total | again.rest) & only_totals & ~found.rest),
        unbalanced=found.unbalanced | (again.unbalanced & only_totals),
        doubtful=found.doubtful | (again.doubtful & only_totals),
    )


def _real(rows: pd.DataFrame, settings: Settings) -> Bools:
    return on_frame(rows) & (settings.responses.link == "establishment")


def _first_rows(rows: pd.DataFrame) -> str:
    file = rows["file"].iloc[0]
    shown = rows.loc[rows["file"] == file, "row"].head(SHOWN_ROWS).tolist()
    more = ", ..." * (len(rows) > len(shown))
    return f"{file}, row{'s' * (len(shown) > 1)} {', '.join(map(str, shown))}{more}"
