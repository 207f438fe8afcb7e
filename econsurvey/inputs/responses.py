"""What sampled companies reported."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType

import numpy as np
import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.geography import UNITED_STATES, Geography
from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.reader.header import Column, preflight
from econsurvey.inputs.reader.partitions import to_arrow, to_frame
from econsurvey.inputs.reader.reading import Block, Loaded, Reading
from econsurvey.inputs.reader.unique import repeated
from econsurvey.inputs.values import missing, recode
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.frame.written_codes import plain_code
from econsurvey.methods.responses.company_totals import total_labels, total_words
from econsurvey.sources.source import Source
from econsurvey.vocabulary import RESPONSE_CLASSES, word

_KEY = ("company_id", "establishment_id", "naics", "industry", "state")
_RESERVED = (*_KEY, "status", "file", "row")


def preflight_responses(
    source: Source,
    *,
    items: Sequence[str],
    optional_items: Sequence[str] = (),
    by_establishment: bool = False,
) -> None:
    """Raise InputError if the responses are absent, empty or short of a column."""
    preflight(source, _columns(items, optional_items, by_establishment))


def read_responses(
    source: Source,
    *,
    items: Sequence[str],
    statuses: Mapping[str, str] = MappingProxyType({}),
    allow_negative: Sequence[str] = (),
    optional_items: Sequence[str] = (),
    by_establishment: bool = False,
    with_companies: bool = False,
    status_by_row: bool = False,
    hierarchy: Hierarchy = NAICS,
    places: Geography = UNITED_STATES,
) -> Loaded:
    """Read and check the responses, raising every problem in one InputError.

    The table has `company_id`, `establishment_id`, `naics`, `industry`, `state`, `status`, the
    items and optional items, and the `file` and `row` that `problem_at` needs. A column that the
    file lacks is all missing and is not in `report.columns`. `statuses` maps an office's codes
    to the response classes. With `by_establishment` the key is `establishment_id` alone, and
    the company, industry and state are read only `with_companies`, for rows that the register
    lacks. A company's rows must agree in status, unless `status_by_row`.
    """
    meaning = _status_meaning(statuses)
    columns = _columns(items, optional_items, by_establishment, with_companies)
    numbers = [column.name for column in columns if column.kind is Kind.NUMBER]
    unit = "establishment_id" if by_establishment else "company_id"
    reading = Reading(source, columns, hierarchy)
    blocks = []
    for block in reading.blocks():
        # A company's total row may name the company alone.
        nameless = block.blank(unit) & missing(block["company_id"])
        block.refuse(nameless, unit, "it is blank", "Fill it in, or remove the row.")
        _check_items(block, numbers, allow_negative)
        coded = _coded(block, meaning, hierarchy, places, any_state=by_establishment)
        blocks.append(to_arrow(coded | block.places()))
    table = to_frame(blocks)

    # An unknown state is missing by now, and must not pass for a repeat of a blank one.
    known_state = table.pop("state as given").isna() | table["state"].notna()
    key = [name for name in _KEY if name in reading.columns]
    keyed = table[table[unit].notna() & known_state]
    if by_establishment:
        # Each company may have a row whose id is the word Total.
        worded = total_words(keyed[unit]) & ~keyed.duplicated([unit, "company_id"], keep=False)
        keyed, key = keyed[~total_labels(keyed[unit]) & ~worded], [unit]
    reading.refuse(
        repeated(keyed, key),
        unit,
        f"the key ({', '.join(reading.columns[name] for name in key)}) is repeated",
        "Keep one row for each key: remove the older report, or add the parts together.",
    )
    if not status_by_row:
        stated = table[table[unit].notna() & table["status"].notna()]
        reading.refuse(
            stated[stated.groupby(unit, sort=False)["status"].transform("nunique") > 1],
            "status",
            "one company has different statuses",
            "Give all its rows the same status.",
        )
    return Loaded(table, reading.finish())


def _columns(
    items: Sequence[str],
    optional_items: Sequence[str],
    by_establishment: bool,
    with_companies: bool = False,
) -> list[Column]:
    names = dict.fromkeys([*items, *optional_items])
    if taken := [name for name in names if name in _RESERVED]:
        raise SettingsError(
            f"An item cannot be called {taken[0]!r}. Give it another name in `estimation.items`, "
            "and map that to the file's column under `[columns.responses]`."
        )
    by_company = with_companies or not by_establishment
    return [
        Column("company_id", Kind.ID, required=not by_establishment, read=by_company),
        Column("establishment_id", Kind.ID, required=by_establishment),
        Column("naics", Kind.CODE, required=False, read=by_company),
        Column("industry", Kind.CODE, required=False, read=by_company),
        Column("state", Kind.CODE, required=False, read=by_company),
        Column("status", Kind.CODE, required=False),
        *(Column(name, Kind.NUMBER, required=name in items) for name in names),
    ]


def _coded(
    block: Block,
    status_meaning: Callable[[str], str | None],
    hierarchy: Hierarchy,
    places: Geography,
    *,
    any_state: bool,
) -> dict[str, pd.Series]:
    given = pd.Series(block["state"].cat.categories)
    kept = set(given if any_state else given[total_labels(given)])
    return block.values | {
        "naics": recode(block["naics"], hierarchy.read),
        "industry": recode(block["industry"], hierarchy.label),
        "state as given": block["state"],
        "state": block.translate(
            "state",
            lambda text: places.read(text) or (text if text in kept else None),
            *places.unknown,
        ),
        "status": block.translate(
            "status",
            status_meaning,
            "the status is unknown",
            f"Use {', '.join(RESPONSE_CLASSES)}, or map your own codes to these with the setting "
            "`responses.statuses`.",
        ),
    }


def _check_items(block: Block, items: Sequence[str], allow_negative: Sequence[str]) -> None:
    for item in items:
        if item not in allow_negative:
            remedy = f"Correct it, or list {item!r} in the setting `responses.allow_negative`."
            block.refuse(block.negative(item), item, "the value is negative", remedy)
    if items:
        block.note(np.logical_and.reduce([missing(block[i]) for i in items]), "every item blank")
    block.note(block.blank("status"), "a blank status")


def _status_meaning(statuses: Mapping[str, str]) -> Callable[[str], str | None]:
    if wrong := sorted(set(statuses.values()) - set(RESPONSE_CLASSES)):
        raise SettingsError(
            f"`responses.statuses` maps a code to {wrong[0]!r}. "
            f"Use one of: {', '.join(RESPONSE_CLASSES)}."
        )
    folded: dict[str, str | None] = {}
    for code, status in statuses.items():
        # Codes that differ only in case, and in meaning, must be written exactly.
        key = code.casefold()
        folded[key] = status if folded.get(key, status) == status else None

    def meaning(text: str) -> str | None:
        code = plain_code(text)
        ours = word(text) if word(text) in RESPONSE_CLASSES else None
        return statuses.get(text) or statuses.get(code) or folded.get(code.casefold(), ours)

    return meaning
