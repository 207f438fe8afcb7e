"""What an analyst may override, and the table of overrides once it has been read."""

import hashlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from econsurvey.errors import InputError, Problem
from econsurvey.methods.change.restatement import SHARE_TOLERANCE
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.frame.written_codes import plain_code
from econsurvey.vocabulary import RESPONSE_CLASSES, word

INDUSTRY = "industry"
CERTAINTY = "certainty"
STATUS = "status"
VALUE = "value"
MOVE = "move"
OUTLIER_WEIGHT = "outlier_weight"
RESTATE = "restate"
CONFIRM = "confirm"
IMPUTE = "impute"
YES = "yes"
EXEMPT = "exempt"
PLACE_QUALIFIERS = ("naics", "industry", "state", "establishment_id")
QUALIFIERS = ("item", *PLACE_QUALIFIERS)
REQUIRED_COLUMNS = ("company_id", "action", "value", "reason")
TEXT_COLUMNS = [*REQUIRED_COLUMNS, *QUALIFIERS]
_NO_OVERRIDES = pd.DataFrame(columns=[*TEXT_COLUMNS, "file"], dtype="str").assign(row=0)
_YES = ("", "yes", "y", "true", "1")


@dataclass(frozen=True)
class Action:
    """`parse` gives a value's standard form, or None if it is not `expected`.

    `takes` lists the action's qualifiers.
    """

    parse: Callable[[str], str | None]
    expected: str
    takes: tuple[str, ...] = ()


def parse_split(text: str, hierarchy: Hierarchy = NAICS) -> dict[str, float] | None:
    """Return the shares of `517210` or `517210:0.6;517911:0.4`, or None if it is neither."""
    parts = [part.partition(":") for part in text.split(";")]
    try:
        shares = {
            hierarchy.read(code.strip()): float(share) if colon else 1.0
            for code, colon, share in parts
        }
    except ValueError:
        return None
    sound = len(shares) == len(parts) and all(
        hierarchy.has_form(c) and 0 < s <= 1 for c, s in shares.items()
    )
    if not sound or abs((total := math.fsum(shares.values())) - 1) > SHARE_TOLERANCE:
        return None
    return {code: share / total for code, share in shares.items()}


def _number(text: str, *, least: float = -math.inf) -> str | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return repr(number) if math.isfinite(number) and number >= least else None


def _amount(text: str) -> str | None:
    # This column holds words too, so it gives no evidence of whether 1.234 means 1234.
    return None if re.fullmatch(r"[+-]?[1-9]\d{0,2}\.\d{3}", text.strip()) else _number(text)


def is_yes(text: str) -> bool:
    return word(plain_code(text)) in _YES


def actions_under(hierarchy: Hierarchy) -> dict[str, Action]:
    def as_code(text: str) -> str | None:
        return code if hierarchy.has_form(code := hierarchy.read(text)) else None

    def as_yes(text: str) -> str | None:
        return YES if is_yes(text) else None

    return {
        INDUSTRY: Action(as_code, "a NAICS code", takes=("naics", "state", "establishment_id")),
        CERTAINTY: Action(as_yes, "yes, or leave it blank"),
        STATUS: Action(
            lambda text: word(text) if word(text) in RESPONSE_CLASSES else None,
            f"one of: {', '.join(RESPONSE_CLASSES)}",
        ),
        VALUE: Action(
            _amount,
            "a plain number, in the units of the responses; for 1.234 write 1234 or 1.2340",
            takes=QUALIFIERS,
        ),
        MOVE: Action(as_code, "a NAICS code", takes=("naics", "industry", "state")),
        OUTLIER_WEIGHT: Action(
            lambda text: EXEMPT if word(text) == EXEMPT else _number(text, least=1),
            "a weight of 1 or more with outlier_weight, or exempt",
        ),
        RESTATE: Action(
            lambda text: text if parse_split(text, hierarchy) else None,
            "a NAICS code, or shares that add up to 1, such as 517210:0.6;517911:0.4",
            takes=("naics",),
        ),
        CONFIRM: Action(
            lambda text: as_yes(text) or _amount(text),
            "the value that was reported, or leave it blank",
            takes=QUALIFIERS,
        ),
        IMPUTE: Action(as_yes, "yes, or leave it blank", takes=QUALIFIERS),
    }


ACTIONS = actions_under(NAICS)


def no_overrides() -> pd.DataFrame:
    return _NO_OVERRIDES.copy(deep=False)


def of_actions(overrides: pd.DataFrame | None, *actions: str) -> pd.DataFrame:
    """Return the rows with these actions, of a table that `read_overrides` gave."""
    if overrides is None:
        return no_overrides()
    if {*TEXT_COLUMNS, "file", "row"} - set(overrides) or not overrides["action"].isin(
        ACTIONS
    ).all():
        remedy = "Read it with econsurvey.inputs.overrides.read_overrides."
        raise InputError([Problem("overrides", "the table has not been checked", remedy)])
    return overrides[overrides["action"].isin(actions)].reset_index(drop=True)


def digest(overrides: pd.DataFrame) -> str:
    """Return a hash of the decisions and their reasons, wherever they stand in the file."""
    text = (
        overrides[TEXT_COLUMNS].sort_values(TEXT_COLUMNS).to_csv(index=False, lineterminator="\n")
    )
    return hashlib.sha256(text.encode()).hexdigest()


def restate_shares(overrides: pd.DataFrame, hierarchy: Hierarchy = NAICS) -> pd.DataFrame:
    """Return `company_id`, `naics`, `file`, `row`, `to_code` and `share` of each `restate`."""
    rows = overrides[overrides["action"] == RESTATE]
    shares = pd.DataFrame(
        [
            (v, *part)
            for v in rows["value"].unique()
            for part in (parse_split(v, hierarchy) or {}).items()
        ],
        columns=["value", "to_code", "share"],
    ).astype({"value": "str", "to_code": "str", "share": "float64"})
    return rows.merge(shares, on="value")[
        ["company_id", "naics", "file", "row", "to_code", "share"]
    ]
