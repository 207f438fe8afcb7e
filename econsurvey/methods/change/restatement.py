"""Divide amounts among the codes of a new NAICS edition, by the first rule that can decide.

Source of the practice: U.S. Census Bureau, Annual Capital Expenditures Survey, "Sampling and
Estimation Methodologies". The rules and their order are our own; see docs/methods/changes.md.
"""

from collections.abc import Mapping

import pandas as pd

from econsurvey.methods.matching import positions_in
from econsurvey.vocabulary import OVERRIDE

# Shares are written to a few decimals, so they may miss 1 by this much.
SHARE_TOLERANCE = 0.011
ONE_TARGET = "one_target"
EQUAL_SHARES = "equal_shares"
UNPLACED = "unplaced"
RULES = (
    OVERRIDE,
    ONE_TARGET,
    "reported_activity",
    "own_establishments",
    "concordance_shares",
    "frame_flows",
    EQUAL_SHARES,
    UNPLACED,
)


def divide(options: pd.DataFrame, rules: Mapping[str, pd.DataFrame | None]) -> pd.DataFrame:
    """Return the `options` that get a part of their `case`, with `share` and `rule`.

    A rule is a table of `weight` by some of the options' columns. A case is divided in proportion
    to the first rule that gives any of its options a positive weight, and otherwise equally.
    """
    alone = ~options["case"].duplicated(keep=False)
    decided, left = [options[alone].assign(weight=1.0, rule=ONE_TARGET)], options[~alone]
    for rule, table in rules.items():
        if table is None:
            continue
        keys = [column for column in table.columns if column != "weight"]
        positive = table[table["weight"] > 0].astype(dict.fromkeys(keys, "str"))
        # Sorting fixes the order of every sum, whatever the order of the rows.
        matches = positive.merge(left[keys].drop_duplicates()).sort_values("weight")
        found = left.merge(matches.groupby(keys, as_index=False)[["weight"]].sum(), on=keys)
        decided.append(found.assign(rule=rule))
        left = left[~left["case"].isin(found["case"])]
    decided.append(left.assign(weight=1.0, rule=EQUAL_SHARES))
    parts = pd.concat(decided).sort_values(["case", "weight"], ignore_index=True)
    share = parts["weight"] / parts.groupby("case")["weight"].transform("sum")
    return parts.drop(columns="weight").assign(share=share)


def new_codes(
    cases: pd.DataFrame,
    concordance: pd.DataFrame,
    *,
    overrides: pd.DataFrame | None = None,
    reported: pd.DataFrame | None = None,
    establishments: pd.DataFrame | None = None,
    flows: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return `case` (a position in `cases`), `to_code`, `share` and `rule`.

    Each case's shares are positive and add up to 1. A code that the concordance lacks has the
    rule `unplaced` and no `to_code`.

    cases: `company_id` and `from_code`.
    concordance: `from_code`, `to_code` and, optionally, `share`.
    overrides: `case`, `to_code` and `share`.
    reported, establishments: `company_id`, `to_code` and `weight`, under the new edition.
    flows: the table that `payroll_flows` returns.
    """
    cases = cases[["company_id", "from_code"]].astype("str").assign(case=range(len(cases)))
    forced = []
    if overrides is not None:
        forced = [overrides.assign(rule=OVERRIDE)]
        cases = cases[~cases["case"].isin(overrides["case"])]
    targets = concordance[["from_code", "to_code"]].astype("str")
    given = targets.assign(weight=concordance["share"]) if "share" in concordance else None
    rules = {
        "reported_activity": reported,
        "own_establishments": establishments,
        "concordance_shares": given,
        "frame_flows": flows,
    }
    lost = cases[~cases["from_code"].isin(targets["from_code"])].assign(share=1.0, rule=UNPLACED)
    moves = pd.concat([*forced, divide(cases.merge(targets, on="from_code"), rules), lost])
    moves = moves[["case", "to_code", "share", "rule"]].astype({"to_code": "str", "rule": "str"})
    return moves.sort_values(["case", "to_code"], ignore_index=True)


def splits(concordance: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the old codes that have several targets."""
    return concordance[concordance["from_code"].duplicated(keep=False)]


def payroll_flows(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Return `from_code`, `to_code` and, as `weight`, the earlier payroll of each establishment.

    Both tables have `establishment_id` and `naics`. Only establishments that are in both count,
    whoever owns them.
    """
    found = positions_in(before["establishment_id"], after["establishment_id"])
    flows = {
        "from_code": before["naics"].astype("str").array[found >= 0],
        "to_code": after["naics"].astype("str").array.take(found[found >= 0]),
        "weight": before["payroll"].to_numpy()[found >= 0],
    }
    return pd.DataFrame(flows)
