"""The `strata` stage: one Dask task designs each industry."""

from functools import partial

import pandas as pd

from econsurvey.inputs.overrides import CERTAINTY
from econsurvey.stages.pps_strata import FRAME_COLUMNS, design_pps
from econsurvey.stages.selection_overrides import audit_certainties
from econsurvey.stages.strata import design_strata
from econsurvey.store.classification import read_classification
from econsurvey.store.manifest import StoredFile
from econsurvey.store.tables import Folder, StageOutput
from schemas.selection import Targets, check_probabilities, check_strata
from tasks.overrides import save_trail
from tasks.stage import Reads, Work, stage

READS = Reads(settings=("design", "nonemployers.sample_size"), overrides=(CERTAINTY,))


@stage("strata", READS)
def build_strata(work: Work, *, frame: StageOutput) -> str:
    """Set the strata, and a sample size for each that meets the targets."""
    chromy = work.run.settings.design.method == "chromy"
    overrides = work.run.inputs.read_overrides(*READS.overrides)
    strata = (_by_area if chromy else _by_size)(work, frame, overrides)
    work.save(strata=strata)
    return f"{len(strata):,} strata in {strata['industry'].nunique():,} industries"


def _by_size(work: Work, frame: StageOutput, overrides: pd.DataFrame) -> pd.DataFrame:
    ids = ["company_id"] if len(overrides) else []
    companies = frame["frame"].read([*ids, "industry", "payroll", "employment"])
    save_trail(work, audit_certainties(overrides, companies, work.run.settings))
    nonemployers = frame.record.facts["nonemployers"]
    strata = design_strata(
        companies,
        work.run.settings,
        nonemployers=nonemployers,
        forced=overrides["company_id"],
        mapper=partial(work.map, step="industries"),
    )
    check_strata(strata, companies, nonemployers=sum(nonemployers.values()))
    return strata


def _by_area(work: Work, frame: StageOutput, overrides: pd.DataFrame) -> pd.DataFrame:
    companies = frame["frame"].read(FRAME_COLUMNS)
    save_trail(work, audit_certainties(overrides, companies, work.run.settings))
    design = design_pps(
        companies,
        frame["establishments"].read(["company_id", "naics", "state", "payroll"]),
        read_classification(frame),
        work.run.settings,
        forced=overrides["company_id"],
        mapper=partial(work.map, step="industries"),
    )
    check_strata(design.strata, companies, nonemployers=0)
    strata = [rows for _, rows in design.strata.groupby("industry", sort=False)]
    work.tables["probabilities"] = work.map(
        partial(_write_probabilities, folder=work.folder),
        list(enumerate(zip(design.probabilities, strata, strict=True))),
        step="writing",
    )
    work.save(targets=Targets.checked(design.targets))
    missed = design.targets["missed"]
    work.notes.append(f"Targets missed: {missed.sum():,} of {len(missed):,}.")
    return design.strata


def _write_probabilities(
    part: tuple[int, tuple[pd.DataFrame, pd.DataFrame]], *, folder: Folder
) -> StoredFile:
    number, (probabilities, strata) = part
    check_probabilities(probabilities, strata)
    return folder.write("probabilities", probabilities, part=number)
