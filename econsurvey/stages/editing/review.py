"""Selective editing (Latouche and Berthelot 1992): whose report an analyst should look at first."""

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.editing.expectations import moved_oddly
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.weighting.collapsing import encode
from econsurvey.stages.editing.edits import Edited
from econsurvey.stages.editing.forms import Forms, joined_names
from econsurvey.stages.responses.reports import SENT

MOVEMENT = "movement"
_OFTEN = 0.1


def odd_movements(forms: Forms, edited: Edited, *, confirmed: Bools) -> pd.DataFrame:
    """Return rows of `edit_failures` for the companies whose change since last year stands out."""
    chosen, values = forms.settings.edits, _standing(forms, edited)
    prior, first = forms.prior, np.unique(forms.company, return_index=True)[1]
    company = forms.company[first]
    # A company is judged among those of its own industry, wherever its rows lie.
    homes = forms.sample.take(company).reindex(columns=["industry", "sector", "segment"])
    classes = [pd.factorize(homes[level], use_na_sentinel=False)[0] for level in homes]
    found = np.zeros((len(first), len(forms.items)), dtype=bool)
    for item in range(len(forms.items)):
        if not (both := ~np.isnan(values[:, item] + prior[:, item])).any():
            continue
        now, then, seen = (
            np.bincount(forms.company, np.where(both, side[:, item], 0))[company].astype(np.float64)
            for side in (values, prior, confirmed)
        )
        odd = moved_oddly(now, then, classes, u=chosen.movement_u, c=chosen.movement_c)
        found[:, item] = odd & (seen == 0)
    listed = found.any(axis=1)
    table = forms.listing(
        first[listed],
        rule=MOVEMENT,
        items=joined_names(found[listed], forms.items),
        action="listed",
    )
    return table.assign(
        **dict.fromkeys([*PLACE, "establishment_id"], pd.Series(index=table.index, dtype="str"))
    )


def review_list(
    forms: Forms, edited: Edited, failures: pd.DataFrame, *, confirmed: Bools
) -> pd.DataFrame:
    """Return a row for each company that is not as expected, under its item with the top score.

    score = 100 × weight × |report − expected| ÷ the estimate of the report's industry
    """
    values, expected = _standing(forms, edited), edited.expected.values()
    domain, weight = forms.classes[1], forms.weight[:, None]
    # Of an item that is often zero, a zero is no surprise unless there was some last year.
    often = (values == 0).sum(axis=0) > _OFTEN * (~np.isnan(values)).sum(axis=0)
    expected = np.where(often & (values == 0) & ~(forms.prior > 0), 0, expected)
    # A wild report must not be its own yardstick, so it counts as ten times the expected at most.
    sizes = (np.fmin(np.abs(values), 10 * expected), expected)
    totals = np.maximum(
        *(
            np.column_stack([np.bincount(domain, c) for c in np.nan_to_num(weight * size).T])
            for size in sizes
        )
    )[domain]
    known = ~np.isnan(values + expected) & ~confirmed & (totals > 0)
    scores = 100 * weight * np.abs(values - expected) / np.where(known, totals, 1)

    def by_company(cells: Floats) -> Floats:
        columns = np.where(known, cells, 0).T
        return np.column_stack([np.bincount(forms.company, c, len(forms.sample)) for c in columns])

    scores = by_company(scores)
    worst = np.arange(len(scores)), scores.argmax(axis=1)
    table = forms.sample[["company_id", "segment", "industry", "weight"]].assign(
        item=pd.array(forms.items, dtype="str").take(worst[1]),
        reported=by_company(values)[worst],
        expected=by_company(expected)[worst],
        score=scores[worst],
        failed=_rules_failed(failures, forms.sample),
    )
    seen = np.bincount(forms.company, ~confirmed.all(axis=1, where=forms.asked), len(table)) == 0
    table = table[((table["score"] > 1e-9) | (table["failed"] != "")) & ~seen]
    return ranked(table.astype({"segment": "str", "industry": "str"}))


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """Sort a worklist by `score`, and add each company's `rank` and the `cumulative_share`."""
    table = table.sort_values(["score", "company_id"], ascending=[False, True], ignore_index=True)
    share = table["score"].cumsum()
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return table.assign(cumulative_share=100 * (share / (share.max() or 1)))


def _standing(forms: Forms, edited: Edited) -> Floats:
    kept = forms.of_source(SENT)[:, None] & forms.asked & ~edited.discarded
    if forms.settings.imputation.enabled:
        kept &= ~edited.rejected
    return forms.with_totals(np.where(kept, edited.values, np.nan))


def _rules_failed(failures: pd.DataFrame, sample: pd.DataFrame) -> "pd.Series[str]":
    rule, names = encode(failures["rule"])
    companies, company = np.unique(company_positions(failures, sample), return_inverse=True)
    failed = np.zeros((len(companies), len(names)), dtype=bool)
    failed[company, rule] = True
    found = pd.Series(joined_names(failed, names), companies)
    return found.reindex(range(len(sample)), fill_value="").set_axis(sample.index)
