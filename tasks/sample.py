"""The `sample` stage: one Dask task searches each partition of the frame, or walks an industry."""

from functools import partial

import pandas as pd

from econsurvey.methods.estimation.domain_payroll import PLACE, add_slices
from econsurvey.methods.matching import is_among
from econsurvey.settings import Settings
from econsurvey.stages.frame.classification import Classification
from econsurvey.stages.sampling.payroll import noncertainty_slices, sample_payroll
from econsurvey.stages.sampling.pps import sample as pps_sample
from econsurvey.stages.sampling.sample import (
    employer_candidates,
    establishments_of,
    nonemployer_candidates,
    select_sample,
)
from econsurvey.store.classification import read_classification
from econsurvey.store.tables import StageOutput, StoredTable
from econsurvey.vocabulary import EMPLOYER, NONEMPLOYER
from schemas.selection import check_payroll, check_sample
from tasks.overrides import read_trail
from tasks.plumbing.stage import Reads, Work, stage

READS = Reads(settings=("seed", "design"))


@stage("sample", READS)
def draw_sample(work: Work, *, frame: StageOutput, strata: StageOutput) -> str:
    """Draw the sample, with exactly its allocated size in each stratum."""
    design = strata["strata"].read()
    others = frame["nonemployer_frame"].parts if "nonemployer_frame" in frame else []
    if work.run.settings.design.method == "chromy":
        sample = _by_chromy(work, frame["frame"], strata["probabilities"], design)
    else:
        sample = _at_random(work, frame["frame"], others, design, read_trail(strata)["company_id"])

    employers = sample[sample["segment"] == EMPLOYER]
    classification = read_classification(frame)
    found = work.map(
        partial(_gather, sample=employers, classification=classification),
        list(zip(frame["frame"].parts, frame["establishments"].parts, strict=True)),
        step="placing payroll",
    )
    establishments = pd.concat([sampled for sampled, _ in found], ignore_index=True)
    nonemployers = sample.loc[sample["segment"] == NONEMPLOYER, "company_id"]
    on_frame = sum(work.map(partial(_count_among, ids=nonemployers), others))
    check_sample(sample, design, on_frame=on_frame + establishments["company_id"].nunique())
    noncertainty = add_slices([slices for _, slices in found])
    sampled = sample_payroll(sample, establishments, classification)
    check_payroll(noncertainty, sampled, sample, design)
    work.save(
        sample=sample,
        sample_establishments=establishments,
        noncertainty_payroll=noncertainty,
        sample_payroll=sampled,
    )
    return (
        f"{len(employers):,} companies, {sample['certainty'].sum():,} of them with certainty"
        + f"; {len(nonemployers):,} nonemployers" * bool(len(nonemployers))
    )


def _at_random(
    work: Work,
    frame: StoredTable,
    others: list[StoredTable],
    strata: pd.DataFrame,
    forced: pd.Series,
) -> pd.DataFrame:
    settings, year = work.run.settings, work.run.year
    candidates = work.map(
        partial(_candidates, strata=strata, settings=settings, year=year, forced=forced),
        [*((EMPLOYER, part) for part in frame.parts), *((NONEMPLOYER, part) for part in others)],
        step="drawing",
    )
    return select_sample(candidates, strata, settings, year=year)


def _by_chromy(
    work: Work, frame: StoredTable, probabilities: StoredTable, strata: pd.DataFrame
) -> pd.DataFrame:
    walk = partial(_walk, seed=work.run.settings.seed, year=work.run.year)
    walked = work.map(walk, probabilities.parts, step="drawing")
    work.save(starts=pd.concat([starts for _, starts in walked], ignore_index=True))
    selected = pd.concat([rows for rows, _ in walked], ignore_index=True)
    companies = work.map(partial(_companies, selected=selected[["company_id"]]), frame.parts)
    return pps_sample.assemble_sample(selected, pd.concat(companies, ignore_index=True), strata)


def _candidates(
    part: tuple[str, StoredTable],
    *,
    strata: pd.DataFrame,
    settings: Settings,
    year: int,
    forced: pd.Series,
) -> pd.DataFrame:
    segment, stored = part
    if segment == EMPLOYER:
        return employer_candidates(stored.read(), strata, settings, year=year, forced=forced)
    return nonemployer_candidates(
        stored.read(["company_id", "category"]), strata, settings, year=year
    )


def _walk(stored: StoredTable, *, seed: int, year: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    return pps_sample.select_rows(stored.read(), seed=seed, year=year)


def _companies(stored: StoredTable, *, selected: pd.DataFrame) -> pd.DataFrame:
    return pps_sample.companies_of(selected, stored.read(pps_sample.FRAME_COLUMNS))


def _gather(
    part: tuple[StoredTable, StoredTable], *, sample: pd.DataFrame, classification: Classification
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a partition's sampled establishments, and its share of the noncertainty payroll."""
    companies, establishments = part[0].read(["company_id", *PLACE]), part[1].read()
    return (
        establishments_of(sample, establishments),
        noncertainty_slices(companies, establishments, sample, classification),
    )


def _count_among(stored: StoredTable, *, ids: pd.Series) -> int:
    return int(is_among(stored.read(["company_id"])["company_id"], ids).sum())
