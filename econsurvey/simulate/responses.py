"""The forms that come back: true values from those who answer, and little from the rest."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.errors import MethodError, SettingsError
from econsurvey.methods.matching import is_among
from econsurvey.simulate.activity import KEYS, Outcomes, employer_outcomes, nonemployer_outcomes
from econsurvey.simulate.chance import uniform
from econsurvey.simulate.scope import company_ids, require_columns
from econsurvey.vocabulary import (
    DUPLICATE,
    NONRESPONDENT,
    NOT_IN_BUSINESS,
    RESPONDENT,
    RESPONSE_CLASSES,
)

_BLANK_FORM_RATE = 0.2  # of nonrespondents; the others have no row


def simulate_responses(
    establishments: pd.DataFrame,
    nonemployers: pd.DataFrame | None = None,
    *,
    items: Sequence[str],
    seed: int,
    year: int,
    response_rate: float = 0.78,
    response_seed: int | None = None,
    companies: pd.Series | pd.Index | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Return `company_id`, `naics`, `state`, `status` and the items for `companies` (or all).

    A respondent reports its true in-scope activity. Anyone else has at most one row, blank but
    for its status; closures and duplicates are always found out. `response_rate` is the chance
    that a company with $1 million of payroll answers, and the odds rise by half with each
    tenfold payroll; at 1 everyone answers. `response_seed` changes who does, not the truth.
    """
    if not 0 < response_rate <= 1:
        raise SettingsError("The response rate must be above 0 and at most 1, such as 0.78.")
    if companies is not None:
        establishments, nonemployers = _sampled(establishments, nonemployers, companies)
    segments = [employer_outcomes(establishments, items=items, seed=seed, year=year)]
    if nonemployers is not None:
        segments.append(nonemployer_outcomes(nonemployers, items=items, seed=seed, year=year))
    response_seed = seed if response_seed is None else response_seed
    forms = [_forms(outcomes, items, response_rate, response_seed, year) for outcomes in segments]
    return pd.concat(forms, ignore_index=True).sort_values(KEYS, ignore_index=True)


def _sampled(
    establishments: pd.DataFrame,
    nonemployers: pd.DataFrame | None,
    companies: pd.Series | pd.Index | Sequence[str],
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    wanted = pd.Series(companies).astype("str")
    require_columns(establishments, "register", "company_id")
    establishments = establishments[is_among(company_ids(establishments), wanted)]
    found = is_among(wanted, company_ids(establishments))
    if nonemployers is not None:
        require_columns(nonemployers, "nonemployer table", "company_id")
        nonemployers = nonemployers[is_among(nonemployers["company_id"], wanted)]
        found = found | is_among(wanted, nonemployers["company_id"])
    if not found.all():
        raise MethodError(
            f"{np.count_nonzero(~found):,} sampled companies are in neither the register nor the "
            "nonemployers; give the tables that the sample was drawn from."
        )
    return establishments, nonemployers


def _forms(
    outcomes: Outcomes, items: Sequence[str], rate: float, seed: int, year: int
) -> pd.DataFrame:
    odds = rate * outcomes.response_odds
    answers = uniform(outcomes.keys, seed, f"response/{year}") < odds / (odds + (1 - rate))
    classes = RESPONSE_CLASSES.index
    status = np.select(
        [outcomes.duplicate, outcomes.closed, answers],
        [classes(DUPLICATE), classes(NOT_IN_BUSINESS), classes(RESPONDENT)],
        classes(NONRESPONDENT),
    )
    blank_form = uniform(outcomes.keys, seed, f"blank_form/{year}") < _BLANK_FORM_RATE
    heard_of = (status != classes(NONRESPONDENT)) | blank_form

    company = outcomes.company
    reports = status[company] == classes(RESPONDENT)
    first_row = np.diff(company, prepend=-1) != 0
    forms = outcomes.activity.reindex(columns=[*KEYS, *items])
    forms = forms.astype(dict.fromkeys(KEYS, "str"))
    for column in ("naics", "state", *items):
        forms[column] = forms[column].where(reports)
    statuses = pd.array(list(RESPONSE_CLASSES), dtype="str").take(status[company])
    forms.insert(len(KEYS), "status", pd.Series(statuses))
    returned: Bools = reports | (first_row & heard_of[company])
    return forms[returned]
