"""Each cell's variance, by the method that the settings choose, and its standard error."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Floats, Ints
from econsurvey.errors import SettingsError
from econsurvey.methods.draws import year_seed
from econsurvey.methods.estimation.reliability import reliability_flags, unmeasured
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.flags import add_flag
from econsurvey.methods.variance.bootstrap.factors import (
    Bootstrap,
    bootstrap_scheme,
    plan_bootstrap,
)
from econsurvey.methods.variance.intervals import Prediction, margins
from econsurvey.methods.variance.jackknife import deal_groups, jackknife_moves
from econsurvey.methods.variance.replicates import (
    ReplicateScheme,
    Reweighted,
    jackknife_scheme,
)
from econsurvey.methods.variance.reweighting import Factors, Reweighter
from econsurvey.methods.variance.syg import quadratic_variance
from econsurvey.settings import Settings
from econsurvey.settings.sections.estimation import VarianceSettings, unsuitable
from econsurvey.stages.estimation.domains import Estimator
from econsurvey.stages.estimation.estimates import closed_weights, with_closed
from econsurvey.stages.variance.pairs import Pairs

# Fixed, so that the stored replicates do not depend on the number of workers.
_BLOCK = 25
_CELLS_AT_ONCE = 200

Replicator = Callable[[range], Reweighted]
_Resampler = Callable[[range], tuple[Factors, Factors]]


@dataclass(frozen=True)
class Replication:
    """A way to make any block of replicates. `groups` is each company's place in the scheme."""

    scheme: ReplicateScheme
    groups: pd.DataFrame
    settings: VarianceSettings
    seed: int

    @property
    def blocks(self) -> list[range]:
        count = self.scheme.replicates
        return [range(start, min(start + _BLOCK, count)) for start in range(0, count, _BLOCK)]

    def reweight(self, weights: pd.DataFrame, columns: range) -> Reweighted:
        """Return some columns of replicate weights, with those of closed and duplicate records.

        Such records report nothing, so their weights matter only to a ratio's estimated payroll.
        """
        return self.of(weights)(columns)

    def of(self, weights: pd.DataFrame) -> Replicator:
        """Return `reweight` for these weights, with all that the blocks share done once."""
        method, nonresponse = self.settings.method, self.settings.nonresponse
        factors: _Resampler
        if method == "doubled_half" or method == "antal_tille":
            factors = Bootstrap(
                self.groups,
                weights,
                method=method,
                seed=self.seed,
                nonresponse_variance=nonresponse,
            )
        else:
            factors = partial(
                jackknife_moves,
                self.groups,
                weights,
                groups=self.scheme.replicates,
                nonresponse_variance=nonresponse,
            )
        return partial(_replicates, factors, Reweighter(weights), closed_weights(weights))


def _replicates(
    factors: _Resampler, reweighter: Reweighter, closed: Floats, columns: range
) -> Reweighted:
    (a, b), rows = factors(columns), np.flatnonzero(closed)
    redone = Reweighted(*reweighter(a, b))
    redone.weights[rows] = closed[rows, None] * a.written_out(rows)
    return redone


def needs_pairs(sample: pd.DataFrame, settings: Settings) -> bool:
    """Say whether the method rests on joint probabilities; refuse one that does not suit."""
    method, approximation = settings.variance.method, settings.variance.approximation
    # The sample may have been drawn under other settings than today's.
    design = "chromy" if "list_position" in sample else "stratified"
    if reason := unsuitable(method, design, approximation):
        raise SettingsError(f"variance.method does not suit the sample that was drawn: {reason}.")
    return method == "syg" or (method, approximation) == ("antal_tille", "joint")


def plan_replicates(
    sample: pd.DataFrame,
    weights: pd.DataFrame,
    settings: Settings,
    *,
    year: int,
    pairs: Pairs | None = None,
) -> Replication:
    chosen, seed = settings.variance, year_seed(settings.seed, year)
    if chosen.method == "doubled_half" or chosen.method == "antal_tille":
        groups = plan_bootstrap(
            sample,
            method=chosen.method,
            approximation=chosen.approximation,
            diagonal=pairs.form.diagonal() if pairs else None,
        )
        return Replication(bootstrap_scheme(chosen.method, chosen.replicates), groups, chosen, seed)
    groups = deal_groups(sample, weights, groups=chosen.replicates, seed=seed)
    return Replication(jackknife_scheme(chosen.replicates), groups, chosen, seed)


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


def with_standard_errors(
    totals: pd.DataFrame, variance: Floats, settings: Settings, predicted: Prediction | None = None
) -> pd.DataFrame:
    """Return the `estimates` table. A variance that is negative or falsely zero gives no error.

    Without the `predicted` errors the intervals are symmetric.
    """
    errors = np.sqrt(np.where(variance < 0, np.nan, variance))
    estimate, se = totals["estimate"], errors[-1]
    flag, se = totals["flag"], np.where(estimate.isna(), np.nan, se)
    if "census" in totals:
        unknown = unmeasured(totals, se) & estimate.notna().to_numpy()
        flag = add_flag(
            reliability_flags(totals, se), "no_variance", unknown & (totals["respondents"] > 0)
        )
        se = np.where(unknown, np.nan, se)
    flag = add_flag(flag, "outlier_bias", totals["outlier_effect"].abs() > se / 2)
    flag = add_flag(flag, "negative_variance", variance[-1] < 0)
    flag = add_flag(flag, "negative_ht_variance", (variance[0] < 0) & (len(variance) > 1))
    table = totals[CELL_KEYS].assign(
        estimate=estimate,
        se=se,
        rse=100 * se / estimate.abs().where(estimate != 0),
        lower=np.nan,
        upper=np.nan,
        respondents=totals["respondents"],
        flag=flag,
        variance=variance[-1],
        ht_estimate=totals["ht_estimate"],
        ht_se=np.where(totals["ht_estimate"].isna(), np.nan, errors[0]),
        outlier_effect=totals["outlier_effect"],
        **{name: totals[name] for name in ["imputation_rate"] if name in totals},
    )
    return with_limits(table, predicted, settings)


def with_limits(
    estimates: pd.DataFrame, predicted: Prediction | None, settings: Settings
) -> pd.DataFrame:
    """Return an `estimates` table with the frame's limits, or with symmetric ones."""
    table = estimates.drop(columns=["predicted_error", "predicted_spread"], errors="ignore")
    estimate, se, trimmed = table[["estimate", "se", "outlier_effect"]].to_numpy(dtype=float).T
    flag = table["flag"].str.replace("(^|;)(se_too_low|no_interval)", "", regex=True)
    below = above = settings.variance.multiplier * se
    if predicted is not None:
        signed, z = table["item"].isin(settings.signed_figures).to_numpy(), settings.variance.z
        below, above = margins(estimate, se, predicted, z=z, signed=signed, trimmed=trimmed)
        flag = add_flag(flag, "se_too_low", np.hypot(predicted.error, predicted.spread) > 2 * se)
        lacking = np.isnan(above) & ~np.isnan(estimate) & (table["respondents"] > 0)
        flag = add_flag(flag, "no_interval", lacking)
        table = table.assign(predicted_error=predicted.error, predicted_spread=predicted.spread)
    return table.assign(lower=estimate - below, upper=estimate + above, flag=flag)
