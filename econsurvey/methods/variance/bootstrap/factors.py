"""Bootstrap replicate factors for a sample table, with the variance due to nonresponse."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.errors import MethodError
from econsurvey.methods.flags import add_flag
from econsurvey.methods.text_arrays import decode
from econsurvey.methods.variance.bootstrap.counts import (
    Approximation,
    antal_tille_counts,
    doubled_half_counts,
    half_counts,
    stream_keys,
    variance_targets,
)
from econsurvey.methods.variance.bootstrap.loops import Counts
from econsurvey.methods.variance.jackknife import JOINED_STRATUM, LONE_UNIT
from econsurvey.methods.variance.replicates import ReplicateScheme, require_same_companies
from econsurvey.methods.variance.reweighting import Factors
from econsurvey.methods.variance.syg import pair_single_units
from econsurvey.methods.weighting.collapsing import encode, encode_strata
from econsurvey.vocabulary import RESPONDENT

Method = Literal["doubled_half", "antal_tille"]

CLIPPED_TARGET = "clipped_target"


def bootstrap_scheme(method: Method, replicates: int) -> ReplicateScheme:
    """Return the scheme v = Σ_b (θ_b − θ̄)² / (B − 1)."""
    _check_method(method)
    if replicates < 2:
        raise MethodError("A bootstrap needs at least 2 replicates. Raise variance.replicates.")
    return ReplicateScheme(method, replicates, 1 / (replicates - 1), "mean", replicates - 1)


def plan_bootstrap(
    sample: pd.DataFrame,
    *,
    method: Method,
    approximation: Approximation = "simple",
    diagonal: Floats | None = None,
) -> pd.DataFrame:
    """Return company_id, variance_stratum, position, probability, target and flag, row for row.

    `position` ranks the whole sample by stratum, `list_position` (if given) and company id.
    `target` is the variance sought for the company's count: 1 − π for the doubled half method,
    which ignores `approximation`, and otherwise as `variance_targets` gives it. `diagonal` holds
    each row's Q_ii. A company with probability 1 has no variance stratum and a target of 0.

    One-unit strata are resampled in pairs (`joined_stratum`) or alone (`lone_unit`).
    """
    _check_method(method)
    probability = sample["probability"].to_numpy(dtype=np.float64)
    if not ((probability > 0) & (probability <= 1)).all():
        raise MethodError("Every sampled company needs a probability above 0 and at most 1.")
    if diagonal is not None and np.shape(diagonal) != probability.shape:
        raise MethodError("The Sen-Yates-Grundy diagonal needs one entry per sampled company.")
    sampled = (probability < 1) & ~sample["certainty"].to_numpy(dtype=bool)
    position = _positions(sample)
    names, flag = _variance_strata(sample, sampled)
    stratum, labels = encode(names)
    rows, bounds = _lay_out(stratum, position, len(labels))

    if diagonal is not None:
        # A one-unit stratum has no pairs, so its Q_ii says nothing.
        joined = (flag == JOINED_STRATUM).to_numpy(dtype=bool)
        diagonal = np.where(joined, 1 - probability, diagonal)[rows]
    target, clipped = np.zeros(len(sample)), np.zeros(len(sample), dtype=bool)
    target[rows], clipped[rows] = variance_targets(
        probability[rows],
        bounds,
        approximation if method == "antal_tille" else "simple",
        diagonal=diagonal,
    )
    return pd.DataFrame(
        {
            "company_id": sample["company_id"].array,
            "variance_stratum": names.array,
            "position": position,
            "probability": probability,
            "target": target,
            "flag": add_flag(flag, CLIPPED_TARGET, clipped).array,
        }
    )


def bootstrap_factors(
    plan: pd.DataFrame,
    weights: pd.DataFrame,
    *,
    method: Method,
    seed: int,
    columns: range,
    nonresponse_variance: bool = True,
) -> tuple[Floats, Floats]:
    """Return the sampling factors a and the response factors b, as companies × `columns`.

    a is the resampling count. Among a cell's r ≥ 2 respondents, with m nonrespondents,

        b = 1 + sqrt(c) (H − 1)         c = π m / ((r + m) (1 + D))

    where H doubles a random half of them and D is the plan's target. The divisor 1 + D is the
    mean of a², by which the product a b multiplies the variance of b.
    """
    bootstrap = Bootstrap(
        plan, weights, method=method, seed=seed, nonresponse_variance=nonresponse_variance
    )
    a, b = bootstrap(columns)
    return a.written_out(), b.written_out()


class Bootstrap:
    """Gives any columns of the `bootstrap_factors`, from lists that are laid out once."""

    def __init__(
        self,
        plan: pd.DataFrame,
        weights: pd.DataFrame,
        *,
        method: Method,
        seed: int,
        nonresponse_variance: bool,
    ) -> None:
        _check_method(method)
        require_same_companies(plan, weights)
        stratum, labels = encode(plan["variance_stratum"])
        rows, bounds = _lay_out(stratum, plan["position"].to_numpy(dtype=np.int64), len(labels))
        if method == "doubled_half":
            counts = partial(doubled_half_counts, plan["probability"].to_numpy()[rows])
        else:
            counts = partial(antal_tille_counts, plan["target"].to_numpy()[rows])
        streams = stream_keys(labels, seed=seed)
        self._sampling = _Resampling(partial(counts, bounds, streams), rows, np.ones(len(plan)))
        self._response = _response(plan, weights, seed) if nonresponse_variance else None

    def __call__(self, columns: range) -> tuple[Factors, Factors]:
        a = self._sampling.factors(columns)
        return a, self._response.factors(columns) if self._response else a.stilled()


@dataclass(frozen=True)
class _Resampling:
    """Its factors are 1 + scale × (count − 1) in `rows`, and 1 elsewhere."""

    counts: Callable[[range], Counts]
    rows: Ints
    scale: Floats

    def factors(self, columns: range) -> Factors:
        place = np.full(len(self.scale), len(self.rows))
        place[self.rows] = np.arange(len(self.rows))
        moves = np.pad(self.counts(columns) - 1, ((0, 1), (0, 0)))
        return Factors(moves.take(place, axis=0), self.scale)


def _response(plan: pd.DataFrame, weights: pd.DataFrame, seed: int) -> _Resampling:
    cell = weights["cell_number"].to_numpy(dtype=np.int64)
    respondent = (weights["response"] == RESPONDENT).to_numpy(dtype=bool)
    respondents = np.bincount(cell, respondent)
    represented = np.bincount(cell, weights["represented"].to_numpy())
    response_rate = respondents / np.maximum(represented, 1)
    missing_share = np.where(respondents >= 2, 1 - response_rate, 0)[cell]
    varying = np.where(respondent & (missing_share > 0), cell, -1)
    rows, bounds = _lay_out(varying, plan["position"].to_numpy(dtype=np.int64), len(respondents))
    streams = stream_keys(range(len(respondents)), seed=seed, purpose="bootstrap response")

    multiplier = plan["probability"].to_numpy() * missing_share / (1 + plan["target"].to_numpy())
    return _Resampling(partial(half_counts, bounds, streams), rows, np.sqrt(multiplier))


def _variance_strata(sample: pd.DataFrame, sampled: Bools) -> tuple[pd.Series, pd.Series]:
    """Return each row's variance stratum and flag, pairing one-unit strata within an industry."""
    stratum, labels = encode(sample["stratum"])
    stratum = np.where(sampled, stratum, -1)
    rows = np.flatnonzero(sampled)
    rows = rows[np.bincount(stratum[rows])[stratum[rows]] == 1]
    singles = [labels[h] for h in stratum[rows]]
    # Nonemployers have no industry; their one-unit strata pair with each other.
    industries = sample["industry"].iloc[rows].astype("str").fillna("").tolist()
    flag = np.zeros(len(sample), dtype=np.int64)
    for group in pair_single_units(singles, industries):
        flag[rows[group]] = 1 if len(group) > 1 else 2
        stratum[rows[group]] = len(labels)
        labels.append(" + ".join(singles[i] for i in group))
    flags = decode(flag, ["", JOINED_STRATUM, LONE_UNIT])
    return pd.Series(decode(stratum, labels)), pd.Series(flags)


def _positions(sample: pd.DataFrame) -> Ints:
    ids = pd.Index(sample["company_id"], dtype="str")
    # Ids in order, as a sample's are, are found distinct without hashing.
    in_order = not ids.hasnans and bool((ids[1:] > ids[:-1]).all())
    if not in_order and (ids.hasnans or not ids.is_unique):
        raise MethodError("Company ids must be present and distinct. Give each company one row.")
    stratum, _ = encode_strata(sample)
    listed = np.zeros(len(sample))
    if "list_position" in sample:
        listed = sample["list_position"].to_numpy(dtype=np.float64, na_value=np.nan)
    by_id = np.arange(len(ids)) if in_order else ids.argsort()
    position = np.empty(len(sample), dtype=np.int64)
    position[by_id[np.lexsort((listed[by_id], stratum[by_id]))]] = np.arange(len(sample))
    return position


def _lay_out(sets: Ints, position: Ints, count: int) -> tuple[Ints, Ints]:
    """Return the rows of sets 0 to `count` − 1, laid end to end in list order, and the bounds."""
    rows = np.flatnonzero(sets >= 0)
    rows = rows[np.argsort(sets[rows] * (position.max(initial=0) + 1) + position[rows])]
    return rows, np.searchsorted(sets[rows], np.arange(count + 1))


def _check_method(method: str) -> None:
    if method not in get_args(Method):
        raise MethodError(f"The bootstrap method must be one of {list(get_args(Method))}.")
