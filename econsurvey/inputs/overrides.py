"""Analysts' overrides: one decision about one company in each row, with its reason."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from econsurvey.inputs.concordance import SHARE_TOLERANCE
from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.header import Column
from econsurvey.inputs.partitions import to_arrow, to_frame
from econsurvey.inputs.reading import Block, Loaded, Reading
from econsurvey.inputs.source import Source
from econsurvey.inputs.values import code_is, is_naics, missing, plain_code, recode, word

RESTATE = "restate"
_REQUIRED = ("company_id", "action", "value", "reason")
_QUALIFIERS = ("item", "naics")
_COLUMNS = (
    Column("company_id", Kind.ID),
    *(Column(name, Kind.CODE) for name in _REQUIRED[1:]),
    *(Column(name, Kind.CODE, required=False) for name in _QUALIFIERS),
)


@dataclass(frozen=True)
class Action:
    """`parse` returns None for a value that is not `expected`. `takes` lists its qualifiers."""

    parse: Callable[[str], object]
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


ACTIONS = {
    RESTATE: Action(
        parse_split,
        "a NAICS code, or shares that add up to 1, such as 517210:0.6;517911:0.4",
        takes=("naics",),
    ),
}


def read_overrides(source: Source) -> Loaded:
    """Return `company_id`, `action`, `value`, `reason`, `item`, `naics`, `file` and `row`."""
    reading = Reading(source, _COLUMNS)
    rows = to_frame([to_arrow(_checked(block) | block.places()) for block in reading.blocks()])
    rows = rows.astype(dict.fromkeys([*_REQUIRED, *_QUALIFIERS, "file"], "str"))
    repeated = rows[rows.duplicated(["company_id", "action", *_QUALIFIERS], keep=False)]
    reading.refuse(repeated, "action", "one thing is overridden twice", "Keep one of the rows.")
    return Loaded(rows, reading.finish())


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
    for name in _REQUIRED:
        block.require(name)
    actions = block.translate(
        "action",
        lambda text: word(text) if word(text) in ACTIONS else None,
        "the action is unknown",
        f"Use one of: {', '.join(ACTIONS)}.",
    )
    naics = recode(block["naics"], plain_code)
    not_a_code = code_is(naics, lambda code: not is_naics(code))
    block.refuse(not_a_code, "naics", "it is not a NAICS code", "Give two to six digits.")
    for name, action in ACTIONS.items():
        rows = code_is(actions, name.__eq__)
        faulty = ~code_is(block["value"], _accepts(action)) & ~missing(block["value"])
        block.refuse(rows & faulty, "value", f"it does not suit {name}", f"Give {action.expected}.")
        for column in _QUALIFIERS:
            if column not in action.takes:
                stray = rows & ~missing(block[column])
                block.refuse(stray, column, f"{name} takes no {column}", "Leave it blank.")
    return block.values | {"action": actions, "naics": naics}


def _accepts(action: Action) -> Callable[[str], bool]:
    return lambda value: action.parse(value) is not None
