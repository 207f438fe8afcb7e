"""The `strata` and `sample` stages. Their parallel parts are partitions, or industries."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from econsurvey.methods.estimation.domain_payroll import PLACE, add_slices, sliced_sums
from econsurvey.methods.matching import is_among, positions_in
from econsurvey.methods.override_actions import CERTAINTY
from econsurvey.settings import Settings
from econsurvey.stages.frame.adoption import no_establishments, payrolls_of, strata_of
from econsurvey.stages.frame.classification import Classification, read_classification
from econsurvey.stages.frame.overrides import audit_certainties
from econsurvey.stages.overrides import read_trail, save_trail
from econsurvey.stages.sampling.budget import budget_note
from econsurvey.stages.sampling.payroll import placed_payroll, sample_payroll
from econsurvey.stages.sampling.pps import sample as pps_sample
from econsurvey.stages.sampling.pps.strata import design_pps
from econsurvey.stages.sampling.regrouping import FramePart
from econsurvey.stages.sampling.sample import (
    employer_candidates,
    establishments_of,
    nonemployer_candidates,
    select_sample,
)
from econsurvey.stages.sampling.strata import design_strata
from econsurvey.stages.sampling.unsampled import (
    Share,
    stand_ins,
    unsampled_payroll,
    unsampled_share,
)
from econsurvey.stages.work import Check, Work, Writer
from econsurvey.tables import Output, Table
from econsurvey.vocabulary import EMPLOYER, NONEMPLOYER


def build_strata(work: Work, *, frame: Output) -> str:
    """Set the strata, and a sample size for each that meets the targets."""
    settings, parts, overrides = work.settings, frame["frame"].parts, work.overrides(CERTAINTY)
    forced, nonemployers = overrides["company_id"], frame.facts["nonemployers"]
    if len(forced):
        found = pd.concat(work.map(partial(_find, ids=forced), parts), ignore_index=True)
        save_trail(work, audit_certainties(overrides, found, settings))
    mapper = partial(work.map, step="designing")
    if settings.design.method == "chromy":
        design = design_pps(
            [FramePart(one.read, other.read) for one, other in frame_parts(frame)],
            read_classification(frame),
            settings,
            keep=partial(_keep_probabilities, check=work.check, write=work.write),
            forced=forced,
            mapper=mapper,
            shelf=work.shelf,
        )
        strata, missed = design.strata, design.targets["missed"]
        work.save_parts("probabilities", design.probabilities)
        work.save(targets=design.targets)
        work.notes.append(f"Targets missed: {missed.sum():,} of {len(missed):,}.")
    else:
        strata = design_strata(
            [part.read for part in parts],
            settings,
            nonemployers=nonemployers,
            forced=forced,
            mapper=mapper,
            shelf=work.shelf,
        )
    if settings.design.sample_size is not None:
        work.notes.append(budget_note(settings.design, strata))
    businesses = frame["frame"].rows + sum(nonemployers.values())
    work.check("design", strata, businesses=businesses, payroll=sum(work.map(_payroll, parts)))
    work.save(strata=strata)
    return f"{len(strata):,} strata in {strata['industry'].nunique():,} industries"


def draw_sample(work: Work, *, frame: Output, strata: Output) -> str:
    """Draw the sample, with exactly its allocated size in each stratum."""
    sample = draw(work, frame=frame, strata=strata)
    describe_sample(work, sample, frame=frame, strata=strata)
    return _summary(sample)


def draw(work: Work, *, frame: Output, strata: Output) -> pd.DataFrame:
    settings, year, design = work.settings, work.year, strata["strata"].read()
    if settings.design.method == "chromy":
        walk = partial(_walk, seed=settings.seed, year=year)
        walked = work.map(walk, strata["probabilities"].parts, step="drawing")
        work.save(starts=pd.concat([starts for _, starts in walked], ignore_index=True))
        selected = pd.concat([rows for rows, _ in walked], ignore_index=True)
        search = partial(_companies, selected=selected[["company_id"]])
        companies = pd.concat(work.map(search, frame["frame"].parts), ignore_index=True)
        return pps_sample.assemble_sample(selected, companies, design)
    forced = read_trail(strata)["company_id"]
    candidates = work.map(
        partial(_candidates, strata=design, settings=settings, year=year, forced=forced),
        [
            *((EMPLOYER, part) for part in frame["frame"].parts),
            *((NONEMPLOYER, part) for part in _nonemployers(frame)),
        ],
        step="drawing",
    )
    return select_sample(candidates, design, settings, year=year)


def describe_sample(work: Work, sample: pd.DataFrame, *, frame: Output, strata: Output) -> None:
    """Save the sample with all that estimation needs of the frame, which it then never reads."""
    design, classification = strata["strata"].read(), read_classification(frame)
    employer = sample["segment"] == EMPLOYER
    found = work.map(
        partial(_gather, sample=sample[employer], classification=classification),
        frame_parts(frame),
        step="placing payroll",
    )
    establishments = pd.concat([sampled for sampled, *_ in found], ignore_index=True)
    count = partial(_count_among, ids=sample.loc[~employer, "company_id"])
    on_frame = sum(work.map(count, _nonemployers(frame))) + establishments["company_id"].nunique()
    work.check("draw", sample, design, on_frame=on_frame)
    noncertainty = add_slices([slices for _, slices, _ in found])
    sampled = sample_payroll(sample, establishments, classification)
    work.check("payroll", noncertainty, sampled, sample, design)
    work.save(
        sample=sample,
        sample_establishments=establishments,
        noncertainty_payroll=noncertainty,
        sample_payroll=sampled,
        unsampled_payroll=unsampled_payroll([share for *_, share in found]),
    )


def adopt_strata(work: Work, *, frame: Output) -> str:
    """List the sample's strata, with the populations that their weights imply."""
    strata = strata_of(frame["adopted_sample"].read())
    work.save(strata=strata)
    return f"{len(strata):,} strata, standing for {strata['weight_sum'].sum():,.0f} businesses"


def adopt_sample(work: Work, *, frame: Output) -> str:
    """Take over the sample with its weights."""
    sample = frame["adopted_sample"].read()
    payrolls = payrolls_of(sample)
    work.save(
        sample=sample,
        sample_establishments=no_establishments(),
        noncertainty_payroll=payrolls.noncertainty,
        sample_payroll=payrolls.sample,
    )
    return _summary(sample, " drawn elsewhere")


def read_unsampled(work: Work, *, frame: Output, sample: Output) -> pd.DataFrame:
    """Return `unsampled_payroll`, from the frame if an earlier release drew the sample."""
    if "unsampled_payroll" in sample:
        return sample["unsampled_payroll"].read()
    companies = sample["sample"].read()
    if "adopted_sample" in frame:
        return stand_ins(companies)
    search = partial(_gather, sample=companies, classification=read_classification(frame))
    found = work.map(search, frame_parts(frame), step="placing payroll")
    return unsampled_payroll([share for *_, share in found])


def frame_parts(frame: Output) -> list[tuple[Table, Table]]:
    """Return each partition's companies and establishments."""
    return list(zip(frame["frame"].parts, frame["establishments"].parts, strict=True))


def _nonemployers(frame: Output) -> Sequence[Table]:
    return frame["nonemployer_frame"].parts if "nonemployer_frame" in frame else []


def _summary(sample: pd.DataFrame, origin: str = "") -> str:
    employers = sample[sample["segment"] == EMPLOYER]
    others = len(sample) - len(employers)
    return (
        f"{len(employers):,} companies{origin}, {employers['certainty'].sum():,} of them with "
        "certainty" + f"; {others:,} nonemployers" * bool(others)
    )


def _keep_probabilities(
    number: int, strata: pd.DataFrame, probabilities: pd.DataFrame, *, check: Check, write: Writer
) -> Table:
    check("lists", probabilities, strata)
    return write("probabilities", probabilities, number)


def _find(part: Table, *, ids: pd.Series) -> pd.DataFrame:
    companies = part.read(["company_id", "payroll", "employment"])
    return companies[is_among(companies["company_id"], ids)]


def _payroll(part: Table) -> float:
    return float(part.read(["payroll"])["payroll"].sum())


def _candidates(
    part: tuple[str, Table],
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


def _walk(stored: Table, *, seed: int, year: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    return pps_sample.select_rows(stored.read(), seed=seed, year=year)


def _companies(stored: Table, *, selected: pd.DataFrame) -> pd.DataFrame:
    return pps_sample.companies_of(selected, stored.read(pps_sample.FRAME_COLUMNS))


def _gather(
    part: tuple[Table, Table], *, sample: pd.DataFrame, classification: Classification
) -> tuple[pd.DataFrame, pd.DataFrame, Share]:
    """Return a partition's sampled establishments, and its noncertainty and unsampled payroll."""
    companies, establishments = part[0].read(["company_id", *PLACE]), part[1].read()
    placed = placed_payroll(companies, establishments, classification)
    found = positions_in(companies["company_id"], sample["company_id"])
    certain = np.append(sample["probability"].to_numpy() == 1, False)[found]
    return (
        establishments_of(sample, establishments),
        sliced_sums(placed, include=~certain),
        unsampled_share(placed, companies, unsampled=found < 0),
    )


def _count_among(stored: Table, *, ids: pd.Series) -> int:
    return int(is_among(stored.read(["company_id"])["company_id"], ids).sum())
