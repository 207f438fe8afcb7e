"""The gate that estimates must pass before they become current."""

from dataclasses import asdict

import pandas as pd
from prefect import task

from econsurvey.errors import GateError
from econsurvey.stages.headline import safe_headline
from econsurvey.store.tables import StageOutput
from schemas import gates
from tasks.faults import TASK_OPTIONS, discreet_errors
from tasks.progress import watcher
from tasks.run import Run

preload_gates = gates.preload


@task(name="gates", task_run_name="gates", **TASK_OPTIONS)
def pass_gates(
    run: Run, *, responses: StageOutput, estimates: StageOutput, variance: StageOutput
) -> int:
    """Make the revision current and return its number, or record it as stopped."""
    with discreet_errors():
        watcher().started("gates")
        results = gates.check_estimates(
            variance["estimates"].read(),
            estimates["quality"].read(),
            key_item=run.settings.estimation.key,
            min_response_rate=run.settings.gates.min_response_rate,
            max_rse=run.settings.gates.max_rse,
        )
        run.monitor.table("gates", [_row(result) for result in results])
        failed = [result for result in results if not result.passed]
        stops = [result.message for result in failed if result.severity == "stop"]
        for result in failed:
            if result.severity == "warn":
                run.warn(result.message)
        revision = run.commit("stopped" if stops else "estimated", [asdict(r) for r in results])
        if stops:
            verdict = f"A quality gate stopped revision {revision}, which is not current."
            raise GateError("\n".join([verdict, *stops]))
        _show_headline(run, variance["estimates"].read(), responses["amounts"].read())
        return revision


def _row(result: gates.GateResult) -> dict[str, str]:
    outcome = "passed" if result.passed else {"warn": "WARNING", "stop": "STOPPED"}[result.severity]
    return {
        "check": result.name,
        "outcome": outcome,
        "message": "" if result.passed else result.message,
    }


def _show_headline(run: Run, estimates: pd.DataFrame, amounts: pd.DataFrame) -> None:
    rows = [
        {
            "item": item,
            "estimate": "withheld" if pd.isna(estimate) else f"{estimate:,.0f}",
            "RSE %": "" if pd.isna(rse) else f"{rse:.1f}",
        }
        for item, estimate, rse in safe_headline(estimates, amounts, run.settings).to_numpy()
    ]
    run.monitor.table("headline", rows)
