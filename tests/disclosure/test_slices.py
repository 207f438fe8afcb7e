"""No breakdown, group or ratio gives back a withheld cell, to a reader of the public files."""

import numpy as np
import pandas as pd
import pytest

from tests.disclosure.intruder import Neighbour, protection
from tests.disclosure.office import CODES, Office, economy, even_economy, public_table

RATIOS = {"share": ["a", "both"], "odds": ["a", "b"]}


def with_classes(companies, seed):
    """`form` is random. `zone` follows the industries, but for one company."""
    rng = np.random.default_rng(seed)
    zone = companies["naics"].map(dict(zip(CODES, rng.choice(list("nsew"), 9), strict=True)))
    zone.iloc[rng.integers(len(zone))] = "n"
    return companies.assign(
        form=rng.choice(["ltd", "coop", "trust"], len(zone), p=[0.85, 0.1, 0.05]),
        zone=zone,
        staff=rng.integers(1, 100, len(zone)),
    )


def members(companies, estimation):
    def inside(row):
        if row.level == "group":
            return companies["naics"].str.startswith(tuple(estimation["groups"][row.code]))
        if chosen := estimation.get("breakdowns", {}).get(row.level):
            values = companies[chosen["column"]]
            if "bounds" not in chosen:
                return values == row.code
            low, _, high = row.code.rstrip("+").partition("-")
            return values.between(int(low), int(high) if high else np.inf)
        return companies["naics"].str.startswith("" if row.code == "all" else row.code)

    return inside


def release(office, companies, year=2023, **estimation):
    estimation = {"breakdowns": {}, "groups": {}, "ratios": {}} | estimation
    office.folder.configure(estimation=estimation)
    office.draft = office.release(companies, year)
    return public_table(office.draft), members(companies, estimation)


def leaks(companies, tables, *, also=()):
    """Return the sensitive cells, and the sets of companies `also`, that are known too closely."""
    reader = Neighbour(companies, tables, ratios=RATIOS)
    values = companies.assign(both=companies["a"] + companies["b"])
    cells = {(key[1:3], key[3]): inside for key, inside in reader.cells.items()}
    cells |= {(n, item): np.asarray(own) for n, own in enumerate(also) for item in ("a", "b")}
    found = []
    for (name, item), inside in cells.items():
        own = values.loc[inside, item].sort_values(ascending=False)
        if len(own) and (needed := protection(own)) > 0:
            low, high = reader.bounds(reader.terms(0, inside * 1.0, item))
            if min(own.sum() - low, high - own.sum()) < needed * (1 - 1e-6):
                found.append((name, item))
    return found


def random_slices(seed):
    rng = np.random.default_rng(seed)
    first = rng.choice(CODES, 4, replace=False).tolist()
    groups = {"one": first, "less": first[1:], "across": rng.choice(CODES, 3).tolist()}
    column = ["form", "zone"][seed % 2]
    return {"groups": groups, "breakdowns": {column: {"column": column}}, "ratios": RATIOS}


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 14))]
)
def test_every_sensitive_cell_keeps_its_protection(tmp_path, seed):
    companies = with_classes(economy(seed), seed)
    table, inside = release(Office(tmp_path), companies, **random_slices(seed))
    assert table["estimate"].isna().any() or seed == 6  # which has nothing to hide
    assert table.loc[table["level"].isin(["group", "form", "zone"]), "estimate"].notna().any()
    assert leaks(companies, [(table, inside)]) == []


@pytest.mark.parametrize(
    "seed", [3, *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 12))]
)
def test_slices_that_come_change_and_go_between_releases(tmp_path, seed):
    companies, office = with_classes(economy(seed), seed), Office(tmp_path)
    steps = [{}, random_slices(seed), random_slices(seed + 100)]
    tables = [release(office, companies, **step) for step in steps]
    # Last year's column is a further table of the same year.
    _, inside = release(office, companies, 2024, **random_slices(seed + 200))
    tables.append((public_table(office.draft, "prior_estimates"), inside))
    assert leaks(companies, tables) == []


def lopsided():
    """Return an economy in which 238 is one company, and all else is safe."""
    companies = even_economy()
    return companies[(companies["naics"] != "238") | (companies["company_id"] == "C16")]


def test_the_intruder_sees_through_slices_that_are_protected_apart(tmp_path):
    companies, office = lopsided(), Office(tmp_path)
    plain = release(office, companies)
    for naive in (
        {"level": "group", "code": "g", "item": "a"},
        {"level": "naics3", "code": "238", "item": "odds"},
    ):
        inside = members(companies, {"groups": {"g": ["236", "237"]}})
        own = companies[inside(pd.Series(naive))]
        rows = [
            naive
            | {"estimate": own["a"].sum() / (own["b"].sum() if naive["item"] == "odds" else 1)}
        ]
        if naive["item"] == "odds":
            rows.append(naive | {"item": "b", "estimate": own["b"].sum()})
        extra = pd.DataFrame(rows).assign(segment="employer")
        assert (("naics3", "238"), "a") in leaks(companies, [plain, (extra, inside)])


def test_groups_that_differ_by_an_industry_that_is_not_printed(tmp_path):
    companies, office = lopsided(), Office(tmp_path)
    groups = {"with": ["236", "238", "423"], "without": ["236", "423"]}
    found = release(office, companies, groups=groups, levels=["sector"])
    assert found[0].loc[found[0]["level"] == "group", "estimate"].isna().any()
    assert leaks(companies, [found], also=[companies["naics"] == "238"]) == []


@pytest.mark.parametrize("together", [True, False])
def test_size_classes_that_differ_by_one_company(tmp_path, together):
    companies, office = even_economy(), Office(tmp_path)
    companies["staff"] = np.random.default_rng(1).permutation(len(companies))
    sizes = [{"column": "staff", "bounds": [bound]} for bound in (30, 31)]
    steps = [{"old": sizes[0], "new": sizes[1]}] if together else [{"size": s} for s in sizes]
    tables = [release(office, companies, breakdowns=step) for step in steps]
    assert leaks(companies, tables, also=[companies["staff"] == 30]) == []
    assert tables[-1][0].loc[tables[-1][0]["level"] == "naics3", "estimate"].notna().all()


def test_a_class_that_is_an_industry_and_one_company_more(tmp_path):
    companies = even_economy()
    stray = companies["company_id"] == "C40"
    companies["zone"] = np.where((companies["naics"] == "236") | stray, "north", "south")
    found = release(Office(tmp_path), companies, breakdowns={"zone": {"column": "zone"}})
    assert leaks(companies, [found], also=[stray]) == []


def test_new_slices_are_no_revision_and_cost_nothing_where_all_is_safe(tmp_path):
    companies, office = even_economy(), Office(tmp_path)
    companies["form"] = np.resize(["ltd", "coop"], len(companies))
    release(office, companies)
    slices = {"breakdowns": {"form": {"column": "form"}}, "groups": {"g": ["236", "42"]}}
    table, _ = release(office, companies, **slices, ratios=RATIOS)
    assert table["estimate"].notna().all()
    assert office.draft.warnings == []


def test_a_correction_does_not_show_in_a_slice(tmp_path):
    companies, office = even_economy(), Office(tmp_path)
    companies["form"] = np.resize(["ltd", "coop"], len(companies))
    slices = {"breakdowns": {"form": {"column": "form"}}, "groups": {"g": ["236", "42"]}}
    tables = [release(office, companies, **slices, ratios=RATIOS)]
    corrected = companies["company_id"] == "C0"
    revised = companies.assign(a=companies["a"] + 500 * corrected)
    tables.append(release(office, revised, **slices, ratios=RATIOS))
    reader = Neighbour(companies, tables, ratios=RATIOS, corrected=["C0"])
    now, then = (reader.terms(table, corrected.to_numpy(float), "a") for table in (1, 0))
    low, high = reader.bounds(now - then)
    assert low <= 425
    assert high >= 575
    assert tables[1][0].query("code == 'coop'")["estimate"].notna().all()


def test_a_ratio_is_withheld_with_either_side_and_the_analyst_can_withhold_it(tmp_path):
    office = Office(tmp_path)
    office.decide("withhold,621,odds,,asked")
    table, _ = release(office, lopsided(), ratios=RATIOS)
    hidden = table.set_index(["segment", "level", "code", "item"])["flag"].eq("D").unstack()
    for ratio, sides in RATIOS.items():
        assert hidden[ratio].equals(hidden[sides].any(axis=1))
    assert hidden.loc[("employer", "naics3", "621"), "odds"]
    assert not hidden["odds"].all()


def test_a_class_that_is_nearly_an_industry_of_an_earlier_table_alone(tmp_path):
    companies, office = even_economy(), Office(tmp_path)
    stray = companies["company_id"] == "C40"
    companies["zone"] = np.where((companies["naics"] == "236") | stray, "north", "south")
    tables = [release(office, companies)]
    zones = {"zone": {"column": "zone"}}
    tables.append(release(office, companies, breakdowns=zones, levels=["sector"]))
    assert leaks(companies, tables, also=[stray]) == []


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 6))]
)
def test_a_thinned_crossing_protects_as_well(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("econsurvey.disclosure.slices.WHOLE_UP_TO", 0)
    companies = economy(seed, most=24)
    companies["zone"] = np.random.default_rng(seed).choice(list("abcde"), len(companies))
    stray = companies.index == companies.index[companies["naics"] != "236"][0]
    companies.loc[(companies["naics"] == "236") | stray, "zone"] = "f"
    found = release(Office(tmp_path), companies, breakdowns={"zone": {"column": "zone"}})
    assert found[0].loc[found[0]["level"] == "zone", "estimate"].notna().any()
    assert leaks(companies, [found], also=[stray]) == []
