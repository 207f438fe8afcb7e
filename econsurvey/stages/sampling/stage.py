"""The `strata` and `sample` stages. Their parallel parts are partitions, or industries."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from econsurvey.methods.matching import is_among
from econsurvey.methods.override_actions import CERTAINTY
from econsurvey.settings import Settings
from econsurvey.stages.frame.adoption import no_establishments, payrolls_of, strata_of
from econsurvey.stages.frame.classification import read_classification
from econsurvey.stages.frame.overrides import audit_certainties
from econsurvey.stages.overrides import read_trail, save_trail
from econsurvey.stages.sampling.budget import budget_note
from econsurvey.stages.sampling.payroll import sample_payroll
from econsurvey.stages.sampling.pps import sample as pps_sample
from econsurvey.stages.sampling.pps.strata import design_pps
from econsurvey.stages.sampling.regrouping import FramePart, map_by_size
from econsurvey.stages.sampling.sample import (
    COLUMNS,
    employer_candidates,
    establishments_of,
    nonemployer_candidates,
    select_sample,
)
from econsurvey.stages.sampling.search import Gathered, search_part
from econsurvey.stages.sampling.strata import design_strata
from econsurvey.stages.sampling.unsampled import stand_ins
from econsurvey.stages.work import Work, Writer
from econsurvey.tables import HeldOutput, Output, Table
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
            _readers(frame),
            read_classification(frame),
            settings,
            keep=partial(_keep_probabilities, write=work.write),
            check=partial(work.check, "lists"),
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
    design = strata["strata"].read()
    if work.settings.design.method == "chromy":
        selected = _walk_lists(work, strata)
        found = _search(work, selected, frame, columns=COLUMNS[1:], write=work.write)
        companies = pd.concat([part.companies for part in found.parts], ignore_index=True)
        sample = pps_sample.sample_of(selected, companies, design, company=found.positions())
    else:
        sample = _draw_simple(work, frame, strata)
        found = _search(work, sample[sample["segment"] == EMPLOYER], frame, write=work.write)
    _check_draw(work, sample, design, found, frame)
    written = [part.establishments for part in found.parts if part.establishments is not None]
    work.save_parts("sample_establishments", written)
    _save_sample(work, sample, design, found, sampled=found.sample_payroll())
    return _summary(sample)


def draw(work: Work, *, frame: Output, strata: Output) -> pd.DataFrame:
    """Return the sample alone, for `describe_sample` to take up later."""
    if work.settings.design.method != "chromy":
        return _draw_simple(work, frame, strata)
    selected = _walk_lists(work, strata)
    search = partial(_companies, selected=selected[["company_id"]])
    companies = pd.concat(work.map(search, frame["frame"].parts), ignore_index=True)
    return pps_sample.assemble_sample(selected, companies, strata["strata"].read())


def describe_sample(work: Work, sample: pd.DataFrame, *, frame: Output, strata: Output) -> None:
    """Save a sample that the caller holds, and may have reordered or recoded, as if just drawn."""
    design, employer = strata["strata"].read(), sample["segment"] == EMPLOYER
    found = _search(work, sample[employer], frame)
    establishments = establishments_of(sample[employer], frame["establishments"].read())
    _check_draw(work, sample, design, found, frame)
    work.save(sample_establishments=establishments)
    sampled = sample_payroll(sample, establishments, read_classification(frame))
    _save_sample(work, sample, design, found, sampled=sampled)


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
    return _search(work, companies, frame).unsampled_payroll()


def frame_parts(frame: Output) -> list[tuple[Table, Table]]:
    """Return each partition's companies and establishments."""
    return list(zip(frame["frame"].parts, frame["establishments"].parts, strict=True))


def _readers(frame: Output) -> list[FramePart]:
    in_step = not isinstance(frame, HeldOutput)  # a caller may have reordered what it holds
    return [FramePart(one.read, other.read, in_step) for one, other in frame_parts(frame)]


def _draw_simple(work: Work, frame: Output, strata: Output) -> pd.DataFrame:
    settings, year, design = work.settings, work.year, strata["strata"].read()
    forced, employers = read_trail(strata)["company_id"], frame["frame"].parts
    drawn = work.map(
        partial(_candidates, strata=design, settings=settings, year=year, forced=forced),
        [
            *((EMPLOYER, part) for part in employers),
            *((NONEMPLOYER, part) for part in _nonemployers(frame)),
        ],
        step="drawing",
    )
    return select_sample(drawn, design, settings, year=year)


def _walk_lists(work: Work, strata: Output) -> pd.DataFrame:
    """Save the `starts`, and return the rows of `probabilities` that are selected, by id."""
    walk = partial(_walk, seed=work.settings.seed, year=work.year)
    parts, mapper = strata["probabilities"].parts, partial(work.map, step="drawing")
    walked = map_by_size(mapper, walk, parts, [part.rows for part in parts])
    work.save(starts=pd.concat([starts for _, starts in walked], ignore_index=True))
    return pps_sample.by_id(pd.concat([rows for rows, _ in walked], ignore_index=True))


def _search(
    work: Work,
    drawn: pd.DataFrame,
    frame: Output,
    *,
    columns: Sequence[str] = (),
    write: Writer | None = None,
) -> Gathered:
    ids = drawn["company_id"].reset_index(drop=True)
    search = partial(
        search_part,
        ids=ids,
        certain=drawn["probability"].to_numpy() == 1,
        classification=read_classification(frame),
        columns=columns,
        write=write,
    )
    parts = list(enumerate(_readers(frame)))
    return Gathered(work.map(search, parts, step="placing payroll"), ids)


def _check_draw(
    work: Work, sample: pd.DataFrame, strata: pd.DataFrame, found: Gathered, frame: Output
) -> None:
    count = partial(_count_among, ids=sample.loc[sample["segment"] != EMPLOYER, "company_id"])
    on_frame = found.on_frame() + sum(work.map(count, _nonemployers(frame)))
    work.check("draw", sample, strata, on_frame=on_frame)


def _save_sample(
    work: Work,
    sample: pd.DataFrame,
    strata: pd.DataFrame,
    found: Gathered,
    *,
    sampled: pd.DataFrame,
) -> None:
    """Save the sample with all that estimation needs of the frame, which it then never reads."""
    noncertainty = found.noncertainty_payroll()
    work.check("payroll", noncertainty, sampled, sample, strata)
    work.save(
        sample=sample,
        noncertainty_payroll=noncertainty,
        sample_payroll=sampled,
        unsampled_payroll=found.unsampled_payroll(),
    )


def _nonemployers(frame: Output) -> Sequence[Table]:
    return frame["nonemployer_frame"].parts if "nonemployer_frame" in frame else []


def _summary(sample: pd.DataFrame, origin: str = "") -> str:
    employers = sample.loc[sample["segment"] == EMPLOYER, ["certainty"]]
    others = len(sample) - len(employers)
    return (
        f"{len(employers):,} companies{origin}, {employers['certainty'].sum():,} of them with "
        "certainty" + f"; {others:,} nonemployers" * bool(others)
    )


def _keep_probabilities(
    number: int, strata: pd.DataFrame, probabilities: pd.DataFrame, *, write: Writer
) -> Table:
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
        return employer_candidates(stored.read(COLUMNS), strata, settings, year=year, forced=forced)
    frame = stored.read(["company_id", "category"])
    return nonemployer_candidates(frame, strata, settings, year=year)


def _walk(stored: Table, *, seed: int, year: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    return pps_sample.select_rows(stored.read(), seed=seed, year=year)


def _companies(stored: Table, *, selected: pd.DataFrame) -> pd.DataFrame:
    return pps_sample.companies_of(selected, stored.read(COLUMNS))


def _count_among(stored: Table, *, ids: pd.Series) -> int:
    return int(is_among(stored.read(["company_id"])["company_id"], ids).sum())
