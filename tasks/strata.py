"""The `strata` stage: one Dask task designs each industry."""

from functools import partial

from econsurvey.stages.strata import design_strata
from econsurvey.store.tables import StageOutput
from schemas.selection import check_strata
from tasks.stage import Reads, Work, stage

READS = Reads(settings=("design", "nonemployers.sample_size"))


@stage("strata", READS)
def build_strata(work: Work, *, frame: StageOutput) -> str:
    """Set the strata and the smallest sample that meets each industry's target."""
    companies = frame["frame"].read(["industry", "payroll", "employment"])
    nonemployers = frame.record.facts["nonemployers"]
    strata = design_strata(
        companies,
        work.run.settings,
        nonemployers=nonemployers,
        mapper=partial(work.map, step="industries"),
    )
    check_strata(strata, companies, nonemployers=sum(nonemployers.values()))
    work.save(strata=strata)
    return f"{len(strata):,} strata in {strata['industry'].nunique():,} industries"
