"""What a gate's results do to a run: warn, be accepted or stop it, and be written down."""

import io
import json
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from econsurvey.errors import GateError
from econsurvey.publish.table_files import write_csv
from econsurvey.settings.own_words import in_own_words
from econsurvey.settings.sections.gates import FIXED_CHECKS
from econsurvey.store import files, provenance
from econsurvey.store.tables import Folder, StageOutput
from schemas import gates
from tasks.plumbing.run import Run

_REGISTER_SUITES = ("register", "own_register")


@dataclass(frozen=True)
class Subject:
    """What one gate judges: our measures, the tables for an office's suites, and their stage."""

    name: str
    measures: Sequence[gates.Measure]
    tables: Mapping[str, pd.DataFrame]
    stage: StageOutput


def judge(run: Run, artifact: str, subjects: Sequence[Subject]) -> None:
    """Add the results and their Data Docs to the run. On a stop, commit it and raise GateError."""
    # A task that is retried once the commit has begun must leave the revision as it is.
    if run.manifest is None:
        _record(run, artifact, subjects)
    if stops := [result for result in run.gates if gates.outcome(result) == "STOPPED"]:
        run.commit("stopped")
        raise GateError("\n".join(_stop_message(run, stops)))


def _record(run: Run, artifact: str, subjects: Sequence[Subject]) -> None:
    suites = [(suite, subject) for subject in subjects for suite in _suites(run, subject)]
    validations = gates.validate([suite for suite, _ in suites])
    results = [
        _recorded(run, result, suite, subject)
        for (suite, subject), validation in zip(suites, validations, strict=True)
        for result in validation.results
    ]
    # A retried task must not record its results twice.
    names = {validation.suite for validation in validations}
    run.gates = [result for result in run.gates if result["suite"] not in names] + results
    run.validations |= {validation.suite: validation for validation in validations}
    title = f"{run.settings.title} {run.year}, revision {run.draft.revision}"
    for name, data in gates.data_docs(title, run.gates, list(run.validations.values())).items():
        _write(run, name, data)

    # The UI shows ten rows at a time, so a failure must not wait on the second page.
    failures_first = sorted(run.gates, key=lambda result: result["passed"])
    run.monitor.table(artifact, [_row(result) for result in failures_first])
    for result in results:
        if gates.outcome(result) == "WARNING":
            run.warn(f"{result['name']}: {result['message']}")
        elif accepted := result["accepted"]:
            # The reason may name a company, so it stays in the store.
            origin = f"accepted by {accepted['who']} in revision {accepted['revision']}"
            run.warn(f"{result['name']} ({origin}): {result['message']}")


def carry_register_results(run: Run) -> None:
    """A revision that takes over a frozen sample also takes over the verdict on its register."""
    if not run.gates and run.frozen:
        run.gates = [result for result in run.frozen.gates if result["suite"] in _REGISTER_SUITES]


def warn_of_idle_acceptances(run: Run) -> None:
    used = {result["name"] for result in run.gates if result["accepted"]}
    for name in sorted(set(run.accept) - used):
        run.warn(f"{name} did not fail in this run, so there was nothing to accept.")


def _suites(run: Run, subject: Subject) -> list[gates.Suite]:
    measures = [replace(m, message=in_own_words(m.message, run.settings)) for m in subject.measures]
    ours = gates.measured_suite(subject.name, measures, run.settings.gates)
    if ours.table.empty:
        return [ours]
    return [ours, *gates.own_suites(run.own_expectations, subject.tables)]


def _recorded(
    run: Run, result: gates.GateResult, suite: gates.Suite, subject: Subject
) -> dict[str, Any]:
    """Return a result as the manifest keeps it. `judged` is a hash of the data and the rule."""
    rules = [(c.expectation, c.arguments) for c in suite.checks if c.name == result.name]
    judged = [subject.stage.record.content, result.name, rules, result.observed, result.message]
    digest = files.sha256(json.dumps(judged, sort_keys=True).encode())
    accepted = None
    if not result.passed:
        accepted = _acceptance(run, result.name, digest)
        for measure in subject.measures:
            if measure.name == result.name and measure.companies is not None:
                write_csv(measure.companies, listing := io.BytesIO())
                url = _write(run, f"{measure.name}.csv", listing.getvalue())
                result = replace(result, message=f"{result.message} They are listed in {url}")
    return asdict(result) | {"revision": run.draft.revision, "judged": digest, "accepted": accepted}


def _acceptance(run: Run, name: str, judged: str) -> dict[str, Any] | None:
    if name in run.accept:
        stamp = {"who": provenance.who(), "when": provenance.now(), "revision": run.draft.revision}
        return {"reason": run.reason, **stamp}
    earlier = (result for manifest in reversed(run.earlier) for result in manifest.gates)
    return next(
        (r["accepted"] for r in earlier if r.get("judged") == judged and r["accepted"]), None
    )


def _write(run: Run, name: str, data: bytes) -> str:
    folder = Folder(run.store.root, f"{run.draft.path}/data_docs")
    run.data_docs[name] = folder.write_file(name, data)
    return _url(run, name)


def _url(run: Run, name: str) -> str:
    return f"{run.store.root}/{run.data_docs[name].path}"


def _row(result: Mapping[str, Any]) -> dict[str, str]:
    message = "" if result["passed"] else result["message"]
    return {"check": result["name"], "outcome": gates.outcome(result), "message": message}


def _stop_message(run: Run, stops: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    effect = "is not current" if "sample" in run.records else "froze no sample"
    yield f"A quality gate stopped revision {run.draft.revision}, which {effect}."
    yield from (f"{stop['name']}: {stop['message']}" for stop in stops)
    yield f"Data Docs: {_url(run, gates.INDEX)}"
    names = [stop["name"] for stop in stops]
    if fixed := [name for name in names if name in FIXED_CHECKS]:
        yield f"A failure of {', '.join(fixed)} cannot be accepted. Correct its cause."
        return
    command, _, stage = run.command.partition(" from ")
    words = ["econsurvey", command, str(run.survey.path), "--year", str(run.year)]
    words += [*["--from", stage] * bool(stage), *run.flags]
    words += [word for name in names for word in ("--accept", name)]
    yield "Correct the data and run again. If it is right as it stands, accept it:"
    yield f'  {shlex.join(words)} --reason "WHY"'
    yield f"In a deployment's form, add {', '.join(names)} under accept, and give a reason."
