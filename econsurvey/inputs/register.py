"""The business register: one row for each establishment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from econsurvey.arrays import Bools, Keys
from econsurvey.errors import Problem, SettingsError
from econsurvey.geography import UNITED_STATES, Geography
from econsurvey.inputs import countries
from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.misfits import Fit
from econsurvey.inputs.reader.header import Column, preflight
from econsurvey.inputs.reader.partitions import Partitioned, Spill, to_arrow, to_frame
from econsurvey.inputs.reader.placeholders import may_mean_none
from econsurvey.inputs.reader.reading import Block, Loaded, Reading, ReadReport
from econsurvey.inputs.reader.slices import Spread, partition_in_slices, read_whole
from econsurvey.inputs.reader.totals import subtotal_labels
from econsurvey.inputs.reader.unique import KeyList, among, keys_of, refuse_repeats, rows_with_keys
from econsurvey.inputs.values import code_is, missing, recode
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.frame.written_codes import plain_code
from econsurvey.sources.source import Source
from econsurvey.vocabulary import word

GOVERNMENT = (
    "government",
    "federal",
    "state",
    "local",
    "public",
    "federal government",
    "state government",
    "local government",
)
PRIVATE = ("private",)


@dataclass(frozen=True)
class _Rules:
    need_employment: bool
    exclude_unknown_state: bool = False
    exclude_invalid_payroll: bool = False
    government: Sequence[str] = GOVERNMENT
    private: Sequence[str] = PRIVATE
    hierarchy: Hierarchy = NAICS
    places: Geography = UNITED_STATES
    areas_named: bool = False


def preflight_register(
    source: Source, *, need_employment: bool, places: Geography = UNITED_STATES
) -> None:
    """Raise InputError if the register is absent, empty or short of a column."""
    preflight(source, _columns(need_employment, places))


def read_register(
    source: Source,
    *,
    need_employment: bool,
    exclude_unknown_state: bool = False,
    exclude_invalid_payroll: bool = False,
    government: Sequence[str] = GOVERNMENT,
    private: Sequence[str] = PRIVATE,
    hierarchy: Hierarchy = NAICS,
    places: Geography = UNITED_STATES,
    areas_named: bool = False,
) -> Loaded:
    """Read and check the register, raising every problem in one InputError.

    The table has `establishment_id`, `company_id`, `naics`, `state`, `payroll`, `employment`,
    `government` and `foreign`. No row is dropped here: under the two `exclude_` options an
    unknown state is missing and a blank or negative payroll stays so, for the frame to count.
    `government` and `private` are the words of the `ownership` column. Codes or areas that seem to
    be in another system are refused, the areas more readily unless `areas_named`.
    """
    rules = _Rules(
        need_employment,
        exclude_unknown_state,
        exclude_invalid_payroll,
        government,
        private,
        hierarchy,
        places,
        areas_named,
    )
    blocks: list[pa.Table] = []
    report = _read(source, rules, lambda block, _: blocks.append(block))
    return Loaded(to_frame(blocks), report)


def partition_register(
    source: Source,
    *,
    into: str,
    partitions: int,
    need_employment: bool,
    exclude_unknown_state: bool = False,
    exclude_invalid_payroll: bool = False,
    government: Sequence[str] = GOVERNMENT,
    private: Sequence[str] = PRIVATE,
    hierarchy: Hierarchy = NAICS,
    places: Geography = UNITED_STATES,
    areas_named: bool = False,
) -> Partitioned:
    """Do as `read_register`, but write the rows to the folder `into`, split by company."""
    rules = _Rules(
        need_employment,
        exclude_unknown_state,
        exclude_invalid_payroll,
        government,
        private,
        hierarchy,
        places,
        areas_named,
    )
    with Spill(into, "register", partitions) as spill:
        return Partitioned(spill.parts, _read(source, rules, spill.write))


def slice_register(
    source: Source, spread: Spread, *, into: str, partitions: int, **options: Any
) -> Partitioned | None:
    """Do as `partition_register` in many tasks, or return None if only that can read it."""
    rules = _Rules(**options)
    reading = Reading(source, _columns(rules.need_employment, rules.places), rules.hierarchy)
    start = partial(_Checks, rules)
    return partition_in_slices(reading, start, spread, into=into, partitions=partitions)


def _columns(need_employment: bool, places: Geography) -> list[Column]:
    return [
        Column("establishment_id", Kind.ID),
        Column("company_id", Kind.ID, required=False),
        Column("naics", Kind.CODE),
        Column("state", Kind.CODE, required=bool(places.listed), read=bool(places.listed)),
        Column("payroll", Kind.NUMBER),
        Column("employment", Kind.NUMBER, required=need_employment),
        Column("receipts", Kind.NUMBER, required=False, read=False),
        Column("ownership", Kind.CODE, required=False),
        Column("country", Kind.CODE, required=False),
    ]


def _read(source: Source, rules: _Rules, keep: Callable[[pa.Table, Keys], None]) -> ReadReport:
    checks = _Checks(rules)
    return read_whole(Reading(source, checks.columns, rules.hierarchy), checks, keep)


class _Checks:
    def __init__(self, rules: _Rules) -> None:
        self._rules, self._owners = rules, _owners(rules)
        self.columns = _columns(rules.need_employment, rules.places)
        self.keys = {name: KeyList() for name in ("establishments", "single_units", "companies")}
        self._fit = Fit(rules.hierarchy, rules.places, areas_named=rules.areas_named)
        self._any_employment = False

    def take(self, block: Block) -> tuple[pa.Table, Keys]:
        table = _checked(block, self._rules, self._owners)
        domestic = (
            block["state"].mask(table["foreign"]) if table["foreign"].any() else block["state"]
        )
        self._fit.add(block["naics"], domestic, file=block.file, rows=block.rows)
        keys = keys_of(table["company_id"])
        single, identified = missing(block["company_id"]), ~missing(block["establishment_id"])
        self.keys["establishments"].add(keys_of(block["establishment_id"])[identified])
        self.keys["single_units"].add(keys[single & identified])
        self.keys["companies"].add(keys[~single])
        self._any_employment |= not block.blank("employment").all()
        return to_arrow(table), keys

    def absorb(self, later: "_Checks") -> None:
        self._fit.absorb(later._fit)
        self._any_employment |= later._any_employment

    def has_suspects(self) -> bool:
        return bool(len(self.keys["establishments"].take_repeated()) or len(self._borrowed()))

    def finish(self, reading: Reading) -> ReadReport:
        self._fit.require(reading.columns)
        refuse_repeats(reading, self.columns, "establishment_id", self.keys["establishments"])
        _refuse_borrowed_ids(reading, self.columns, self._borrowed())
        if self._rules.need_employment and not self._any_employment:
            remedy = "Fill it in, or set `design.certainty` by payroll."
            fault = "it is blank in every row, and the design needs employment"
            column = reading.columns["employment"]
            reading.findings.extend([Problem(reading.source.label(), fault, remedy, column=column)])
        notes = self._fit.notes()
        if "company_id" not in reading.columns:
            notes.append("There is no company_id, so each establishment is its own company.")
        return reading.finish(notes)

    def _borrowed(self) -> Keys:
        """Return the keys of single units that are also those of named companies."""
        if not len(singles := self.keys["single_units"].take_sorted()):
            return singles
        return singles[among(singles, self.keys["companies"].take_sorted())]


def _checked(block: Block, rules: _Rules, owners: dict[str, str]) -> dict[str, pd.Series]:
    block.require("establishment_id")
    block.note(block.blank("company_id"), "no company, each taken as a single-unit company")
    company = block["company_id"]
    if company.hasnans:
        company = company.fillna(block["establishment_id"])
    block.note(
        may_mean_none(block["company_id"]),
        "a company such as NA, NULL or 0, taken as its id. If that means no company, set `missing` "
        "under `[formats.register]`",
    )

    hierarchy, places = rules.hierarchy, rules.places
    naics = recode(block["naics"], hierarchy.read)
    block.note(block.blank("naics"), "no NAICS code")
    junk = code_is(naics, lambda code: not hierarchy.has_form(code))
    block.note(junk, f"a NAICS code that is not {hierarchy.form}")
    _refuse_subtotals(block, junk | missing(naics))

    state = recode(block["state"], places.read)
    if not places.listed:
        state = state.cat.set_categories(places.codes).fillna(places.nation)
    foreign = _foreign(block, places, in_a_state=~missing(state))
    state = _state(block, state, foreign, rules)
    _check_sizes(block, rules)

    owner = block.translate(
        "ownership",
        lambda text: owners.get(word(plain_code(text))),
        "the kind of ownership is unknown",
        "List each word under the setting `frame.government` or `frame.private`.",
    )
    return {
        "establishment_id": block["establishment_id"],
        "company_id": company,
        "naics": naics,
        "state": state,
        "payroll": block["payroll"],
        "employment": block["employment"],
        "government": pd.Series(code_is(owner, lambda kind: kind == "government")),
        "foreign": pd.Series(foreign),
    }


def _refuse_subtotals(block: Block, unclassified: Bools) -> None:
    """The frame keeps a row without a NAICS code, so a subtotal would count its rows again."""
    if not unclassified.any():
        return
    labelled = unclassified.copy()
    labelled[unclassified] = subtotal_labels(block["establishment_id"][unclassified]) | (
        subtotal_labels(block["naics"][unclassified].astype("str"))
    )
    remedy = "Remove the row. If it is an establishment, give it a NAICS code."
    block.refuse(labelled, "establishment_id", "the row is labelled as a subtotal", remedy)


def _foreign(block: Block, places: Geography, *, in_a_state: Bools) -> Bools:
    """A row in one of our states leaves the frame only for a country that is known to be one."""
    country = block["country"]
    foreign = code_is(country, lambda text: not countries.is_home(text, places))
    if not foreign.any():
        return foreign
    # NA is also Namibia, so there the state decides.
    unstated = code_is(country, countries.is_not_stated)
    unstated &= in_a_state | ~code_is(country, "NA".__eq__)
    block.note(unstated, "a country such as NULL or N/A, taken as blank")
    foreign &= ~unstated
    nation = "the United States" if places.is_us else places.name
    block.refuse(
        foreign & in_a_state & ~code_is(country, countries.is_abroad),
        "country",
        f"the country is unknown, and the state is one of {nation}",
        f"Write {places.nation} or leave it blank. For another country, give its ISO code or "
        "English name.",
    )
    block.note(foreign, f"a country other than {nation}")
    return foreign


def _state(block: Block, state: pd.Series, foreign: Bools, rules: _Rules) -> pd.Series:
    if rules.places.is_us and code_is(block["country"], countries.territory_of).any():
        territory = recode(block["country"], countries.territory_of)
        places = state.cat.categories.union(territory.cat.categories)
        state = territory.cat.set_categories(places).fillna(state.cat.set_categories(places))
    unknown = missing(state) & ~foreign
    if rules.exclude_unknown_state:
        block.note(unknown, "a blank or unknown state, to be left off the frame")
    else:
        remedy = (
            f"{rules.places.unknown[1].removesuffix('.')}, or leave such rows off the frame with "
            "the setting `frame.exclude_unknown_state = true`."
        )
        block.refuse(unknown & block.blank("state"), "state", "the state is blank", remedy)
        block.refuse(unknown & ~missing(block["state"]), "state", "the state is unknown", remedy)
    return state


def _check_sizes(block: Block, rules: _Rules) -> None:
    blank, negative = block.blank("payroll"), block.negative("payroll")
    if rules.exclude_invalid_payroll:
        block.note(blank | negative, "blank or negative payroll, to be left off the frame")
    else:
        remedy = (
            "Correct it, or leave such rows off the frame with the setting "
            "`frame.exclude_invalid_payroll = true`."
        )
        block.refuse(blank, "payroll", "payroll is blank", remedy)
        block.refuse(negative, "payroll", "payroll is negative", remedy)
    block.note(block.blank("employment"), "blank employment")
    remedy = "Correct it, or leave it blank if it is unknown."
    block.refuse(block.negative("employment"), "employment", "employment is negative", remedy)


def _owners(rules: _Rules) -> dict[str, str]:
    government, private = set(map(word, rules.government)), set(map(word, rules.private))
    if both := sorted(government & private):
        raise SettingsError(
            f"`frame.government` and `frame.private` both list {', '.join(map(repr, both))}. "
            "Set both, with each word in only one."
        )
    return dict.fromkeys([*PRIVATE, *private], "private") | dict.fromkeys(government, "government")


def _refuse_borrowed_ids(reading: Reading, columns: Sequence[Column], suspects: Keys) -> None:
    """A single unit takes its establishment's id, which must not merge it with another company."""
    if len(suspects):
        rows = rows_with_keys(reading, columns, ["establishment_id", "company_id"], suspects)
        named = rows["company_id"].dropna()
        clash = rows["company_id"].isna() & rows["establishment_id"].isin(named)
        reading.refuse(
            rows[clash],
            "company_id",
            "it is blank, and the establishment's id is already the id of a company in other rows",
            "Fill in the company's id: that company's if it belongs there, or else a new one.",
        )
