"""What breakdowns, groups and ratios add to all that a stage reads."""

from dataclasses import dataclass
from typing import Any

from econsurvey.stages.estimation.classes import needing_input
from econsurvey.store.manifest import InputFile
from tasks import frame
from tasks.plumbing.run import Run
from tasks.plumbing.stage import Reads

SLICE_SETTINGS = ("estimation.breakdowns", "estimation.groups", "estimation.ratios")


@dataclass(frozen=True)
class SlicedReads(Reads):
    """`years_back` says which year's register the stage reads classes from, if it reads any."""

    years_back: int | None = None

    def setting_values(self, run: Run) -> dict[str, Any]:
        values = super().setting_values(run)
        # Their order is that of the cells, and a record that is older than they are has none.
        for name in SLICE_SETTINGS:
            if chosen := values.pop(name, None):
                values[name] = [list(entry) for entry in chosen.items()]
        if name := self._input(run):
            values |= Reads(inputs=(name,)).setting_values(run)
        return values

    def input_files(self, run: Run) -> dict[str, list[InputFile]]:
        files, name = super().input_files(run), self._input(run)
        source = name and run.survey.source(name, run.year - (self.years_back or 0))
        if not source or not source.exists():
            return files
        label, built = f"{name} for breakdowns", run.records["frame"]
        # Hashing a national register again takes longer than estimating from its sample.
        if not self.years_back and built.stamps and built.stamps == frame.READS.large_stamps(run):
            return files | {label: built.inputs[name]}
        return files | {label: [InputFile(name=n, sha256=digest) for n, digest in source.digests()]}

    def _input(self, run: Run) -> str:
        adopted = run.settings.adopts_sample
        wanted = needing_input(run.settings.estimation.breakdowns, adopted=adopted)
        if self.years_back is None or not wanted:
            return ""
        return "sample" if adopted else "register"
