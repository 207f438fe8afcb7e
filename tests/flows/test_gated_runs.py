"""Stopping, accepting and the Data Docs, through whole runs."""

import json
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from econsurvey.errors import GateError
from econsurvey.simulate.demo import write_demo
from econsurvey.store import files, provenance
from econsurvey.store.tables import StageOutput
from econsurvey.store.verify import verify_store
from tests.store.test_s3 import s3  # noqa: F401 (a fixture)
from tests.surveys import SurveyFolder

PARTS = ["new_structures", "used_structures", "new_equipment", "used_equipment"]


def failed(manifest):
    return {result["name"]: result for result in manifest.gates if not result["passed"]}


def test_a_truncated_register_freezes_no_sample_until_it_is_accepted(ran, cli, run_flow):
    later = replace(ran, year=ran.year + 1)
    for name in ran.survey.settings.inputs:
        shutil.copy(ran.input_path(name), later.input_path(name))
    later.edit("register", lambda table: table[: len(table) * 3 // 4])
    later.configure(gates={"checks": {"register_size": "stop"}}, changes={"compare": False})

    stopped = cli("select", later, "--year", later.year)
    assert stopped.exit_code == 1
    assert "froze no sample" in stopped.stderr
    assert later.store.latest_good(later.year) is None
    assert list(later.store.revision(later.year, 1).stages) == ["frame"]
    lines = stopped.stderr.splitlines()
    [page] = [Path(line.removeprefix("Data Docs: ")) for line in lines if "Data Docs" in line]
    assert "register_size must be greater than or equal to -10" in page.read_text()

    [command] = [shlex.split(line) for line in lines if line.startswith("  econsurvey ")]
    assert cli(*command[1:-1], "A sector left the survey").exit_code == 0
    accepted = failed(later.store.latest_good(later.year))["register_size"]["accepted"]
    assert (accepted["reason"], accepted["who"]) == ("A sector left the survey", provenance.who())

    for flow in ("select", "estimate"):
        revision = later.store.revision(later.year, run_flow(flow, later))
        assert failed(revision)["register_size"]["accepted"] == accepted
    later.edit("register", lambda table: table[:-5])
    with pytest.raises(
        GateError, match="--from frame --redraw --no-publish --accept register_size"
    ):
        run_flow("rerun", later, from_stage="frame", reason="another file", redraw=True)
    assert later.store.latest_good(later.year).revision == 4

    verdict = verify_store(later.store)
    assert (verdict.faults, verdict.notes) == ([], [])
    page.write_text("all is well")
    [fault] = verify_store(later.store).faults
    assert "data_docs/index.html is damaged" in fault


def test_the_ui_lists_failed_checks_first(ran, run_flow, monkeypatch):
    from tasks.plumbing.monitoring import Monitor

    tables = {}
    monkeypatch.setattr(Monitor, "table", lambda _, name, rows: tables.update({name: rows}))
    ran.configure(gates={"max_rse": 0.001})
    run_flow("estimate", ran)
    outcomes = {row["check"]: row["outcome"] for row in tables["gates"]}
    assert list(outcomes).index("key_rse") < list(outcomes.values()).index("passed")


def test_a_register_with_nobody_in_scope_cannot_be_accepted(fresh, run_flow):
    fresh.edit("register", lambda table: table.assign(naics="921110"))
    with pytest.raises(GateError, match="has_rows cannot be accepted") as caught:
        run_flow("select", fresh)
    assert "--accept" not in str(caught.value)


def test_faulty_reports_are_listed_in_the_store_and_the_good_revision_stays(ran, cli, run_flow):
    assert not {"company_units", "parts_sum"} & set(failed(ran.store.current(ran.year)))
    sums = ran.table("amounts").groupby("company_id")["total"].sum()
    ratios = (sums / ran.table("sample").set_index("company_id")["payroll"]).dropna()
    inflated, unbalanced = ratios[ratios.between(0.2, 0.5)].index[:2]

    def plant(table):
        values = table[PARTS].astype(float)
        values.loc[table["company_id"] == inflated] *= 1000
        total = values.sum(axis=1, min_count=1) * (1 + (table["company_id"] == unbalanced))
        return table.assign(**values, **{"All spending": total})

    ran.edit("responses", plant)
    ran.configure(columns={"responses": {"total": "All spending"}})
    stopped = cli("estimate", ran, "--year", ran.year, "--no-publish")
    assert (stopped.exit_code, ran.store.current(ran.year).revision) == (1, 1)
    assert "Warning: company_units" in stopped.stdout
    manifest = ran.store.revision(ran.year, 2)
    for check, company in (("company_units", inflated), ("parts_sum", unbalanced)):
        listing = failed(manifest)[check]["message"].rpartition(" listed in ")[2]
        assert set(pd.read_csv(listing, dtype="str")["company_id"]) == {company}
        assert company not in stopped.output + json.dumps(manifest.gates)

    run_flow("estimate", ran, accept=["parts_sum"], reason="The parts were confirmed")
    assert ran.store.current(ran.year).revision == 3


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--accept", "parts_sum"], 2, "--accept needs --reason"),
        (["--accept", "part_sum", "--reason", "x"], 1, "did you mean 'parts_sum'"),
        (["--accept", "estimate_finite", "--reason", "x"], 1, "cannot be accepted"),
        (["--accept", "has_rows", "--reason", "x"], 1, "cannot be accepted"),
    ],
)
def test_a_wrong_acceptance_is_refused_before_any_work(fresh, cli, arguments, status, message):
    result = cli("run", fresh, "--year", fresh.year, *arguments)
    assert (result.exit_code, fresh.stored_files()) == (status, None)
    assert message in result.stderr


def write_suite(folder, name, *expectations):
    import great_expectations as gx

    suite = gx.ExpectationSuite(name, expectations=list(expectations))
    (folder.path / f"{name}.json").write_text(json.dumps(suite.to_json_dict()))


@pytest.mark.slow
@pytest.mark.usefixtures("s3")
def test_an_own_suite_stops_a_deployment_on_a_remote_store_until_accepted(fresh, prefect_server):
    from great_expectations import expectations as gxe

    from flows import deployments

    write_suite(
        fresh,
        "office",
        gxe.ExpectColumnValuesToBeInSet(column="state", value_set=["OH"], meta={"name": "ohio"}),
        gxe.ExpectColumnSumToBeBetween(column="payroll", max_value=1, severity="warning"),
        gxe.ExpectColumnValuesToNotBeNull(column="industry"),
    )
    fresh.configure(store="s3://surveys/gated", gates={"suites": {"register": "office.json"}})
    with pytest.raises(GateError, match=r"--accept office\.ohio --reason") as caught:
        deployments.select(str(fresh), fresh.year)
    page = str(caught.value).partition("Data Docs: ")[2].splitlines()[0]
    assert b"state values must belong to this set: OH." in files.read(page)
    with pytest.raises(GateError, match="needs a reason"):
        deployments.select(str(fresh), fresh.year, accept=["office.ohio"])
    deployments.select(str(fresh), fresh.year, reason="All states now", accept=["office.ohio"])
    outcomes = failed(fresh.store.latest_good(fresh.year))
    assert {name: (r["severity"], bool(r["accepted"])) for name, r in outcomes.items()} == {
        "office.ohio": ("stop", True),
        "office.2": ("warn", False),
    }
    assert verify_store(fresh.store).faults == []


def test_own_suites_see_the_documented_tables_of_an_estimate(ran, run_flow):
    from great_expectations import expectations as gxe

    columns = {"responses": "sample_payroll", "quality": "value", "estimates": "rse"}
    for table, column in columns.items():
        write_suite(ran, table, gxe.ExpectColumnValuesToBeBetween(column=column, min_value=0))
    ran.configure(gates={"suites": {table: [f"{table}.json"] for table in columns}})
    results = ran.store.revision(ran.year, run_flow("estimate", ran)).gates
    own = {r["name"]: r["passed"] for r in results if r["suite"].startswith("own")}
    assert own == {f"{table}.1": True for table in columns}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "office.json does not exist"),
        ("{", "is not valid JSON"),
        ('{"expectations": []}', 'has no list of "expectations"'),
        ('{"expectations": [{"type": "x"}]}', "in expectation 1"),
    ],
)
def test_check_reports_a_faulty_suite(fresh, cli, text, message):
    fresh.configure(gates={"suites": {"estimates": "office.json"}})
    if text:
        (fresh.path / "office.json").write_text(text)
    result = cli("check", fresh, "--year", fresh.year)
    assert result.exit_code == 1
    assert message in result.stderr


def test_a_frame_stored_without_totals_gives_the_same_ones(finished, monkeypatch):
    from tasks import gates

    record = finished.store.current(finished.year).stages["frame"]
    tables = {name: parts for name, parts in record.tables.items() if name != "register_totals"}
    older = StageOutput(finished.store.root, record.model_copy(update={"tables": tables}))
    monkeypatch.setattr(gates, "fan_out", lambda function, parts: list(map(function, parts)))
    pd.testing.assert_frame_equal(gates._register_totals(older), finished.table("register_totals"))


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["aces", "icts", "aies"])
def test_the_default_demos_raise_no_warning(preset, run_flow, tmp_path):
    for year in write_demo(tmp_path, preset=preset, companies=100_000, seed=1, years=2):
        folder = SurveyFolder(tmp_path, year)
        assert failed(folder.store.revision(year, run_flow("cycle", folder))) == {}


@pytest.mark.slow
@pytest.mark.parametrize(("column", "pattern"), [("state", "CA"), ("naics", "236|423|722")])
def test_a_survey_of_one_state_or_three_industries_raises_no_warning(
    column, pattern, run_flow, tmp_path
):
    for year in write_demo(tmp_path, preset="icts", companies=30_000, seed=1, years=2):
        folder = SurveyFolder(tmp_path, year)
        for name in ("register", "responses"):
            folder.edit(name, lambda t: t[t[column].str.match(pattern) | t[column].isna()])
        assert failed(folder.store.revision(year, run_flow("cycle", folder))) == {}
