"""The edits in their order: thousands, prorating, then which of the remaining values are wrong."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats
from econsurvey.methods.editing.fitting import can_pass
from econsurvey.methods.editing.localisation import Localised, localise
from econsurvey.methods.editing.prorating import prorate, sums_among
from econsurvey.methods.editing.rules import Rules
from econsurvey.stages.editing.expected import Expected, expected_values, in_wrong_unit
from econsurvey.stages.editing.forms import Forms, joined_names
from econsurvey.stages.mapping import Mapper
from econsurvey.stages.responses.reports import SENT, SILENT

THOUSANDS, PRORATING = "thousands", "prorating"
_RECORDS_PER_TASK = 2000


@dataclass(frozen=True)
class Edited:
    """values: after the corrections. A `rejected` one is still there, for imputation to replace.

    So is one that an analyst `discarded`.
    failures: the table `edit_failures`, without the movement check. changes: `value_changes`.
    """

    values: Floats
    rejected: Bools
    discarded: Bools
    expected: Expected
    failures: pd.DataFrame
    changes: pd.DataFrame


def apply_edits(forms: Forms, *, confirmed: Bools, discarded: Bools, mapper: Mapper) -> Edited:
    """`confirmed` values never change, and `discarded` ones count as blank."""
    chosen, sent = forms.settings.edits, forms.of_source(SENT)
    values = np.where(discarded, np.nan, forms.values)
    reported = np.where(sent[:, None] & forms.asked, values, np.nan)

    expected, changes, failures = expected_values(forms, reported), [], []
    if chosen.thousands:
        wrong = in_wrong_unit(forms, reported, expected, confirmed=confirmed)
        cells = wrong & sent[:, None] & (np.abs(values) > 0)
        reason = "the company's money was about 1,000 times what was expected"
        changes.append(forms.changes(cells, values, values / 1000, THOUSANDS, reason))
        failures.append(_failures(forms, cells, THOUSANDS, "divided"))
        values = np.where(cells, values / 1000, values)

    rules = forms.rules
    working, applies = forms.records(forms.with_totals(values))
    applies &= sent[:, None]
    given = ~np.isnan(values)
    # A total that was not reported binds its parts only once it has been prorated itself.
    binding = forms.padded(given, known=True)
    for rule, total, parts in sums_among(rules):
        if parts.max() >= len(forms.items):
            continue
        rows = np.flatnonzero(applies[:, rule] & binding[:, total])
        before = working[:, : len(forms.items)].copy()
        working[np.ix_(rows, parts)] = prorate(
            working[rows, total],
            working[np.ix_(rows, parts)],
            movable=~confirmed[np.ix_(rows, parts)],
            within=chosen.prorate_within,
            rounding=forms.settings.rounding_allowance(rules.variables[total], len(parts)),
        )
        after = working[:, : len(forms.items)]
        cells, name = given & (after != before), rules.names[rule]
        changes.append(forms.changes(cells, before, after, PRORATING, f"rule {name}"))
        failures.append(_failures(forms, cells, name, "prorated"))
        values = np.where(cells, after, values)
        binding |= forms.padded(~np.isnan(after) & (after != before))
        loose = ~binding[:, : len(forms.items)]
        after[loose] = forms.with_totals(values)[loose]

    rows, found = _localise(forms, values, applies, expected, confirmed=confirmed, mapper=mapper)
    rejected = np.zeros_like(confirmed)
    rejected[rows] = found.wrong[:, : len(forms.items)]
    for rule in np.flatnonzero(found.failed.any(axis=0)).tolist():
        for action, which in {"rejected": ~found.unmet, "left": found.unmet}.items():
            own = rows[found.failed[:, rule] & which[:, rule]]
            cells = np.zeros_like(rejected)
            cells[own] = rejected[own] if action == "rejected" else given[own]
            # What is rejected may lie in another rule, which this one is tied to through a blank.
            named = cells & (rules.matrix[rule, : len(forms.items)] != 0)
            cells = np.where(named.any(axis=1, keepdims=True), named, cells)
            failures.append(_failures(forms, cells, rules.names[rule], action))
    none = np.zeros_like(rejected)
    return Edited(
        values=_with_silent(forms, np.where(discarded, forms.values, values)),
        rejected=rejected,
        discarded=discarded,
        expected=expected,
        failures=pd.concat([_failures(forms, none, "", ""), *failures], ignore_index=True),
        changes=pd.concat(
            [forms.changes(none, values, values, "", ""), *changes], ignore_index=True
        ),
    )


def _with_silent(forms: Forms, values: Floats) -> Floats:
    """The estimate for a silent establishment rests on its company's reports, and follows them."""
    if not (silent := forms.of_source(SILENT)).any():
        return values
    reported = (forms.of_source(SENT) & forms.framed)[:, None] & forms.asked
    before, after = (
        np.column_stack([np.bincount(forms.company, c) for c in np.nan_to_num(side * reported).T])
        for side in (forms.values, values)
    )
    factor = np.divide(after, before, out=np.ones_like(after), where=before != 0)
    return np.where(silent[:, None], values * factor[forms.company], values)


def _localise(
    forms: Forms,
    values: Floats,
    applies: Bools,
    expected: Expected,
    *,
    confirmed: Bools,
    mapper: Mapper,
) -> tuple[np.ndarray, Localised]:
    """Return the rows that may be wrong, and what is found in them."""
    rules = forms.rules
    rows = np.flatnonzero(
        ~can_pass(rules, forms.records(forms.with_totals(values))[0], applies=applies)
    )
    records = forms.records(values)[0][rows]
    fixed = forms.padded((confirmed & ~np.isnan(values) | ~forms.asked)[rows], known=True)
    distance = np.zeros(records.shape)
    distance[:, : len(forms.items)] = expected.distance(values[rows], rows)
    tasks = [
        (records[part], fixed[part], applies[rows[part]], distance[part])
        for part in np.array_split(np.arange(len(rows)), len(rows) // _RECORDS_PER_TASK + 1)
    ]
    found = mapper(partial(_localise_part, rules=rules), tasks)
    joined = {name: np.vstack([vars(part)[name] for part in found]) for name in vars(found[0])}
    return rows, Localised(**joined)


def _localise_part(part: tuple[Floats, Bools, Bools, Floats], *, rules: Rules) -> Localised:
    records, fixed, applies, distance = part
    return localise(rules, records, fixed=fixed, applies=applies, distance=distance)


def _failures(forms: Forms, cells: Bools, rule: str, action: str) -> pd.DataFrame:
    rows = np.flatnonzero(cells.any(axis=1))
    items = joined_names(cells[rows], forms.items)
    return forms.listing(rows, rule=rule, items=items, action=action)
