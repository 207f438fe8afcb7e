"""The Sen-Yates-Grundy form of a whole Chromy sample. Only nearby sampled pairs are ever held."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Ints
from econsurvey.methods.text_arrays import decode
from econsurvey.methods.variance.jackknife import JOINED_STRATUM, LONE_UNIT
from econsurvey.methods.variance.joint.pairs import PairWeights, pair_weights
from econsurvey.methods.variance.syg import pair_single_units, syg_form
from econsurvey.stages.sampling.pps.sample import lay_out

APPROXIMATE_PAIRS = "approximate_pairs"

StratumPairs = tuple[Ints, PairWeights]


@dataclass(frozen=True)
class Pairs:
    """`groups` has each sampled company's id and a flag if its variance is approximate."""

    form: sparse.csr_array
    groups: pd.DataFrame


def pairs_by_stratum(
    probabilities: pd.DataFrame, *, sample: pd.DataFrame, starts: pd.DataFrame, exact_up_to: int
) -> list[StratumPairs]:
    """Return the sample's rows and their pair weights, for each list in `probabilities`."""
    lists = lay_out(probabilities)
    drawn = np.flatnonzero((sample["list_position"] >= 0) & sample["stratum"].isin(lists.labels))
    position = sample["list_position"].to_numpy()
    drawn = drawn[np.argsort(position[drawn], kind="stable")]
    members = pd.Series(drawn).groupby(sample["stratum"].array.take(drawn)).indices
    draws = dict(zip(starts["stratum"], starts["start_draw"].tolist(), strict=True))
    found = []
    for number, label in enumerate(lists.labels):
        rows = drawn[members[label]]
        p = lists.p[lists.bounds[number] : lists.bounds[number + 1]]
        pairs = pair_weights(p, position[rows], start_draw=draws[label], exact_up_to=exact_up_to)
        found.append((rows, pairs))
    return found


def join_pairs(sample: pd.DataFrame, strata: Sequence[StratumPairs]) -> Pairs:
    singles = np.array([rows[0] for rows, _ in strata if len(rows) == 1], dtype=np.int64)
    alone = sample.take(singles)
    paired = pair_single_units(alone["stratum"].tolist(), alone["industry"].tolist())
    groups = [singles[group] for group in paired]
    flag = np.zeros(len(sample), dtype=np.int64)
    for rows in groups:
        flag[rows] = 1 if len(rows) > 1 else 2
    for rows, pairs in strata:
        flag[rows] += 3 * pairs.approximate
    flags = decode(flag, ["", JOINED_STRATUM, LONE_UNIT, APPROXIMATE_PAIRS])
    form = syg_form(len(sample), strata, groups, sample["probability"].to_numpy())
    return Pairs(form, sample[["company_id"]].assign(flag=flags))
