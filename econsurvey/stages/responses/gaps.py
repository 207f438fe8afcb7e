"""Response by item: how much of each row of `amounts` was not reported."""

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.matching import is_among
from econsurvey.methods.responses.silent import LEAST_DONORS, group_rates
from econsurvey.methods.responses.summing import sum_by_place
from econsurvey.settings import Settings
from econsurvey.stages.responses.links import FRAME_PAYROLL

BLANK = "blank"
FILLED = "filled"
IMPUTED = "imputed"
AMOUNT_KEYS = ["company_id", "segment", *PLACE]
# Even a part that is zero for all who gave it leaves a gap when it is blank.
_LEAST_PART = 1e-6


def no_gaps() -> pd.DataFrame:
    return pd.DataFrame(columns=[*AMOUNT_KEYS, "item", "kind"], dtype="str").assign(share=0.0)


def open_blanks(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Say, for each row and item, whether it is blank with nothing to show that it is zero."""
    estimation, factors = settings.estimation, settings.unit_factors("responses")
    blank = rows[estimation.items].isna()
    blank[settings.responses.blank_is_zero] = False
    for total in (name for name in estimation.totals if name in rows):
        parts = rows[estimation.parts[total]]
        # Rounding explains a unit or so, but only among parts that are there.
        rounding = factors.get(total, 1) * parts.fillna(0).ne(0).sum(axis=1) / 2
        blank.loc[(rows[total] - parts.sum(axis=1)).abs() <= rounding, parts.columns] = False
    return blank


def answer_columns(rows: pd.DataFrame, settings: Settings) -> list[str]:
    """Return the items, and the reported totals too where their parts can be imputed."""
    estimation, imputes = settings.estimation, settings.imputation.enabled
    return [*estimation.items, *(total for total in estimation.totals if imputes and total in rows)]


def row_sizes(rows: pd.DataFrame, owner: Ints, settings: Settings) -> Floats:
    """Return each row's size within its company: its payroll, or else its key item, or else 1.

    A row that lacks the measure that its company's other rows have takes their mean.
    """
    size = np.full(len(rows), np.nan)
    key = rows[settings.estimation.parts[settings.estimation.key]].sum(axis=1)
    for measure in (rows[FRAME_PAYROLL].to_numpy(np.float64), key.abs().to_numpy(np.float64)):
        if (known := measure > 0).any():
            counts = np.bincount(owner, known)[owner]
            sums = company_sums(owner, np.where(known, measure, 0))
            mean = sums / np.where(counts, counts, np.nan)
            size = np.where(np.isnan(size), np.where(known, measure, mean), size)
    return np.where(np.isnan(size), 1.0, size)


def row_payrolls(rows: pd.DataFrame, owner: Ints, size: Floats, payroll: Floats) -> Floats:
    """Return each row's frame payroll, or else its share by `size` of its company's `payroll`."""
    framed = np.bincount(owner, rows[FRAME_PAYROLL] > 0)[owner] > 0
    return np.where(framed, size, payroll * size / company_sums(owner, size))


def company_sums(owner: Ints, values: Floats) -> Floats:
    """Return for each row its company's sum, the same whatever the order of the file."""
    order = np.argsort(values)
    return np.asarray(np.bincount(owner[order], values[order])[owner], dtype=np.float64)


def part_rates(
    places: pd.DataFrame, values: pd.DataFrame, *, payroll: Floats, weight: Floats
) -> pd.DataFrame:
    """Return by sector each item's size per payroll, among the rows that have `values` of it.

    Nonemployers have no sector, and their rates are per business.
    """
    sector = places["sector"].fillna("")
    rates = group_rates(
        values.abs(),
        np.where(sector == "", 1.0, payroll),
        weight,
        groups=[sector, places["segment"]],
    )
    # A zero or two do not show that a part is a trifle.
    rates.loc[:, (values.count() < LEAST_DONORS) & (values.abs().sum() == 0)] = np.nan
    return rates.groupby(sector.to_numpy()).first()


def gap_sizes(
    places: pd.DataFrame, *, size: Floats, blank: pd.DataFrame, filled: Bools
) -> pd.DataFrame:
    """Return the `size` of each place of the companies with a gap, and that of each gap in it.

    Sizes, unlike shares, can be added when a move joins two places. `places` has the AMOUNT_KEYS
    of each row.
    """
    ids = places["company_id"]
    kept = np.flatnonzero(is_among(ids, ids[filled | blank.to_numpy().any(axis=1)]))
    columns = {"size": size[kept]}
    for item, column in zip(blank, blank.to_numpy()[kept].T, strict=True):
        columns[f"{BLANK} {item}"] = size[kept] * column
        columns[f"{FILLED} {item}"] = size[kept] * (filled[kept] & ~column)
    keys = places[AMOUNT_KEYS].take(kept).reset_index(drop=True)
    records = pd.concat([keys, pd.DataFrame(columns)], axis=1)
    return sum_by_place(records, AMOUNT_KEYS)


def gap_shares(
    sizes: pd.DataFrame, settings: Settings, rates: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Return the table `gaps` from the `gap_sizes`. A total weighs its parts by `part_rates`."""
    if sizes.empty:
        return no_gaps()
    estimation, shares = settings.estimation, {}
    for item, parts in estimation.parts.items():
        sectors = estimation.item_sectors.get(item)
        asked = sizes["sector"].isin(sectors).to_numpy() if sectors else True
        weights = _part_weights(sizes["sector"], parts, rates)
        for kind in (BLANK, FILLED):
            gap = sizes[[f"{kind} {part}" for part in parts]] * weights
            shares[item, kind] = (
                gap.sum(axis=1) / weights.sum(axis=1) / sizes["size"]
            ).to_numpy() * asked
    return list_gaps(sizes, shares)


def list_gaps(places: pd.DataFrame, shares: dict[tuple[str, str], Floats]) -> pd.DataFrame:
    """Return the table `gaps` from each item's and kind's share of each of the `places`."""
    found = np.array(list(shares.values()))
    which, row = np.nonzero(found > 0)
    item, kind = (pd.array(names, dtype="str").take(which) for names in zip(*shares, strict=True))
    keys = places[AMOUNT_KEYS].take(row).reset_index(drop=True).astype("str")
    return keys.assign(item=item, kind=kind, share=found[which, row].clip(max=1))


def _part_weights(sector: pd.Series, parts: list[str], rates: pd.DataFrame | None) -> Floats:
    """Return rows × parts. A part that nobody gave weighs as much as the mean of the others."""
    if rates is None or len(parts) == 1:
        return np.ones((len(sector), len(parts)))
    own = rates[parts].reindex(sector.fillna("")).fillna(rates[parts].mean()).to_numpy()
    mean = pd.DataFrame(own).mean(axis=1).to_numpy()[:, None]
    relative = np.nan_to_num(own / np.where(mean > 0, mean, np.nan), nan=1.0)
    return np.asarray(relative.clip(min=_LEAST_PART))
