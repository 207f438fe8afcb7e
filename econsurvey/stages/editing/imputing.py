"""Imputation in its order: deduce, predict, then fit the predictions to the rules."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.editing.fitting import deduce, fit
from econsurvey.methods.imputation.ratios import Records
from econsurvey.stages.editing.forms import Forms
from econsurvey.stages.editing.last_year import REJECTED
from econsurvey.stages.editing.predictions import (
    RATIO,
    TREND,
    Basis,
    Predicted,
    Request,
    predict_item,
)
from econsurvey.stages.mapping import Mapper
from econsurvey.stages.responses.reports import NO_RESPONSE, SILENT, WHOLE_SIZE

DEDUCE, FIT = "deduce", "fit"
CAUSES = (
    *("asked for by an override", "the company did not respond", "the establishment was silent"),
    *("rejected by the rules", "left blank"),
)


@dataclass(frozen=True)
class Imputed:
    """Each array is rows × published items.

    known: what was reported or deduced. predicted: that, with the predictions. values: those
    fitted to the rules. guessed: which rest on a prediction, derived totals among them.
    `applies` is rows × rules, and `unfit` says which rows cannot pass.
    """

    known: Floats
    predicted: Floats
    values: Floats
    by_item: list[Predicted]
    applies: Bools
    unfit: Bools
    guessed: Bools


def standing_values(forms: Forms, discarded: Bools) -> tuple[Floats, Ints]:
    """Return the values that may be relied on, and which of the CAUSES each other one has."""
    sources = (forms.of_source(source)[:, None] for source in (NO_RESPONSE, SILENT))
    causes = list(np.broadcast_arrays(discarded, *sources, forms.marked(REJECTED)))
    why = np.select(causes, range(len(causes)), len(causes))
    return np.where(why < len(causes), np.nan, forms.values), why


def impute(forms: Forms, standing: Floats, mapper: Mapper) -> Imputed:
    """Fill the blanks of `standing`, which holds the reports that may be relied on."""
    width, rules = len(forms.items), forms.rules
    records, applies = forms.records(standing)
    known = np.where(forms.asked, deduce(rules, records, applies=applies)[:, :width], standing)
    known = forms.with_totals(np.where(forms.asked, known, np.nan_to_num(known)))

    wanted, predicted = np.isnan(known), known.copy()
    requests = [
        request(forms, known, item, wanted=wanted[:, item])
        for item in np.flatnonzero(forms.collected).tolist()
    ]
    by_item = mapper(predictor(forms), requests)
    for item, found in enumerate(by_item):
        predicted[found.rows, item] = found.value
    predicted = forms.with_totals(_with_shares(forms, known, predicted))

    free = forms.padded(wanted & ~np.isnan(predicted))
    fitted, unfit = fit(rules, forms.records(predicted)[0], free=free, applies=applies)
    values = np.where(free[:, :width], fitted[:, :width], predicted)
    # A total that was reported is no guess, unless a part is lacking that would make it up.
    unpinned = wanted | (np.isnan(values) @ forms.composition > 0)
    guessed = ((wanted & ~np.isnan(values)) @ forms.composition > 0) & unpinned
    return Imputed(known, predicted, values, by_item, applies, unfit, guessed)


def _with_shares(forms: Forms, known: Floats, predicted: Floats) -> Floats:
    """A reported total must not be lost where none of its class gave the parts.

    They take the shares that they have among all reports, or else equal ones.
    """
    predicted = predicted.copy()
    for total in np.flatnonzero(~forms.collected):
        parts = np.flatnonzero(forms.composition[:, total])
        lacking = np.isnan(predicted[:, parts]) & ~np.isnan(known[:, [total]])
        if lacking.any():
            sizes = np.abs(known[:, parts])
            whole = ~np.isnan(sizes).any(axis=1)
            sums = forms.weight[whole] @ sizes[whole]
            shares = sums / sums.sum() if sums.any() else np.full(len(parts), 1 / len(parts))
            predicted[:, parts] = np.where(lacking, known[:, [total]] * shares, predicted[:, parts])
    return predicted


def request(forms: Forms, known: Floats, item: int, *, wanted: Bools) -> Request:
    name, estimation = forms.items[item], forms.settings.estimation
    by_donor, key = name in forms.settings.imputation.donor_items, estimation.key
    bases = {"last year": (TREND, forms.prior[:, item])}
    if name != key and not by_donor:
        bases[key] = RATIO, known[:, forms.items.index(key)]
    positive = [Basis(how, of, np.where(x > 0, x, np.nan)) for of, (how, x) in bases.items()]
    whole = forms.table[WHOLE_SIZE].to_numpy() / forms.size
    return Request(
        item=name,
        # What is deduced of a row that nobody sent is no report.
        y=np.where(
            forms.asked[:, item] & ~forms.of_source(SILENT, NO_RESPONSE), known[:, item], np.nan
        ),
        bases=[*positive, Basis(RATIO, "frame payroll", forms.size)],
        wanted=wanted,
        whole=forms.of_source(NO_RESPONSE),
        stretch=np.where((forms.payroll > 0) & ~np.isclose(whole, 1), whole, 1.0),
        by_donor=by_donor,
    )


def predictor(forms: Forms) -> "partial[Predicted]":
    chosen, labels = forms.settings.imputation, forms.levels[1]
    return partial(
        predict_item,
        records=Records(forms.company, forms.weight, forms.classes, len(forms.sample), len(labels)),
        labels=labels,
        min_reporters=chosen.min_reporters,
        screen=chosen.screen,
    )


def list_changes(forms: Forms, found: Imputed, standing: Floats, why: Ints) -> pd.DataFrame:
    """Return rows of `value_changes`. `why` gives each value its place among the CAUSES."""
    before = np.where(forms.of_source(SILENT)[:, None], np.nan, forms.values)
    gone, causes = np.isnan(standing) & forms.asked, pd.array(CAUSES, dtype="str")
    # A total that was not reported was never there to change.
    listed = gone & (forms.collected | ~np.isnan(before))

    def changes(cells: Bools, after: Floats, method: str) -> pd.DataFrame:
        return forms.changes(cells, before, after, method, pd.Series(causes.take(why[cells])))

    guessed = found.guessed & forms.collected
    tables = [changes(listed & ~guessed & ~np.isnan(found.values), found.values, DEDUCE)]
    shared = guessed.copy()
    for item, own in enumerate(found.by_item):
        shared[own.rows, item] = False
        method = own.classes["method"].to_numpy()[own.source]
        for name in dict.fromkeys(own.classes["method"]):
            cells = np.zeros_like(gone)
            cells[own.rows[method == name], item] = True
            basis = (own.classes["basis"] + ", " + own.classes["class"]).array
            table = changes(cells, found.predicted, name)
            table["reason"] += "; from " + basis.take(own.source[method == name])
            tables.append(table)
    table = changes(shared, found.predicted, RATIO)
    tables.append(table.assign(reason=table["reason"] + "; a share of the reported total"))
    lost = listed & np.isnan(found.values) & ~np.isnan(before)
    tables.append(changes(lost, found.values, "blanked"))
    moved = guessed & (found.values != found.predicted)
    tables.append(forms.changes(moved, found.predicted, found.values, FIT, "to meet the rules"))
    return pd.concat(tables, ignore_index=True)
