from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from econsurvey import geography, notebook
from econsurvey.errors import HandoffError, MethodError, SettingsError
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.methods.draws import label_hash, year_seed
from econsurvey.methods.estimation.domain_payroll import PLACE, Placed, add_slices
from econsurvey.methods.estimation.levels import level_codes
from econsurvey.methods.responses.placement import place_rows
from econsurvey.methods.sampling.chromy import DENOMINATOR
from econsurvey.settings import load_survey, make_settings
from econsurvey.stages.sampling.payroll import (
    noncertainty_payroll,
    noncertainty_slices,
    read_owned,
    sample_payroll,
)
from econsurvey.stages.sampling.pps import sample as pps_sample
from econsurvey.stages.sampling.pps.strata import design_pps
from econsurvey.stages.sampling.regrouping import FramePart, reader
from econsurvey.stages.sampling.sample import establishments_of
from econsurvey.store.scratch import shelve
from schemas import selection
from tests.surveys import SurveyFolder

YEAR = 2024
CODES = ["445110", "445120", "445230", "423710", "423720", "238210", "4451", "445", "44", None]


def settings_for(**design):
    return make_settings({"preset": "aies", "design": design})


def register_of(rows):
    table = pd.DataFrame(rows, columns=["company_id", "naics", "state", "payroll"])
    table = table.astype({"naics": "str", "payroll": float})
    return table.assign(establishment_id=[f"E{row}" for row in range(len(table))])


def singles(prefix, state, payrolls):
    return [(f"{prefix}{k:03d}", "445110", state, x) for k, x in enumerate(payrolls)]


@pytest.fixture(scope="module")
def register():
    """Companies in several codes and states, with partial and blank codes and cents."""
    rng, rows = np.random.default_rng(3), 9000
    owners = np.where(rng.random(rows) < 0.1, rng.integers(0, 500, rows), np.arange(rows))
    return register_of(
        {
            "company_id": [f"C{owner}" for owner in owners],
            "naics": rng.choice(CODES, rows, p=[0.3, 0.1, 0.1, 0.2, 0.1, 0.12, *[0.02] * 4]),
            "state": rng.choice(["CA", "TX", "NY", "VT", "ME", "WY"], rows),
            "payroll": rng.lognormal(10, 1.2, rows).round(2) * (rng.random(rows) > 0.02),
        }
    )


@pytest.fixture(scope="module")
def settings():
    return settings_for(target_rse={"default": 4.0, "423": 3.0}, subnational_rse=8.0)


@pytest.fixture(scope="module")
def design(register, settings):
    return notebook.design(register, settings)


@pytest.fixture(scope="module")
def sample(design, settings):
    return notebook.select(design, settings, year=YEAR)


def placed_one_by_one(design):
    """Every establishment with payroll, placed as a response row, with its probability."""
    rows = design.establishments.query("payroll > 0").astype({"naics": "str", "state": "str"})
    homes = design.frame.set_index("company_id").loc[rows["company_id"], PLACE].astype("str")
    placed = place_rows(
        rows.assign(industry=None),
        homes.set_axis(rows.index),
        design.classification.industries,
        design.classification.coded_payroll,
    )
    placed = placed.join(rows[["company_id", "payroll"]])
    return placed.merge(design.probabilities[["company_id", "probability"]])


def by_domain(design, settings):
    placed = placed_one_by_one(design)
    area = placed["state"].map(geography.areas(settings.design.direct_states))
    kinds = [("naics3", "US"), ("naics4", "US"), ("naics6", "US"), ("naics3", area)]
    rows = pd.concat(
        placed.assign(level=level, code=level_codes(placed, level), geography=where)
        for level, where in kinds
    )
    keys = ["level", "code", "geography", "company_id", "probability"]
    return rows.groupby(keys)["payroll"].sum().reset_index(keys[3:])


def check_handoffs(design, sample):
    tables = design.frame, design.establishments, sample, design.classification
    selection.check_strata(
        design.strata, businesses=len(design.frame), payroll=design.frame["payroll"].sum()
    )
    selection.check_probabilities(design.probabilities, design.strata)
    selection.check_sample(sample, design.strata, on_frame=len(sample))
    sampled = sample_payroll(sample, design.establishments, design.classification)
    selection.check_payroll(noncertainty_payroll(*tables), sampled, sample, design.strata)


def test_a_worked_design():
    rows = [
        *singles("A", "CA", [400, 200, 100, 100, 50, 50]),
        *singles("B", "TX", [40, 30, 20, 10]),
        *[("X", "445110", "CA", 1000), ("X", "238210", "NY", 5000)],
    ]
    settings = settings_for(target_rse=15.0, subnational_rse=30.0, take_all=0, min_sample=2)
    design = notebook.design(register_of(rows), settings)
    found = design.probabilities.sort_values("company_id")
    assert found["probability"].tolist() == pytest.approx([1, 0.8, 0.4, 0.4, 0.2, 0.2, *[1] * 5])
    assert found["certainty_reason"].fillna("").tolist() == [
        *("probability", "", "", "", "", ""),
        *("probability", "allocation", "allocation", "allocation", "complexity"),
    ]
    assert found["list_position"].tolist()[:6] == [-1, 4, 2, 3, 0, 1]
    columns = ["stratum", "population", "sample_size", "certainty", "lower_bound", "upper_bound"]
    assert design.strata[columns].to_numpy().tolist() == [
        ["238-C", 1, 1, True, 6000, 6000],
        ["445-TX", 4, 4, True, 10, 40],
        ["445-CA", 6, 3, False, 50, 400],
    ]


def test_certainty_before_allocation():
    rows = [
        *singles("few", "CA", [10] * 15),
        *singles("many", "TX", [10] * 16),
        ("large", "445110", "CA", 900),
        *[("groups", "445110", "CA", 900), ("groups", "445230", "CA", 1)],
        *[("sectors", "445110", "CA", 9), ("sectors", "42", "CA", 1)],
        *[("unpaid", "445110", "TX", 10), ("unpaid", "423710", "TX", 0)],
    ]
    loose = {"target_rse": 90.0, "subnational_rse": 90.0, "certainty": {"payroll": 900.0}}

    def reasons(**design):
        table = notebook.design(register_of(rows), settings_for(**loose, **design)).probabilities
        table = table.set_index("company_id").fillna("none")
        return (table["stratum"] + " " + table["certainty_reason"]).to_dict()

    found = reasons()
    assert found["large"] == "445-C size"
    assert found["groups"] == found["sectors"] == "445-C complexity"
    assert found["few000"] == "445-CA allocation"
    assert found["many000"] == found["unpaid"] == "445-TX none"
    found = reasons(complex_certainty=False)
    assert found["groups"] == "445-C size"
    assert found["few000"] == "445-CA none"


def test_geography_is_a_setting(register):
    design = notebook.design(register, settings_for(direct_states=["VT", "TX"]))
    strata = design.strata.query("industry == '445' and size_class > 0").sort_values("size_class")
    areas = ["VT", "balance_northeast", "TX", "balance_west"]
    assert strata["geography"].tolist() == [*areas, "multi_state"]
    assert set(design.targets["geography"]) == {"US", *areas}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"complex_certainty": False, "take_all": 0, "kappa": 0.5},
        {"industries": "naics2", "max_weight": 3.0},
        {"industries": "naics4", "target_rse": 10.0},
        {"max_weight": 1.0},
    ],
)
def test_every_published_domain_meets_its_target(register, changes):
    settings = settings_for(**changes)
    design = notebook.design(register, settings)
    check_handoffs(design, notebook.select(design, settings, year=YEAR))
    rows = by_domain(design, settings)
    rows["variance"] = rows["payroll"] ** 2 * (1 / rows["probability"] - 1)
    sums = rows.groupby(level=[0, 1, 2])[["payroll", "variance"]].sum()
    expected = 100 * settings.design.kappa * np.sqrt(sums["variance"]) / sums["payroll"]
    targets = design.targets.set_index(["level", "code", "geography"])
    assert targets["expected_rse"].to_dict() == pytest.approx(expected.to_dict())
    assert (targets["expected_rse"] <= targets["target_rse"] * (1 + 1e-6)).all()
    assert not targets["missed"].any()
    assert rows["probability"].min() >= 1 / settings.design.max_weight - 1e-11


def test_an_industry_has_its_own_national_target(design):
    national = design.targets.query("geography == 'US'")
    assert (national["target_rse"] == np.where(national["code"].str[:3] == "423", 3, 4)).all()


def test_a_missed_target_is_reported(register, settings, monkeypatch):
    def too_few(needed, *, min_sample, at_least):
        return np.full(len(needed), min_sample / len(needed)) if len(needed) > 10 else None

    monkeypatch.setattr("econsurvey.stages.sampling.pps.industry.stratum_probabilities", too_few)
    targets = notebook.design(register, settings).targets
    assert targets["missed"].any()
    assert targets["missed"].equals(targets["expected_rse"] > targets["target_rse"])


def test_anticipated_rses_hold_for_the_ratio_estimator(design, settings):
    table, rng, samples = design.probabilities, np.random.default_rng(1), 1000
    rows = by_domain(design, settings).set_index("company_id", append=True)["payroll"]
    x = rows.unstack([0, 1, 2]).reindex(table["company_id"]).fillna(0)
    domains, x = x.columns, x.to_numpy()
    lists = pps_sample.lay_out(table)
    total, x, pi = x.sum(axis=0), x[lists.rows], lists.p / DENOMINATOR
    taken = np.array([pps_sample.draw(lists, seed=seed, year=YEAR) for seed in range(samples)])
    z = (taken.mean(axis=0) - pi) / np.sqrt(pi * (1 - pi) / samples)
    assert z.std() == pytest.approx(1, abs=0.05)

    y_over_x = 1 + rng.standard_normal(taken.shape)
    with np.errstate(invalid="ignore"):
        ratio = ((taken / pi * y_over_x) @ x) / ((taken / pi) @ x)
    realised = 100 * (ratio * x.sum(axis=0) - y_over_x @ x).std(axis=0) / total
    expected = design.targets.set_index(["level", "code", "geography"])["expected_rse"][domains]
    well_sampled = pi @ (x > 0) >= 20
    assert well_sampled.sum() > 25
    assert realised[well_sampled] == pytest.approx(expected[well_sampled].to_numpy(), rel=0.12)


def test_lists_run_by_code_state_and_probability(design):
    listed = design.probabilities.query("list_position >= 0")
    listed = listed.merge(design.frame.astype({"naics": "str", "state": "str"}))
    for _, rows in listed.groupby("stratum"):
        p = rows["probability"] * DENOMINATOR
        assert (p == p.round()).all()
        assert p.sum() % DENOMINATOR == 0
        assert p.sum() >= 3 * DENOMINATOR
        assert rows["list_position"].tolist() == list(range(len(rows)))
        assert rows.sort_values(["naics", "state"], kind="stable").index.equals(rows.index)
        assert p.groupby([rows["naics"], rows["state"]], dropna=False).diff().min() >= -1


def test_starts_follow_from_the_seed_year_industry_and_area(design):
    (found,) = pps_sample.start_draws(["44-45-MO"], seed=7, year=YEAR)
    assert found == label_hash(year_seed(7, YEAR), "start", "44-45", "MO")
    _, starts = pps_sample.select_rows(design.probabilities, seed=7, year=YEAR)
    assert starts["stratum"].tolist() == design.strata.query("~certainty")["stratum"].tolist()
    assert starts["start_draw"].dtype == np.uint64


def test_row_order_changes_nothing(register, settings, design, sample):
    shuffled = notebook.design(register.sample(frac=1, random_state=1), settings)
    for name in ("strata", "probabilities", "targets"):
        assert getattr(shuffled, name).equals(getattr(design, name))
    assert notebook.select(shuffled, settings, year=YEAR).equals(sample)
    assert not notebook.select(design, settings, year=YEAR + 1).equals(sample)


@pytest.mark.parametrize("industries", ["naics3", "naics2", "naics4", "aces"])
def test_partitions_and_batches_change_no_digit_of_the_design(
    register, industries, tmp_path, monkeypatch
):
    settings = settings_for(industries=industries, target_rse=4.0, subnational_rse=8.0)
    whole = notebook.design(register, settings)
    monkeypatch.setattr("econsurvey.stages.sampling.pps.domains.ROWS_PER_BATCH", 1)
    cuts = pairwise([0, 0, 1, 700, 5000, len(whole.frame)])
    parts = [FramePart(reader(whole.frame[a:z]), reader(whole.establishments)) for a, z in cuts]
    found = design_pps(
        parts,
        whole.classification,
        settings,
        keep=lambda _, strata, table: table,
        shelf=partial(shelve, str(tmp_path)),
    )
    assert found.strata.equals(whole.strata)
    assert found.targets.equals(whole.targets)
    assert pd.concat(found.probabilities, ignore_index=True).equals(whole.probabilities)


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), slice(100)])
def test_owners_are_counted_off_only_where_that_is_right(design, rows):
    part = FramePart(reader(design.frame[rows]), reader(design.establishments), in_step=True)
    companies, establishments, owners = read_owned(part, [], [])
    expected = pd.Index(companies["company_id"]).get_indexer(design.establishments["company_id"])
    assert owners.tolist() == expected.tolist()
    assert ("company_id" in establishments) == (rows != slice(None))


def test_payroll_is_placed_as_responses_are(design, sample):
    placed, tables = placed_one_by_one(design), (design.establishments, design.classification)

    def summed(rows, keys):
        return rows.groupby(keys, dropna=False)["payroll"].sum().reset_index()

    pd.testing.assert_frame_equal(
        noncertainty_payroll(design.frame, tables[0], sample, tables[1]),
        summed(placed.query("probability < 1"), PLACE),
    )
    pd.testing.assert_frame_equal(
        sample_payroll(sample, *tables),
        summed(placed[placed["company_id"].isin(sample["company_id"])], ["company_id", *PLACE]),
    )


def test_partitioning_changes_no_digit_of_the_payroll(design, sample):
    frame, rest = design.frame, (design.establishments, sample, design.classification)
    parts = [frame[:0], *(frame[start::3][::-1] for start in range(3))]
    found = add_slices([noncertainty_slices(part, *rest) for part in parts])
    assert found.equals(noncertainty_payroll(frame, *rest))


def test_handoffs_catch_a_wrong_size_or_probability(design, sample):
    moved = sample.assign(stratum=sample["stratum"].replace("445-CA", "445-TX"))
    with pytest.raises(HandoffError, match="each stratum has its sample size"):
        selection.check_sample(moved, design.strata, on_frame=len(moved))
    squared = design.probabilities.assign(probability=design.probabilities["probability"] ** 2)
    with pytest.raises(HandoffError, match="sum to its sample size"):
        selection.check_probabilities(squared, design.strata)
    with pytest.raises(HandoffError, match="have_a_reason"):
        selection.Probabilities.checked(design.probabilities.assign(certainty_reason="size"))
    with pytest.raises(HandoffError, match="have_a_reason"):
        selection.Sample.checked(sample.assign(certainty_reason="size"))
    sampled = sample_payroll(sample, design.establishments, design.classification)
    with pytest.raises(HandoffError, match="placing keeps the payroll"):
        selection.check_payroll(sampled, sampled, sample, design.strata)


def test_a_design_that_does_not_fit_is_refused(design, settings):
    with pytest.raises(SettingsError, match="make it again"):
        notebook.select(design, make_settings({"preset": "aces"}), year=YEAR)
    with pytest.raises(MethodError, match="not whole lists in order"):
        pps_sample.lay_out(design.probabilities[::-1])
    with pytest.raises(MethodError, match="another frame"):
        notebook.select(replace(design, frame=design.frame[:10]), settings, year=YEAR)


@pytest.mark.slow
def test_the_flow_on_several_partitions_gives_the_same_tables(
    register, run_flow, tmp_path, monkeypatch
):
    monkeypatch.setattr("tasks.frame.ROWS_PER_PARTITION", 3000)
    register.to_csv(tmp_path / "register.csv", index=False)
    (tmp_path / "survey.toml").write_text('preset = "aies"\ninputs.register = "register.csv"\n')
    folder = SurveyFolder(tmp_path, YEAR)
    run_flow("select", folder)
    stages = folder.store.latest_good(YEAR).stages
    assert len(stages["frame"].tables["frame"]) > 1

    settings = folder.survey.settings
    design = notebook.design(register, settings)
    sample = notebook.select(design, settings, year=YEAR)
    tables = design.establishments, design.classification
    expected = {
        **{name: getattr(design, name) for name in ("strata", "probabilities", "targets")},
        "sample": sample,
        "starts": pps_sample.select_rows(design.probabilities, seed=settings.seed, year=YEAR)[1],
        "noncertainty_payroll": noncertainty_payroll(design.frame, tables[0], sample, tables[1]),
        "sample_payroll": sample_payroll(sample, *tables),
        "sample_establishments": establishments_of(sample, tables[0]).sort_values(
            "company_id", kind="stable", ignore_index=True
        ),
    }
    for name, table in expected.items():
        pd.testing.assert_frame_equal(folder.table(name), table, check_exact=True, obj=name)
    assert stages["strata"].notes == [f"Targets missed: 0 of {len(design.targets)}."]


def test_the_facilities(public_data, tmp_path):
    file = public_data / "register" / "ghgrp_facilities_2019_2022.csv.gz"
    (tmp_path / "survey.toml").write_text(
        f'preset = "aies"\ninputs.register = "{file}"\nrows.register.year = 2021\n'
        'columns.register.payroll = "emissions_total"\n'
    )
    survey = load_survey(tmp_path)
    design = notebook.design(SurveyInputs(survey, 2022).read("register").table, survey.settings)
    sample = notebook.select(design, survey.settings, year=2022)
    check_handoffs(design, sample)
    assert set(sample["certainty_reason"].dropna()) == {"complexity", "allocation", "probability"}
    assert not sample.query("stratum.str.endswith('multi_state')")["certainty"].all()
    assert not design.targets["missed"].any()


@pytest.mark.parametrize("domains", [[0, -1], [0, 2], [0]])
def test_a_place_without_a_domain_is_refused(domains):
    placed = Placed(np.array([0, 0]), np.array([0, 1]), np.ones(2), pd.DataFrame(index=range(2)))
    with pytest.raises(MethodError, match="every place"):
        placed.by_domain([np.array(domains)], shape=(1, 2))
