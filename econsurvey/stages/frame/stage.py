"""The `frame` stage. Each range of company keys is a partition, worked on by itself."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from econsurvey.geography import Geography
from econsurvey.methods.frame.companies import consolidate
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.frame.partial_codes import coded_payroll, settle_partial_codes
from econsurvey.methods.frame.scope import count_exclusions, reasons_under
from econsurvey.methods.matching import is_among
from econsurvey.methods.override_actions import INDUSTRY
from econsurvey.settings import Settings
from econsurvey.stages.frame.adoption import adopt, no_establishments
from econsurvey.stages.frame.classification import (
    BELOW_FLOOR,
    Classification,
    classification_facts,
    classification_tables,
    company_codes,
    establishment_codes,
    merge_codes,
    split_nonemployers,
)
from econsurvey.stages.frame.overrides import audit_recoding, on_frame, recode_register
from econsurvey.stages.gate_tables import add_totals, register_totals
from econsurvey.stages.overrides import require_industry_codes, save_trail
from econsurvey.stages.work import Check, Work, Writer, noted
from econsurvey.tables import Table
from econsurvey.vocabulary import EMPLOYER, NONEMPLOYER_CATEGORIES, UNCLASSIFIED

Partition = Callable[[], pd.DataFrame]


@dataclass(frozen=True)
class _Consolidated:
    """A partition whose companies with partial codes still wait for an industry."""

    companies: Table
    establishments: Table
    excluded: pd.DataFrame
    coded_payroll: pd.DataFrame
    recoded: pd.DataFrame
    totals: pd.DataFrame


@dataclass(frozen=True)
class _Finished:
    tables: dict[str, Table]
    counts: Counter[str]
    codes: pd.DataFrame
    in_both_segments: pd.Series


def build_frame(
    work: Work,
    *,
    register: Sequence[Partition],
    nonemployers: Sequence[Partition] = (),
    refuse_employers: Callable[[pd.Series], object] | None = None,
) -> str:
    """Scope the register, consolidate it to companies, and give each an industry."""
    industries, overrides = work.industry_map(), work.overrides(INDUSTRY)
    require_industry_codes(overrides, industries)
    parts = work.map(
        partial(
            _consolidate,
            industries=industries,
            places=work.settings.places,
            overrides=overrides,
            check=work.check,
            write=work.write,
            scratch=work.scratch,
        ),
        list(enumerate(register)),
        step="consolidating",
    )
    save_trail(work, audit_recoding(overrides, pd.concat([part.recoded for part in parts])))
    coded = pd.concat([part.coded_payroll for part in parts], ignore_index=True)
    finished = work.map(
        partial(
            _finish,
            coded=coded,
            industries=industries,
            nonemployers=nonemployers,
            settings=work.settings,
            write=work.write,
        ),
        list(enumerate(part.companies for part in parts)),
        step="writing",
    )
    in_both = pd.concat([part.in_both_segments for part in finished])
    if len(in_both) and refuse_employers:
        refuse_employers(in_both)

    work.save_parts("establishments", [part.establishments for part in parts])
    for name in finished[0].tables:
        work.save_parts(name, [part.tables[name] for part in finished])
    excluded = pd.concat([part.excluded for part in parts], ignore_index=True)
    totals = add_totals([part.totals for part in parts])
    codes = merge_codes([establishment_codes(totals, industries), *(p.codes for p in finished)])
    work.save(
        excluded=excluded,
        exclusions=count_exclusions(excluded, reasons_under(industries.hierarchy)),
        register_totals=totals,
    )
    _save_classification(work, Classification(industries, coded, codes))

    counts = sum((part.counts for part in finished), Counter[str]())
    work.facts["nonemployers"] = {c: counts[c] for c in NONEMPLOYER_CATEGORIES if counts[c]}
    work.notes += noted(
        {
            "Companies whose NAICS code is too short to fix an industry": counts["partial_code"],
            "Companies with no usable NAICS code, kept as unclassified": counts["unclassified"],
            "Sole proprietors under the receipts floor, left off the frame": counts[BELOW_FLOOR],
        }
    )
    rows = sum(part.establishments.rows for part in parts) + len(excluded)
    others = sum(work.facts["nonemployers"].values())
    return (
        f"{sum(part.companies.rows for part in parts):,} companies from {rows:,} establishments, "
        f"{len(excluded):,} excluded" + f"; {others:,} nonemployers" * bool(others)
    )


def read_adopted(work: Work) -> str:
    """Read the sample that stands in for a frame, and give each employer an industry."""
    table = work.read("sample")
    adoption = adopt(table, work.settings, work.industry_map())
    work.check("adoption", table, adoption.sample)
    work.save(adopted_sample=adoption.sample, establishments=no_establishments())
    _save_classification(work, adoption.classification)
    work.notes += adoption.notes
    return "none, as the sample was drawn elsewhere"


def _save_classification(work: Work, classification: Classification) -> None:
    work.save(**classification_tables(classification))
    work.facts.update(classification_facts(classification))


def _consolidate(
    part: tuple[int, Partition],
    *,
    industries: IndustryMap,
    places: Geography,
    overrides: pd.DataFrame,
    check: Check,
    write: Writer,
    scratch: Writer,
) -> _Consolidated:
    number, read = part
    register, recoded = recode_register(read(), overrides, industries.hierarchy, places)
    frame = consolidate(register, industries, places)
    check("consolidation", register, frame)
    return _Consolidated(
        scratch("companies", frame.companies, number),
        write("establishments", frame.establishments, number),
        frame.excluded,
        coded_payroll(frame.companies),
        on_frame(recoded, frame.companies),
        register_totals(frame.establishments),
    )


def _finish(
    part: tuple[int, Table],
    *,
    coded: pd.DataFrame,
    industries: IndustryMap,
    nonemployers: Sequence[Partition],
    settings: Settings,
    write: Writer,
) -> _Finished:
    number, stored = part
    companies = settle_partial_codes(stored.read(), coded, industries)
    companies.insert(1, "segment", pd.Series(EMPLOYER, companies.index, dtype="category"))
    tables = {"frame": write("frame", companies, number)}
    counts = Counter(
        partial_code=int(companies["partial_code"].sum()),
        unclassified=int((companies["industry"] == UNCLASSIFIED).sum()),
    )
    in_both = pd.Series(dtype="str")  # an empty slice would keep the whole partition in memory
    if nonemployers:
        kept, below = split_nonemployers(nonemployers[number](), settings)
        for name, table in {"nonemployer_frame": kept, "excluded_nonemployers": below}.items():
            tables[name] = write(name, table, number)
        counts[BELOW_FLOOR] = len(below)
        counts.update({str(name): n for name, n in kept["category"].value_counts().items()})
        in_both = kept.loc[is_among(kept["company_id"], companies["company_id"]), "company_id"]
    return _Finished(tables, counts, company_codes(companies), in_both)
