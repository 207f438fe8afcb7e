"""The table `reports`: each counted row as it was sent, with its blanks, for editing."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.company_order import company_numbers
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.matching import is_among
from econsurvey.methods.responses.company_totals import BREAKDOWNS
from econsurvey.settings import Settings
from econsurvey.stages.responses.gaps import AMOUNT_KEYS, company_sums
from econsurvey.stages.responses.links import FRAME_PAYROLL

REPORT_KEYS = [*AMOUNT_KEYS, "establishment_id"]
# With a space in them, these cannot be taken for items.
SOURCE = "row source"
SIZE = "row payroll"
# The same, where a company's rows also stand for its establishments that have closed.
WHOLE_SIZE = "whole payroll"
CORRECTED = "corrected "
OVERRULED = "overruled "

SENT, SILENT, NO_FORM, NO_RESPONSE = "sent", "silent", "no_form", "no_response"


def list_reports(
    places: pd.DataFrame,
    rows: pd.DataFrame,
    settings: Settings,
    *,
    silent: Bools,
    size: Floats,
    payroll: Floats,
    open_payroll: Floats,
    by_place: pd.DataFrame | None,
) -> pd.DataFrame:
    """`places` has the AMOUNT_KEYS of the `rows`, then of respondents that have none.

    `size` is each row's own payroll as far as the rows tell. `payroll` is that of each place's
    company, and `open_payroll` the same less what it gave as closed. `by_place` is the frame's.
    """
    if (bare := _bare(rows[~silent], settings).reindex(rows.index, fill_value=False)).any():
        kept = np.pad(~bare.to_numpy(), (0, len(places) - len(rows)), constant_values=True)
        rows, silent, size = rows[~bare], silent[~bare], size[~bare]
        places = places[kept].reset_index(drop=True)
        payroll, open_payroll = payroll[kept], open_payroll[kept]
    estimation, count = settings.estimation, len(rows)
    rows = rows.reset_index(drop=True).reindex(range(len(places)))
    values = rows.reindex(columns=estimation.published_items).astype("float64")
    values.loc[count:, estimation.items] = 0
    values = values.fillna(dict.fromkeys(settings.responses.blank_is_zero, 0))
    corrected = rows.filter(like=CORRECTED).eq(True)
    for total in estimation.totals:
        # An analyst who corrects a part overrules its total, unless a blank part can make it up.
        parts = estimation.parts[total]
        sums = values[parts].sum(axis=1)
        overruled = corrected.filter([CORRECTED + part for part in parts]).any(axis=1)
        overruled &= values[parts].notna().all(axis=1) | (values[total] < sums)
        overruled &= values[total].notna() & ~np.isclose(values[total], sums, rtol=1e-9, atol=0)
        if overruled.any():
            values[OVERRULED + total] = values[total].where(overruled)
            values[total] = values[total].mask(overruled)

    owner = company_numbers(places["company_id"])
    framed = rows[FRAME_PAYROLL].fillna(0).to_numpy(np.float64)
    size, linked = np.append(size, payroll[count:]), np.bincount(owner, framed)[owner] > 0
    if by_place is not None:
        size = _by_place(places, owner, size, by_place, among=~linked)
    whole = _scaled(np.where(linked, framed, size), owner, payroll)
    if settings.responses.link == "company":
        size = _scaled(size, owner, open_payroll)
    source = np.append(np.where(silent, SILENT, SENT), [NO_FORM] * (len(places) - count))
    facts = pd.DataFrame({SOURCE: pd.array(source, dtype="str"), SIZE: size, WHOLE_SIZE: whole})
    table = places[AMOUNT_KEYS].assign(establishment_id=rows["establishment_id"])
    marks = corrected[corrected.columns[corrected.any()]]
    return pd.concat([table.astype("str"), facts, values, marks], axis=1)


def in_order(reports: pd.DataFrame) -> pd.DataFrame:
    """Sorting on every column fixes the order of every sum, whatever the order of the file."""
    table = pa.Table.from_pandas(reports, preserve_index=False)
    order = pc.sort_indices(table, [(name, "ascending") for name in table.column_names])
    return reports.take(order.to_numpy()).reset_index(drop=True)


def amount_rows(reports: pd.DataFrame) -> Ints:
    """Return the row of `amounts` that each of the ordered reports adds to."""
    new = np.zeros(len(reports), dtype=bool)
    for name in AMOUNT_KEYS:
        column = reports[name].fillna("").array
        new[1:] |= np.asarray(column[1:] != column[:-1])
    return np.cumsum(new)


def summed(reports: pd.DataFrame, values: Floats, row: Ints, settings: Settings) -> pd.DataFrame:
    """Return the table `amounts` from `values` of the published items, with blanks as zero."""
    estimation = settings.estimation
    amounts = reports[AMOUNT_KEYS][np.diff(row, prepend=-1) > 0].reset_index(drop=True)
    for item, column in zip(estimation.items, values.T, strict=False):
        amounts[item] = np.bincount(row, np.nan_to_num(column))
    for total, parts in estimation.totals.items():
        amounts[total] = amounts[parts].sum(axis=1)
    return amounts


def _bare(rows: pd.DataFrame, settings: Settings) -> "pd.Series[bool]":
    """A row with no place and no value, beside a company's others, stands for nothing to impute."""
    limited = settings.estimation.item_sectors
    said = rows.filter([*BREAKDOWNS, *settings.estimation.published_items])
    # Outside its sectors an item has been set to zero.
    said = said.assign(**{item: said[item].where(said[item] != 0) for item in limited})
    empty = said.isna().all(axis=1)
    return empty & is_among(rows["company_id"], rows["company_id"][~empty])


def _by_place(
    places: pd.DataFrame, owner: Ints, size: Floats, payroll: pd.DataFrame, *, among: Bools
) -> Floats:
    """Give a company's rows the frame's payroll of their places, if the frame has them all."""
    rows = np.flatnonzero(among & (np.bincount(owner)[owner] > 1))
    keys = ["company_id", *PLACE]
    own = places[keys].take(rows).astype("str")
    found = own.merge(payroll.assign(place=np.arange(len(payroll))), how="left", on=keys)
    known = np.bincount(owner[rows], found["payroll"].isna())[owner[rows]] == 0
    place, size = found["place"].to_numpy()[known].astype(np.int64), size.copy()
    size[rows[known]] = found["payroll"].to_numpy()[known] / np.bincount(place)[place]
    return size


def _scaled(size: Floats, owner: Ints, total: Floats) -> Floats:
    sums = company_sums(owner, size)
    return np.asarray(total * (size / np.where(sums > 0, sums, 1)))
