"""Each cell's variance, from replicates or by linearising."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Floats, Ints
from econsurvey.methods.variance.replicates import ReplicateScheme
from econsurvey.methods.variance.syg import quadratic_variance
from econsurvey.stages.estimation.domains import Estimator
from econsurvey.stages.estimation.estimates import with_closed
from econsurvey.stages.variance.pairs import Pairs

_CELLS_AT_ONCE = 200


def deviations(
    estimator: Estimator,
    weights: pd.DataFrame,
    replicates: Floats,
    block: tuple[range, ReplicateScheme] | None = None,
) -> Floats:
    """Return replicate less full-sample estimates, as estimators × cells × replicates.

    The first estimator is Horvitz-Thompson's, and the last the one that the survey publishes.
    Imputed values differ by replicate, so they need to know which `block` this is.
    """
    final = with_closed(weights)
    fixed = scaled = np.zeros((1, 1))
    if estimator.imputed:
        if block is None:
            raise TypeError("Say which replicates these are, so that they can be imputed again.")
        fixed, scaled = estimator.imputed.gains(final, replicates, block[0], step=block[1].step)
    if estimator.ratio:
        plain, by_ratio = estimator.ratio.both_deviations(final, replicates, added=scaled)
        found = [plain, by_ratio + fixed]
    else:
        found = [estimator.tabulation.deviations(final, replicates)]
    if estimator.imputed:
        found[0] += fixed + scaled
    if len(quotients := estimator.quotients):
        totals = estimator.tabulation.totals(final), estimator.totals(final)
        found = [
            np.vstack([changes, quotients.deviations(whole, changes)])
            for whole, changes in zip(totals, found, strict=False)
        ]
    return np.stack(found) if estimator.ratio else found[0][None]


def syg_variance(estimator: Estimator, weights: pd.DataFrame, pairs: Pairs) -> Floats:
    """Return variances as estimators × cells, ordered as in `deviations`."""
    final, variances = with_closed(weights), []
    for each in [replace(estimator, ratio=None), estimator] if estimator.ratio else [estimator]:
        sampling = [quadratic_variance(z, pairs.form) for z in linearised(each, final)]
        variances.append(np.concatenate(sampling) + imputation_variance(each, final))
    return np.stack(variances)


def in_blocks(cells: Ints) -> list[Ints]:
    return np.split(cells, range(_CELLS_AT_ONCE, len(cells), _CELLS_AT_ONCE))


def linearised(
    estimator: Estimator, weights: Floats, blocks: list[Ints] | None = None
) -> Iterator[sparse.csr_array]:
    """Yield each company's weighted part in each cell's error, to first order, in blocks.

    There is a row for each row of `estimates`. A reporter has a part in every cell that is imputed
    from its class, too many to hold at once.
    """
    values = estimator.ratio.linearised(weights) if estimator.ratio else estimator.tabulation.values
    values = with_quotients(values, estimator, weights)
    if (imputed := estimator.imputed) is None:
        weighted = sparse.csr_array(values @ sparse.diags_array(weights))
        yield from (weighted[cells] for cells in blocks) if blocks else [weighted]
        return
    effects = imputed.effects(weights, estimator.cell_factors(weights))
    effects = with_quotients(effects, estimator, weights)
    for cells in blocks or in_blocks(np.arange(values.shape[0])):
        whole = values[cells] + imputed.model.influence(effects[cells], weights)
        yield sparse.csr_array(whole @ sparse.diags_array(weights))


def imputation_variance(estimator: Estimator, weights: Floats) -> Floats:
    """Return by cell the variance of the imputed values' own errors, which no weight shows."""
    if (imputed := estimator.imputed) is None:
        return np.zeros(len(estimator.domain) + len(estimator.quotients))
    effects = imputed.effects(weights, estimator.cell_factors(weights))
    return imputed.model.model_variance(with_quotients(effects, estimator, weights))


def with_quotients(
    by_total: sparse.csr_array, estimator: Estimator, weights: Floats
) -> sparse.csr_array:
    if not len(quotients := estimator.quotients):
        return by_total
    by_ratio = quotients.linearised(estimator.totals(weights), by_total)
    return sparse.vstack([by_total, by_ratio], format="csr")
