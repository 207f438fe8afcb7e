"""A synthetic frame of businesses without payroll, and later administrative news of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from econsurvey.arrays import Floats, Ints, Keys
from econsurvey.errors import MethodError
from econsurvey.methods.draws import generator, id_keys
from econsurvey.simulate import blocks
from econsurvey.simulate.chance import share_of_year_open, uniform
from econsurvey.vocabulary import NONEMPLOYER_CATEGORIES

# These arrays run over NONEMPLOYER_CATEGORIES. The first two have filed no receipts yet.
_SHARES = (0.03, 0.05, 0.11, 0.81)
_MEDIAN_RECEIPTS = np.array([0, 0, 45_000, 13_000])
_UNFILED = 2
_RECEIPTS_SIGMA = 1.4
_PAYROLL_PER_RECEIPT = 0.3

_UPDATE_SHARES = (0.3, 0.25)  # active, inactive; the rest have no update
_UPDATE_LABELS = ("active", "inactive")
# Rows: active, inactive, no update, and the categories that have filed receipts.
_CLOSURE_RATE = np.array([0.06, 0.8, 0.35, 0.16])
_RESPONSE_ODDS = np.array([1.0, 0.2, 0.45, 0.55])
_ASSUMED_SIZE = np.array([160_000.0, 8_000.0, 35_000.0, 12_000.0])
_FILED = 3


def simulate_nonemployers(businesses: int, *, seed: int, years_on: int = 0) -> pd.DataFrame:
    """Return `company_id`, `category` and `receipts` of nonemployers, `years_on` years on.

    Each year, a new business takes the place of each that closed, and of all in the first two
    categories, which a business passes through only once.
    """
    return blocks.to_frame(_nonemployer_blocks(businesses, seed, years_on))


def write_nonemployers(path: Path | str, businesses: int, *, seed: int, years_on: int = 0) -> int:
    """Write `simulate_nonemployers`' table as .csv, .csv.gz or .parquet; return its row count."""
    return blocks.write_blocks(path, _nonemployer_blocks(businesses, seed, years_on))


def admin_updates(nonemployers: pd.DataFrame, *, seed: int) -> pd.DataFrame:
    """Return `company_id` and `poststratum` for 55% of the first two categories.

    The label, `active` or `inactive`, predicts closure, spending and response.
    """
    ids = nonemployers.loc[_categories(nonemployers) < _UNFILED, "company_id"].astype("str")
    update = _updates(id_keys(ids), seed)
    known = update < len(_UPDATE_LABELS)
    labels = pd.array(list(_UPDATE_LABELS), dtype="str").take(update[known])
    return pd.DataFrame({"company_id": ids[known].array, "poststratum": labels})


@dataclass(frozen=True)
class Prospects:
    """What drives each nonemployer's outcomes."""

    size: Floats  # the payroll of an employer that spends as much
    open_share: Floats
    response_odds: Floats  # relative to a typical sampled employer's


def prospects(nonemployers: pd.DataFrame, keys: Keys, seed: int) -> Prospects:
    return _prospects(keys, _categories(nonemployers), receipts_of(nonemployers), seed)


def receipts_of(nonemployers: pd.DataFrame) -> Floats:
    """Return receipts, NaN where they are not known."""
    if "receipts" not in nonemployers:
        return np.full(len(nonemployers), np.nan)
    return nonemployers["receipts"].to_numpy(np.float64, na_value=np.nan)


def _prospects(keys: Keys, category: Ints, receipts: Floats, seed: int) -> Prospects:
    outlook = np.where(category < _UNFILED, _updates(keys, seed), _FILED)
    filed = (outlook == _FILED) & (receipts >= 0)
    size = np.where(filed, _PAYROLL_PER_RECEIPT * receipts, _ASSUMED_SIZE[outlook])
    open_share = share_of_year_open(keys, size, _CLOSURE_RATE[outlook], seed)
    return Prospects(size, open_share, _RESPONSE_ODDS[outlook])


def _categories(nonemployers: pd.DataFrame) -> Ints:
    codes, found = pd.factorize(nonemployers["category"], use_na_sentinel=False)
    positions = pd.Index(NONEMPLOYER_CATEGORIES).get_indexer(pd.Index(found))
    if (positions < 0).any():
        raise MethodError(f"Unknown nonemployer category; use {', '.join(NONEMPLOYER_CATEGORIES)}.")
    return positions.astype(np.int64)[codes]


def _updates(keys: Keys, seed: int) -> Ints:
    return np.cumsum(_UPDATE_SHARES).searchsorted(uniform(keys, seed, "update"))


def _nonemployer_blocks(businesses: int, seed: int, years_on: int) -> Iterator[pa.Table]:
    blocks.check_request(businesses, "nonemployers", seed=seed, years_on=years_on)
    for places in blocks.block_ranges(1, businesses + 1):
        rng = generator(seed, "simulate/nonemployers", places.start)
        place = np.arange(places.start, places.stop)
        category = rng.choice(len(_SHARES), len(place), p=_SHARES)
        number, receipts = place, _draw_receipts(rng, category)
        for year in range(1, years_on + 1):
            open_share = _prospects(id_keys(_ids(number)), category, receipts, seed).open_share
            stays = (open_share == 1) & (category >= _UNFILED)
            grown = np.rint(receipts * rng.lognormal(0, 0.25, len(place)))
            receipts = np.where(stays, grown, _draw_receipts(rng, category))
            number = np.where(stays, number, place + year * businesses)
        yield pa.table(
            {
                "company_id": _ids(number),
                "category": pa.array(NONEMPLOYER_CATEGORIES).take(category),
                "receipts": receipts.astype(np.int64),
            }
        )


def _draw_receipts(rng: np.random.Generator, category: Ints) -> Floats:
    spread = rng.lognormal(0, _RECEIPTS_SIGMA, len(category))
    return np.asarray(np.rint(_MEDIAN_RECEIPTS[category] * spread), dtype=np.float64)


def _ids(numbers: Ints) -> pa.Array:
    return blocks.joined("N", blocks.digits(numbers, 9))
