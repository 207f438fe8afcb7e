"""Analysts' overrides: one decision about one company in each row, with its reason."""

import hashlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from econsurvey.errors import InputError, Problem
from econsurvey.geography import postal_code
from econsurvey.inputs.concordance import SHARE_TOLERANCE
from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.reader.header import Column
from econsurvey.inputs.reader.partitions import to_arrow, to_frame
from econsurvey.inputs.reader.reading import Block, Loaded, Reading, ReadReport
from econsurvey.inputs.source import Source
from econsurvey.inputs.values import (
    code_is,
    is_naics,
    missing,
    plain_code,
    recode,
    untitled_code,
    word,
)
from econsurvey.vocabulary import RESPONSE_CLASSES

INDUSTRY = "industry"
CERTAINTY = "certainty"
STATUS = "status"
VALUE = "value"
MOVE = "move"
OUTLIER_WEIGHT = "outlier_weight"
RESTATE = "restate"
EXEMPT = "exempt"

PLACE_QUALIFIERS = ("naics", "industry", "state", "establishment_id")
_QUALIFIERS = ("item", *PLACE_QUALIFIERS)
_REQUIRED = ("company_id", "action", "value", "reason")
_TEXT = [*_REQUIRED, *_QUALIFIERS]
_COLUMNS = tuple(
    Column(name, Kind.ID if name.endswith("_id") else Kind.CODE, required=name in _REQUIRED)
    for name in _TEXT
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
_YES = ("", "yes", "y", "true", "1")


@dataclass(frozen=True)
class Action:
    """`parse` gives a value's standard form, or None if it is not `expected`.

    `takes` lists the action's qualifiers.
    """

    parse: Callable[[str], str | None]
    expected: str
    takes: tuple[str, ...] = ()


def parse_split(text: str) -> dict[str, float] | None:
    """Return the shares of `517210` or `517210:0.6;517911:0.4`, or None if it is neither."""
    parts = [part.partition(":") for part in text.split(";")]
    try:
        shares = {
            plain_code(code.strip()): float(share) if colon else 1.0 for code, colon, share in parts
        }
    except ValueError:
        return None
    sound = len(shares) == len(parts) and all(is_naics(c) and 0 < s <= 1 for c, s in shares.items())
    if not sound or abs((total := math.fsum(shares.values())) - 1) > SHARE_TOLERANCE:
        return None
    return {code: share / total for code, share in shares.items()}


def _code(text: str) -> str | None:
    return code if is_naics(code := plain_code(untitled_code(text))) else None


def _number(text: str, *, least: float = -math.inf) -> str | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return repr(number) if math.isfinite(number) and number >= least else None


def _amount(text: str) -> str | None:
    # This column holds words too, so it gives no evidence of whether 1.234 means 1234.
    return None if re.fullmatch(r"[+-]?[1-9]\d{0,2}\.\d{3}", text.strip()) else _number(text)


def _is_yes(text: str) -> bool:
    return word(plain_code(text)) in _YES


ACTIONS = {
    INDUSTRY: Action(_code, "a NAICS code", takes=("naics", "state", "establishment_id")),
    CERTAINTY: Action(lambda text: "yes" if _is_yes(text) else None, "yes, or leave it blank"),
    STATUS: Action(
        lambda text: word(text) if word(text) in RESPONSE_CLASSES else None,
        f"one of: {', '.join(RESPONSE_CLASSES)}",
    ),
    VALUE: Action(
        _amount,
        "a plain number, in the units of the responses; for 1.234 write 1234 or 1.2340",
        takes=_QUALIFIERS,
    ),
    MOVE: Action(_code, "a NAICS code", takes=("naics", "industry", "state")),
    OUTLIER_WEIGHT: Action(
        lambda text: EXEMPT if word(text) == EXEMPT else _number(text, least=1),
        "a weight of 1 or more with outlier_weight, or exempt",
    ),
    RESTATE: Action(
        lambda text: text if parse_split(text) else None,
        "a NAICS code, or shares that add up to 1, such as 517210:0.6;517911:0.4",
        takes=("naics",),
    ),
}


def read_overrides(source: Source) -> Loaded:
    """Return the required columns and the qualifiers in standard form, with `file` and `row`."""
    try:
        reading = Reading(source, _COLUMNS)
        rows = to_frame([to_arrow(_checked(block) | block.places()) for block in reading.blocks()])
    except InputError as error:
        # Both steps raise only when they have found no row at all.
        if not all(problem.fault.endswith(_NOTHING_TO_READ) for problem in error.problems):
            raise
        files = [source.label(path) for path in source.files()]
        report = ReadReport(files=files, rows=0, filtered_out=0, columns={}, ignored=[], notes=[])
        return Loaded(no_overrides(), report)
    rows = rows.astype(dict.fromkeys([*_TEXT, "file"], "str"))
    repeated = rows[rows.duplicated(["company_id", "action", *_QUALIFIERS], keep=False)]
    reading.refuse(repeated, "action", "one thing is overridden twice", "Keep one of the rows.")
    return Loaded(rows, reading.finish())


def no_overrides() -> pd.DataFrame:
    return pd.DataFrame(columns=[*_TEXT, "file", "row"], dtype="str").astype({"row": "int64"})


def of_actions(overrides: pd.DataFrame | None, *actions: str) -> pd.DataFrame:
    """Return the rows with these actions, of a table that `read_overrides` gave."""
    if overrides is None:
        return no_overrides()
    if {*_TEXT, "file", "row"} - set(overrides) or not overrides["action"].isin(ACTIONS).all():
        remedy = "Read it with econsurvey.inputs.overrides.read_overrides."
        raise InputError([Problem("overrides", "the table has not been checked", remedy)])
    return overrides[overrides["action"].isin(actions)].reset_index(drop=True)


def digest(overrides: pd.DataFrame) -> str:
    """Return a hash of the decisions and their reasons, wherever they stand in the file."""
    text = overrides[_TEXT].sort_values(_TEXT).to_csv(index=False, lineterminator="\n")
    return hashlib.sha256(text.encode()).hexdigest()


def restate_shares(overrides: pd.DataFrame) -> pd.DataFrame:
    """Return `company_id`, `naics`, `file`, `row`, `to_code` and `share` of each `restate`."""
    rows = overrides[overrides["action"] == RESTATE]
    shares = pd.DataFrame(
        [(v, *part) for v in rows["value"].unique() for part in (parse_split(v) or {}).items()],
        columns=["value", "to_code", "share"],
    ).astype({"value": "str", "to_code": "str", "share": "float64"})
    return rows.merge(shares, on="value")[
        ["company_id", "naics", "file", "row", "to_code", "share"]
    ]


def _checked(block: Block) -> dict[str, pd.Series]:
    for name in ("company_id", "action", "reason"):
        block.require(name)
    actions = block.translate(
        "action",
        lambda text: word(text) if word(text) in ACTIONS else _SYNONYMS.get(word(text)),
        "the action is unknown",
        f"Use one of: {', '.join(ACTIONS)}.",
    )
    naics = recode(block["naics"], plain_code)
    not_a_code = code_is(naics, lambda code: not is_naics(code))
    block.refuse(not_a_code, "naics", "it is not a NAICS code", "Give two to six digits.")
    remedy = "Give a postal code, a name or a FIPS number."
    state = block.translate("state", postal_code, "the state is unknown", remedy)

    given = block["value"].astype("str").fillna("")
    exempts = code_is(block["action"], lambda text: word(text) == EXEMPT)
    given = given.mask(exempts & given.map(_is_yes).to_numpy(dtype=bool), EXEMPT)
    values = pd.Series(index=given.index, dtype="str")
    for name, action in ACTIONS.items():
        rows = code_is(actions, name.__eq__)
        values[rows] = given[rows].map(action.parse).astype("str")
        faulty = rows & (missing(values) | (exempts & (values != EXEMPT).to_numpy()))
        block.refuse(faulty, "value", f"it does not suit {name}", f"Give {action.expected}.")
        for column in _QUALIFIERS:
            if column not in action.takes:
                stray = rows & ~missing(block[column])
                block.refuse(stray, column, f"{name} takes no {column}", "Leave it blank.")
    return block.values | {
        "action": actions,
        "value": values,
        "naics": naics,
        "industry": recode(block["industry"], plain_code),
        "state": state,
    }
