"""The replicates that the settings choose, and how to make any block of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats
from econsurvey.errors import SettingsError
from econsurvey.methods.draws import year_seed
from econsurvey.methods.variance.bootstrap.factors import (
    Bootstrap,
    bootstrap_scheme,
    plan_bootstrap,
)
from econsurvey.methods.variance.jackknife import deal_groups, jackknife_moves
from econsurvey.methods.variance.replicates import (
    ReplicateScheme,
    Reweighted,
    jackknife_scheme,
)
from econsurvey.methods.variance.reweighting import Factors, Reweighter
from econsurvey.settings import Settings
from econsurvey.settings.sections.estimation import VarianceSettings, unsuitable
from econsurvey.stages.estimation.estimates import closed_weights
from econsurvey.stages.variance.pairs import Pairs

# Fixed, so that the stored replicates do not depend on the number of workers.
_BLOCK = 25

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
