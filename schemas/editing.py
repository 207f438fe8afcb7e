"""The handoffs of `edits` and `imputation`."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from econsurvey.methods.matching import is_among, positions_in
from econsurvey.methods.weighting.nonresponse import have_amounts
from econsurvey.stages.editing.effects import STEPS
from econsurvey.stages.responses.reports import SILENT, SOURCE
from econsurvey.vocabulary import NONRESPONDENT
from schemas.balances import require_balances
from schemas.base import Handoff, amount, require_balance, text
from schemas.estimation import Amounts, ResponseClasses


class EditFailures(Handoff):
    company_id: pd.StringDtype = text()
    rule: pd.StringDtype = text()
    items: pd.StringDtype = text()
    action: pd.StringDtype = text(isin=["divided", "prorated", "rejected", "left", "listed"])


class ValueChanges(Handoff):
    company_id: pd.StringDtype = text()
    item: pd.StringDtype = text()
    before: float = amount(gt=-np.inf, nullable=True)
    after: float = amount(gt=-np.inf, nullable=True)
    method: pd.StringDtype = text(isin=STEPS)
    reason: pd.StringDtype = text()


class Worklist(Handoff):
    rank: int = pa.Field(ge=1, unique=True)
    company_id: pd.StringDtype = text()
    score: float = amount(ge=0)
    cumulative_share: float = pa.Field(ge=0, le=100)


class ImputedValues(Handoff):
    company_id: pd.StringDtype = text()
    item: pd.StringDtype = text()
    value: float = amount(gt=-np.inf)


class ImputationTerms(Handoff):
    value: int = pa.Field(ge=0)
    source: int = pa.Field(ge=0)
    coefficient: float = amount(gt=-np.inf)


def check_changes(
    before: pd.DataFrame,
    after: pd.DataFrame,
    changes: pd.DataFrame,
    reports: pd.DataFrame,
    *,
    items: list[str],
) -> None:
    """Each company's amounts differ by its listed changes, and by nothing else.

    The estimate for a silent establishment was never reported, so its company is passed over.
    """
    Amounts.checked(after)
    ids = after["company_id"].drop_duplicates()
    judged = ~is_among(ids, reports["company_id"][reports[SOURCE] == SILENT])
    old, new, changed = (positions_in(t["company_id"], ids) for t in (before, after, changes))
    require_balance("no company is lost", expected=0, found=(old < 0).sum())
    gain = (changes["after"].fillna(0) - changes["before"].fillna(0)).to_numpy()
    balances = []
    for item in items:
        own = (changes["item"] == item).to_numpy()
        was, now, listed, *sizes = (
            np.bincount(company, values, len(ids))[judged]
            for company, values in (
                *((old, before[item]), (new, after[item]), (changed[own], gain[own])),
                *((old, before[item].abs()), (changed[own], np.abs(gain[own]))),
            )
        )
        lift = 2 * sum(sizes)
        balances.append(("every change is listed", was + listed + lift, now + lift))
    require_balances(*balances)


def check_imputed(classes: pd.DataFrame, amounts: pd.DataFrame, sample: pd.DataFrame) -> None:
    ResponseClasses.checked(classes)
    require_balance(
        "respondents and imputed nonrespondents alone have amounts",
        expected=np.append(have_amounts(classes), classes["imputed"]),
        found=np.append(
            is_among(sample["company_id"], amounts["company_id"]),
            classes["imputed"] & (classes["response"] == NONRESPONDENT),
        ),
    )
