"""The delete-a-group jackknife (Kott 2001), with the finite population correction.

The correction also shrinks the variance due to nonresponse (Shao and Steel 1999); a second set
of groups, dealt among respondents, restores it.
"""

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints, Keys
from econsurvey.errors import MethodError
from econsurvey.methods.draws import id_keys, uniform_integers
from econsurvey.methods.text_arrays import decode
from econsurvey.methods.variance.replicates import jackknife_scheme, require_same_companies
from econsurvey.methods.variance.reweighting import Factors
from econsurvey.methods.weighting.collapsing import (
    affinities,
    collapse,
    encode,
    list_strata,
    name_run,
)
from econsurvey.vocabulary import RESPONDENT

NO_GROUP = -1

JOINED_STRATUM = "joined_stratum"
LONE_UNIT = "lone_unit"


def deal_groups(
    sample: pd.DataFrame, weights: pd.DataFrame, *, groups: int, seed: int
) -> pd.DataFrame:
    """Return company_id, variance_stratum, group, response_group and flag, row for row.

    Companies with a probability below 1 are listed by stratum, in random order within it, and
    dealt to groups 0, 1, … without restarting. Respondents are dealt again, listed by
    adjustment cell. A company left out of a deal has group -1. A one-unit stratum joins a
    neighbour (`joined_stratum`), or stands alone if its segment has none (`lone_unit`).
    """
    _check_request(sample, weights, groups)
    listing = list_strata(sample)
    sampled = (sample["probability"].to_numpy() < 1) & ~sample["certainty"].to_numpy(dtype=bool)
    sizes = listing.total(sampled)
    # Take-all strata have no sampling variance to lend a one-unit neighbour.
    strata = np.flatnonzero(sizes)
    collapsed = collapse(
        sizes[strata, None],
        affinities(listing.keys[strata]),
        fault=lambda size: LONE_UNIT if size < 2 else "",
    )
    labels = [listing.labels[h] for h in strata]
    names = [name_run(run, labels) for run in collapsed.runs]
    flags = [
        JOINED_STRATUM if len(run) > 1 else fault
        for run, fault in zip(collapsed.runs, collapsed.faults, strict=True)
    ]
    home = np.full(len(sizes), -1, dtype=np.int64)
    home[strata] = collapsed.cell
    variance_stratum = np.where(sampled, home[listing.position], -1)

    keys = id_keys(sample["company_id"])
    respondent = (weights["response"] == RESPONDENT).to_numpy(dtype=bool)
    cell = weights["cell_number"].to_numpy(dtype=np.int64)
    return pd.DataFrame(
        {
            "company_id": sample["company_id"].array,
            "variance_stratum": decode(variance_stratum, names),
            "group": deal(variance_stratum, sampled, keys, groups, seed, "jackknife groups"),
            "response_group": deal(cell, respondent, keys, groups, seed, "response groups"),
            "flag": decode(variance_stratum + 1, ["", *flags]),
        }
    )


def jackknife_factors(
    dealt: pd.DataFrame,
    weights: pd.DataFrame,
    *,
    groups: int,
    columns: range | None = None,
    nonresponse_variance: bool = True,
) -> tuple[Floats, Floats]:
    """Return the sampling factors a and the response factors b, as companies × `columns`.

    a is `deletion_factors` over each variance stratum with c = 1 − π; b is the same over each
    cell's r ≥ 2 respondents with c = π m / (r + m). `groups` must be the number dealt.
    """
    columns = range(groups) if columns is None else columns
    a, b = jackknife_moves(
        dealt, weights, columns, groups=groups, nonresponse_variance=nonresponse_variance
    )
    return a.written_out(), b.written_out()


def jackknife_moves(
    dealt: pd.DataFrame,
    weights: pd.DataFrame,
    columns: range,
    *,
    groups: int,
    nonresponse_variance: bool,
) -> tuple[Factors, Factors]:
    """Return the `jackknife_factors` without writing them out."""
    _check_request(dealt, weights, groups)
    if not all(0 <= column < groups for column in columns):
        raise MethodError(f"Replicate columns must lie between 0 and {groups - 1}.")
    group, response_group = (dealt[c].to_numpy(np.int64) for c in ("group", "response_group"))
    for labels in (group, response_group):
        used = labels[labels != NO_GROUP]
        if used.max(initial=-1) + 1 != min(groups, used.size):
            raise MethodError(f"The sample was not dealt into {groups} groups. Deal it again.")

    probability = weights["probability"].to_numpy(dtype=np.float64)
    stratum, _ = encode(dealt["variance_stratum"])
    a = _deletions(stratum, group, 1 - probability, groups=groups, columns=columns)
    if not nonresponse_variance:
        return a, a.stilled()

    cell = weights["cell_number"].to_numpy(dtype=np.int64)
    respondents = np.bincount(cell, response_group != NO_GROUP)[cell]
    represented = np.bincount(cell, weights["represented"].to_numpy())[cell]
    missing_share = np.where(respondents >= 2, 1 - respondents / np.maximum(represented, 1), 0)
    multiplier = probability * missing_share
    return a, _deletions(cell, response_group, multiplier, groups=groups, columns=columns)


def deletion_factors(
    sets: Ints, group: Ints, multiplier: Floats, *, groups: int, columns: range
) -> Floats:
    """Return F for sets of n units, n_g of them in group g, as units × `columns`.

        K = Σ_g n_g / (n − n_g)         λ_i = sqrt(c_i G / ((G − 1) K))
        F_ig = 1 − λ_i  in its own group,  1 + λ_i n_g / (n − n_g)  in the others

    A unit in no group has F = 1. A set of one has λ = sqrt(c) and 1 + λ / (G − 1) in the other
    groups, which gives its weighted value z the variance c z².
    """
    return _deletions(sets, group, multiplier, groups=groups, columns=columns).written_out()


def _deletions(
    sets: Ints, group: Ints, multiplier: Floats, *, groups: int, columns: range
) -> Factors:
    dealt = group != NO_GROUP
    sets = np.where(dealt, sets, 0)
    shape = (int(sets.max(initial=0)) + 1, groups)
    counts = np.bincount((sets * groups + group)[dealt], minlength=shape[0] * groups).reshape(shape)
    sizes = counts.sum(axis=1, keepdims=True)
    if ((counts == sizes) & (sizes > 1)).any():
        raise MethodError("A stratum or cell lies wholly in one group. Deal the sample again.")
    share = np.where(sizes > 1, counts / np.maximum(sizes - counts, 1), 1 / (groups - 1))
    spread = groups / ((groups - 1) * share.sum(axis=1))
    step = np.sqrt(np.where(dealt, multiplier, 0) * spread[sets])

    moves = share[:, np.array(columns, dtype=np.int64)].take(sets, axis=0)
    place = np.full(groups + 1, -1)  # the spare last entry answers for NO_GROUP
    place[list(columns)] = np.arange(len(columns))
    deleted = np.flatnonzero(place[group] >= 0)
    moves[deleted, place[group[deleted]]] = -1
    return Factors(moves, step)


def deal(sets: Ints, included: Bools, keys: Keys, groups: int, seed: int, purpose: str) -> Ints:
    rows = np.flatnonzero(included)
    draws = uniform_integers(keys[rows], seed=seed, purpose=purpose)
    group = np.full(len(sets), NO_GROUP, dtype=np.int64)
    group[rows[np.lexsort((draws, sets[rows]))]] = np.arange(len(rows)) % groups
    return group


def _check_request(table: pd.DataFrame, weights: pd.DataFrame, groups: int) -> None:
    jackknife_scheme(groups)  # refuses too few
    require_same_companies(table, weights)
