"""Analysts' overrides: one decision about one company in each row, with its reason."""

import pandas as pd

from econsurvey.errors import InputError
from econsurvey.geography import UNITED_STATES, Geography
from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.reader.header import Column
from econsurvey.inputs.reader.partitions import to_arrow, to_frame
from econsurvey.inputs.reader.reading import Block, Loaded, Reading, ReadReport
from econsurvey.inputs.values import code_is, missing, recode
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.override_actions import (
    ACTIONS,
    CERTAINTY,
    EXEMPT,
    MOVE,
    OUTLIER_WEIGHT,
    QUALIFIERS,
    REQUIRED_COLUMNS,
    STATUS,
    TEXT_COLUMNS,
    VALUE,
    actions_under,
    is_yes,
    no_overrides,
)
from econsurvey.sources.source import Source
from econsurvey.vocabulary import word

_COLUMNS = tuple(
    Column(name, Kind.ID if name.endswith("_id") else Kind.CODE, required=name in REQUIRED_COLUMNS)
    for name in TEXT_COLUMNS
)
_SYNONYMS = {
    "reclassify": STATUS,
    "correct": VALUE,
    "move_amounts": MOVE,
    "weight": OUTLIER_WEIGHT,
    "outlier": OUTLIER_WEIGHT,
    EXEMPT: OUTLIER_WEIGHT,
    "force": CERTAINTY,
}
_NOTHING_TO_READ = ("but no rows", "rows passes the filter")


def read_overrides(
    source: Source,
    *,
    hierarchy: Hierarchy = NAICS,
    places: Geography = UNITED_STATES,
) -> Loaded:
    """Return the required columns and the qualifiers in standard form, with `file` and `row`."""
    try:
        reading = Reading(source, _COLUMNS, hierarchy)
        rows = to_frame(
            [to_arrow(_checked(b, hierarchy, places) | b.places()) for b in reading.blocks()]
        )
    except InputError as error:
        # Both steps raise only when they have found no row at all.
        if not all(problem.fault.endswith(_NOTHING_TO_READ) for problem in error.problems):
            raise
        files = [source.label(path) for path in source.files()]
        report = ReadReport(files=files, rows=0, filtered_out=0, columns={}, ignored=[], notes=[])
        return Loaded(no_overrides(), report)
    rows = rows.astype(dict.fromkeys([*TEXT_COLUMNS, "file"], "str"))
    repeated = rows[rows.duplicated(["company_id", "action", *QUALIFIERS], keep=False)]
    reading.refuse(repeated, "action", "one thing is overridden twice", "Keep one of the rows.")
    return Loaded(rows, reading.finish())


def _checked(block: Block, hierarchy: Hierarchy, places: Geography) -> dict[str, pd.Series]:
    for name in ("company_id", "action", "reason"):
        block.require(name)
    actions = block.translate(
        "action",
        lambda text: word(text) if word(text) in ACTIONS else _SYNONYMS.get(word(text)),
        "the action is unknown",
        f"Use one of: {', '.join(ACTIONS)}.",
    )
    naics = recode(block["naics"], hierarchy.read)
    not_a_code = code_is(naics, lambda code: not hierarchy.has_form(code))
    block.refuse(not_a_code, "naics", "it is not a NAICS code", f"Give {hierarchy.form}.")
    state = block.translate("state", places.read, *places.unknown)

    given = block["value"].astype("str").fillna("")
    exempts = code_is(block["action"], lambda text: word(text) == EXEMPT)
    given = given.mask(exempts & given.map(is_yes).to_numpy(dtype=bool), EXEMPT)
    values = pd.Series(index=given.index, dtype="str")
    for name, action in actions_under(hierarchy).items():
        rows = code_is(actions, name.__eq__)
        values[rows] = given[rows].map(action.parse).astype("str")
        faulty = rows & (missing(values) | (exempts & (values != EXEMPT).to_numpy()))
        block.refuse(faulty, "value", f"it does not suit {name}", f"Give {action.expected}.")
        for column in QUALIFIERS:
            if column not in action.takes:
                stray = rows & ~missing(block[column])
                block.refuse(stray, column, f"{name} takes no {column}", "Leave it blank.")
    return block.values | {
        "action": actions,
        "value": values,
        "naics": naics,
        "industry": recode(block["industry"], hierarchy.label),
        "state": state,
    }
