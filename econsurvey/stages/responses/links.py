"""Whose each response row is, where rows name establishments."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.matching import is_among, positions_in
from econsurvey.methods.responses.company_totals import total_labels
from econsurvey.methods.text_arrays import decode
from econsurvey.settings import Settings
from econsurvey.stages.responses import checks

OUTSIDE_SAMPLE = "outside_sample"
UNKNOWN_ESTABLISHMENT = "unknown_establishment"
NEW_ESTABLISHMENT = "new_establishment"
# A column of the rows, missing for one that is not an establishment of the frame.
FRAME_PAYROLL = "frame payroll"


@dataclass(frozen=True)
class Links:
    """The rows, each with the `reason` that it is no sampled company's, if it is not."""

    rows: pd.DataFrame
    reason: pd.Series
    notes: list[str]


def link_rows(
    rows: pd.DataFrame,
    sample: pd.DataFrame,
    settings: Settings,
    *,
    establishments: pd.DataFrame | None,
    registered: pd.Series | None = None,
) -> Links:
    """Give each row its company, as `responses.link` says.

    An establishment of the register counts under the frame's company, code and state, since that
    company's weight stands for it even if it was sold. Any other row keeps its own. `registered`
    has the register's ids that `establishments` lacks.
    """
    if settings.responses.link == "company":
        return Links(with_payroll(rows, establishments), _outside(rows, sample), [])
    if establishments is None:
        raise TypeError("Responses linked by establishment need the sample's establishments.")
    ids, named = rows["establishment_id"].astype("str"), rows["company_id"].astype("str")
    found = positions_in(ids, establishments["establishment_id"])
    listed = found >= 0
    if registered is not None:
        listed |= is_among(ids, registered)
    own = rows[["company_id", "naics", "industry", "state"]].astype("str")
    own.loc[listed] = np.nan
    for name in ("company_id", "naics", "state"):
        framed = establishments[name].array.take(found, allow_fill=True)
        own[name] = own[name].fillna(pd.Series(framed, rows.index).astype("str"))
    rows = rows.assign(
        **{name: own[name] for name in own.columns}, **_payroll(establishments, found)
    )
    checks.refuse_lost_zeros(rows[~listed], sample, settings, other="the sample", key="company_id")

    reason = _outside(rows, sample)
    new = ~listed & reason.isna() & ids.notna() & (ids != named) & ~total_labels(ids)
    unknown = ~listed & named.isna()
    sold = listed & named.notna() & (named != rows["company_id"])
    sold &= reason.isna() | is_among(named, sample["company_id"])
    reason[unknown] = UNKNOWN_ESTABLISHMENT
    if settings.responses.counts_new_establishments:
        fate = "counted in the code and state that they give"
    else:
        fate = 'set aside (`responses.new_establishments = "count"` counts them)'
        reason[new] = NEW_ESTABLISHMENT
    checks.refuse_unknown_states(rows[~listed & reason.isna()], settings)
    counts = {
        f"Establishments that are new to their company, {fate}": new.sum(),
        "Establishments that the register lacks and that name no company, set aside (give a "
        "`company_id` for any that is a sampled company's)": unknown.sum(),
        "Establishments that name another company than the register's, left with the "
        "register's": sold.sum(),
    }
    return Links(rows, reason, [f"{what}: {n:,}." for what, n in counts.items() if n])


def with_payroll(rows: pd.DataFrame, establishments: pd.DataFrame | None) -> pd.DataFrame:
    """Add the FRAME_PAYROLL of each row that names one of its own company's establishments."""
    if establishments is None or rows["establishment_id"].isna().all():
        return rows.assign(**{FRAME_PAYROLL: np.nan})
    found = positions_in(rows["establishment_id"], establishments["establishment_id"])
    owner = establishments["company_id"].array.take(found, allow_fill=True)
    own = pd.Series(owner, rows.index).astype("str") == rows["company_id"].astype("str")
    return rows.assign(**_payroll(establishments, np.where(own, found, -1)))


def on_frame(rows: pd.DataFrame) -> Bools:
    if FRAME_PAYROLL not in rows:
        return np.zeros(len(rows), dtype=bool)
    return rows[FRAME_PAYROLL].notna().to_numpy()


def names_no_establishment(rows: pd.DataFrame) -> Bools:
    ids = rows["establishment_id"]
    return (ids.isna() | (ids == rows["company_id"])).to_numpy() & ~on_frame(rows)


def unheard(
    rows: pd.DataFrame, establishments: pd.DataFrame, *, companies: pd.Series
) -> pd.DataFrame:
    """Return a row, with no amounts, for each establishment of the `companies` that has none."""
    theirs = establishments[is_among(establishments["company_id"], companies)]
    silent = theirs[~is_among(theirs["establishment_id"], rows["establishment_id"])]
    places = silent[["company_id", "establishment_id", "naics", "state"]].astype("str")
    return places.assign(**{FRAME_PAYROLL: silent["payroll"].astype(float)})


def _payroll(establishments: pd.DataFrame, found: np.ndarray) -> dict[str, np.ndarray]:
    return {FRAME_PAYROLL: np.append(establishments["payroll"].to_numpy(float), np.nan)[found]}


def _outside(rows: pd.DataFrame, sample: pd.DataFrame) -> pd.Series:
    outside = company_positions(rows, sample) < 0
    return pd.Series(decode(np.where(outside, 0, -1), [OUTSIDE_SAMPLE]), rows.index)
