"""The overrides of editing: `confirm` keeps a value as reported, and `impute` replaces it."""

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.methods.matching import is_among
from econsurvey.methods.override_actions import IMPUTE, PLACE_QUALIFIERS, YES, of_actions
from econsurvey.settings import Settings
from econsurvey.stages.editing.forms import Forms
from econsurvey.stages.overrides import audit, matches, refuse, require_sampled, unmatched
from econsurvey.vocabulary import EMPLOYER, NONRESPONDENT


def refuse_idle(overrides: pd.DataFrame | None, settings: Settings) -> None:
    if not settings.imputation.enabled:
        remedy = "Set imputation.enabled = true, or remove the row."
        refuse(of_actions(overrides, IMPUTE), "action", "imputation is off", remedy)


def refuse_contested(requests: pd.DataFrame, forms: Forms, cells: Bools) -> None:
    """`cells` are those that are both to be imputed and to be kept."""
    both = forms.companies_with(cells & forms.collected)
    fault = "another override confirms or corrects the same value"
    refuse(requests[is_among(requests["company_id"], both)], None, fault, "Keep one of the rows.")


def whole_companies(overrides: pd.DataFrame, classes: pd.DataFrame, sample: pd.DataFrame) -> Bools:
    """Say which `impute` overrides ask for a company that did not respond."""
    require_sampled(overrides, sample)
    absent = classes["company_id"][classes["response"] == NONRESPONDENT]
    whole = is_among(overrides["company_id"], absent)
    narrowed = overrides[["item", *PLACE_QUALIFIERS]].notna().any(axis=1)
    fault = "the company did not respond, so it can only be imputed whole"
    refuse(overrides[whole & narrowed], "item", fault, "Leave the item and the codes blank.")
    employer = is_among(
        overrides["company_id"], sample["company_id"][sample["segment"] == EMPLOYER]
    )
    fault = "a nonemployer that did not respond has no payroll to be imputed from"
    refuse(overrides[whole & ~employer], "company_id", fault, "Remove the row.")
    return whole


def named_cells(
    overrides: pd.DataFrame, forms: Forms, *, with_totals: bool = False
) -> tuple[Bools, pd.DataFrame]:
    """Return the values that the overrides name, and their audit rows.

    With no item, an override names them all. A derived total takes its parts with it. A value to
    be imputed goes `with_totals`, from which it would only be deduced again.
    """
    cells, items = np.zeros(forms.values.shape, dtype=bool), forms.items
    if overrides.empty:
        return cells, audit(overrides, before=None, after=None)
    require_sampled(overrides, forms.sample)
    unknown = overrides["item"].notna() & ~overrides["item"].isin(items)
    refuse(overrides[unknown], "item", "it is not an item", f"Give one of: {', '.join(items)}.")
    pairs = matches(overrides, forms.table)
    remedy = "Check the company and its codes in `econsurvey export ... reports`."
    refuse(unmatched(overrides, pairs), None, "it matches no row of a respondent", remedy)

    row, item = pairs["position"].to_numpy(), pd.Index(items).get_indexer(pd.Index(pairs["item"]))
    within = (forms.composition.T @ forms.composition == forms.composition.sum(axis=0)) > 0
    np.logical_or.at(cells, row, np.vstack([within, np.ones(len(items), dtype=bool)])[item])
    item = np.where(item < 0, items.index(forms.settings.estimation.key), item)
    values = pd.Series(forms.with_totals(forms.values[row])[np.arange(len(row)), item], pairs.index)
    reported = values.groupby(level=0).sum(min_count=1).reindex(overrides.index)
    stated = overrides["value"].mask(overrides["value"] == YES).astype(float)
    stale = stated.notna() & ~np.isclose(stated, reported, rtol=1e-9, atol=0)
    fault = "the company now reports another value than the one confirmed"
    refuse(overrides[stale], "value", fault, "Look at the report again, and update the row.")
    if with_totals:
        cells |= cells @ forms.composition > 0
    return cells & forms.asked, audit(overrides, before=reported, after=reported)
