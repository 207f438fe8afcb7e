"""Last year's amounts and payroll, moved to this year's codes and industries."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.errors import InputError
from econsurvey.findings import problem_at
from econsurvey.methods.change.restatement import EQUAL_SHARES, UNPLACED, divide, new_codes, splits
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.frame.partial_codes import default_industry
from econsurvey.settings import Settings
from econsurvey.stages.change.prior_slices import with_slices_of
from econsurvey.stages.frame.classification import Classification
from econsurvey.vocabulary import OVERRIDE, UNCLASSIFIED

CODES = PLACE[:3]


@dataclass(frozen=True)
class Bridge:
    """What the frames and the concordance say about the way from one basis to the other.

    old_payroll: last year's frame `payroll` by `naics`.
    concordance, establishments, flows: as `new_codes` takes them.
    """

    old: IndustryMap
    new: Classification
    concordance: pd.DataFrame
    old_payroll: pd.DataFrame
    establishments: pd.DataFrame | None = None
    flows: pd.DataFrame | None = None


def on_this_basis(prior: Settings, current: Settings) -> Settings:
    """Return last year's settings with this year's codes, levels, areas and kind of interval."""
    prior = with_slices_of(prior, current)
    levels = {name: getattr(current.estimation, name) for name in ("levels", "geography_levels")}
    areas = {"direct_states": current.design.direct_states}
    return prior.model_copy(
        update={
            "estimation": prior.estimation.model_copy(update=levels),
            "variance": prior.variance.model_copy(update={"interval": current.variance.interval}),
            "classification": current.classification,
            "geography": current.geography,
            "design": prior.design.model_copy(update=areas),
        }
    )


def unchanged_codes(used: pd.Series, old: IndustryMap) -> pd.DataFrame:
    """Return the concordance of an edition with itself: the codes `used`, and the map's others."""
    known = {*used.dropna().unique(), *filter(None, map(old.usable, old.prefixes))}
    above = {ancestor for code in known for ancestor in old.hierarchy.lineage(code)[:-1]}
    codes = sorted(known - above)
    return pd.DataFrame({"from_code": codes, "to_code": codes}, dtype="str")


def depends_on_company(
    records: pd.DataFrame, concordance: pd.DataFrame, hierarchy: Hierarchy = NAICS
) -> pd.Series:
    """Say which records have a code that splits, or less than a whole code."""
    code = records["naics"].astype("str")
    return ~_is_whole(code, concordance, hierarchy) | code.isin(splits(concordance)["from_code"])


def plan_moves(
    records: pd.DataFrame,
    bridge: Bridge,
    *,
    own_payroll: pd.DataFrame,
    reported: pd.DataFrame | None = None,
    overrides: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return the parts into which the `records` (`company_id` and the PLACE) are divided.

    A part has `record` (a position), `company_id`, `from_code`, `basis` (how that was known),
    `to_code`, `rule`, `share`, its new `sector`, `industry` and `naics`, the `reason` if it could
    not be placed, and `guessed` if equal shares sent its record to several places. A record with
    no sector, as a nonemployer's, has no parts.

    own_payroll: last year's `payroll` by `company_id` and `naics`.
    overrides: the table that `methods.override_actions.restate_shares` returns.
    """
    records = records[["company_id", *CODES]].astype("str").assign(record=range(len(records)))
    cases = _old_codes(records[records["sector"].notna()], bridge, own_payroll)
    moves = new_codes(
        cases,
        bridge.concordance,
        overrides=None if overrides is None else _matched(cases, overrides),
        reported=reported,
        establishments=bridge.establishments,
        flows=bridge.flows,
    )
    source = cases.take(moves["case"].to_numpy()).reset_index(drop=True)
    parts = source[["record", "company_id", "from_code", "basis"]].assign(
        to_code=moves["to_code"], rule=moves["rule"], share=source["share"] * moves["share"]
    )
    # A part is never coded more finely than its record was, unless an analyst says so.
    stated = source["naics"].mask(moves["rule"] == OVERRIDE, moves["to_code"])
    keys = pd.DataFrame({"to_code": moves["to_code"], "stated": stated}).fillna("")
    places = pd.DataFrame(
        [_new_place(code, stated, bridge) for code, stated in keys.drop_duplicates().to_numpy()],
        columns=[*CODES, "reason"],
        dtype="str",
    )
    key = keys.groupby(["to_code", "stated"], sort=False).ngroup().to_numpy()
    parts = pd.concat([parts, places.take(key).reset_index(drop=True)], axis=1)
    parts["reason"] = parts["reason"].mask(
        (parts["rule"] == UNPLACED) & (parts["from_code"] == UNCLASSIFIED), "no_code"
    )
    place = parts.groupby(CODES, dropna=False).ngroup()
    scattered = place.groupby(parts["record"]).transform("nunique") > 1
    equal = (parts["rule"] == EQUAL_SHARES) | (parts["basis"] == EQUAL_SHARES)
    return parts.assign(guessed=scattered & equal & (parts["rule"] != OVERRIDE))


def apply_moves(records: pd.DataFrame, moves: pd.DataFrame, values: Sequence[str]) -> pd.DataFrame:
    """Return `records` in their new places, with the `values` summed over all other columns."""
    moved = records.take(moves["record"].to_numpy()).reset_index(drop=True)
    moved[CODES] = moves[CODES]
    moved[list(values)] = moved[list(values)].mul(moves["share"], axis=0)
    keys = [column for column in records.columns if column not in values]
    every = pd.concat([moved, records[records["sector"].isna()]]).astype(dict.fromkeys(keys, "str"))
    summed = every.sort_values(list(values)).groupby(keys, dropna=False, as_index=False).sum()
    return summed.astype(dict.fromkeys(keys, "str"))[list(records.columns)]


def guessed_amounts(
    amounts: pd.DataFrame, moves: pd.DataFrame, items: Sequence[str]
) -> pd.DataFrame:
    """Return the size of what each new place gets by equal shares, for want of evidence."""
    sizes = amounts.assign(**{item: amounts[item].abs() for item in items})
    return apply_moves(sizes, moves.assign(share=moves["share"] * moves["guessed"]), items)


def summarise(moves: pd.DataFrame, weighted_key: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return `restatement` and `unplaced_codes`, given each record's weighted key item."""
    amount = moves["share"] * weighted_key.to_numpy()[moves["record"]]
    parts = moves.assign(amount=amount, size=amount.abs())

    def by(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        return rows.groupby(keys, dropna=False, as_index=False).agg(
            companies=("company_id", "nunique"), amount=("amount", "sum"), size=("size", "sum")
        )

    table = by(parts, ["from_code", "to_code", "rule", "basis"])
    table["share"] = table["size"] / table.groupby("from_code")["size"].transform("sum")
    unplaced = by(parts[parts["reason"].notna()], ["from_code", "to_code", "reason"])
    return table.drop(columns="size"), unplaced.drop(columns="size")


def refuse_unknown_targets(
    overrides: pd.DataFrame, new: IndustryMap, edition: frozenset[str] | None
) -> None:
    """Each code of an override must be in the `edition`, if known, and fix an industry."""

    def fits(code: str) -> bool:
        listed = edition is None or code in new.hierarchy.with_ancestors(edition)
        placed = len(new.beneath(code)) == 1 or new.hierarchy.exclusion(code) is not None
        return new.usable(code) == code and listed and placed

    good = [code for code in overrides["to_code"].unique() if fits(code)]
    if len(bad := overrides[~overrides["to_code"].isin(good)]):
        fault = "a code is not in this year's NAICS, or fixes no industry of this year's map"
        remedy = f"Give {new.hierarchy.full_form} codes of the new edition."
        raise InputError(problem_at(bad, column="value", fault=fault, remedy=remedy))


def _is_whole(code: pd.Series, concordance: pd.DataFrame, hierarchy: Hierarchy) -> pd.Series:
    return code.isin(
        [*filter(hierarchy.is_full, code.dropna().unique()), *concordance["from_code"]]
    )


def _old_codes(records: pd.DataFrame, bridge: Bridge, own_payroll: pd.DataFrame) -> pd.DataFrame:
    """Give each record a `from_code`; one with less than a whole code is shared among several."""
    classified = records["industry"] != UNCLASSIFIED
    whole = _is_whole(records["naics"], bridge.concordance, bridge.old.hierarchy) & classified
    vague = records[~whole & classified]
    options = vague.merge(_beneath(vague[CODES].drop_duplicates(), bridge), on=CODES)
    names = {"naics": "from_code", "payroll": "weight"}
    rules = {
        "own_establishments": own_payroll[["company_id", *names]].rename(columns=names),
        "frame_payroll": bridge.old_payroll[list(names)].rename(columns=names),
    }
    shared = divide(options.assign(case=options["record"]), rules).rename(columns={"rule": "basis"})
    rest = records[~records["record"].isin(shared["record"])]
    code = rest["naics"].where(rest["industry"] != UNCLASSIFIED).fillna(rest["industry"])
    # An industry's code may look like a NAICS code, and must not be looked up as one.
    code = code.mask(rest["naics"].isna() & (code != UNCLASSIFIED), "industry " + code)
    kept = rest.assign(from_code=code, share=1.0, basis="as_coded")
    cases = pd.concat([kept, shared[kept.columns]]).astype({"from_code": "str", "basis": "str"})
    return cases.sort_values(["record", "from_code"], ignore_index=True)


def _beneath(places: pd.DataFrame, bridge: Bridge) -> pd.DataFrame:
    """List the old codes that each place could mean: those in its industry and under its code."""
    within: dict[tuple[str, str], list[str]] = {}
    old = bridge.old.hierarchy
    for code in bridge.concordance["from_code"].unique():
        for industry in () if old.exclusion(code) else bridge.old.beneath(code):
            for ancestor in old.lineage(code):
                within.setdefault((industry, ancestor), []).append(code)
    rows = [
        (sector, industry, naics, code)
        for sector, industry, naics in places.itertuples(index=False)
        for code in within.get((industry, naics if isinstance(naics, str) else sector), ())
    ]
    return pd.DataFrame(rows, columns=[*CODES, "from_code"], dtype="str")


def _matched(cases: pd.DataFrame, overrides: pd.DataFrame) -> pd.DataFrame:
    """Give each case the most specific override that names it; refuse one that names nothing."""
    numbered = cases[["company_id", "from_code", "naics"]].assign(case=np.arange(len(cases)))
    pairs = numbered.merge(overrides.rename(columns={"naics": "named"}), on="company_id")
    named = pairs["named"]
    rank = pd.Series(
        np.select([named == pairs["from_code"], named == pairs["naics"], named.isna()], [3, 2, 1]),
        index=pairs.index,
    )
    pairs = pairs[(rank > 0) & (rank == rank.groupby(pairs["case"]).transform("max"))]
    used = pd.MultiIndex.from_frame(pairs[["file", "row"]])
    idle = overrides[~pd.MultiIndex.from_frame(overrides[["file", "row"]]).isin(used)]
    if len(idle):
        fault = "the override applies to none of last year's amounts"
        remedy = "Check the company and its old code in last year's `amounts`, or remove the row."
        raise InputError(problem_at(idle, column=None, fault=fault, remedy=remedy))
    return pairs[["case", "to_code", "share"]]


def _new_place(code: str, stated: str, bridge: Bridge) -> tuple[str, str, str | None, str | None]:
    """Return sector, industry and code, cut to the detail of `stated`; or why there are none."""
    new, tree = bridge.new, bridge.new.industries.hierarchy
    if not code:
        return UNCLASSIFIED, UNCLASSIFIED, None, "not_in_concordance"
    if tree.exclusion(code):
        return UNCLASSIFIED, UNCLASSIFIED, None, "out_of_scope"
    usable, industry = new.industries.usable(code), UNCLASSIFIED
    if new.industries.beneath(code):
        industry = default_industry(code, new.coded_payroll, new.industries)
    if usable is None or industry == UNCLASSIFIED:
        return UNCLASSIFIED, UNCLASSIFIED, None, "not_in_map"
    old, chain = bridge.old.hierarchy, tree.lineage(usable)
    if stated not in ("", code) and not old.is_full(stated):
        chain = chain[: len(old.lineage(stated))]
    return chain[0], industry, chain[-1] if stated else None, None
