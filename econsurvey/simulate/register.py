"""A synthetic business register: one row per establishment, with a real register's blemishes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.errors import SettingsError
from econsurvey.methods.draws import generator, id_keys
from econsurvey.simulate import blocks
from econsurvey.simulate.chance import employer_closure_rate, share_of_year_open
from econsurvey.simulate.companies import Establishments, draw_companies
from econsurvey.simulate.parameters import parameters

_BIRTH_RATE = 0.075
# No company employs more than about 3% of the economy, which has 21 employees a company.
_LARGEST_PER_COMPANY = 0.63
_LARGEST_AT_LEAST = 600

_TERRITORIES = ("PR", "GU", "VI", "AS", "MP")
_COUNTRIES = ("US", "CA", "MX", "GB", "DE", "JP")
_EXCLUDED_CODES = {
    "administration": ("921110", "922120", "922160", "923120", "926120"),
    "postal": ("491110",),
    "farm": ("111110", "111150", "111421", "112111", "112120"),
    "household": ("814110",),
}
# Share of single-unit companies, and of other companies' branches, with each blemish.
_BLEMISH_RATES = {
    "administration": (0.002, 0),
    "government": (0.002, 0),
    "postal": (0.0005, 0),
    "farm": (0.006, 0.003),
    "household": (0.004, 0),
    "territory": (0.005, 0.004),
    "foreign": (0.001, 0.012),
    "no_payroll": (0.003, 0),
    "blank_code": (0.0015, 0),
    "partial_code": (0.003, 0),
}


def simulate_register(
    companies: int | None = None,
    *,
    seed: int,
    years_on: int = 0,
    industries: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """Return the register of an economy that began `years_on` years ago with `companies`.

    About 2% of the companies are out of scope. `industries` maps NAICS3 subsectors to numbers of
    companies; the economy then has just those, each company wholly in one and all in scope.
    """
    return blocks.to_frame(_register_blocks(companies, seed, years_on, industries))


def write_register(
    path: Path | str,
    companies: int | None = None,
    *,
    seed: int,
    years_on: int = 0,
    industries: Mapping[str, int] | None = None,
) -> int:
    """Write `simulate_register`'s table as .csv, .csv.gz or .parquet; return its row count."""
    return blocks.write_blocks(path, _register_blocks(companies, seed, years_on, industries))


@dataclass(frozen=True)
class _Records:
    """How the register shows each establishment; integers index the lists of labels."""

    code: Ints
    state: Ints
    country: Ints
    government: Bools
    paid: Bools
    eligible: Bools


def _register_blocks(
    companies: int | None, seed: int, years_on: int, industries: Mapping[str, int] | None
) -> Iterator[pa.Table]:
    groups = _groups(companies, industries)
    for _, count in groups:
        blocks.check_request(count, "companies", seed=seed, years_on=years_on)
    total = sum(count for _, count in groups)
    largest = max(_LARGEST_AT_LEAST, round(_LARGEST_PER_COMPANY * total))
    start = 1
    for born in range(years_on + 1):
        for span, count in groups:
            stop = start + (round(_BIRTH_RATE * count) if born else count)
            for numbers in blocks.block_ranges(start, stop):
                rng = generator(seed, "simulate/register", numbers.start)
                units = draw_companies(
                    rng, len(numbers), largest=largest, newborn=born > 0, span=span
                )
                records = _add_blemishes(rng, units, clean=span is not None)
                yield _block_table(rng, numbers, units, records, seed=seed, age=years_on - born)
            start = stop


def _groups(
    companies: int | None, industries: Mapping[str, int] | None
) -> list[tuple[Ints | None, int]]:
    """Return the span of codes (None for all) and number of companies of each part."""
    if not industries:
        if companies is None:
            raise SettingsError("Give the number of companies, or their numbers by industry.")
        return [(None, companies)]
    if companies not in (None, sum(industries.values())):
        raise SettingsError("The industries do not add up to `companies`; give only one of them.")
    economy = parameters()
    spans = dict(zip((code[:3] for code in economy.codes), economy.subsector_span, strict=True))
    if unknown := [code for code in industries if code not in spans]:
        raise SettingsError(
            f"Cannot simulate industries {unknown}; use in-scope NAICS 2017 subsectors, "
            "as text, such as '236'."
        )
    return [(spans[code], industries[code]) for code in sorted(industries)]


@cache
def _code_labels() -> tuple[pd.Index, Ints]:
    """Return every code a register can show, and where each full code's 2 to 5 digits are."""
    full = parameters().codes
    partial = [code[:length] for code in full for length in range(2, 6)]
    excluded = [code for codes in _EXCLUDED_CODES.values() for code in codes]
    labels = pd.Index([*full, *excluded, *partial]).unique()
    return labels, labels.get_indexer(pd.Index(partial)).astype(np.int64).reshape(len(full), -1)


def _add_blemishes(rng: np.random.Generator, units: Establishments, *, clean: bool) -> _Records:
    rates = np.array(list(_BLEMISH_RATES.values())).cumsum(axis=0)
    draw = rng.random(len(units.company))
    single = np.bincount(units.company)[units.company] == 1
    kind = np.full(len(draw), len(rates))
    if not clean:
        for rows, edges in zip((single, units.branch > 0), rates.T, strict=True):
            kind[rows] = edges.searchsorted(draw[rows], side="right")
    has = {name: kind == position for position, name in enumerate(_BLEMISH_RATES)}
    for name in ("household", "no_payroll", "blank_code"):
        has[name] &= units.employment < 5

    labels, shortened = _code_labels()
    code, state, country = units.code.copy(), units.state.copy(), np.zeros_like(units.state)
    for name, codes in _EXCLUDED_CODES.items():
        code[has[name]] = rng.choice(labels.get_indexer(pd.Index(codes)), has[name].sum())
    partial = has["partial_code"]
    code[partial] = shortened[code[partial], rng.integers(shortened.shape[1], size=partial.sum())]
    code[has["blank_code"]] = -1
    territory = rng.integers(len(_TERRITORIES), size=has["territory"].sum())
    state[has["territory"]] = len(parameters().states) + territory
    state[has["foreign"]] = -1
    country[has["foreign"]] = rng.integers(1, len(_COUNTRIES), has["foreign"].sum())

    excluded = [has[name] for name in (*_EXCLUDED_CODES, "government", "territory", "foreign")]
    government = has["government"] | has["administration"]
    return _Records(code, state, country, government, ~has["no_payroll"], ~np.any(excluded, axis=0))


def _block_table(
    rng: np.random.Generator,
    numbers: range,
    units: Establishments,
    records: _Records,
    *,
    seed: int,
    age: int,
) -> pa.Table:
    serials = blocks.digits(np.arange(numbers.start, numbers.stop), 9)
    company_ids = blocks.joined("C", serials)
    payroll = np.rint(units.payroll) * records.paid
    employment = (units.employment * records.paid).astype(np.float64)
    alive = np.ones(len(numbers), dtype=bool)
    for _ in range(age):
        size = np.bincount(units.company, payroll * records.eligible).astype(np.float64)
        rate = employer_closure_rate(size)
        alive &= share_of_year_open(id_keys(company_ids), size, rate, seed) == 1
        growth = _draw_growth(rng, units, size)
        employment *= growth
        payroll = np.rint(payroll * growth * rng.lognormal(0.03, 0.03, len(growth)))

    branches = blocks.digits(units.branch + 1, 5)
    table = pa.table(
        {
            "establishment_id": blocks.joined("E", serials.take(units.company), branches),
            "company_id": company_ids.take(units.company),
            "naics": _labelled(_code_labels()[0].tolist(), records.code),
            "state": _labelled([*parameters().states, *_TERRITORIES], records.state),
            "payroll": payroll.astype(np.int64),
            "employment": np.rint(employment).astype(np.int64),
            "receipts": np.rint(payroll * units.receipts_ratio).astype(np.int64),
            "ownership": _labelled(["private", "government"], records.government.astype(np.int64)),
            "country": _labelled(list(_COUNTRIES), records.country),
        }
    )
    return table.filter(alive[units.company]) if age else table


def _draw_growth(rng: np.random.Generator, units: Establishments, size: Floats) -> Floats:
    """Return each establishment's real growth factor; small companies move the most."""
    sigma = 0.06 + 0.2 / (1 + np.sqrt(size / 1e6))
    shared: Floats = rng.lognormal(0.005 - sigma**2 / 2, sigma)
    return shared[units.company] * rng.lognormal(0, 0.04, len(units.company))


def _labelled(labels: list[str], positions: Ints) -> pa.Array:
    """Return the label at each position, and a blank at -1."""
    return pa.array(labels, pa.string()).take(pa.array(positions, mask=positions < 0))
