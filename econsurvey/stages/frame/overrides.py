"""The overrides that shape the sample: `industry` and `certainty`."""

from functools import partial

import numpy as np
import pandas as pd

from econsurvey.geography import UNITED_STATES, Geography
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.frame.scope import exclusion_reasons
from econsurvey.methods.matching import is_among, positions_in
from econsurvey.methods.override_actions import CERTAINTY, INDUSTRY, PLACE_QUALIFIERS, of_actions
from econsurvey.settings import Settings
from econsurvey.stages.overrides import (
    audit,
    listed,
    matches,
    refuse,
    refuse_overlaps,
    unmatched,
)
from econsurvey.stages.sampling.strata import is_certain


def recode_register(
    register: pd.DataFrame,
    overrides: pd.DataFrame,
    hierarchy: Hierarchy = NAICS,
    places: Geography = UNITED_STATES,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return (a partition of) the register with new codes, and the `matches` that got them."""
    pairs = matches(overrides, register)
    if pairs.empty:
        return register, pairs
    rows = register.take(pairs["position"].to_numpy())
    # Only an override that names an excluded code, or its establishment, brings it into scope.
    named = (pairs["naics"].notna() | pairs["establishment_id"].notna()).to_numpy()
    reasons = partial(exclusion_reasons, hierarchy=hierarchy, places=places)
    in_scope_after = reasons(rows.drop(columns="naics")).isna().to_numpy()
    pairs = pairs[in_scope_after & (named | reasons(rows).isna().to_numpy())]
    refuse_overlaps(pairs)
    codes = register["naics"].astype("category")
    new = [code for code in pairs["value"].unique() if code not in codes.cat.categories]
    codes = codes.cat.add_categories(new).copy()
    codes.array[pairs["position"].to_numpy()] = pairs["value"].to_numpy()
    return register.assign(naics=codes), pairs


def on_frame(pairs: pd.DataFrame, companies: pd.DataFrame) -> pd.DataFrame:
    return pairs[is_among(pairs["company_id"], companies["company_id"])] if len(pairs) else pairs


def audit_recoding(overrides: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """`pairs` are those of every partition whose companies are `on_frame`."""
    fault = "the override matches no establishment on the employer frame"
    remedy = "Check the id and the qualifiers against the register, or remove the row."
    refuse(unmatched(overrides, pairs), None, fault, remedy)
    return audit(overrides, before=listed(pairs["naics_found"]), after=overrides["value"])


def audit_certainties(
    overrides: pd.DataFrame, frame: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    """Refuse a forced company that `frame` lacks, and return the audit rows."""
    if overrides.empty:
        return audit(overrides, before=None, after=None)
    found = positions_in(overrides["company_id"], frame["company_id"])
    remedy = "Check the id in `econsurvey export ... frame`. A nonemployer cannot be forced."
    refuse(overrides[found < 0], "company_id", "the company is not on the employer frame", remedy)
    large = is_certain(frame.take(found), settings)
    before = np.where(large, "certain by size", "not certain by size")
    return audit(overrides, before=before, after="certain")


def unapplied_notes(overrides: pd.DataFrame | None, applied: pd.DataFrame) -> list[str]:
    """Say which overrides came too late for a sample whose audit trail is `applied`."""
    remedies = {
        INDUSTRY: "To move a sampled company's amounts instead, use the action `move`. ",
        CERTAINTY: "",
    }
    keys = ["company_id", "action", "value", *PLACE_QUALIFIERS]
    notes = []
    for action, remedy in remedies.items():
        if (asked := of_actions(overrides, action)).empty:
            continue
        found = asked[keys].merge(applied[keys], how="left", indicator=True)
        if late := (found["_merge"] == "left_only").sum():
            notes.append(
                f"Overrides NOT applied, because the sample is frozen: {late:,} {action}. {remedy}"
                "To draw a new sample, use `econsurvey rerun --from frame --redraw --reason ...`."
            )
    return notes
