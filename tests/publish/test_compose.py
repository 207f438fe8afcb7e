from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from econsurvey.errors import MethodError
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.publish.compose import FIGURES, compose_release
from econsurvey.publish.layout import release_tables
from econsurvey.publish.tidy import tidy_files
from econsurvey.publish.workbook import workbook
from econsurvey.stages.change.changes import compare_years
from tests.publish.releases import PLACES, small_changes, small_inputs, small_release

CELL = "code == '3110' and item == 'total'"


def with_cell(inputs, **values):
    table = inputs["estimates"]
    table.loc[table.eval(CELL), list(values)] = list(values.values())
    if inputs["prior_estimates"] is not None:
        inputs["changes"] = small_changes(table, inputs["prior_estimates"], inputs["settings"])
    return compose_release(**inputs)


@pytest.mark.parametrize("preset", ["aces", "aies"])
@settings(max_examples=3, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6))
def test_no_public_byte_depends_on_a_withheld_figure_or_on_row_order(preset, seed):
    rng = np.random.default_rng(seed)
    inputs = small_inputs(preset)
    years = {"estimates": "withheld", "prior_estimates": "prior_withheld"}
    for mask in years.values():
        inputs[mask] = rng.random(len(inputs[mask])) < 0.6
    before = compose_release(**inputs)

    for name, mask in years.items():
        table, hidden = inputs[name], inputs[mask]
        factor = rng.choice([0, 1e-7, 1e7], (hidden.sum(), 1))
        table.loc[hidden, FIGURES] = table.loc[hidden, FIGURES] * factor
        table.loc[hidden, "flag"] = rng.choice(["no_respondents", "few_sampled"], hidden.sum())
        order = rng.permutation(len(table))
        inputs[name], inputs[mask] = table.iloc[order], hidden[order]
    changes = small_changes(inputs["estimates"], inputs["prior_estimates"], inputs["settings"])
    after = compose_release(**inputs | {"changes": changes.sample(frac=1, random_state=seed)})

    assert tidy_files(after) == tidy_files(before)
    assert workbook(after) == workbook(before)


@pytest.mark.parametrize("mask", ["withheld", "prior_withheld"])
def test_a_change_is_withheld_with_either_year(mask):
    inputs = small_inputs()
    inputs[mask] |= inputs["estimates"].eval(CELL).to_numpy()
    change = with_cell(inputs, estimate=1e13).changes.query(CELL).iloc[0]
    assert (change["flag"], change["significant"]) == ("D", False)
    assert change.drop([*CELL_KEYS, "flag", "significant"]).isna().all()


@pytest.mark.parametrize(
    ("values", "flag", "estimate", "change"),
    [
        ({"estimate": 2.5e6}, "", 3e6, ""),
        ({"estimate": -2.5e6}, "", -3e6, ""),
        ({"estimate": 499_999.0}, "Z", 0, ""),
        ({"estimate": 0.0, "rse": np.nan}, "-", 0, ""),
        ({"estimate": 0.0, "flag": "no_sample"}, "U", 0, "U"),
        ({"estimate": 0.0, "flag": "no_respondents;no_sample"}, "NA", np.nan, "NA"),
        ({"estimate": 9e6, "rse": 30.04}, "", 9e6, ""),
        ({"estimate": 9e6, "rse": 30.05}, "U", 9e6, "U"),
        ({"estimate": 9e6, "flag": "outlier_bias;few_sampled"}, "U", 9e6, "U"),
        ({"estimate": 9e6, "flag": "negative_variance", "rse": np.nan}, "U", 9e6, "U"),
        ({"estimate": 9e6, "flag": "negative_ht_variance"}, "", 9e6, ""),
    ],
)
def test_flags(values, flag, estimate, change):
    release = with_cell(small_inputs(publish={"scale": 1_000_000}), **values)
    cell = release.cells.query(CELL).iloc[0]
    assert (cell["flag"], release.changes.query(CELL)["flag"].item()) == (flag, change)
    np.testing.assert_equal(cell["estimate"], estimate)


def test_rounding_agrees_with_decimal_arithmetic_and_inputs_are_unchanged():
    inputs = small_inputs(publish={"scale": 1000})
    original = inputs["estimates"].copy()
    both = compose_release(**inputs).cells.query("flag != 'D'").merge(original, on=CELL_KEYS)
    for name in FIGURES:
        step = Decimal("0.1" if name == "rse" else "1e3")
        exact = [float(Decimal(x).quantize(step, ROUND_HALF_UP)) for x in both[f"{name}_y"]]
        assert both[f"{name}_x"].tolist() == exact
    pd.testing.assert_frame_equal(inputs["estimates"], original)


@pytest.mark.parametrize(("signed", "lower"), [([], 0), (["used_equipment"], -4e9)])
def test_lower_limit_stops_at_zero_unless_a_part_may_be_negative(signed, lower):
    release = with_cell(small_inputs(responses={"allow_negative": signed}), lower=-4e9)
    assert release.cells.query(CELL)["lower"].item() == lower


def test_items_of_one_unit_share_the_scale_that_the_smaller_needs():
    inputs = small_inputs("aies", prior=False)
    table = inputs["estimates"]
    table.loc[table["item"] == "employment", "estimate"] /= 1e5
    table.loc[table["item"] == "annual_payroll", "estimate"] /= 1e3
    inputs["withheld"] |= (table["item"] == "inventories").to_numpy()
    items = compose_release(**inputs).items
    assert (items["employment"].unit, items["employment"].scale) == ("employees", 1)
    assert (items["receipts"].unit, items["receipts"].scale) == ("thousands of dollars", 1e3)


def test_a_cell_of_one_year_alone_has_no_change():
    inputs = small_inputs()
    kept = ~inputs["prior_estimates"].eval(CELL).to_numpy()
    inputs |= {name: inputs[name][kept] for name in ("prior_estimates", "prior_withheld")}
    assert with_cell(inputs, rse=1.0).changes.query(CELL)["flag"].item() == "X"


def test_titles_and_parents():
    inputs = small_inputs("aies") | {"naics_titles": {"311211": "Flour milling"}}
    cells = compose_release(**inputs).cells.drop_duplicates("code").set_index("code")
    parents = cells.loc[["311211", "3112", "311", "31-33", "452000"], "parent"].tolist()
    assert parents == ["3112", "311", "31-33", "all", "4520"]
    assert cells.loc["311211", "title"] == "Flour milling"
    assert cells.loc["4520", "title"] == cells.loc["452", "title"] + ", not further classified"
    assert small_release().cells.query(CELL)["parent"].item() == "31-33"

    unplaced = compose_release(**small_inputs() | {"places": PLACES.head(1)})
    assert unplaced.cells.query(CELL)["parent"].item() == "31-33"

    spanning = pd.concat([PLACES, PLACES.head(1).assign(industry="3110")])
    release = compose_release(**small_inputs() | {"places": spanning})
    assert release.cells.query(CELL)["parent"].item() == "all"


@pytest.mark.parametrize(
    "fault", [{"prior_withheld": None}, {"withheld": np.array([True])}, {"prior_estimates": None}]
)
def test_nothing_is_composed_without_a_decision_on_every_cell(fault):
    with pytest.raises(MethodError):
        compose_release(**small_inputs() | fault)


def test_each_verdict_is_that_of_the_interval_beside_it():
    inputs = small_inputs()
    # The difference is 20 ± 19.2, but the percent change 25 ± 30.
    inputs["estimates"][["estimate", "se"]] = 100e9, 0.0
    inputs["prior_estimates"][["estimate", "se"]] = 80e9, 12e9
    inputs["estimates"].loc[0, "flag"] = "distorted"
    chosen = inputs["settings"]
    inputs["changes"] = compare_years(
        inputs["estimates"], inputs["prior_estimates"], chosen, chosen
    )
    release = compose_release(**inputs)
    shown = release.changes[release.changes["flag"] != "D"]
    tested, untested = shown[shown["tested"]], shown[~shown["tested"]]
    assert tested["difference_significant"].all()
    assert (tested["percent_change_lower"] < 0).all()
    assert not shown["significant"].any()
    assert untested["percent_change"].tolist() == [25]
    assert untested.filter(regex="lower|upper").isna().all(axis=None)
    assert "† Not tested" in str(release_tables(release)[0].footnotes)
