"""The analyst's decisions about a release: cells, or a company, in each row, with the reason."""

import hashlib
import json

import pandas as pd

from econsurvey.errors import InputError
from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.reader.header import Column
from econsurvey.inputs.reader.partitions import to_arrow, to_frame
from econsurvey.inputs.reader.reading import Block, Loaded, Reading, ReadReport
from econsurvey.inputs.values import code_is, missing, recode
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.frame.written_codes import plain_code
from econsurvey.settings.names import INPUT_COLUMNS
from econsurvey.sources.source import Source
from econsurvey.vocabulary import word

WITHHOLD, PUBLISH, WAIVE, SHOW_CORRECTION = "withhold", "publish", "waive", "show_correction"
COMPANY_ACTIONS = (WAIVE, SHOW_CORRECTION)
_ACTIONS = (WITHHOLD, PUBLISH, *COMPANY_ACTIONS)
_NAMES = list(INPUT_COLUMNS["protections"])
_OF_CELLS = ("segment", "level", "code", "geography", "item")
_COLUMNS = tuple(
    Column(
        name, Kind.ID if name == "company_id" else Kind.CODE, required=name in ("action", "reason")
    )
    for name in _NAMES
)
_NOTHING_TO_READ = ("but no rows", "rows passes the filter")


def no_protections() -> pd.DataFrame:
    return pd.DataFrame(columns=[*_NAMES, "file"], dtype="str").assign(row=0)


def read_protections(source: Source, *, hierarchy: Hierarchy = NAICS) -> Loaded:
    """Return every column as text, missing where blank or absent, with `file` and `row`."""
    try:
        reading = Reading(source, _COLUMNS)
        rows = to_frame([to_arrow(_checked(b, hierarchy) | b.places()) for b in reading.blocks()])
    except InputError as error:
        if not all(problem.fault.endswith(_NOTHING_TO_READ) for problem in error.problems):
            raise
        files = [source.label(path) for path in source.files()]
        report = ReadReport(files=files, rows=0, filtered_out=0, columns={}, ignored=[], notes=[])
        return Loaded(no_protections(), report)
    rows = rows.astype(dict.fromkeys([*_NAMES, "file"], "str"))
    repeated = rows[rows.duplicated([*_OF_CELLS, "company_id", "year"], keep=False)]
    reading.refuse(repeated, "action", "one thing is decided twice", "Keep one of the rows.")
    return Loaded(rows, reading.finish())


def digest(rows: pd.DataFrame | None) -> str:
    """Return a hash of the decisions, whatever their order and reasons; empty if there are none."""
    if rows is None or rows.empty:
        return ""
    decisions = sorted(rows[_NAMES].drop(columns="reason").fillna("").to_numpy().tolist())
    return hashlib.sha256(json.dumps(decisions).encode()).hexdigest()


def _checked(block: Block, hierarchy: Hierarchy) -> dict[str, pd.Series]:
    block.require("action")
    block.require("reason")
    actions = block.translate(
        "action",
        lambda text: word(text) if word(text) in _ACTIONS else None,
        "the action is unknown",
        f"Use one of: {', '.join(_ACTIONS)}.",
    )
    for action in _ACTIONS:
        rows, of_company = code_is(actions, action.__eq__), action in COMPANY_ACTIONS
        needed = "company_id" if of_company else "code"
        block.refuse(
            rows & missing(block[needed]), needed, f"{action} needs a {needed}", "Give one."
        )
        for column in _OF_CELLS if of_company else ("company_id",):
            stray = rows & ~missing(block[column])
            block.refuse(stray, column, f"{action} takes no {column}", "Leave it blank.")
    year = recode(block["year"], plain_code)
    not_a_year = code_is(year, lambda text: not (len(text) == 4 and text.isdecimal()))
    block.refuse(not_a_year, "year", "it is not a year", "Give four digits, or leave it blank.")
    return block.values | {
        "action": actions,
        "year": year,
        "code": recode(block["code"], hierarchy.label),
    }
