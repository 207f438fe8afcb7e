import shutil
from dataclasses import replace

import pytest
from pandas.testing import assert_frame_equal

from econsurvey.errors import GateError, InputError, SettingsError, StoreError
from econsurvey.pipeline import SELECTION_STAGES
from econsurvey.stages.variance import stage as variance
from tasks import frame
from tests.surveys import assert_same_tables

# These hold row numbers of the input, or one piece for each partition.
LAYOUT_TABLES = {"set_aside", "coded_payroll"}


def test_the_flow_gives_the_notebooks_tables(finished, in_memory):
    expected = {"strata": in_memory.design.strata, "sample": in_memory.sample}
    for name in ("weights", "outliers", "estimates", "quality"):
        expected[name] = getattr(in_memory.results, name)
    for name, table in expected.items():
        table = table.astype(dict.fromkeys(table.select_dtypes("category"), "str"))
        assert_frame_equal(finished.table(name), table, check_exact=True, obj=name)


@pytest.mark.slow
def test_select_then_estimate_on_shuffled_rows_and_one_worker_equals_run(fresh, finished, run_flow):
    for name in fresh.survey.settings.inputs:
        fresh.edit(name, lambda table: table.sample(frac=1, random_state=5))
    fresh.configure(compute={"workers": 1})
    with pytest.raises(StoreError, match="no sample yet"):
        run_flow("estimate", fresh)
    assert run_flow("select", fresh) == 1
    assert fresh.store.current(fresh.year) is None
    fresh.input_path("register").unlink()
    assert run_flow("estimate", fresh) == 2
    assert fresh.store.current(fresh.year).reused == list(SELECTION_STAGES)
    assert_same_tables(finished, fresh, but=LAYOUT_TABLES)


@pytest.mark.slow
def test_several_partitions_on_worker_processes_change_nothing(
    fresh, finished, run_flow, monkeypatch
):
    monkeypatch.setattr(frame, "ROWS_PER_PARTITION", 800)
    monkeypatch.setattr("econsurvey.inputs.reader.slices.SLICE_ROWS", 700)
    monkeypatch.setattr("econsurvey.inputs.formats.delimited.TAIL_BYTES", 1000)
    monkeypatch.setattr(frame, "_spill", print)  # the reading in one pass, which must not be needed
    fresh.configure(compute={"workers": 2, "processes": True})
    run_flow("cycle", fresh)
    assert len(fresh.store.current(fresh.year).stages["frame"].tables["frame"]) > 2
    assert_same_tables(finished, fresh, but=LAYOUT_TABLES)


def test_unchanged_stages_are_reused_and_a_damaged_one_is_remade(ran, finished, run_flow):
    record = ran.store.current(ran.year).stages["estimates"]
    (ran.path / "store" / record.tables["totals"][0].path).write_bytes(b"damaged")
    with pytest.raises(StoreError, match=r"damaged or missing\. Rerun from estimates"):
        run_flow("rerun", ran, from_stage="variance", reason="why")
    run_flow("cycle", ran, reason="repair")
    manifest = ran.store.current(ran.year)
    assert (manifest.revision, manifest.reason) == (2, "repair")
    assert manifest.reused == [*SELECTION_STAGES, "responses", "weights", "outliers", "variance"]
    assert {path.name for path in (ran.path / "store/2024/0002").iterdir()} == {
        "data_docs",
        "estimates",
        "manifest.json",
    }
    assert_same_tables(finished, ran, but=LAYOUT_TABLES)


def test_reordered_totals_keep_their_own_standard_errors(ran, run_flow):
    totals = ran.survey.settings.estimation.totals
    ran.configure(
        estimation={
            "totals": {name: totals[name] for name in ("equipment", "structures", "total")}
        },
        variance={"multiplier": 2.0},
    )
    with pytest.raises(StoreError, match="estimates is out of date"):
        run_flow("rerun", ran, from_stage="variance", reason="why")
    run_flow("estimate", ran)
    before, after = (
        ran.table("estimates", revision)
        .set_index(["segment", "level", "code", "item"])
        .sort_index()
        for revision in (1, 2)
    )
    assert_frame_equal(before[["estimate", "se"]], after[["estimate", "se"]])


def test_the_sample_is_frozen_until_it_is_redrawn(ran, cli):
    mailed, stored = ran.table("sample"), ran.stored_files()
    ran.configure(seed=99, variance={"multiplier": 1.96})
    rerun = ("rerun", ran, "--year", ran.year, "--from", "sample", "--reason", "lost in the post")
    for command in (("select", ran, "--year", ran.year), rerun):
        refused = cli(*command)
        assert refused.exit_code == 1
        assert "is frozen, and this run would draw another (changed: seed)" in refused.stderr
        assert ran.stored_files() == stored

    kept = cli("estimate", ran, "--year", ran.year)
    assert "The frozen sample stands" in kept.stdout
    assert "95% from" in kept.stdout
    assert ran.table("sample").equals(mailed)

    assert cli(*rerun, "--redraw").exit_code == 0
    assert not ran.table("sample").equals(mailed)
    assert ran.table("weights")["company_id"].equals(ran.table("sample")["company_id"])
    assert ran.table("sample", revision=1).equals(mailed)


def test_a_gate_stop_leaves_the_last_good_revision_current(
    ran, finished, run_flow, cli, monkeypatch
):
    sound = variance.with_standard_errors
    monkeypatch.setattr(variance, "with_standard_errors", lambda *a: sound(*a).assign(upper=-1.0))
    ran.configure(variance={"replicates": 10})
    with pytest.raises(GateError, match=r"(?s)stopped revision 2.*confidence intervals"):
        run_flow("estimate", ran)
    assert [m.status for m in ran.store.revisions(ran.year)] == ["estimated", "stopped"]
    assert ran.table("estimates").equals(finished.table("estimates"))
    assert "revision 1 is current" in cli("status", ran).stdout


@pytest.mark.slow
def test_earlier_years_set_the_outlier_limit_and_their_revision_is_an_input(ran, run_flow):
    later = replace(ran, year=ran.year + 1)
    for name in ran.survey.settings.inputs:
        shutil.copy(ran.input_path(name), later.input_path(name))
    ran.configure(estimation={"outlier_years": [ran.year]})
    run_flow("cycle", later)
    assert "2024 revision 1" in later.store.current(later.year).stages["outliers"].upstream

    ran.edit("responses", lambda table: table.assign(new_equipment=table["used_equipment"]))
    run_flow("estimate", ran)
    with pytest.raises(StoreError, match="outliers is out of date, as 2024 revision 2 changed"):
        run_flow("rerun", later, from_stage="variance", reason="why")
    ran.configure(estimation={"outlier_years": [2020]})
    with pytest.raises(SettingsError, match="names 2020, which has no estimates"):
        run_flow("estimate", ran)


def test_exported_replicates_give_the_standard_error(finished):
    replicates = finished.table("replicates").set_index("company_id")
    values = finished.table("amounts").groupby("company_id")["total"].sum()
    estimate, *others = replicates.loc[values.index].mul(values, axis=0).sum()
    cell = finished.table("estimates").query("segment == 'all' and item == 'total'").iloc[0]
    assert cell["estimate"] == pytest.approx(estimate)
    assert cell["se"] ** 2 == pytest.approx(49 / 50 * sum((x - estimate) ** 2 for x in others))


def test_prefects_logs_never_quote_the_data(ran, run_flow, caplog):
    ran.edit("responses", lambda table: table.assign(new_equipment="SECRET"))
    with pytest.raises(InputError) as caught:
        run_flow("estimate", ran)
    assert "SECRET" in caught.value.details()
    assert "new_equipment" in caplog.text
    assert "SECRET" not in caplog.text
