"""The variance estimator of Sen (1953) and Yates and Grundy (1953), as a quadratic form.

    v = sum over strata, and over pairs i < l, of q_il * (z_i - z_l)^2 = z'Qz,    z = y / pi

Q depends on the sample alone, so it is built once and serves every domain and item.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

from econsurvey.arrays import Floats, Ints, compiled
from econsurvey.errors import MethodError
from econsurvey.methods.sampling.chromy import as_integers
from econsurvey.methods.variance.joint.pairs import PairWeights

_Indices = NDArray[np.int32 | np.int64]

_EPSILON = float(np.finfo(np.float64).eps)
_SUM_ROUNDING = 256 * _EPSILON


def pair_single_units(strata: Collection[str], industries: Collection[str]) -> list[Ints]:
    """Group the strata that have one sampled unit; return each group's positions in `strata`.

    Within an industry they pair off in order of label, and an odd one joins the last pair. An
    industry's only such stratum is a group by itself.
    """
    if len(strata) != len(industries) or len(set(strata)) != len(strata):
        raise MethodError("List each one-unit stratum once, with its industry.")
    members: defaultdict[str, list[int]] = defaultdict(list)
    for industry, _, position in sorted(zip(industries, strata, range(len(strata)), strict=True)):
        members[industry].append(position)
    return [
        group
        for positions in members.values()
        for group in np.split(np.array(positions, dtype=np.int64), range(2, len(positions) - 1, 2))
    ]


def syg_form(
    companies: int,
    strata: Sequence[tuple[Ints, PairWeights]],
    single_groups: Sequence[Ints],
    probability: Floats,
) -> csr_array:
    """Return Q, companies by companies, with empty rows for certainty companies.

    `strata` gives each stratum's rows in the sample, in list order, with its pair weights; those
    of one unit are passed over. `single_groups` gives the rows of collapsed one-unit strata. A
    group of J adds J / (J - 1) * sum (z - mean z)^2 (Wolter 2007), a lone unit (1 - pi) * z^2.

    Raises MethodError unless each noncertainty company, and no other, is in exactly one stratum
    of two or more units or one group.
    """
    probability = np.asarray(probability, dtype=np.float64)
    if probability.shape != (companies,) or not ((probability > 0) & (probability <= 1)).all():
        raise MethodError("Give each sampled company one probability, above 0 and at most 1.")
    blocks = [(as_integers(rows, "Sample rows"), pairs.q) for rows, pairs in strata]
    if any(q.shape != (len(rows), len(rows)) for rows, q in blocks):
        raise MethodError("A stratum's pair weights do not fit its rows; give its whole sample.")
    groups = [as_integers(rows, "Sample rows") for rows in single_groups]
    blocks = [(rows, q) for rows, q in blocks if len(rows) > 1]
    blocks += [(rows, _collapsed_weights(len(rows))) for rows in groups if len(rows)]

    members = np.concatenate([np.empty(0, dtype=np.int64), *(rows for rows, _ in blocks)])
    if not np.array_equal(np.sort(members), np.flatnonzero(probability < 1)):
        raise MethodError(
            "Each noncertainty company, and no other, must be in exactly one stratum of two or "
            "more sampled units or one collapsed group; group the rest with pair_single_units."
        )
    if not blocks:
        return csr_array((companies, companies))

    partner_counts = np.concatenate([q.indptr[1:] - q.indptr[:-1] for _, q in blocks])
    firsts = np.repeat(members, partner_counts)
    seconds = np.concatenate([rows[q.indices] for rows, q in blocks])
    weights = np.concatenate([q.data for _, q in blocks])
    diagonal = np.bincount(firsts, weights, minlength=companies).astype(np.float64)
    lone = [rows[0] for rows in groups if len(rows) == 1]
    diagonal[lone] = 1 - probability[lone]
    pairs = csr_array((weights, (firsts, seconds)), shape=(companies, companies))
    return csr_array(diags_array(diagonal, format="csr") - pairs)


def quadratic_variance(z: csr_array, form: csr_array) -> Floats:
    """Return z'Qz for each row of `z` (cells by companies) and a symmetric `form` Q.

    A negative estimate keeps its sign, but one within rounding error of zero is 0. Working
    memory is a few numbers per company, however many cells there are.
    """
    z, form = csr_array(z), csr_array(form)
    if z.ndim != 2 or form.shape != (z.shape[1], z.shape[1]):
        raise MethodError("The values need one column for each company of the quadratic form.")
    excess = np.asarray(form.sum(axis=1), dtype=np.float64)
    excess[np.abs(excess) <= _SUM_ROUNDING * abs(form).sum(axis=1)] = 0
    return _sum_pairs(z.indptr, z.indices, z.data, form.indptr, form.indices, form.data, excess)


def _collapsed_weights(size: int) -> csr_array:
    return csr_array((1 - np.eye(size)) / max(size - 1, 1))


@compiled
def _sum_pairs(
    cell_bounds: _Indices,
    companies: _Indices,
    values: Floats,
    row_bounds: _Indices,
    partners: _Indices,
    entries: Floats,
    excess: Floats,
) -> Floats:
    """Sum squared differences, which keep their digits when the z are large and nearly equal.

    z'Qz = sum_i excess_i * z_i^2 - sum_{i<l} Q_il * (z_i - z_l)^2, `excess` being Q's row sums.
    """
    variances = np.zeros(len(cell_bounds) - 1)
    z = np.zeros(len(excess))
    last_cell = np.full(len(excess), -1)
    for cell in range(len(variances)):
        first, stop = cell_bounds[cell], cell_bounds[cell + 1]
        for entry in range(first, stop):
            z[companies[entry]] += values[entry]
        total = noise = 0.0
        for company in companies[first:stop]:
            own = z[company]
            if own == 0 or last_cell[company] == cell:
                continue
            last_cell[company] = cell
            total += excess[company] * own * own
            for entry in range(row_bounds[company], row_bounds[company + 1]):
                other = z[partners[entry]]
                # A pair of two nonzero values is met from both ends.
                square = (own - other) ** 2 * (1.0 if other == 0 else 0.5)
                total -= entries[entry] * square
                noise += abs(entries[entry]) * (_SUM_ROUNDING * square + _EPSILON * own * own)
        variances[cell] = 0.0 if abs(total) <= noise < np.inf else total
        for company in companies[first:stop]:
            z[company] = 0.0
    return variances
