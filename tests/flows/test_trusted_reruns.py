"""What a run may take over from earlier ones, across upgrades, renames and retries."""

import pytest

from econsurvey.errors import EconsurveyError, GateError, PassingFault, SettingsError
from econsurvey.pipeline import SELECTION_STAGES
from econsurvey.stages.variance import stage as variance
from econsurvey.store import files, provenance
from econsurvey.store.verify import verify_store
from tasks.plumbing import faults, stage
from tests.surveys import assert_same_tables


@pytest.mark.parametrize("flow", ["select", "estimate"])
def test_a_misspelt_target_is_refused_though_the_frame_is_reused(ran, run_flow, flow):
    ran.configure(design={"target_rse": {"default": 3.0, "4x": 1.0}})
    with pytest.raises(SettingsError, match="target_rse names '4x'"):
        run_flow(flow, ran)


def test_a_rerun_after_a_second_select_keeps_the_responses(ran, run_flow):
    run_flow("select", ran)
    assert run_flow("rerun", ran, from_stage="weights", reason="why") == 3
    assert "responses" in ran.store.current(ran.year).reused


def test_a_rerun_keeps_no_estimation_of_other_code(ran, finished, run_flow, monkeypatch, caplog):
    monkeypatch.setattr(stage, "code_fingerprint", lambda: "newer")
    run_flow("rerun", ran, from_stage="variance", reason="why")
    assert ran.store.current(ran.year).reused == list(SELECTION_STAGES)
    assert "responses was made by another version" in caplog.text
    assert_same_tables(finished, ran)


@pytest.mark.parametrize(
    ("flow", "options"),
    [
        ("rerun", {"from_stage": "variance", "reason": "why"}),
        pytest.param("estimate", {}, marks=pytest.mark.slow),
    ],
)
def test_a_renamed_input_is_recorded_by_its_new_name(ran, run_flow, flow, options):
    old = ran.input_path("responses")
    old.rename(old.with_name("returns.csv"))
    ran.configure(inputs={"responses": "returns.csv"})
    run_flow(flow, ran, **options)
    record = ran.store.current(ran.year).stages["responses"]
    assert [file.name for file in record.inputs["responses"]] == ["returns.csv"]
    assert old.name not in record.model_dump_json()


def test_an_upgrade_during_a_run_commits_nothing(ran, run_flow, monkeypatch):
    stored, answers = ran.stored_files(), iter([provenance.code_fingerprint()])
    monkeypatch.setattr(provenance, "installed_fingerprint", lambda: next(answers, "newer"))
    with pytest.raises(EconsurveyError, match="was changed on disk"):
        run_flow("select", ran)
    assert ran.stored_files() == stored


@pytest.mark.parametrize("status", ["estimated", pytest.param("stopped", marks=pytest.mark.slow)])
def test_a_gate_retried_after_its_commit_leaves_the_revision_whole(
    ran, run_flow, monkeypatch, status
):
    create, lost = files.create, []

    def lose_the_first_answer(url, data):
        created = create(url, data)
        if url.endswith("manifest.json") and not lost:
            lost.append(url)
            raise PassingFault("The answer was lost.")
        return created

    monkeypatch.setattr(files, "create", lose_the_first_answer)
    if status == "estimated":
        assert run_flow("estimate", ran) == 2
    else:
        sound = variance.with_standard_errors
        monkeypatch.setattr(
            variance, "with_standard_errors", lambda *a: sound(*a).assign(upper=-1.0)
        )
        ran.configure(variance={"replicates": 10})
        with pytest.raises(GateError, match="stopped revision 2"):
            run_flow("estimate", ran)
    assert (len(lost), ran.store.revision(ran.year, 2).status) == (1, status)
    assert verify_store(ran.store).faults == []


def test_a_step_between_tasks_is_retried_only_after_a_fault_that_may_pass(monkeypatch):
    monkeypatch.setattr(faults, "_RETRY_SECONDS", [0, 0])

    def step(outcomes):
        if isinstance(outcome := outcomes.pop(0), Exception):
            raise outcome
        return outcome

    assert faults.retried(step, [PassingFault(), ConnectionError(), 7]) == 7
    with pytest.raises(PassingFault):
        faults.retried(step, [*[PassingFault()] * 3, 7])
    with pytest.raises(SettingsError):
        faults.retried(step, [SettingsError(), 7])
