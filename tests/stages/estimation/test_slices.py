"""Breakdowns, groups and ratios, against sums that are worked out here."""

import io
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from econsurvey import notebook
from econsurvey.errors import InputError, SettingsError
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.methods.estimation.classes import BLANK, main_classes, size_classes, size_labels
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.settings.presets import make_settings
from econsurvey.simulate.demo import YEAR, write_demo
from schemas.handoffs import check_table
from tests.surveys import SurveyFolder

FORMS = ["=1+1", "<b>Ltd</b>", "Coöp, {year}", None]
SIZE = {"column": "employment", "bounds": [50, 250]}
GROUPS = {"goods": ["21", "23", "31-33"], "builders": ["23", "5413"]}
SIDES = {"aces": ["equipment", "total"], "aies": ["annual_payroll", "receipts"]}
FIGURES = ["estimate", "se", "lower", "upper"]


def sliced(preset):
    breakdowns = {"size": SIZE, "form": {"column": "legal_form"}}
    return {"breakdowns": breakdowns, "groups": GROUPS, "ratios": {"share": SIDES[preset]}}


def with_forms(register):
    form = pd.util.hash_array(register["establishment_id"].to_numpy(object)) % 4
    return register.assign(legal_form=np.array(FORMS, dtype=object)[form])


class Demo:
    """Two years of a small survey, each drawn once and estimated under any settings."""

    def __init__(self, path, preset, **demo):
        write_demo(path, preset=preset, companies=900, seed=4, years=2, **demo)
        self.folder, self.preset, self.years = SurveyFolder(path), preset, {}
        design = {"industries": "naics2", "target_rse": 8.0}
        design |= {"direct_states": ["CA"], "subnational_rse": 40.0} if preset == "aies" else {}
        levels = {"levels": ["sector"], "geography_levels": ["total"] * (preset == "aies")}
        self.folder.configure(design=design, variance={"replicates": 20}, estimation=levels)
        self.text = (path / "survey.toml").read_text()
        for year in (YEAR - 1, YEAR):
            inputs = SurveyInputs(self.folder.survey, year)
            own = inputs.survey.settings
            tables = {
                name: inputs.read(name).table for name in own.inputs if inputs.source(name).exists()
            }
            drawn = notebook.design(
                tables["register"], own, nonemployers=tables.get("nonemployers")
            )
            sample = notebook.select(drawn, own, year=year)
            self.years[year] = SimpleNamespace(design=drawn, sample=sample, **tables)

    def estimate(self, year=YEAR, *, given=None, **changes):
        (self.folder.path / "survey.toml").write_text(self.text)
        self.folder.configure(**changes)
        own = self.years[year]
        given = {"register": with_forms(own.register)} | (given or {})
        chosen = self.folder.survey.settings
        return notebook.estimate(own.design, own.sample, own.responses, chosen, year=year, **given)


@pytest.fixture(scope="module")
def aces(tmp_path_factory):
    return Demo(tmp_path_factory.mktemp("aces"), "aces")


@pytest.fixture(scope="module")
def aies(tmp_path_factory):
    return Demo(tmp_path_factory.mktemp("aies"), "aies")


@pytest.fixture(scope="module")
def results(aces):
    return aces.estimate(estimation=sliced("aces"))


def cells(table, level, item):
    own = table[(table["level"] == level) & (table["item"] == item)]
    return own[own["segment"] == "employer"].set_index("code")


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(BLANK, 2), st.integers(0, 3)), min_size=1))
def test_a_company_takes_the_class_with_most_payroll(rows):
    company, classes, payroll = np.array(rows).T
    for own, found in enumerate(main_classes(classes, payroll * 1.0, company, 4)):
        sizes = {
            c: payroll[(company == own) & (classes == c)].sum() for c in classes[company == own]
        }
        sizes.pop(BLANK, None)
        assert found == min(sizes, key=lambda c: (-sizes[c], c), default=BLANK)


def test_a_bound_opens_its_class():
    found = size_classes(np.array([-1, 0, 49.5, 50, 249, 250, np.nan]), [50, 250])
    labels = [*size_labels([50, 250]), None]
    assert [labels[n] for n in found] == ["<0", "0-49", "0-49", "50-249", "50-249", "250+", None]
    assert size_labels([1, 1e7])[1:] == ["0", "1-9999999", "10000000+"]
    assert size_labels([0.5])[1:] == ["0-<0.5", "0.5+"]


def test_classes_and_groups_are_weighted_sums(aces, results):
    own = aces.years[YEAR]
    units = own.design.establishments.merge(
        with_forms(own.register)[["establishment_id", "legal_form"]]
    )
    paid = units.groupby(["company_id", "legal_form"], as_index=False)["payroll"].sum()
    form = paid.sort_values("payroll").groupby("company_id")["legal_form"].last()
    staff = units.groupby("company_id")["employment"].sum(min_count=1)
    size = pd.cut(staff, [0, 50, 250, np.inf], right=False, labels=["0-49", "50-249", "250+"])
    rows = results.table("amounts").merge(results.weights[["company_id", "final_weight"]])
    rows = rows[rows["segment"] == "employer"]
    weighted = rows["total"] * rows["final_weight"]
    for level, classes in {"size": size.astype("str"), "form": form}.items():
        sums = weighted.groupby(rows["company_id"].map(classes).fillna("unclassified")).sum()
        found = cells(results.estimates, level, "total")["estimate"]
        assert_allclose(found, sums.reindex(found.index, fill_value=0))
        assert found.sum() == pytest.approx(weighted.sum())
    builders = (rows["sector"] == "23") | rows["naics"].str.startswith("5413")
    found = cells(results.estimates, "group", "total")["estimate"]
    assert found["builders"] == pytest.approx(weighted[builders].sum())
    check_table("estimates", results.estimates)


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("aces", {"imputation": {"enabled": True}}),
        ("aies", {}),
        ("aies", {"variance": {"method": "syg"}, "imputation": {"enabled": True}}),
    ],
)
def test_a_slice_that_is_another_cell_has_its_figures(request, preset, changes):
    demo, sides = request.getfixturevalue(preset), SIDES[preset]
    register = demo.years[YEAR].register.assign(same="one")
    slices = {"breakdowns": {"all": {"column": "same"}}, "groups": {"g": ["23"]}}
    slices["ratios"] = {"share": sides, "inverse": sides[::-1]}
    table = demo.estimate(estimation=slices, given={"register": register}, **changes).estimates
    plain = demo.estimate(**changes).estimates
    pd.testing.assert_frame_equal(plain, plain[CELL_KEYS].merge(table)[plain.columns])
    national = table[table["geography"] == "US"]
    for item in (*sides, "share"):
        for ours, theirs in (
            (("all", "one"), ("total", "all")),
            (("group", "g"), ("sector", "23")),
        ):
            one, other = (cells(national, level, item).loc[code] for level, code in (ours, theirs))
            assert_allclose(one[FIGURES].astype(float), other[FIGURES].astype(float), rtol=1e-5)
            assert (one["flag"], one["respondents"]) == (other["flag"], other["respondents"])
    top, bottom, share, inverse = (
        cells(national, "total", item).loc["all"] for item in (*sides, "share", "inverse")
    )
    assert share["estimate"] == pytest.approx(top["estimate"] / bottom["estimate"])
    assert share["rse"] == pytest.approx(inverse["rse"], rel=0.1)
    assert abs(top["rse"] - bottom["rse"]) * 0.9 < share["rse"] < top["rse"] + bottom["rse"]


def test_the_linearised_ratio_is_the_slope_of_the_estimate(aies):
    from econsurvey.stages.estimation.classes import read_classes
    from econsurvey.stages.estimation.stage import read_estimator
    from econsurvey.stages.variance.spread import linearised

    found = aies.estimate(estimation=sliced("aies"))
    stages, weights = found.year.stages, found.weights
    inputs = (stages[name] for name in ("frame", "sample", "responses"))
    estimator = read_estimator(
        weights,
        found.table("amounts"),
        *inputs,
        found.year.settings,
        read_classes(stages["estimates"]),
    )
    final = weights["final_weight"].to_numpy()
    (parts,) = linearised(estimator, final)
    assert parts.shape[0] == len(found.estimates)
    step = 1e-6 * np.random.default_rng(0).normal(size=len(final))
    up, down = (estimator.quotients.of(estimator.totals(final * (1 + s))) for s in (step, -step))
    assert_allclose((parts @ step)[-len(up) :], np.nan_to_num(up - down) / 2, atol=1e-12)


@pytest.mark.parametrize("restated", [False, True])
@pytest.mark.parametrize("preset", ["aces", "aies"])
@pytest.mark.slow
def test_last_year_gains_the_slices_that_it_lacked(request, preset, restated):
    demo = request.getfixturevalue(preset)
    wanted = demo.estimate(YEAR - 1, estimation=sliced(preset)).estimates
    other = {"groups": {"goods": ["11"]}, "breakdowns": {"size": SIZE | {"bounds": [9]}}}
    given, changes = {"prior": demo.estimate(YEAR - 1, estimation=other)}, {}
    if restated:
        codes = demo.years[YEAR - 1].design.establishments["naics"].dropna().astype("str").unique()
        given["concordance"] = pd.DataFrame({"from_code": codes, "to_code": codes})
        changes["design"] = {"naics_edition": {str(YEAR - 1): 2017, str(YEAR): 2022}}
    found = demo.estimate(estimation=sliced(preset), given=given, **changes)
    assert found.changes["restated"].all() == restated
    levels = ["size", "form", "total", *["group"] * (not restated)]
    wanted = wanted[wanted["level"].isin(levels) & (wanted["geography"] == "US")]
    prior = wanted[CELL_KEYS].merge(found.table("prior_estimates"), how="left")
    assert_allclose(prior[FIGURES], wanted[FIGURES], rtol=1e-5)
    for level in ("size", "group"):
        assert cells(found.changes, level, "share")["difference_se"].gt(0).any()
    if preset == "aces":
        assert "size" in set(notebook.release(found).release.prior["level"])


def test_a_column_that_last_year_lacks_leaves_its_changes_blank(aces):
    prior = aces.estimate(YEAR - 1, given={"register": None})
    found = aces.estimate(estimation=sliced("aces"), given={"prior": prior})
    assert set(cells(found.changes, "form", "total")["flag"]) == {"current_only"}
    assert cells(found.changes, "size", "total")["difference"].notna().any()
    assert any(f"form has no figures for {YEAR - 1}" in note for note in found.notes)


def test_a_ratio_to_nothing_is_blank_and_says_so(aces):
    found = aces.estimate(estimation={"ratios": {"odd": ["total", "used_structures"]}}).estimates
    below, ratio = (cells(found, "sector", item) for item in ("used_structures", "odd"))
    empty = below["estimate"] == 0
    assert empty.any()
    assert ratio.loc[empty, FIGURES].isna().all(axis=None)
    assert ratio["flag"].str.contains("no_denominator").equals(empty)
    check_table("estimates", found)


@pytest.mark.parametrize("language", ["en", "es"])
def test_the_release_prints_them_and_keeps_class_names_as_text(aces, language):
    found = aces.estimate(estimation=sliced("aces"), publish={"language": language})
    files = notebook.release(found).files
    page = files["release/report.html"].decode()
    assert "&lt;b&gt;Ltd" in page
    assert "<b>Ltd" not in page
    assert "Coöp, {year}" in page
    book = openpyxl.load_workbook(io.BytesIO(files["release/tables.xlsx"]))
    kinds = {c.data_type for sheet in book for row in sheet.rows for c in row if c.value == "=1+1"}
    assert kinds == {"s"}
    public = pd.read_csv(io.BytesIO(files["release/estimates.csv"]), dtype={"code": "str"})
    assert "'=1+1" in set(public["code"])
    assert list(cells(public, "size", "total").index[:3]) == ["0-49", "50-249", "250+"]
    printed, exact = (cells(table, "total", "share") for table in (public, found.estimates))
    assert_allclose(printed[FIGURES], exact[FIGURES], atol=5e-5)
    digits = f"{exact['estimate'].item():.4f}"
    assert digits.replace(".", {"en": ".", "es": ","}[language]) in page


@pytest.mark.parametrize(
    ("estimation", "message"),
    [
        ({"ratios": {"r": ["equipmnt", "total"]}}, "did you mean 'equipment'"),
        ({"ratios": {"total": ["equipment", "structures"]}}, "a name that no item"),
        ({"breakdowns": {"sector": SIZE}}, "already names a level"),
        ({"breakdowns": {"size": SIZE | {"bounds": [5, 5]}}}, "should rise"),
        ({"breakdowns": {"size": SIZE | {"bounds": list(range(1, 1001))}}}, "1,000 classes"),
        ({"breakdowns": {"form": {"column": "legal_from"}}}, "Did you mean 'legal_form'"),
        ({"groups": {"g": ["3x"]}}, "'3x' is neither an industry"),
    ],
)
def test_refusals(aces, estimation, message):
    with pytest.raises((SettingsError, InputError), match=message):
        aces.estimate(estimation=estimation)


def test_check_names_the_nearest_column_and_the_limit(economy, cli, tmp_path):
    folder = economy.copy(tmp_path / "survey")
    for column, message in {"stat": "Did you mean 'state'", "company_id": "limit is 1,000"}.items():
        folder.configure(estimation={"breakdowns": {"by": {"column": column}}})
        done = cli("check", folder, "--year", YEAR)
        assert done.exit_code != 0
        assert message in " ".join(done.output.split())


def test_groups_have_another_level_where_the_classification_has_that_one():
    chosen = {"preset": "aces", "estimation": {"groups": {"food": ["10", "11"]}}}
    assert make_settings(chosen).group_level == "group"
    isic = make_settings(chosen | {"classification": {"system": "isic4"}})
    assert isic.group_level == "industry_group"
