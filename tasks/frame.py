"""The `frame` stage. Each range of company keys is a partition, worked on by itself."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from uuid import uuid4

import pandas as pd

from econsurvey.errors import InputError
from econsurvey.inputs.nonemployers import refuse_employers
from econsurvey.inputs.reader.partitions import MOST_PARTITIONS, Partitioned, read_partition
from econsurvey.inputs.reader.reading import estimated_rows
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.methods.frame.companies import coded_payroll, consolidate, settle_partial_codes
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.frame.scope import count_exclusions
from econsurvey.methods.matching import is_among
from econsurvey.methods.override_actions import INDUSTRY
from econsurvey.settings import Settings
from econsurvey.settings.units import in_dollars
from econsurvey.stages.frame.classification import (
    BELOW_FLOOR,
    Classification,
    company_codes,
    establishment_codes,
    merge_codes,
    split_nonemployers,
)
from econsurvey.stages.frame.overrides import audit_recoding, on_frame, recode_register
from econsurvey.stages.gate_tables import add_totals, register_totals
from econsurvey.stages.overrides import require_industry_codes
from econsurvey.store import files
from econsurvey.store.classification import classification_facts, classification_tables
from econsurvey.store.manifest import StoredFile
from econsurvey.store.tables import Folder, StoredTable
from econsurvey.vocabulary import EMPLOYER, NONEMPLOYER_CATEGORIES, SELECTION_INPUTS, UNCLASSIFIED
from schemas.base import require_balance
from schemas.selection import Frame, NonemployerFrame, check_consolidation
from tasks.overrides import save_trail
from tasks.plumbing.stage import Reads, Work, stage

READS = Reads(
    settings=(
        "frame",
        "design.industries",
        "design.certainty.employment",
        "nonemployers.receipts_floor",
    ),
    inputs=SELECTION_INPUTS,
    overrides=(INDUSTRY,),
)
ROWS_PER_PARTITION = 2_000_000


@dataclass(frozen=True)
class _Consolidated:
    """A partition whose companies with partial codes still wait for an industry."""

    number: int
    companies: StoredTable
    establishments: StoredFile
    excluded: pd.DataFrame
    coded_payroll: pd.DataFrame
    codes: pd.DataFrame
    recoded: pd.DataFrame
    totals: pd.DataFrame


@dataclass(frozen=True)
class _Finished:
    tables: dict[str, StoredFile]
    counts: Counter[str]
    codes: pd.DataFrame
    in_both_segments: pd.Series


@stage("frame", READS)
def build_frame(work: Work) -> str:
    """Scope the register, consolidate it to companies, and give each an industry."""
    run = work.run
    industries = run.inputs.industry_map()
    overrides = run.inputs.read_overrides(*READS.overrides)
    require_industry_codes(overrides, industries)
    spilled = _spill_inputs(work)
    scratch = Folder(run.store.root, f"{run.draft.path}/scratch")
    parts = work.map(
        partial(
            _consolidate,
            industries=industries,
            overrides=overrides,
            settings=run.settings,
            folder=work.folder,
            scratch=scratch,
        ),
        list(enumerate(spilled["register"].parts)),
        step="consolidating",
    )
    save_trail(work, audit_recoding(overrides, pd.concat([part.recoded for part in parts])))
    coded = pd.concat([part.coded_payroll for part in parts], ignore_index=True)
    finished = work.map(
        partial(
            _finish,
            coded=coded,
            industries=industries,
            nonemployers=spilled.get("nonemployers"),
            settings=run.settings,
            folder=work.folder,
        ),
        [(part.number, part.companies) for part in parts],
        step="writing",
    )
    files.remove(run.draft.scratch)

    counts = sum((part.counts for part in finished), Counter[str]())
    if len(in_both := pd.concat([part.in_both_segments for part in finished])):
        refuse_employers(run.survey.required_source("nonemployers", run.year), in_both)
    work.tables["establishments"] = [part.establishments for part in parts]
    for name in finished[0].tables:
        work.tables[name] = [part.tables[name] for part in finished]
    excluded = pd.concat([part.excluded for part in parts], ignore_index=True)
    codes = merge_codes([*(part.codes for part in parts), *(part.codes for part in finished)])
    classification = Classification(industries, coded, codes)
    work.save(
        excluded=excluded,
        exclusions=count_exclusions(excluded),
        register_totals=add_totals([part.totals for part in parts]),
        **classification_tables(classification),
    )
    work.facts |= classification_facts(classification)
    return _describe(work, spilled, counts, len(excluded))


def partition_count(rows: int) -> int:
    return min(1 << (rows // ROWS_PER_PARTITION).bit_length(), MOST_PARTITIONS)


def _spill_inputs(work: Work) -> dict[str, Partitioned]:
    inputs = work.run.inputs
    sources = {n: source for n in ("register", "nonemployers") if (source := inputs.source(n))}
    # Nonemployers have few columns, so a partition holds more of them.
    rows = max(estimated_rows(s) // (1 if n == "register" else 3) for n, s in sources.items())
    # A killed run's tasks may still be writing on the cluster, under the same revision number.
    into = f"{work.run.draft.scratch}/{uuid4().hex}"
    spill = partial(_spill, inputs=inputs, into=into, partitions=partition_count(rows))
    outcomes = work.map(spill, list(sources), step="reading")
    if errors := [outcome for outcome in outcomes if isinstance(outcome, InputError)]:
        raise InputError(problem for error in errors for problem in error.problems)
    return {n: o for n, o in zip(sources, outcomes, strict=True) if isinstance(o, Partitioned)}


def _spill(
    name: str, *, inputs: SurveyInputs, into: str, partitions: int
) -> Partitioned | InputError:
    try:
        return inputs.partition(name, into=into, partitions=partitions)
    except InputError as error:
        return error


def _consolidate(
    part: tuple[int, list[str]],
    *,
    industries: IndustryMap,
    overrides: pd.DataFrame,
    settings: Settings,
    folder: Folder,
    scratch: Folder,
) -> _Consolidated:
    number, paths = part
    register, recoded = recode_register(
        in_dollars(read_partition(paths), "register", settings), overrides
    )
    frame = consolidate(register, industries)
    check_consolidation(register, frame)
    return _Consolidated(
        number,
        StoredTable(scratch.root, (scratch.write("companies", frame.companies, part=number),)),
        folder.write("establishments", frame.establishments, part=number),
        frame.excluded,
        coded_payroll(frame.companies),
        establishment_codes(frame.establishments, industries),
        on_frame(recoded, frame.companies),
        register_totals(frame.establishments),
    )


def _finish(
    part: tuple[int, StoredTable],
    *,
    coded: pd.DataFrame,
    industries: IndustryMap,
    nonemployers: Partitioned | None,
    settings: Settings,
    folder: Folder,
) -> _Finished:
    number, stored = part
    companies = settle_partial_codes(stored.read(), coded, industries)
    companies.insert(1, "segment", pd.Series(EMPLOYER, companies.index, dtype="category"))
    tables = {"frame": folder.write("frame", Frame.checked(companies), part=number)}
    counts = Counter(
        partial_code=int(companies["partial_code"].sum()),
        unclassified=int((companies["industry"] == UNCLASSIFIED).sum()),
    )
    in_both = companies["company_id"][:0]
    if nonemployers:
        kept, below = split_nonemployers(
            in_dollars(read_partition(nonemployers.parts[number]), "nonemployers", settings),
            settings,
        )
        for name, table in {"nonemployer_frame": kept, "excluded_nonemployers": below}.items():
            tables[name] = folder.write(name, NonemployerFrame.checked(table), part=number)
        counts[BELOW_FLOOR] = len(below)
        counts.update({str(name): n for name, n in kept["category"].value_counts().items()})
        in_both = kept.loc[is_among(kept["company_id"], companies["company_id"]), "company_id"]
    return _Finished(tables, counts, company_codes(companies), in_both)


def _describe(
    work: Work, spilled: dict[str, Partitioned], counts: Counter[str], excluded: int
) -> str:
    stored = {name: sum(file.rows for file in parts) for name, parts in work.tables.items()}
    nonemployers = stored.get("nonemployer_frame", 0)
    found = {"register": stored["establishments"] + excluded}
    found["nonemployers"] = nonemployers + counts[BELOW_FLOOR]
    require_balance(
        "every row read is on the frame or excluded",
        expected=[part.report.rows for part in spilled.values()],
        found=[found[name] for name in spilled],
    )
    for name, part in spilled.items():
        work.report(name, part.report)
    work.facts["nonemployers"] = {c: counts[c] for c in NONEMPLOYER_CATEGORIES if counts[c]}
    noted = {
        "Companies whose NAICS code is too short to fix an industry": counts["partial_code"],
        "Companies with no usable NAICS code, kept as unclassified": counts["unclassified"],
        "Sole proprietors under the receipts floor, left off the frame": counts[BELOW_FLOOR],
    }
    work.notes += [f"{what}: {count:,}." for what, count in noted.items() if count]
    return (
        f"{stored['frame']:,} companies from {found['register']:,} establishments, "
        f"{excluded:,} excluded" + f"; {nonemployers:,} nonemployers" * bool(nonemployers)
    )
