"""Releases that passed our audit, checked again with plain pandas from their public CSV."""

import io
from itertools import pairwise
from types import SimpleNamespace

import pandas as pd
import pytest

from econsurvey.geography import areas
from econsurvey.methods.estimation.levels import level_codes
from econsurvey.store.releases import public_files

KEYS = ["segment", "level", "code", "geography", "item"]


@pytest.fixture(
    scope="module",
    params=[
        "aies_demo",
        "aces_facilities",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("icts_demo", "aies_facilities")),
    ],
)
def release(request):
    folder = request.getfixturevalue(request.param)
    text = public_files(folder.store, folder.store.current(folder.year))["estimates.csv"]
    cells = pd.read_csv(io.BytesIO(text), dtype=dict.fromkeys(["code", "parent"], "str"))
    return SimpleNamespace(
        folder=folder,
        settings=folder.survey.settings,
        cells=cells.assign(withheld=cells["flag"] == "D"),
    )


def sums(cells, totals):
    """Yield each kind of printed sum: its parts, each under the KEYS of its total."""
    national = cells[cells["geography"] == "US"]
    yield national[(national["level"] == "total") & (national["segment"] != "all")].assign(
        segment="all"
    )
    order = ["total", "sector", "industry", "naics3", "naics4", "naics6"]
    levels = [level for level in order if level in set(national["level"])]
    for above, below in pairwise(levels):
        parts = national[national["level"] == below]
        yield parts.assign(level=above, code="all" if above == "total" else parts["parent"])
    if len(national) < len(cells):
        yield cells[cells["geography"] != "US"].assign(geography="US")
    for total, parts in totals.items():
        yield cells[cells["item"].isin(parts)].assign(item=total)


def lone_unknowns(cells, totals):
    """Count the printed sums that subtraction solves."""
    found = 0
    for parts in sums(cells, totals):
        among_parts = parts.groupby(KEYS)["withheld"].sum()
        unknowns = (among_parts + cells.set_index(KEYS)["withheld"].astype(int)).dropna()
        assert len(unknowns)
        found += (unknowns == 1).sum()
    return found


def contributions(folder, settings):
    """Return each company's own amount in each cell."""
    chosen, amounts = settings.estimation, folder.table("amounts")
    for total, parts in chosen.totals.items():
        amounts[total] = amounts[parts].sum(axis=1)
    employers = amounts[amounts["segment"] == "employer"].assign(geography="US")
    codes = {level: level_codes(employers, level) for level in chosen.levels}
    area = employers["state"].map(areas(settings.design.direct_states))
    overall = amounts.assign(level="total", code="all", geography="US")
    rows = [overall, overall.assign(segment="all")]
    rows += [employers.assign(level=level, code=code) for level, code in codes.items()]
    rows += [
        employers.assign(level=level, code=codes[level], geography=area)
        for level in chosen.geography_levels
    ]
    long = pd.concat(rows).melt([*KEYS[:-1], "company_id"], chosen.published_items, "item")
    own = long.groupby([*KEYS, "company_id"])["value"].sum().abs()
    return own[own > 0]


def test_the_audit_left_room_around_every_sensitive_cell(release):
    cells = release.folder.table("suppression").query("reason == 'primary'")
    assert len(cells)
    needed = cells["protection"] * (1 - 1e-6)
    assert (cells["audit_upper"] - cells["estimate"] >= needed).all()
    assert (cells["audit_lower"] <= (cells["estimate"] - needed).clip(lower=1e-3)).all()


def test_no_withheld_cell_is_the_only_unknown_in_a_sum(release):
    cells = release.cells
    assert 0 < cells["withheld"].sum() < len(cells)
    assert (
        cells.loc[cells["withheld"], ["estimate", "se", "rse", "lower", "upper"]]
        .isna()
        .all(axis=None)
    )
    assert lone_unknowns(cells, release.settings.estimation.totals) == 0


@pytest.mark.slow
@pytest.mark.parametrize("release", ["icts_demo", "aies_facilities"], indirect=True)
def test_without_the_complements_subtraction_would_succeed(release):
    cells = release.folder.table("suppression")
    cells = cells.merge(release.cells[[*KEYS, "parent"]])
    cells["withheld"] = cells["reason"] == "primary"
    assert lone_unknowns(cells, release.settings.estimation.totals) > 0


def test_no_published_cell_is_dominated(release):
    rule = release.settings.disclosure
    own = contributions(release.folder, release.settings).sort_values(ascending=False)
    by_cell = own.groupby(KEYS)
    two_largest = by_cell.head(2).groupby(KEYS).sum()
    total = release.folder.table("estimates").set_index(KEYS)["estimate"].reindex(two_largest.index)
    dominated = total - two_largest < rule.p / 100 * by_cell.max()
    sensitive = dominated | (by_cell.size() < rule.min_companies)

    cells = release.cells.set_index(KEYS)
    assert cells.index[cells["estimate"] > 0].isin(sensitive.index).all()
    risky = cells[cells.index.isin(sensitive.index[sensitive])]
    assert len(risky)
    assert risky["withheld"].all()
