"""A survey whose sample was drawn elsewhere, through the commands."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from econsurvey.errors import InputError, SettingsError, StoreError
from econsurvey.store.releases import REPORT
from tests.adopted import INDUSTRIES, draw, write_survey

SAMPLE, RESPONSES = draw()
TOTAL = (SAMPLE["weight"] * RESPONSES["spending"]).sum()
YEAR = ("--year", 2024)


@pytest.fixture(scope="module")
def estimated(cli, tmp_path_factory):
    folder = write_survey(tmp_path_factory.mktemp("adopted"), SAMPLE, RESPONSES)
    done = cli("estimate", folder, *YEAR)
    assert done.exit_code == 0, done.output
    return folder


@pytest.fixture
def survey(estimated, tmp_path):
    return estimated.copy(tmp_path / "survey")


def national(folder):
    return folder.table("estimates").query("segment == 'all'")["estimate"].item()


def test_estimate_needs_no_select_and_the_store_is_whole(estimated, cli):
    assert national(estimated) == pytest.approx(TOTAL)
    populations = estimated.table("strata").set_index("stratum")["population"]
    assert populations.to_dict() == SAMPLE.groupby("stratum")["population"].first().to_dict()
    assert "410 companies drawn elsewhere, 25 of them" in cli("status", estimated).stdout
    assert cli("verify", estimated).exit_code == 0
    for table in ("sample", "weights", "replicates"):
        assert cli("export", estimated, *YEAR, table, "--to", "-").stdout.count("\n") == 411
    assert "drawn elsewhere" in cli("export", estimated, *YEAR, "frame", "--to", "-").stderr


def test_the_release_claims_no_frame_or_design_of_ours(estimated):
    stored = estimated.store.current(2024).stages["publish"].documents[REPORT]
    report = (estimated.path / "store" / stored.path).read_text()
    assert "taken as given" in report
    assert "5,605" in report
    for claim in ("The frame was built", "Lavallée", "500 or more", "design aimed"):
        assert claim not in report


@pytest.mark.slow
def test_a_changed_file_replaces_the_frozen_sample_only_on_request(survey, run_flow, cli):
    survey.edit("sample", lambda rows: rows[::-1])
    run_flow("select", survey)
    survey.edit("sample", lambda rows: rows.assign(weight=rows["weight"].astype(float) * 2))
    assert "differs from the frozen sample" in cli("check", survey, *YEAR).stdout
    with pytest.raises(StoreError, match=r"would adopt another \(changed: the input sample\)"):
        run_flow("cycle", survey)
    kept = cli("estimate", survey, *YEAR, "--no-publish")
    assert "the input sample. The frozen sample stands" in " ".join(kept.output.split())
    assert national(survey) == pytest.approx(TOTAL)
    run_flow("rerun", survey, from_stage="frame", reason="new weights", redraw=True)
    assert national(survey) == pytest.approx(2 * TOTAL)
    assert "sample_2024.csv" in cli("diff", survey, *YEAR).stdout


@pytest.mark.slow
def test_overrides_apply_or_are_refused(survey, run_flow, cli):
    first, second = SAMPLE["company_id"][:2]
    survey.override(f"{first},certainty,,checked")
    assert "this sample was drawn elsewhere" in cli("check", survey, *YEAR).stderr
    with pytest.raises(InputError, match="row 2, column 'action': the action shapes a draw"):
        run_flow("estimate", survey)
    survey.override(f"{first},value,0,checked", f"{second},move,221111,checked")
    survey.input_path("sample").unlink()
    run_flow("rerun", survey, from_stage="responses", reason="review")
    weighted = SAMPLE["weight"] * RESPONSES["spending"]
    assert national(survey) == pytest.approx(TOTAL - weighted[0])
    moved = survey.table("estimates").query("level == 'sector' and code == '22'")
    assert moved["estimate"].item() == pytest.approx(weighted[1])


def test_a_move_is_refused_where_industries_are_labels(cli, tmp_path):
    folder = write_survey(tmp_path, SAMPLE.assign(industry="Trades"), RESPONSES)
    folder.override(f"{SAMPLE['company_id'][0]},move,221111,checked")
    assert "not defined by NAICS" in cli("check", folder, *YEAR).stderr


def test_check_reads_a_sample_beside_the_register_that_init_names(cli, tmp_path):
    cli("init", tmp_path, "--preset", "aces")
    text = (tmp_path / "survey.toml").read_text().replace("# sample = ", "sample = ")
    folder = write_survey(tmp_path, SAMPLE.rename(columns={"weight": "wt"}), RESPONSES)
    (tmp_path / "survey.toml").write_text(text)
    folder.configure(
        columns={"sample": {"weight": "wt"}},
        units={"sample": "thousands"},
        estimation={"items": ["spending"]},
    )
    checked = cli("check", folder, *YEAR)
    assert checked.exit_code == 0, checked.output
    for words in ("weight = wt", "Read in thousands: payroll", "stands in for", "map 'naics2'"):
        assert words in checked.stdout
    assert "not there yet" not in checked.stdout
    folder.edit("responses", lambda rows: rows.assign(company_id="x" + rows["company_id"]))
    folder.configure(estimation={"estimator": "ratio"})
    refused = cli("check", folder, *YEAR).stderr
    assert "no row belongs to a sampled company" in refused
    assert "ratio estimator" in refused


def test_what_needs_a_register_is_refused(survey, cli, run_flow):
    refused = cli("study", survey, *YEAR)
    assert refused.exit_code == 1
    assert "has inputs.sample in its place" in refused.stderr
    refused = cli("simulate", "responses", survey, *YEAR, "--to", survey.path / "made.csv")
    assert refused.exit_code == 1
    assert "inputs.sample" in refused.stderr
    survey.configure(estimation={"estimator": "ratio"})
    with pytest.raises(SettingsError, match="ratio estimator"):
        run_flow("estimate", survey)


@pytest.mark.slow
def test_a_scheduled_estimate_waits_for_the_sample_until_one_is_frozen(
    survey, prefect_server, tmp_path
):
    from flows import deployments

    new = write_survey(tmp_path / "new", SAMPLE, RESPONSES)
    for folder in (new, survey):
        folder.input_path("sample").unlink()
        folder.configure(
            schedule={"missing_inputs": "wait", "wait_hours": 1e-4, "poll_seconds": 0.01}
        )
    with pytest.raises(InputError, match=r"sample_2024\.csv: it had not arrived"):
        deployments.estimate(str(new), 2024)
    deployments.estimate(str(survey), 2024, publish=False)
    assert survey.store.current(2024).revision == 2


@pytest.mark.slow
@pytest.mark.parametrize("industries", ["sectors", "regrouped", "labels", "none", "aies"])
def test_a_second_year_is_compared_and_published(industries, run_flow, tmp_path):
    totals = []
    for year in (2023, 2024):
        sample, responses = draw(seed=year)
        totals.append((sample["weight"] * responses["spending"]).sum())
        naics = sample["industry"].map(INDUSTRIES)
        # One company alone in an activity, and so a cell to withhold.
        responses["naics"] = naics.mask(naics.index == 0, "221111")
        if industries == "regrouped" and year == 2024:
            sample["industry"] = naics
        elif industries == "labels":
            sample["industry"] = "Group " + sample["industry"].str[0]
        elif industries == "none":
            del sample["industry"]
        folder = write_survey(tmp_path / "survey", sample, responses, year)
        if industries == "aies":
            states = np.resize(["OH", "TX", "VT"], len(responses))
            folder.edit("responses", lambda rows, states=states: rows.assign(state=states))
            folder.configure(preset="aies")
        run_flow("estimate", folder, publish=True)
    change = folder.table("changes").query("segment == 'all'").iloc[0]
    assert [change["prior"], change["current"]] == pytest.approx(totals)
    assert change["restated"] == (industries == "regrouped")
    alone = folder.table("published").query("level == 'sector' and code == '22'")
    assert alone["flag"].tolist() == ["D"]
    assert pd.isna(alone["estimate"].item())
    assert len(replace(folder, year=2023).table("published"))


@pytest.mark.slow
@pytest.mark.parametrize("case", ["census", "one industry", "nonemployers", "only nonemployers"])
def test_unusual_samples_are_published(case, run_flow, cli, tmp_path):
    others = SAMPLE["industry"] == "72"
    sample = {
        "census": SAMPLE.assign(weight=1),
        "one industry": SAMPLE.assign(industry="all"),
        "nonemployers": SAMPLE.assign(segment=np.where(others, "nonemployer", "employer")),
        "only nonemployers": SAMPLE.assign(segment="nonemployer"),
    }[case]
    folder = write_survey(tmp_path, sample, RESPONSES)
    if case == "nonemployers":
        updates = SAMPLE.loc[others, ["company_id"]][::2].assign(poststratum="grew")
        updates.to_csv(tmp_path / "updates.csv", index=False)
        folder.configure(inputs={"admin_updates": "updates.csv"})
    assert cli("check", folder, *YEAR).exit_code == 0
    run_flow("cycle", folder, publish=True)
    assert national(folder) == pytest.approx((sample["weight"] * RESPONSES["spending"]).sum())
    assert (folder.table("estimates")["se"] == 0).all() == (case == "census")
    assert ("grew" in set(folder.table("weights")["poststratum"])) == (case == "nonemployers")


@pytest.mark.slow
def test_a_year_of_labels_cannot_be_restated(run_flow, tmp_path):
    run_flow("estimate", write_survey(tmp_path, SAMPLE.assign(industry="All"), RESPONSES, 2023))
    with pytest.raises(SettingsError, match="2023 must be restated"):
        run_flow("estimate", write_survey(tmp_path, SAMPLE, RESPONSES))
