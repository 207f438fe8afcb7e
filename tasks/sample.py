"""The `sample` stage: one Dask task searches each partition of the frame."""

from functools import partial

import pandas as pd

from econsurvey.methods.matching import is_among
from econsurvey.settings import Settings
from econsurvey.stages.sample import (
    employer_candidates,
    establishments_of,
    nonemployer_candidates,
    select_sample,
)
from econsurvey.store.tables import StageOutput, StoredTable
from econsurvey.vocabulary import EMPLOYER, NONEMPLOYER
from schemas.selection import check_sample
from tasks.stage import Reads, Work, stage

READS = Reads(settings=("seed", "design"))


@stage("sample", READS)
def draw_sample(work: Work, *, frame: StageOutput, strata: StageOutput) -> str:
    """Draw the sample, with exactly its allocated size in each stratum."""
    settings, year = work.run.settings, work.run.year
    design = strata["strata"].read()
    others = frame["nonemployer_frame"].parts if "nonemployer_frame" in frame else []
    candidates = work.map(
        partial(_candidates, strata=design, settings=settings, year=year),
        [*((EMPLOYER, part) for part in frame["frame"].parts), *((NONEMPLOYER, p) for p in others)],
        step="drawing",
    )
    sample = select_sample(candidates, design, settings, year=year)

    employers = sample[sample["segment"] == EMPLOYER]
    found = work.map(partial(_establishments, sample=employers), frame["establishments"].parts)
    establishments = pd.concat(found, ignore_index=True)
    nonemployers = sample.loc[sample["segment"] == NONEMPLOYER, "company_id"]
    on_frame = sum(work.map(partial(_count_among, ids=nonemployers), others))
    check_sample(sample, design, on_frame=on_frame + establishments["company_id"].nunique())
    work.save(sample=sample, sample_establishments=establishments)
    return (
        f"{len(employers):,} companies, {sample['certainty'].sum():,} of them with certainty"
        + f"; {len(nonemployers):,} nonemployers" * bool(len(nonemployers))
    )


def _candidates(
    part: tuple[str, StoredTable], *, strata: pd.DataFrame, settings: Settings, year: int
) -> pd.DataFrame:
    segment, stored = part
    if segment == EMPLOYER:
        return employer_candidates(stored.read(), strata, settings, year=year)
    return nonemployer_candidates(
        stored.read(["company_id", "category"]), strata, settings, year=year
    )


def _establishments(stored: StoredTable, *, sample: pd.DataFrame) -> pd.DataFrame:
    return establishments_of(sample, stored.read())


def _count_among(stored: StoredTable, *, ids: pd.Series) -> int:
    return int(is_among(stored.read(["company_id"])["company_id"], ids).sum())
