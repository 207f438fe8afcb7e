"""The `strata` stage: Dask tasks regroup the frame's partitions, then design each industry."""

from functools import partial

import pandas as pd

from econsurvey.methods.matching import is_among
from econsurvey.methods.override_actions import CERTAINTY
from econsurvey.stages.frame.overrides import audit_certainties
from econsurvey.stages.sampling.pps.strata import design_pps
from econsurvey.stages.sampling.regrouping import FramePart
from econsurvey.stages.sampling.strata import design_strata
from econsurvey.store import files
from econsurvey.store.classification import read_classification
from econsurvey.store.manifest import StoredFile
from econsurvey.store.scratch import shelve
from econsurvey.store.tables import Folder, StageOutput, StoredTable
from schemas.selection import Targets, check_probabilities, check_strata
from tasks.overrides import save_trail
from tasks.plumbing.stage import Reads, Work, stage

READS = Reads(settings=("design", "nonemployers.sample_size"), overrides=(CERTAINTY,))


@stage("strata", READS)
def build_strata(work: Work, *, frame: StageOutput) -> str:
    """Set the strata, and a sample size for each that meets the targets."""
    run, parts = work.run, frame["frame"].parts
    overrides = run.inputs.read_overrides(*READS.overrides)
    forced, nonemployers = overrides["company_id"], frame.record.facts["nonemployers"]
    if len(forced):
        found = pd.concat(work.map(partial(_find, ids=forced), parts), ignore_index=True)
        save_trail(work, audit_certainties(overrides, found, run.settings))
    mapper, shelf = partial(work.map, step="designing"), partial(shelve, run.draft.scratch)
    if run.settings.design.method == "chromy":
        design = design_pps(
            [
                FramePart(companies.read, establishments.read)
                for companies, establishments in zip(
                    parts, frame["establishments"].parts, strict=True
                )
            ],
            read_classification(frame),
            run.settings,
            keep=partial(_write_probabilities, folder=work.folder),
            forced=forced,
            mapper=mapper,
            shelf=shelf,
        )
        strata, missed = design.strata, design.targets["missed"]
        work.tables["probabilities"] = design.probabilities
        work.save(targets=Targets.checked(design.targets))
        work.notes.append(f"Targets missed: {missed.sum():,} of {len(missed):,}.")
    else:
        strata = design_strata(
            [part.read for part in parts],
            run.settings,
            nonemployers=nonemployers,
            forced=forced,
            mapper=mapper,
            shelf=shelf,
        )
    files.remove(run.draft.scratch)
    businesses = frame["frame"].rows + sum(nonemployers.values())
    check_strata(strata, businesses=businesses, payroll=sum(work.map(_payroll, parts)))
    work.save(strata=strata)
    return f"{len(strata):,} strata in {strata['industry'].nunique():,} industries"


def _find(part: StoredTable, *, ids: pd.Series) -> pd.DataFrame:
    companies = part.read(["company_id", "payroll", "employment"])
    return companies[is_among(companies["company_id"], ids)]


def _payroll(part: StoredTable) -> float:
    return float(part.read(["payroll"])["payroll"].sum())


def _write_probabilities(
    number: int, strata: pd.DataFrame, probabilities: pd.DataFrame, *, folder: Folder
) -> StoredFile:
    check_probabilities(probabilities, strata)
    return folder.write("probabilities", probabilities, part=number)
