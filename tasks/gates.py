"""The gate that estimates must pass before they become current."""

from dataclasses import asdict

from prefect import task
from prefect.cache_policies import NO_CACHE

from econsurvey.errors import GateError
from econsurvey.store.tables import StageOutput
from schemas import gates
from tasks.progress import watcher
from tasks.run import Run, discreet_errors

preload_gates = gates.preload


@task(name="gates", task_run_name="gates", cache_policy=NO_CACHE, persist_result=False)
def pass_gates(run: Run, *, estimates: StageOutput, variance: StageOutput) -> int:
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
        failed = [result for result in results if not result.passed]
        stops = [result.message for result in failed if result.severity == "stop"]
        for result in failed:
            if result.severity == "warn":
                run.warn(result.message)
        revision = run.commit("stopped" if stops else "estimated", [asdict(r) for r in results])
        if stops:
            verdict = f"A quality gate stopped revision {revision}, which is not current."
            raise GateError("\n".join([verdict, *stops]))
        return revision
