"""The `frame`, `strata` and `sample` stages of a survey whose sample was drawn elsewhere."""

from econsurvey.stages.frame.adoption import adopt, no_establishments, payrolls_of, strata_of
from econsurvey.store.classification import classification_facts, classification_tables
from econsurvey.store.tables import StageOutput
from econsurvey.vocabulary import EMPLOYER
from schemas.base import require_balance
from schemas.selection import Sample, Strata
from tasks.plumbing.stage import Reads, Work, stage

READS = Reads(settings=("design.industries",), inputs=("sample", "naics", "industries"))


@stage("frame", READS)
def read_adopted(work: Work) -> str:
    """Read the sample that stands in for a frame, and give each employer an industry."""
    inputs, settings = work.run.inputs, work.run.settings
    loaded = inputs.read("sample")
    adoption = adopt(loaded.table, settings, inputs.industry_map())
    require_balance(
        "every company and weight that was read is in the sample",
        expected=[loaded.report.rows, loaded.table["weight"].sum()],
        found=[len(adoption.sample), adoption.sample["weight"].sum()],
    )
    work.save(
        adopted_sample=Sample.checked(adoption.sample),
        establishments=no_establishments(),
        **classification_tables(adoption.classification),
    )
    work.facts |= classification_facts(adoption.classification)
    work.report("sample", loaded.report)
    work.notes += adoption.notes
    return "none, as the sample was drawn elsewhere"


@stage("strata", Reads())
def adopt_strata(work: Work, *, frame: StageOutput) -> str:
    """List the sample's strata, with the populations that their weights imply."""
    strata = Strata.checked(strata_of(frame["adopted_sample"].read()))
    work.save(strata=strata)
    return f"{len(strata):,} strata, standing for {strata['weight_sum'].sum():,.0f} businesses"


@stage("sample", Reads())
def adopt_sample(work: Work, *, frame: StageOutput) -> str:
    """Take over the sample with its weights."""
    sample = frame["adopted_sample"].read()
    payrolls = payrolls_of(sample)
    work.save(
        sample=sample,
        sample_establishments=no_establishments(),
        noncertainty_payroll=payrolls.noncertainty,
        sample_payroll=payrolls.sample,
    )
    employers = sample[sample["segment"] == EMPLOYER]
    others = len(sample) - len(employers)
    return (
        f"{len(employers):,} companies drawn elsewhere, {employers['certainty'].sum():,} of them "
        "with certainty" + f"; {others:,} nonemployers" * bool(others)
    )
