"""How well the respondents stand for each cell, measured on the frame's payroll."""

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.estimation.totals import DOMAIN_KEYS, is_national
from econsurvey.methods.flags import add_flag
from econsurvey.methods.matching import row_kinds, with_str
from econsurvey.stages.estimation.domains import Estimator, Payrolls, class_noncertainty
from econsurvey.stages.estimation.estimates import flag_thin_samples, with_closed
from econsurvey.stages.estimation.places import Placement
from econsurvey.stages.estimation.unpaid import stand_in_sizes
from econsurvey.stages.overlap import side_by_side
from econsurvey.stages.responses.gaps import FILLED, IMPUTED
from econsurvey.stages.weighting.calibrated import FACTOR
from econsurvey.vocabulary import ALL, NONEMPLOYER, RESPONDENT

SIZE = "stands for"
_KEYS = ["company_id", "segment", *PLACE]
_WHOLE = 1 - 1e-9


def gap_sizes(
    amounts: pd.DataFrame,
    gaps: pd.DataFrame | None,
    weights: pd.DataFrame,
    payrolls: Payrolls,
    *,
    key: str | None = None,
) -> pd.DataFrame | None:
    """Return for each row of `amounts` the payroll that it stands for, and that of its `gaps`.

    The columns after the keys are SIZE and one for each kind of gap and item, as `blank sales`.
    Companies with no payroll are sized by the `key` item; without it, they count one each.
    """
    if gaps is None or gaps.empty:
        return None
    rows = amounts[_KEYS].reset_index(drop=True)
    company = company_positions(rows, weights)
    whole = weights["adjustment_size"].to_numpy()
    if key is not None:
        stand_in = stand_in_sizes(weights, amounts, payrolls.sample, key=key, gaps=gaps)
        whole = np.where(stand_in > 0, stand_in, whole)
    whole = np.where(whole > 0, whole, 1.0)[company]
    known = rows.merge(payrolls.sample, how="left", on=["company_id", *PLACE])["payroll"]
    part = known.fillna(pd.Series(whole / np.bincount(company)[company])).to_numpy()
    size = whole * part / np.bincount(company, part)[company]
    found = gaps.merge(rows.assign(position=rows.index), on=_KEYS)
    columns = {
        f"{kind} {item}": size * np.bincount(own["position"], own["share"], len(rows))
        for (kind, item), own in found.groupby(["kind", "item"])
    }
    return rows.assign(**{SIZE: size}, **columns)


def with_coverage(
    totals: pd.DataFrame,
    estimator: Estimator,
    weights: pd.DataFrame,
    *,
    amounts: pd.DataFrame,
    payrolls: Payrolls,
    sizes: pd.DataFrame | None = None,
    homes: pd.DataFrame | None = None,
    gaps: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return `totals` with the measures that `estimation.reliability` judges, in percent.

    `sizes` is what `gap_sizes` made of the `gaps`. `homes` has the PLACE of each sampled company,
    for those that have no payroll to be placed by. `respondents` becomes a count by item.
    """
    paid, payer = estimator.place(payrolls.sample), company_positions(payrolls.sample, weights)
    payroll = paid.sums(payrolls.sample["payroll"], payer, len(weights))
    noncertainty = estimator.by_domain(payrolls.noncertainty, payrolls.noncertainty["payroll"])
    noncertainty += class_noncertainty(estimator)
    unpaid, unplaced = _stand_ins(estimator, weights, amounts, payrolls, homes, gaps)
    domains, whole = side_by_side(
        lambda: _payroll_measures(estimator, weights, payroll, noncertainty, unpaid, unplaced),
        lambda: _whole(
            estimator, weights, amounts, (paid, payer), homes, of_frame=payrolls.of_frame
        ),
    )
    domains["census"] = (noncertainty == 0) & whole
    if not payrolls.of_frame:
        domains["payroll_imbalance"] = np.nan
    cells = pd.concat([totals, domains.take(estimator.domain).set_axis(totals.index)], axis=1)
    cells = cells.assign(blank_share=0.0, filled_share=0.0)
    if FACTOR in weights:
        drawn = (weights["probability"] < 1) & (weights["final_weight"] > 0)
        sampled = payroll.astype(bool) @ drawn.to_numpy(np.int64)
        cells["flag"] = flag_thin_samples(
            cells["flag"], sampled[estimator.domain], noncertainty[estimator.domain]
        )
    if sizes is not None:
        cells = _with_blanks_of_segments(_with_gaps(cells, estimator, weights, sizes))
    unanswered = (cells["respondents"] == 0) & (totals["respondents"] > 0)
    return cells.assign(flag=add_flag(cells["flag"], "no_respondents", unanswered))


def _stand_ins(
    estimator: Estimator,
    weights: pd.DataFrame,
    amounts: pd.DataFrame,
    payrolls: Payrolls,
    homes: pd.DataFrame | None,
    gaps: pd.DataFrame | None,
) -> tuple[sparse.csr_array, Bools]:
    """Return the sizes of those with no payroll, as domains × companies, and who has no home.

    Without `homes`, such a company is placed where it reported, if it did.
    """
    if estimator.settings is None:
        raise TypeError("Only an estimator from `build_estimator` can be judged for coverage.")
    key = estimator.settings.estimation.key
    size = stand_in_sizes(weights, amounts, payrolls.sample, key=key, gaps=gaps)
    rows = (amounts if homes is None else homes)[["company_id", *PLACE]]
    company = company_positions(rows, weights)
    each = size[company] / np.bincount(company)[company]
    placed = estimator.by_column(rows[each > 0], each[each > 0], company[each > 0], len(weights))
    return placed, (size > 0) & (homes is None)


def _payroll_measures(
    estimator: Estimator,
    weights: pd.DataFrame,
    payroll: sparse.csr_array,
    noncertainty: Floats,
    unpaid: sparse.csr_array,
    unplaced: Bools,
) -> pd.DataFrame:
    """Put payroll through the estimator, and set the result beside what it should be.

    The sizes of the `unpaid` count in all but the imbalance, as the frame has no total of them.
    """
    design, adjusted = (weights[name].to_numpy() for name in ("base_weight", "adjusted_weight"))
    certain = weights["probability"].to_numpy() == 1
    owed = design * weights["represented"].to_numpy()
    responded = (weights["response"] == RESPONDENT).to_numpy()
    eligible = payroll @ owed
    unpaid_owed = unpaid @ np.where(unplaced, adjusted, owed)
    size, represented = payroll + unpaid, eligible + unpaid_owed
    responding = _percent(size @ (design * responded), represented)
    cell = row_kinds(weights[["segment", "cell"]])[0]
    alone = responded & (np.bincount(cell, responded)[cell] == 1)
    on_one = _percent(size @ np.where(alone, adjusted - design, 0), size @ adjusted)
    moved, lone = payroll @ (adjusted - owed), np.zeros(len(eligible), dtype=bool)
    on_frame = noncertainty + payroll @ certain.astype(np.float64)
    off = moved + payroll @ design - on_frame
    if ratio := estimator.ratio:
        # The ratio restores the noncertainty companies' payroll if any of them answered, and
        # otherwise loses all that has not closed. With none sampled, the cell is `no_sample`.
        reached = payroll @ (adjusted * ~certain) > 0
        closed = payroll @ (~certain & (owed == 0)).astype(np.float64)
        lost = (noncertainty - closed).clip(min=0) * (payroll @ (design * ~certain) > 0)
        restored = np.where(reached, ratio.frame_payroll - noncertainty, -lost)
        moved = payroll @ ((adjusted - owed) * (certain | ~weights["represented"].to_numpy()))
        moved, eligible = moved + restored, noncertainty + payroll @ (owed * certain)
        off = moved
        lone = ratio.payroll.astype(bool) @ responded.astype(np.int64) == 1
    elif FACTOR in weights:
        off = payroll @ with_closed(weights) - on_frame
        # Of the payroll that nonresponse moved, only what calibration left in place still counts.
        moved = np.clip(moved, np.minimum(off, 0), np.maximum(off, 0))
    moved = moved + unpaid @ adjusted - unpaid_owed
    return pd.DataFrame(
        {
            "payroll_shift": _percent(moved, eligible + unpaid_owed),
            "payroll_imbalance": _percent(off, on_frame),
            "responding_share": responding,
            "lone_respondent_share": on_one,
            "lone_sampled": lone,
        }
    )


def _whole(
    estimator: Estimator,
    weights: pd.DataFrame,
    amounts: pd.DataFrame,
    paid: tuple[Placement, Ints],
    homes: pd.DataFrame | None,
    *,
    of_frame: bool,
) -> Bools:
    """Say in which domains every company of the sample stands for itself alone, and answered.

    `paid` has the place and the company of each row of `sample_payroll`.
    """
    sampled = weights["probability"] < 1
    inexact = sampled | (weights["represented"] & (weights["final_weight"] != 1))
    unpaid = np.bincount(paid[1], minlength=len(weights)) == 0
    # The frame does not say in which areas the companies are that these stand for.
    roaming = sampled & (unpaid | (not of_frame))
    nonemployers = weights.loc[weights["segment"] == NONEMPLOYER, ["company_id"]]
    tables = [amounts, with_str(nonemployers.reindex(columns=["company_id", *PLACE]), PLACE)]
    if homes is not None:
        tables.append(homes.loc[unpaid, ["company_id", *PLACE]])
    placed = [(estimator.place(t), company_positions(t, weights)) for t in tables if len(t)]

    def hold(companies: "pd.Series[bool]") -> Bools:
        found = [rows.reached(companies.to_numpy()[company]) for rows, company in (paid, *placed)]
        return np.asarray(np.any(found, axis=0))

    domains = estimator.domains[DOMAIN_KEYS]
    anywhere = domains[hold(roaming)].drop(columns="geography")
    national = pd.MultiIndex.from_frame(domains.drop(columns="geography"))
    reached = national.isin(pd.MultiIndex.from_frame(anywhere))
    # Nor does a sample drawn elsewhere say in which classes they are.
    if not of_frame and (sampled & (weights["segment"] != NONEMPLOYER)).any():
        reached[estimator.class_payrolls()["domain"]] = True
    return np.asarray(~hold(inexact) & ~reached)


def _with_gaps(
    cells: pd.DataFrame, estimator: Estimator, weights: pd.DataFrame, sizes: pd.DataFrame
) -> pd.DataFrame:
    final = weights["final_weight"].to_numpy()
    rows, company = estimator.place(sizes), company_positions(sizes, weights)
    size = rows.sums(sizes[SIZE], company, len(weights))
    names = ("blank_share", "filled_share", "census", "respondents")
    found = {name: cells[name].to_numpy(copy=True) for name in names}
    for column in sizes.columns.drop([*_KEYS, SIZE]):
        kind, item = column.split(" ", 1)
        own = (cells["item"] == item).to_numpy()
        domain = estimator.domain[own]
        gap = rows.sums(sizes[column], company, len(weights))
        share = np.nan_to_num(_percent(gap @ final, size @ final))[domain]
        if kind != IMPUTED:  # `imputation_rate` measures that on the item itself
            found[f"{kind}_share"][own] = share
        found["census"][own] &= share == 0
        if kind != FILLED:
            silent = (gap.multiply(size.power(-1)) >= _WHOLE).sum(axis=1)
            found["respondents"][own] -= silent[domain]
    return cells.assign(**found)


def _with_blanks_of_segments(cells: pd.DataFrame) -> pd.DataFrame:
    """Give the total of all segments at least the blanks that their own estimates imply.

    Sizes follow the key item, and a segment may hold far more of another.
    """
    national = (cells["level"] == "total") & is_national(cells)
    parts, whole = cells[national & (cells["segment"] != ALL)], cells["segment"] == ALL
    given = parts["estimate"].abs()
    full = (100 * given / (100 - parts["blank_share"]).clip(lower=1)).groupby(parts["item"]).sum()
    implied = 100 * (1 - given.groupby(parts["item"]).sum() / full)
    if (parts["segment"] == NONEMPLOYER).any():
        cells.loc[whole, "blank_share"] = np.fmax(
            cells.loc[whole, "blank_share"], cells.loc[whole, "item"].map(implied.round(9))
        )
    return cells


def _percent(part: Floats, whole: Floats) -> Floats:
    return 100 * part / np.where(whole > 0, whole, np.nan)
