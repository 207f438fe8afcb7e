"""No figure looks surer than it is: small surveys whose right values are known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from econsurvey import notebook
from econsurvey.methods.flags import has_flag
from econsurvey.settings import make_settings
from econsurvey.stages.change.changes import compare_years
from tests import adopted


def plain(**estimation):
    """The frame's intervals have flags of their own, which are not the subject here."""
    design, variance = {"industries": "naics2"}, {"interval": "symmetric"}
    return adopted.settings(estimation=estimation, design=design, variance=variance)


def drawn(*strata):
    """Each stratum is a name that starts with its industry, a weight, and its payrolls."""
    rows = [
        (f"{name}#{n}", name, weight, payroll, name[:2])
        for name, weight, payrolls in strata
        for n, payroll in enumerate(payrolls)
    ]
    return pd.DataFrame(rows, columns=["company_id", "stratum", "weight", "payroll", "industry"])


def estimated(table, silent=(), values=None, **estimation):
    """Everyone reports about half its payroll, but the `silent` and those in `values`."""
    chosen = plain(**estimation)
    spending = table["payroll"] / 2 + table.index % 2
    rows = table[["company_id"]].assign(
        spending=table["company_id"].map(values or {}).fillna(spending)
    )
    design, sample = notebook.adopt(table, chosen)
    rows = rows[~rows["company_id"].str.startswith(tuple(silent))]
    cells = notebook.estimate(design, sample, rows, chosen, year=2024).estimates
    return cells[cells["level"] == "industry"].set_index("code", drop=False).rename_axis(None)


SECTORS = drawn(
    ("22 small", 10, [90, 100, 110, 100]),
    ("22 giant", 1, [9000]),
    ("23 small", 10, [190, 200, 210, 200]),
    ("23 giant", 1, [3000, 5000]),
)


def test_a_silent_giant_stays_in_its_own_industry():
    full, cells = estimated(SECTORS), estimated(SECTORS, ["22 giant"])
    assert cells["estimate"]["23"] == full["estimate"]["23"]
    assert cells["estimate"]["22"] == pytest.approx(6500, rel=0.02)
    assert cells["flag"].tolist() == ["low_response", ""]


def test_an_industry_that_takes_anothers_weight_is_flagged_and_its_change_not_tested():
    cells = estimated(SECTORS, ["22"])
    assert cells["flag"].tolist() == ["no_respondents", "distorted"]
    chosen = plain()
    changes = compare_years(cells, estimated(SECTORS), chosen, chosen)
    assert (changes["percent_change_lower"].iloc[1] > 0) & has_flag(changes["flag"], "not_tested")[
        1
    ]
    assert not changes[["significant", "percent_change_significant"]].any(axis=None)


def test_births_are_adjusted_by_count():
    table = pd.concat([SECTORS, drawn(("23 new", 50, [0] * 5))], ignore_index=True)
    values = {f"23 new#{n}": 8 for n in range(5)}
    found = estimated(table, ["23 new#0"], values)["estimate"]["23"]
    assert found == pytest.approx(estimated(SECTORS)["estimate"]["23"] + 5 * 50 * 8)


def test_births_among_other_companies_stand_for_a_silent_birth():
    table = drawn(("23 mixed", 10, [0] * 6 + [30, 30]))
    values = dict.fromkeys(table["company_id"], 7)
    assert estimated(table, ["23 mixed#0"], values)["estimate"]["23"] == pytest.approx(8 * 10 * 7)


@pytest.mark.parametrize("lone", [("23 tiny", 101, [20]), ("42 alone", 101, [20])])
def test_a_lone_respondent_can_be_an_outlier(lone):
    table = pd.concat([SECTORS, drawn(lone)], ignore_index=True)
    cells = estimated(table, values={f"{lone[0]}#0": 10_100}, outliers="mse")
    # Half of (w − 1)(y − μ), with μ from the next class, or from the ratio to payroll.
    expected = 100.5 if lone[0] == "23 tiny" else 10
    assert cells["outlier_effect"].sum() == pytest.approx(-50 * (10_100 - expected), rel=1e-4)


def test_a_lone_large_company_is_not_judged_by_smaller_ones():
    table = pd.concat([SECTORS, drawn(("23 large", 3, [40_000]))], ignore_index=True)
    assert estimated(table, outliers="mse")["outlier_effect"]["23"] > -200


def test_a_sample_of_zeros_is_no_exact_zero():
    table = drawn(("22 small", 10, [9, 10, 11]), ("23 all", 1, [3000, 5000]))
    cells = estimated(table, values=dict.fromkeys(table["company_id"], 0))
    assert cells["flag"].tolist() == ["no_variance", ""]
    np.testing.assert_array_equal(cells["se"], [np.nan, 0])


def framed(register, answering, **chosen):
    """Survey one industry in two states under `aies`; each plant reports twice its payroll."""
    register = pd.DataFrame(register, columns=["company_id", "state", "payroll"])
    register = register.assign(establishment_id=register.index.astype("str"), naics="445110")
    estimation = {"items": ["receipts"], "outliers": "none", "levels": ["naics3"]}
    design = {"target_rse": 10, "subnational_rse": 60, "certainty": {"payroll": 1000}}
    chosen = make_settings(
        {
            "preset": "aies",
            "design": design,
            "estimation": estimation | chosen,
            "variance": {"replicates": 20},
        }
    )
    built = notebook.design(register, chosen)
    sample = notebook.select(built, chosen, year=2024)
    rows = register[answering(register["company_id"])]
    rows = rows[["company_id", "state"]].assign(receipts=2 * rows["payroll"] + rows.index % 3)
    cells = notebook.estimate(built, sample, rows, chosen, year=2024).estimates
    return cells[cells["level"] == "naics3"].set_index("geography")


SMALL = [(f"s{n}", "TX", 50.0 + n) for n in range(60)]
GIANTS = [("g1", "OH", 9000.0), ("g2", "OH", 1000.0), ("g3", "TX", 4000.0), ("g4", "TX", 5000.0)]


@pytest.mark.parametrize("estimator", ["ht", "ratio"])
def test_a_state_without_its_giant_is_flagged(estimator):
    cells = framed(SMALL + GIANTS, lambda ids: ids != "g1", estimator=estimator)
    assert has_flag(cells["flag"], "distorted", "low_response")[cells.index == "OH"].all()
    assert not cells["se"]["OH"] == 0  # noqa: SIM201 (it may be blank)


def test_the_ratio_keeps_the_weight_of_the_only_giant():
    cells = framed([*SMALL, ("g1", "TX", 9000.0)], lambda ids: ids != "g1")
    payroll = sum(payroll for *_, payroll in SMALL) + 9000
    assert cells["estimate"]["US"] == pytest.approx(2 * payroll, rel=0.02)


@settings(max_examples=4, deadline=None)
@given(st.sets(st.sampled_from(["g1", "g2", "g3"])), st.sampled_from(["ht", "ratio"]))
def test_only_a_complete_census_has_no_error(silent, estimator):
    cells = framed(SMALL + GIANTS, lambda ids: ~ids.isin(silent), estimator=estimator)
    exact = set(cells.index[cells["se"] == 0])
    assert exact == {"OH"} if not silent else exact <= ({"OH"} if silent == {"g3"} else set())


def test_response_is_counted_by_item():
    chosen = plain(items=["spending", "staff"])
    design, sample = notebook.adopt(SECTORS, chosen)
    blank = SECTORS["stratum"].isin(["22 small", "22 giant", "23 giant"])
    rows = SECTORS[["company_id"]].assign(spending=SECTORS["payroll"], staff=SECTORS["payroll"])
    rows.loc[blank, "staff"] = np.nan
    cells = notebook.estimate(design, sample, rows, chosen, year=2024).estimates
    cells = cells[cells["level"] == "industry"]
    assert cells["respondents"].tolist() == [5, 0, 6, 4]
    assert cells["flag"].tolist() == ["", "no_respondents", "", "many_blanks"]


def with_unpaid(segment, spending, other):
    """Add five companies with no payroll, of which the first report these; return `other`."""
    table = pd.concat([SECTORS, drawn(("23 new", 50, [0] * 5))], ignore_index=True)
    table["segment"] = np.where(table["payroll"] > 0, "employer", segment)
    table.loc[table["segment"] == "nonemployer", ["industry", "payroll"]] = np.nan
    chosen = plain(items=["spending", "other"])
    paid = SECTORS["payroll"].tolist()
    rows = table[["company_id"]][: len(paid) + len(spending)]
    rows = rows.assign(spending=paid + spending, other=paid + other)
    cells = notebook.estimate(*notebook.adopt(table, chosen), rows, chosen, year=2024).estimates
    return cells[(cells["segment"] == "all") & (cells["item"] == "other")]["flag"].item()


@pytest.mark.parametrize("segment", ["employer", "nonemployer"])
@pytest.mark.parametrize(
    ("spending", "other", "flag"),
    [
        ([50, 60, 55, 45, 40], [50, 60, 55, 45, 40], ""),
        ([50, 60, 55, 45, 40], [np.nan] * 5, "many_blanks"),
        ([1, 1, 2, 1, 1], [np.nan] * 5, ""),
        ([2], [2], "low_response"),
    ],
)
def test_gaps_of_companies_with_no_payroll_count(segment, spending, other, flag):
    assert with_unpaid(segment, spending, other) == flag


def test_a_ratio_that_only_a_closed_company_reaches_is_distorted():
    small = [(f"o{n}", "OH", 50.0 + n) for n in range(60)]
    register = pd.DataFrame(SMALL + small + GIANTS[1:], columns=["company_id", "state", "payroll"])
    register = register.assign(establishment_id=register.index.astype("str"), naics="445110")
    estimation = {"items": ["receipts"], "outliers": "none", "levels": ["naics3"]}
    design = {"target_rse": 10, "subnational_rse": 60, "certainty": {"payroll": 1000}}
    chosen = make_settings({"preset": "aies", "design": design, "estimation": estimation})
    built = notebook.design(register, chosen)
    sample = notebook.select(built, chosen, year=2024)
    rows = register[["company_id", "state"]].assign(receipts=2 * register["payroll"])
    in_ohio = rows["company_id"].str.startswith("o") & rows["company_id"].isin(sample["company_id"])
    rows = rows.assign(status=np.where(in_ohio, "not_in_business", "respondent"))
    cells = notebook.estimate(built, sample, rows, chosen, year=2024).estimates
    cells = cells[cells["level"] == "naics3"]
    assert cells.loc[has_flag(cells["flag"], "distorted"), "geography"].tolist() == ["OH"]
