"""The frame and whole commands, beside the frame in DuckDB."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from benchmarks.speed.inputs import YEAR, Workshop
from benchmarks.speed.measuring import Measured, econsurvey, median, python, timed_inside
from benchmarks.speed.report import Comparison, markdown, require
from benchmarks.speed.warm import rerun, serving
from econsurvey.pipeline import STAGES
from econsurvey.store.manifest import Manifest
from econsurvey.store.revisions import Store
from econsurvey.store.tables import StageOutput

_SIZES = ("company_id", "payroll", "employment", "establishments")
_FRAME_COLUMNS = (*_SIZES, "industry")
_DUCKDB = "DuckDB"
_SELECT = "ACES `select`"


class Years:
    """Each method is one benchmark. The runs that several share are made once."""

    def __init__(self, workshop: Workshop, repeats: int) -> None:
        self.workshop, self.repeats = workshop, repeats
        self.stages: dict[str, dict[str, float]] = {}
        self._simulated = workshop.write_register()
        workshop.write_lookups()
        self._duckdb_frame = workshop.folder / "duckdb.parquet"
        self._our_frame = workshop.folder / "ours.parquet"
        programs = (
            (
                "benchmarks.speed.frame_duckdb",
                workshop.register,
                workshop.folder,
                self._duckdb_frame,
            ),
            ("benchmarks.speed.frame_ours", workshop.register, self._our_frame),
        )
        self._query_program = programs[0]
        # The two are close and a machine's speed drifts, so they take turns.
        turns = [[timed_inside(python(*program)) for program in programs] for _ in range(repeats)]
        self.query, self._computation = (median(list(runs)) for runs in zip(*turns, strict=True))
        self._selected: Measured | None = None

    def frame(self) -> Iterator[Comparison]:
        self._check_frame(pd.read_parquet(self._our_frame))
        yield Comparison("Frame: the computation", self._computation, _DUCKDB, self.query, 1)
        self._select()
        stage = Measured(self.stages[_SELECT]["frame"])
        yield Comparison("Frame: the whole stage", stage, _DUCKDB, self.query, 2.5)

    def select(self) -> Iterator[Comparison]:
        yield Comparison(f"{_SELECT}, employers", self._select(), _DUCKDB, self.query, 8, 6)
        yield Comparison("`simulate register`", self._simulated, _DUCKDB, self.query, 8, 6)

    def aces(self) -> Iterator[Comparison]:
        self.workshop.write_nonemployers()
        self.workshop.write_responses("aces")
        year = self._command("ACES year", "run", "aces")
        self._check_stored_frame("aces")
        yield Comparison("ACES year, both segments", year, _DUCKDB, self.query, 15, 6)

    def rerun(self) -> Iterator[Comparison]:
        survey = self.workshop.folder / "aces"
        if "ACES year" not in self.stages:
            self.workshop.write_nonemployers()
            self.workshop.write_responses("aces")
            econsurvey("run", self.workshop.new_survey("aces"), "--year", YEAR, "--no-publish")
        responses, kept = survey / "responses.csv", survey / "responses.kept"
        shutil.copy(responses, kept)
        queries = []

        def once() -> Measured:
            queries.append(timed_inside(python(*self._query_program)))
            return rerun(survey, warm=True, corrected=responses)

        try:
            with serving(survey):
                ours = self._by_stage("Warm rerun", once, survey, self.repeats)
        finally:
            kept.replace(responses)
        work = "ACES: warm rerun from `responses`, a value changed"
        yield Comparison(work, ours, _DUCKDB, median(queries), 0.5, as_share=True)

    def aies(self) -> Iterator[Comparison]:
        self.workshop.write_responses("aies")
        year = self._command("AIES year", "run", "aies")
        self._check_stored_frame("aies", _SIZES)
        targets = _stage(self.workshop.folder / "aies", "strata")["targets"].read()
        require(not targets["missed"].any(), "the AIES design misses a target")
        sampled = _stage(self.workshop.folder / "aies", "sample")["sample"].rows
        yield Comparison(f"AIES year, {sampled:,} sampled", year, _DUCKDB, self.query, 25, 8)

    def tenfold(self) -> Iterator[Comparison]:
        if not (self.workshop.folder / "register_tenfold.csv").exists():
            self.workshop.write_register("register_tenfold.csv", times=10)
        aies = self._repeat(
            lambda: econsurvey("select", self.workshop.new_survey("aies"), "--year", YEAR)
        )
        for label, name, national in (
            ("ACES", "employers", self._select()),
            ("AIES", "aies", aies),
        ):
            ours = self._command(f"{label} `select` ×10", "select", f"{name}_tenfold", repeats=1)
            frame = _stage(self.workshop.folder / f"{name}_tenfold", "frame")
            companies = _stage(self.workshop.folder / name, "frame")["frame"].rows
            growth = frame["frame"].rows / companies
            require(abs(growth - 10) < 0.1, "the tenfold frame is not ten times the national one")
            rows = frame.record.facts["inputs"]["register"]["rows"]
            work = f"{label} `select`, {rows:,} establishments"
            yield Comparison(work, ours, "National size", national, 12, 8)

    def by_stage(self) -> str:
        names = [name for name in STAGES if any(name in run for run in self.stages.values())]
        rows = [
            [name, *(f"{run[name]:.1f}" if name in run else "" for run in self.stages.values())]
            for name in (*names, "start, gates and stop", "whole command")
        ]
        return markdown(["Seconds", *self.stages], rows)

    def _select(self) -> Measured:
        if self._selected is None:
            self._selected = self._command(_SELECT, "select", "employers")
            self._check_stored_frame("employers")
        return self._selected

    def _command(self, label: str, command: str, name: str, *, repeats: int = 0) -> Measured:
        def once() -> Measured:
            return econsurvey(command, self.workshop.new_survey(name), "--year", YEAR)

        return self._by_stage(label, once, self.workshop.folder / name, repeats or self.repeats)

    def _by_stage(
        self, label: str, once: Callable[[], Measured], survey: Path, repeats: int
    ) -> Measured:
        runs, stages = [], []
        for _ in range(repeats):
            runs.append(once())
            manifest = _manifest(survey)
            made = {n: r.seconds for n, r in manifest.stages.items() if n not in manifest.reused}
            rest = runs[-1].seconds - sum(made.values())
            stages.append(made | {"start, gates and stop": rest, "whole command": runs[-1].seconds})
        self.stages[label] = {str(n): s for n, s in pd.DataFrame(stages).median().items()}
        return median(runs)

    def _repeat(self, once: Callable[[], Measured]) -> Measured:
        return median([once() for _ in range(self.repeats)])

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
