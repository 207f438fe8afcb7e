"""Calibrating the final weights to the frame's payroll, and the tables that record it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.errors import SettingsError
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.estimation.domain_payroll import PLACE, distinct_rows
from econsurvey.methods.estimation.levels import level_codes
from econsurvey.methods.weighting.calibration.calibrator import Calibrator, Fit
from econsurvey.methods.weighting.calibration.merging import Tree
from econsurvey.settings import Settings
from econsurvey.stages.estimation.domains import Payrolls
from econsurvey.stages.estimation.estimates import with_closed
from econsurvey.stages.weighting.calibrated import FACTOR, UNCALIBRATED, key_columns
from econsurvey.vocabulary import ALL, EMPLOYER, NONRESPONDENT, RESPONDENT, UNCLASSIFIED

# A factor never quite reaches a bound. It is listed once it has gone this share of the way from 1.
AT_BOUND = 0.95


@dataclass(frozen=True)
class Calibration:
    """weights: with the calibrated `final_weight`, its `uncalibrated_weight` and their ratio.
    domains: a row for each domain, with its payrolls, its `group` and the reason for any merge.
    payroll: company_id, group, payroll and `held`, for each company and domain that took part.
    at_bounds: the companies whose factor is all but at a bound.
    """

    weights: pd.DataFrame
    domains: pd.DataFrame
    payroll: pd.DataFrame
    at_bounds: pd.DataFrame


def domains_of(places: pd.DataFrame, settings: Settings) -> tuple[Ints, pd.DataFrame]:
    """Return each row's calibration domain, and the domains' codes from the coarsest down."""
    place, distinct = distinct_rows(places[PLACE].astype("str"))
    level, hierarchy = settings.calibration.level, settings.hierarchy
    nested = ["sector", *(["industry"] if level == "industry" else hierarchy.levels)]
    above = nested[: nested.index(level)] if level in nested else []
    names = {f"above_{n}": name for n, name in enumerate(above, start=1)} | {"code": level}
    keys = pd.DataFrame({key: level_codes(distinct, n, hierarchy) for key, n in names.items()})
    keys["geography"] = settings.places.nation
    if settings.calibrates_by_area:
        keys["geography"] = distinct["state"].map(settings.published_areas).astype("str")
    domain, keys = distinct_rows(keys.fillna(UNCLASSIFIED))
    return domain[place], keys


def calibrate(
    weights: pd.DataFrame, payrolls: Payrolls, settings: Settings, *, held: Bools
) -> Calibration:
    """Scale the weights of noncertainty employers, but for those `held`.

    Closed and duplicate records take part as known zeros, since the frame counts their payroll.
    """
    chosen, start = settings.calibration, with_closed(weights)
    takes_part = (weights["probability"] < 1) & (weights["segment"] == EMPLOYER) & (start > 0)
    company = company_positions(payrolls.sample, weights)
    passed = _passed_on(weights)[company] * payrolls.sample["payroll"].to_numpy()
    inside = takes_part.to_numpy()[company] & (payrolls.sample["payroll"].to_numpy() > 0)
    used = inside | (passed != 0)
    rows, frame = payrolls.sample[used], payrolls.noncertainty
    domain, keys = domains_of(pd.concat([rows[PLACE], frame[PLACE]]), settings)
    own, of_frame = np.split(domain, [len(rows)])
    on_frame = np.bincount(of_frame, frame["payroll"], len(keys)).astype(np.float64)
    entries = rows["payroll"].to_numpy()[inside[used]], (company[inside], own[inside[used]])
    calibrator = Calibrator(
        payroll=sparse.csr_array(entries, (len(weights), len(keys))),
        targets=on_frame + np.bincount(own, passed[used], len(keys)),
        tree=Tree.of(keys),
        group=np.arange(len(keys)),
        bounds=(chosen.bounds[0], chosen.bounds[1]),
        held=held,
    )
    respondents = calibrator.respondents((weights["response"] == RESPONDENT).to_numpy())
    fit = calibrator.fit(start, respondents=respondents, least=chosen.min_respondents)
    if not fit.met:
        raise _unreachable(calibrator, start, settings.size_measure)

    final = weights["final_weight"] * fit.factors
    # Rounding may leave a weight at its bound a hair below 1.
    calibrated = weights.assign(
        final_weight=final.clip(lower=weights["final_weight"].clip(upper=1))
    )
    position = list(weights).index("final_weight")
    calibrated.insert(position, UNCALIBRATED, weights["final_weight"])
    calibrated.insert(position + 1, FACTOR, fit.factors)
    domains = keys.assign(
        domain=np.arange(len(keys)),
        respondents=respondents,
        frame_payroll=on_frame,
        target=calibrator.targets,
        uncalibrated_payroll=start @ calibrator.payroll,
        calibrated_payroll=(start * fit.factors) @ calibrator.payroll,
        group=fit.group,
        merged_into=_group_names(keys, calibrator.tree, fit),
        reason=pd.array(fit.reasons, dtype="str"),
    )
    paid = calibrator.payroll.tocoo()
    payroll = pd.DataFrame(
        {
            "company_id": weights["company_id"].array.take(paid.row),
            "domain": paid.col.astype(np.int64),
            "group": fit.group[paid.col],
            "payroll": paid.data,
            "held": held[paid.row],
        }
    )
    return Calibration(calibrated, domains, payroll, _at_bounds(calibrated, calibrator, start))


def _passed_on(weights: pd.DataFrame) -> Floats:
    """Return the multiple of each company's payroll that the targets gain, or lose.

    In a merged adjustment cell, sampled companies may stand for a certainty nonrespondent, which
    calibration must not undo. Or certainty ones stand for a sampled one, which it must not repeat.
    """
    certain, cell = weights["probability"] == 1, weights["cell_number"]
    carried = weights["adjusted_weight"] * weights["adjustment_size"]
    by_sampled, by_certain = (
        (carried * part).groupby(cell).transform("sum") for part in (~certain, certain)
    )
    share = by_sampled.where(certain, -by_certain) / (by_sampled + by_certain)
    absent = (weights["response"] == NONRESPONDENT) & (weights["adjusted_weight"] == 0)
    return (weights["base_weight"] * share.fillna(0)).where(absent, 0).to_numpy()


def _unreachable(calibrator: Calibrator, weights: Floats, size: str) -> SettingsError:
    paid, movable = weights * calibrator.payroll.sum(axis=1), (weights > 1) & ~calibrator.held
    lower, upper = calibrator.bounds
    factor = (calibrator.targets.sum() - paid[~movable].sum()) / (paid[movable].sum() or np.nan)
    opening = f"No calibrated weights reach the frame's {size}, even with all domains merged"
    instead = 'set estimator = "ht" under [estimation]'
    if not factor * paid[movable].sum() > (paid[movable] / weights[movable]).sum():
        return SettingsError(
            f"{opening}: too few noncertainty respondents have a weight that can change without "
            f"falling below 1. Wait for more responses, or {instead}."
        )
    return SettingsError(
        f"{opening}: they need a mean factor of {factor:.4g}, and calibration.bounds is "
        f"[{lower:g}, {upper:g}]. Widen the bounds well past that factor, or {instead}."
    )


def _group_names(keys: pd.DataFrame, tree: Tree, fit: Fit) -> "pd.Series[str]":
    """Name each merged domain's group by the code that it lies under."""
    codes = np.column_stack([np.full(len(keys), ALL), keys[key_columns(keys)].to_numpy(object)])
    depth, rows = tree.depth[fit.group], np.arange(len(keys))
    whole = np.bincount(tree.lineage.ravel())[fit.group] == np.bincount(fit.group)[fit.group]
    names = pd.Series(codes[rows, depth], dtype="str")
    return names.where(whole, "rest of " + names).where(np.array(fit.reasons, dtype=str) != "", "")


def _at_bounds(weights: pd.DataFrame, calibrator: Calibrator, start: Floats) -> pd.DataFrame:
    factor, lower = weights[FACTOR].to_numpy(), calibrator.lower_bounds(start)
    bound = np.where(factor > 1, calibrator.bounds[1], lower)
    near = (factor != 1) & (np.abs(factor - 1) >= AT_BOUND * np.abs(bound - 1))
    side = np.select([factor > 1, lower > calibrator.bounds[0]], ["upper", "weight_of_1"], "lower")
    table = weights[["company_id", "stratum", "response", FACTOR]].assign(
        **{UNCALIBRATED: start}, calibrated_weight=start * factor, bound=pd.array(side, dtype="str")
    )
    return table.take(np.flatnonzero(near)).sort_values("company_id", ignore_index=True)
