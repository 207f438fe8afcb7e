"""What every business truly did in a year: a pure function of the seed, year and its records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints, Keys
from econsurvey.errors import SettingsError
from econsurvey.methods.draws import id_keys
from econsurvey.simulate import chance
from econsurvey.simulate.items import model_of, splurge_per_payroll, value_per_payroll
from econsurvey.simulate.nonemployers import prospects
from econsurvey.simulate.parameters import sector_of
from econsurvey.simulate.scope import company_ids, in_scope, nonemployers_in_scope, payroll_of

KEYS = ["company_id", "naics", "state"]
_TYPICAL_PAYROLL = 1e6
_ODDS_PER_TENFOLD_PAYROLL = 1.5


@dataclass(frozen=True)
class Outcomes:
    """True `activity`, whose rows point through `company` into the arrays over companies."""

    activity: pd.DataFrame
    company: Ints
    keys: Keys
    closed: Bools  # before the year began
    duplicate: Bools
    response_odds: Floats  # relative to those of a company with $1 million of payroll


def true_activity(
    establishments: pd.DataFrame, *, items: Sequence[str], seed: int, year: int
) -> pd.DataFrame:
    """Return in-scope activity in whole dollars or persons, by `company_id`, `naics` and `state`.

    Duplicate records and companies closed before the year have zeros; those closing during it
    have part of a year. Any subset of whole companies gets the values it has in the whole.
    """
    return employer_outcomes(establishments, items=items, seed=seed, year=year).activity


def true_nonemployer_activity(
    nonemployers: pd.DataFrame, *, items: Sequence[str], seed: int, year: int
) -> pd.DataFrame:
    """Return `company_id` and the items of each in-scope nonemployer, in the order given."""
    return nonemployer_outcomes(nonemployers, items=items, seed=seed, year=year).activity


def employer_outcomes(
    establishments: pd.DataFrame, *, items: Sequence[str], seed: int, year: int
) -> Outcomes:
    _check_items(items)
    rows = establishments[in_scope(establishments)]
    company, ids = pd.factorize(company_ids(rows), sort=True)
    keys, payroll = id_keys(ids), payroll_of(rows)
    # Whole dollars add exactly, so the draws cannot depend on row order.
    size = np.bincount(company, np.ceil(payroll)).astype(np.float64)
    open_share = chance.share_of_year_open(keys, size, chance.employer_closure_rate(size), seed)
    duplicate = chance.is_duplicate(keys, size, seed)

    code, codes = _factorize(rows["naics"])
    state, states = _factorize(rows["state"])
    code = _borrow_blank_codes(code, codes, company, payroll)
    cells, cell = np.unique(
        (company * len(codes) + code) * len(states) + state, return_inverse=True
    )
    cell_company, cell_code = np.divmod(cells // len(states), len(codes))
    cell_state = cells % len(states)
    activity = pd.DataFrame(
        {
            "company_id": ids.array.take(cell_company),
            "naics": codes.where(codes != "").array.take(cell_code),
            "state": states.where(states != "").array.take(cell_state),
        }
    )

    # Noise by industry and state keeps a company's parts from being proportional to payroll.
    places = id_keys(codes)[code] ^ id_keys("in " + states)[state] ^ keys[company]
    local = chance.persistent_normal(places, seed, "place", year)
    active_payroll = payroll * (open_share * ~duplicate)[company]
    sectors = [sector_of(label) for label in codes]
    splurge = splurge_per_payroll(keys, size, seed=seed, year=year)[company]
    for item in items:
        model = model_of(item)
        exposure = active_payroll * np.exp(model.place_sigma * local - model.place_sigma**2 / 2)
        intensity = model.intensities(sectors)[code]
        rate = value_per_payroll(item, keys, size, seed=seed, year=year)[company] * intensity
        values = np.rint(exposure * (rate + model.splurge * splurge * (intensity > 0)))
        activity[item] = np.bincount(cell, values).astype(np.float64)

    odds = _ODDS_PER_TENFOLD_PAYROLL ** np.log10(size / _TYPICAL_PAYROLL)
    return Outcomes(activity, cell_company, keys, open_share == 0, duplicate, odds)


def nonemployer_outcomes(
    nonemployers: pd.DataFrame, *, items: Sequence[str], seed: int, year: int
) -> Outcomes:
    _check_items(items)
    rows = nonemployers[nonemployers_in_scope(nonemployers)]
    activity = rows[["company_id"]].astype("str").reset_index(drop=True)
    keys = id_keys(activity["company_id"])
    outlook = prospects(rows, keys, seed)
    duplicate = chance.is_duplicate(keys, outlook.size, seed)
    exposure = outlook.size * outlook.open_share * ~duplicate
    splurge = splurge_per_payroll(keys, outlook.size, seed=seed, year=year)
    for item in items:
        model = model_of(item)
        rate = value_per_payroll(item, keys, outlook.size, seed=seed, year=year)
        activity[item] = np.rint(exposure * model.elsewhere * (rate + model.splurge * splurge))
    closed = outlook.open_share == 0
    return Outcomes(activity, np.arange(len(keys)), keys, closed, duplicate, outlook.response_odds)


def _check_items(items: Sequence[str]) -> None:
    names = [*KEYS, "status", *items]
    if isinstance(items, str) or not len(items) or len(set(names)) < len(names):
        raise SettingsError(
            "Give the items as a list of different names, none of them company_id, naics, "
            "state or status."
        )


def _factorize(labels: pd.Series) -> tuple[Ints, pd.Index]:
    """Return positions in the sorted labels, among which a blank is the empty string."""
    positions, found = pd.factorize(labels.astype("str").fillna(""), sort=True)
    return positions.astype(np.int64), pd.Index(found)


def _borrow_blank_codes(code: Ints, codes: pd.Index, company: Ints, payroll: Floats) -> Ints:
    """Give an uncoded establishment the code of its company's largest coded one, if any.

    A response with no code belongs to the company's sampled industry, so the truth cannot
    count it as unclassified.
    """
    blank = (codes == "")[code]
    donors = np.flatnonzero(~blank & np.isin(company, company[blank]))
    donors = donors[np.lexsort((code[donors], -payroll[donors], company[donors]))]
    if not len(donors):
        return code
    largest = donors[np.minimum(company[donors].searchsorted(company), len(donors) - 1)]
    return np.where(blank & (company[largest] == company), code[largest], code)
