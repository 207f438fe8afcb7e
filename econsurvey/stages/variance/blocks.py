"""Making, using and storing the replicates, a block to a task."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats, Ints, by_column
from econsurvey.methods.variance.intervals import Prediction
from econsurvey.methods.variance.replicates import ReplicateScheme
from econsurvey.methods.weighting.calibration.calibrator import Calibrator
from econsurvey.stages.estimation.domains import Estimator
from econsurvey.stages.estimation.estimates import closed_weights
from econsurvey.stages.variance.calibrated import calibrated_block, replicate_notes
from econsurvey.stages.variance.replication import Replication, Replicator
from econsurvey.stages.variance.spread import deviations
from econsurvey.stages.work import Check, Work, Writer, noted
from econsurvey.tables import Table

Predictor = Callable[[Estimator, pd.DataFrame], Prediction]
"""Gives the predicted errors from the estimator and the weights."""


@dataclass(frozen=True)
class _Block:
    stored: Table
    closed: Floats
    deviations: Floats
    empty_cells: int
    regrouped: Ints


def replicate(
    work: Work,
    plan: Replication,
    replicator: Replicator,
    estimator: Estimator,
    weights: pd.DataFrame,
    *,
    calibrator: Calibrator | None,
    predict: Predictor | None,
) -> tuple[Floats, Prediction | None]:
    """Save the replicates, and return the variances. `predict` is one more task beside them."""
    task = _Task(replicator, plan.scheme, estimator, weights, calibrator, work.check, work.write)
    parts: list[range | Predictor] = [*([predict] if predict else []), *plan.blocks]
    done = work.map(task, parts, step="replicates")
    blocks = [part for part in done if isinstance(part, _Block)]
    work.save_parts("replicates", [block.stored for block in blocks])
    work.facts["replicates"] = asdict(plan.scheme)
    work.notes += replicate_notes(np.concatenate([block.regrouped for block in blocks]))
    if estimator.ratio or calibrator:
        closed = closed_weights(weights)
        table = _named(np.hstack([block.closed for block in blocks]), range(plan.scheme.replicates))
        table.insert(0, "company_id", weights["company_id"].array[closed > 0])
        table.insert(1, "final_weight", closed[closed > 0])
        work.save(closed_replicates=table)
    empty = sum(block.empty_cells for block in blocks)
    work.notes += noted({"Times that a cell was empty in a replicate and kept its weights": empty})
    variance = plan.scheme.variance(np.concatenate([b.deviations for b in blocks], axis=-1))
    return variance, done[0] if isinstance(done[0], Prediction) else None


@dataclass(frozen=True)
class _Task:
    """All that goes to a worker once, whatever parts it is given."""

    replicator: Replicator
    scheme: ReplicateScheme
    estimator: Estimator
    weights: pd.DataFrame
    calibrator: Calibrator | None
    check: Check
    write: Writer

    def __call__(self, part: range | Predictor) -> _Block | Prediction:
        return self._block(part) if isinstance(part, range) else part(self.estimator, self.weights)

    def _block(self, columns: range) -> _Block:
        estimator, weights, which = self.estimator, self.weights, (columns, self.scheme)
        block, regrouped = self.replicator(columns), np.zeros(0, np.int64)
        if self.calibrator:
            block, spread, regrouped = calibrated_block(
                block, which, estimator, weights, self.calibrator
            )
        else:
            spread = deviations(estimator, weights, block.weights, which)
        rows = np.flatnonzero(closed_weights(weights))
        closed = block.weights[rows]
        block.weights[rows] = 0
        self.check("replicates", block.weights, weights)
        stored = self.write("replicates", _named(block.weights, columns), columns.start)
        return _Block(stored, closed, spread, block.empty_cells, regrouped)


def _named(replicates: Floats, columns: range) -> pd.DataFrame:
    names = [f"rep_{column + 1}" for column in columns]
    return pd.DataFrame(by_column(replicates).T, columns=names, copy=False)
