"""A year's tables as seen by a reader who can subtract every imputed value."""

from dataclasses import replace

import numpy as np
import pandas as pd

from econsurvey.disclosure.cells import View
from econsurvey.disclosure.earlier import Released
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.stages.estimation.classes import Classes
from econsurvey.stages.estimation.domains import build_estimator
from econsurvey.stages.responses.gaps import AMOUNT_KEYS

_ROUNDING = 1e-9


def reported_amounts(
    amounts: pd.DataFrame, imputed: pd.DataFrame, parts: dict[str, list[str]]
) -> pd.DataFrame:
    """Return `amounts` less the `imputed` values. Parts of a reported total count as reported."""
    # A restatement can join rows, and each must still be judged by its own total.
    by_row = imputed.groupby([*AMOUNT_KEYS, "amounts_row", "item"], dropna=False)["value"].sum()
    wide, guessed = by_row.unstack().reindex(columns=list(parts)), {}
    for item in (name for name, terms in parts.items() if terms == [name]):
        above = [name for name, terms in parts.items() if item in terms]
        guessed[item] = wide[item].where(wide[above].notna().all(axis=1), 0)
    sums = pd.DataFrame(guessed).groupby(level=AMOUNT_KEYS, dropna=False).sum().reset_index()
    sums = amounts[AMOUNT_KEYS].merge(sums.astype(dict.fromkeys(AMOUNT_KEYS, "str")), how="left")
    reported = amounts.reset_index(drop=True)
    for item in guessed:
        left = reported[item] - sums[item].fillna(0)
        reported[item] = left.where(left.abs() > _ROUNDING * reported[item].abs(), 0)
    return reported.assign(
        **{name: reported[terms].sum(axis=1) for name, terms in parts.items() if terms != [name]}
    )


def reported_view(view: View) -> View:
    if view.imputed is None:
        return view
    settings, estimates = view.settings, view.estimates
    amounts = reported_amounts(view.amounts, view.imputed, settings.estimation.parts)
    items, weights = settings.estimation.published_items, view.weights["final_weight"].to_numpy()

    classes = None if view.classes is None else Classes.of_companies(view.classes)

    def by_cell(table: pd.DataFrame) -> np.ndarray:
        found = build_estimator(
            view.weights, table, table[:0], settings, classes=classes
        ).tabulation
        totals = found.cells[CELL_KEYS].assign(total=found.totals(weights))
        return estimates[CELL_KEYS].merge(totals, how="left")["total"].fillna(0).to_numpy()

    reported = by_cell(amounts)
    taken = by_cell(amounts.assign(**{i: view.amounts[i].array - amounts[i] for i in items}))
    # What a ratio estimator adds stays with the reported part, if there is one.
    added = estimates["estimate"].to_numpy() - reported - taken
    values = reported + np.where(np.abs(added) > _ROUNDING * np.abs(reported + taken), added, 0)
    estimates = estimates.assign(estimate=np.where(reported != 0, values, 0))
    return replace(view, estimates=estimates, amounts=amounts, imputed=None)


def reported_release(release: Released, current: View) -> Released:
    """`current` is the reported view of this year, which stands for a table not since revised."""
    view = release.view and reported_view(release.view)
    figures = (view or current).estimates[[*CELL_KEYS, "estimate"]]
    cells = release.cells.drop(columns="estimate").merge(figures, how="left", on=CELL_KEYS)
    return replace(release, cells=cells, view=view)
