"""The gates: the register's before a sample is drawn, the others before estimates are current."""

import pandas as pd
from prefect import task

from econsurvey.disclosure.headline import safe_headline
from econsurvey.disclosure.protections import Protections
from econsurvey.errors import InputError, StoreError
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.settings import Settings
from econsurvey.settings.sections.selection import DesignSettings
from econsurvey.stages.frame.classification import read_classification
from econsurvey.stages.gate_tables import (
    add_totals,
    register_table,
    register_totals,
    responses_table,
)
from econsurvey.stages.sampling.budget import design_reached
from econsurvey.stages.work import layered
from econsurvey.store.tables import StageOutput, StoredTable
from econsurvey.tables import Output, read_if_any
from schemas import gates
from tasks.plumbing.fanout import fan_out
from tasks.plumbing.faults import TASK_OPTIONS, discreet_errors
from tasks.plumbing.progress import watcher
from tasks.plumbing.run import Run
from tasks.plumbing.verdicts import Subject, carry_register_results, judge, warn_of_idle_acceptances

preload_gates = gates.preload


@task(name="register gate", task_run_name="register gate", **TASK_OPTIONS)
def pass_register_gate(run: Run, *, frame: StageOutput) -> None:
    """Let the sample be drawn, or record the revision as stopped."""
    if run.inputs.source("register") is None:
        return
    with discreet_errors():
        watcher().started("register gate")
        industries = read_classification(frame).industries

        def register(stage: StageOutput) -> gates.Register:
            rows = stage["establishments"].rows + stage["excluded"].rows
            return gates.Register(register_table(_register_totals(stage), industries), rows)

        now, prior = register(frame), None
        last_year = run.store.latest_good(run.year - 1)
        if last_year and "register" in last_year.stages["frame"].inputs:
            prior = register(run.store.output(last_year.stages["frame"]))
        measures = gates.register_measures(now, prior, run.settings.gates)
        judge(run, "register-gate", [Subject("register", measures, {"register": now.table}, frame)])


@task(name="gates", task_run_name="gates", **TASK_OPTIONS)
def pass_gates(
    run: Run, *, responses: StageOutput | None = None, estimates: StageOutput, variance: StageOutput
) -> int:
    """Make the revision current and return its number, or record it as stopped."""
    with discreet_errors():
        watcher().started("gates")
        done = {name: run.store.output(record) for name, record in run.records.items()}
        responses, edited = responses or done["responses"], layered(done)["responses"]
        cells, amounts = variance["estimates"].read(), edited["amounts"].read()
        quality, settings = estimates["quality"].read(), run.settings
        sample = run.store.output(run.records["sample"])["sample"].read()
        design = _design(run)
        measures = gates.estimate_measures(
            cells, key_item=settings.estimation.key, limits=settings.gates, design=design
        )
        if "changes" in run.records:
            changes = run.store.output(run.records["changes"])["changes"].read()
            measures += gates.change_measures(changes, settings)
        subjects = [
            _responses(responses, edited, sample, amounts, quality, settings),
            Subject("estimates", measures, {"estimates": cells}, variance),
        ]
        carry_register_results(run)
        judge(run, "gates", subjects)
        warn_of_idle_acceptances(run)
        revision = run.commit("estimated")
        _show_headline(run, cells, amounts)
        return revision


def commit_selection(run: Run) -> int:
    """Freeze the sample and return the revision's number."""
    warn_of_idle_acceptances(run)
    return run.commit("selected")


def _design(run: Run) -> DesignSettings | None:
    """Return the targets to judge by: those of the settings, or those that a size bought."""
    if "register" not in run.records["frame"].inputs:
        return None
    design, strata = run.settings.design, run.records["strata"]
    if design.sample_size or "sample_size" in strata.settings["design"]:
        return design_reached(design, run.store.output(strata)["strata"].read())
    return design


def _register_totals(frame: StageOutput) -> pd.DataFrame:
    if "register_totals" in frame:
        return frame["register_totals"].read()
    # A frozen frame is never remade, so it may lack the table.
    return add_totals(fan_out(_partition_totals, frame["establishments"].parts))


def _partition_totals(part: StoredTable) -> pd.DataFrame:
    return register_totals(part.read(["naics", "state", "payroll"]))


def _responses(
    responses: StageOutput,
    edited: Output,
    sample: pd.DataFrame,
    amounts: pd.DataFrame,
    quality: pd.DataFrame,
    settings: Settings,
) -> Subject:
    items = settings.estimation.published_items
    table = responses_table(sample, edited["responses"].read(), amounts, items)
    totals = read_if_any(edited, "reported_totals")
    measures = gates.response_measures(table, quality, totals, settings)
    return Subject("responses", measures, {"responses": table, "quality": quality}, responses)


def _show_headline(run: Run, estimates: pd.DataFrame, amounts: pd.DataFrame) -> None:
    weights = run.store.output(run.records["outliers"])["weights"]
    imputed = None
    try:
        records = (m.stages["variance"] for m in run.earlier if m.status == "estimated")
        distinct = {record.content: record for record in records}  # revisions may share one
        earlier = [
            run.store.output(record)["estimates"].read([*CELL_KEYS, "estimate"])
            for record in distinct.values()
        ]
        decided = Protections.of_year(run.inputs.read_if_present("protections"), run.year)
    except (InputError, StoreError) as error:
        # The estimates stand whatever is wrong with these files, but nothing is known to be safe.
        what = "the input `protections`" if isinstance(error, InputError) else "an earlier revision"
        run.monitor.table(
            "headline", [{"item": "all", "estimate": f"withheld: cannot read {what}"}]
        )
        return
    if record := run.records.get("imputation"):
        imputed = run.store.output(record)["imputed_values"].read()
    headline = safe_headline(
        estimates,
        amounts,
        run.settings,
        weights=weights.read(["company_id", "final_weight"]),
        earlier=earlier,
        protections=decided,
        imputed=imputed,
    )
    rows = [
        {
            "item": item,
            "estimate": "withheld" if pd.isna(estimate) else f"{estimate:,.0f}",
            "RSE %": "" if pd.isna(rse) else f"{rse:.1f}",
        }
        for item, estimate, rse in headline.to_numpy()
    ]
    run.monitor.table("headline", rows)
