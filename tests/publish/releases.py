"""Small releases made from invented estimates, without a store or a flow."""

import numpy as np
import pandas as pd

from econsurvey.methods.change.inference import compare
from econsurvey.methods.estimation.levels import level_codes
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.publish.compose import compose_release
from econsurvey.publish.facts import methodology_facts
from econsurvey.settings.presets import make_settings
from econsurvey.store.manifest import Manifest, StageRecord, StoredFile

YEAR = 2024
PLACES = pd.DataFrame(
    [
        (sector, industry, naics, state)
        for sector, industry, naics in [
            ("21", "2110", "211120"),
            ("21", "2120", "212210"),
            ("31-33", "3110", "311211"),
            ("31-33", "3110", "311230"),
            ("31-33", "3250", "325110"),
            ("44-45", "4410", "441110"),
            ("44-45", "4520", "452"),
        ]
        for state in ("CA", "NY", "balance_south")
    ],
    columns=["sector", "industry", "naics", "state"],
)
INDUSTRY_TITLES = {
    "2110": "Oil and gas extraction",
    "2120": "Mining",
    "3110": "Food manufacturing",
    "3250": "Chemical manufacturing",
    "4410": "Motor vehicle dealers",
    "4520": "General merchandise stores",
}
# What `small_release` withholds, in every item and area of both years.
WITHHELD_CODES = ("2110", "2120", "211", "212", "2111", "2122", "211120", "212210")


def small_estimates(settings, *, seed=0, nonemployers=False):
    """Return an `estimates` table that adds up, with the cells that `settings` call for."""
    rng, estimation = np.random.default_rng(seed), settings.estimation
    size = np.random.default_rng(7).uniform(2e8, 9e8, (len(PLACES) + 1, len(estimation.items)))
    amounts = pd.DataFrame(size * rng.uniform(0.8, 1.2, size.shape), columns=estimation.items)
    amounts = pd.DataFrame({k: amounts[v].sum(axis=1) for k, v in estimation.parts.items()})
    others, amounts = amounts.iloc[-1] * nonemployers, amounts.iloc[:-1]

    rows = []
    for item in amounts:
        sectors = estimation.item_sectors.get(item)
        values = amounts[item][PLACES["sector"].isin(sectors or PLACES["sector"])]
        if not sectors:
            rows.append(("all", "total", "all", "US", item, values.sum() + others[item]))
            if nonemployers:
                rows.append(("nonemployer", "total", "all", "US", item, others[item]))
        for level in [*["total"] * (not sectors), *estimation.levels]:
            codes = level_codes(PLACES, level)
            for code, value in values.groupby(codes).sum().items():
                rows.append(("employer", level, code, "US", item, value))
            if level in estimation.geography_levels:
                for (code, area), value in values.groupby([codes, PLACES["state"]]).sum().items():
                    rows.append(("employer", level, code, area, item, value))
    table = pd.DataFrame(rows, columns=[*CELL_KEYS, "estimate"])
    rse = rng.uniform(1, 6, len(table))
    se = table["estimate"] * rse / 100
    margin = settings.variance.multiplier * se
    limits = {"lower": table["estimate"] - margin, "upper": table["estimate"] + margin}
    return table.assign(se=se, rse=rse, **limits, respondents=25, flag="")


def small_changes(now, then, settings):
    both = now.merge(then, on=CELL_KEYS, how="outer", suffixes=("", "_prior"))
    figures = (both[name] for name in ("estimate", "se", "estimate_prior", "se_prior"))
    change = compare(*figures, multiplier=settings.variance.multiplier)
    return both[CELL_KEYS].assign(**vars(change), flag="")


def small_run(settings):
    """Return a manifest and its tables, as far as `methodology_facts` reads them."""
    segments = ["employer", *["nonemployer"] * (settings.preset == "aces")]
    strata = [("employer", "3110", 900, 61_234.0), ("employer", "2110", 334, 71_234.0)]
    strata += [("nonemployer", None, 5000, np.nan)] * (len(segments) - 1)
    measures = {"respondents": 30, "nonrespondents": 8, "not_in_business": 1, "duplicates": 1}
    measures |= {"unit_response_rate": 78.947, "coverage_rate": 88.123456}
    tables = {
        "strata": pd.DataFrame(
            strata, columns=["segment", "industry", "population", "upper_bound"]
        ),
        "sample": pd.DataFrame(
            [(name, name == "employer" and n < 5) for name in segments for n in range(40)],
            columns=["segment", "certainty"],
        ),
        "exclusions": pd.DataFrame(
            {"reason": ["government", "foreign"], "establishments": [12, 0], "payroll": 81_234.0}
        ),
        "quality": pd.DataFrame(
            [(k, name, "all", v) for name in (*segments, "all") for k, v in measures.items()],
            columns=["measure", "segment", "code", "value"],
        ),
    }

    def stage(table, rows, **used):
        files = [StoredFile(path=table, sha256="", rows=rows)]
        return StageRecord.model_construct(tables={table: files}, settings=used)

    stages = {
        "frame": stage("establishments", 1500),
        "strata": stage("strata", len(strata), design=settings.design.model_dump()),
        "weights": stage("cells", 2),
    }
    return Manifest.model_construct(
        year=YEAR, settings=settings.model_dump(), stages=stages
    ), tables


def small_facts(settings):
    manifest, tables = small_run(settings)
    return methodology_facts(manifest, tables.__getitem__)


def small_inputs(preset="aces", *, prior=True, **chosen):
    """Return the arguments of `compose_release`, for a test to alter. `chosen` are settings."""
    settings = make_settings({"preset": preset, **chosen})
    now = small_estimates(settings, seed=1, nonemployers=preset == "aces")
    then = small_estimates(settings, seed=2, nonemployers=preset == "aces") if prior else None
    withheld = now["code"].isin(WITHHELD_CODES).to_numpy()
    return {
        "settings": settings,
        "year": YEAR,
        "revision": 1,
        "estimates": now,
        "withheld": withheld.copy(),
        "prior_estimates": then,
        "prior_withheld": withheld.copy() if prior else None,
        "changes": small_changes(now, then, settings) if prior else None,
        "restated": False,
        "industry_titles": INDUSTRY_TITLES,
        "naics_titles": {},
        "places": PLACES,
        "facts": small_facts(settings),
    }


def small_release(preset="aces", *, prior=True, **chosen):
    return compose_release(**small_inputs(preset, prior=prior, **chosen))
