"""The frame and whole commands, beside the frame in DuckDB."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks.speed.inputs import YEAR, Workshop
from benchmarks.speed.measuring import Measured, econsurvey, in_turns, python, timed_inside
from benchmarks.speed.report import Comparison, markdown, require
from benchmarks.speed.warm import rerun, serving
from econsurvey.pipeline import STAGES
from econsurvey.store.manifest import Manifest
from econsurvey.store.revisions import Store
from econsurvey.store.tables import StageOutput

_SIZES = ("company_id", "payroll", "employment", "establishments")
_FRAME_COLUMNS = (*_SIZES, "industry")
_GIGABYTES, _TENFOLD_GIGABYTES = 3.6, 5.4
_SELECT = "ACES `select`"


class Years:
    """Each method is one benchmark, in which the two sides of every row take turns."""

    def __init__(self, workshop: Workshop, repeats: int) -> None:
        self.workshop, self.repeats = workshop, repeats
        self.stages: dict[str, dict[str, float]] = {}
        """Of each command's best run."""
        if not workshop.register.exists():
            workshop.write_register()
        workshop.write_lookups()
        self._duckdb_frame = workshop.folder / "duckdb.parquet"

    def frame(self) -> Iterator[Comparison]:
        stored = self.workshop.folder / "ours.parquet"

        def compute() -> Measured:
            return timed_inside(
                python("benchmarks.speed.frame_ours", self.workshop.register, stored)
            )

        def stage() -> Measured:
            self._command(_SELECT, "select", "employers")()
            return Measured(_stage(self.workshop.folder / "employers", "frame").record.seconds)

        computed = self._beside_duckdb("Frame: the computation", compute, 1)
        self._check_frame(pd.read_parquet(stored))
        yield computed
        yield self._beside_duckdb("Frame: the whole stage", stage, 2.5)

    def select(self) -> Iterator[Comparison]:
        once = self._command(_SELECT, "select", "employers")
        selected = self._beside_duckdb(f"{_SELECT}, employers", once, 2, _GIGABYTES)
        self._check_stored_frame("employers")
        yield selected

    def simulate(self) -> Iterator[Comparison]:
        yield self._beside_duckdb("`simulate register`", self.workshop.write_register, 8, 6)

    def aces(self) -> Iterator[Comparison]:
        self.workshop.write_nonemployers()
        self.workshop.write_responses("aces")
        once = self._command("ACES year", "run", "aces")
        year = self._beside_duckdb("ACES year, both segments", once, 3, _GIGABYTES)
        self._check_stored_frame("aces")
        yield year

    def rerun(self) -> Iterator[Comparison]:
        survey = self.workshop.folder / "aces"
        if "ACES year" not in self.stages:
            self.workshop.write_nonemployers()
            self.workshop.write_responses("aces")
            econsurvey("run", self.workshop.new_survey("aces"), "--year", YEAR, "--no-publish")
        responses, kept = survey / "responses.csv", survey / "responses.kept"
        shutil.copy(responses, kept)

        def once() -> Measured:
            return self._noted("Warm rerun", survey, rerun(survey, warm=True, corrected=responses))

        work = "ACES: warm rerun from `responses`, a value changed"
        try:
            with serving(survey):
                found = self._beside_duckdb(work, once, 0.5)
        finally:
            kept.replace(responses)
        yield replace(found, as_share=True)

    def aies(self) -> Iterator[Comparison]:
        self.workshop.write_responses("aies")
        year = self._beside_duckdb("", self._command("AIES year", "run", "aies"), 4.5, _GIGABYTES)
        self._check_stored_frame("aies", _SIZES)
        targets = _stage(self.workshop.folder / "aies", "strata")["targets"].read()
        require(not targets["missed"].any(), "the AIES design misses a target")
        sampled = _stage(self.workshop.folder / "aies", "sample")["sample"].rows
        yield replace(year, work=f"AIES year, {sampled:,} sampled")

    def tenfold(self) -> Iterator[Comparison]:
        self.workshop.require_tenfold()
        for label, name in (("ACES `select`", "employers"), ("AIES `select`", "aies")):
            ours, national = in_turns(
                self._command(f"{label} ×10", "select", f"{name}_tenfold"),
                self._command(label, "select", name),
                self.repeats,
            )
            frame = _stage(self.workshop.folder / f"{name}_tenfold", "frame")
            companies = _stage(self.workshop.folder / name, "frame")["frame"].rows
            growth = frame["frame"].rows / companies
            require(abs(growth - 10) < 0.1, "the tenfold frame is not ten times the national one")
            rows = frame.record.facts["inputs"]["register"]["rows"]
            work = f"{label}, {rows:,} establishments"
            yield Comparison(work, ours, "National size", national, 10, _TENFOLD_GIGABYTES)

    def by_stage(self) -> str:
        names = [name for name in STAGES if any(name in run for run in self.stages.values())]
        rows = [
            [name, *(f"{run[name]:.1f}" if name in run else "" for run in self.stages.values())]
            for name in (*names, "start, gates and stop", "whole command")
        ]
        return markdown(["Seconds", *self.stages], rows)

    def _beside_duckdb(
        self, work: str, once: Callable[[], Measured], within: float, gigabytes: float | None = None
    ) -> Comparison:
        def query() -> Measured:
            places = self.workshop.register, self.workshop.folder, self._duckdb_frame
            return timed_inside(python("benchmarks.speed.frame_duckdb", *places))

        ours, theirs = in_turns(once, query, self.repeats)
        return Comparison(work, ours, "DuckDB", theirs, within, gigabytes)

    def _command(self, label: str, command: str, name: str) -> Callable[[], Measured]:
        def once() -> Measured:
            survey = self.workshop.new_survey(name)
            return self._noted(label, survey, econsurvey(command, survey, "--year", YEAR))

        return once

    def _noted(self, label: str, survey: Path, run: Measured) -> Measured:
        if label not in self.stages or run.seconds < self.stages[label]["whole command"]:
            manifest = _manifest(survey)
            made = {n: r.seconds for n, r in manifest.stages.items() if n not in manifest.reused}
            rest = run.seconds - sum(made.values())
            self.stages[label] = made | {
                "start, gates and stop": rest,
                "whole command": run.seconds,
            }
        return run

    def _check_stored_frame(self, name: str, columns: Sequence[str] = _FRAME_COLUMNS) -> None:
        stored = _stage(self.workshop.folder / name, "frame")["frame"]
        self._check_frame(stored.read(columns), columns)

    def _check_frame(self, frame: pd.DataFrame, columns: Sequence[str] = _FRAME_COLUMNS) -> None:
        ours, theirs = (
            table[list(columns)]
            .astype({name: "str" for name in columns if name not in _SIZES})
            .sort_values("company_id", ignore_index=True)
            for table in (frame, pd.read_parquet(self._duckdb_frame))
        )
        require(ours.equals(theirs), "our frame is not DuckDB's")


def _manifest(survey: Path) -> Manifest:
    return Store(str(survey / "store")).revisions(YEAR)[-1]


def _stage(survey: Path, name: str) -> StageOutput:
    return StageOutput(str(survey / "store"), _manifest(survey).stages[name])
