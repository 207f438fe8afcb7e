"""Calibrating a sample's weights, and each of its replicates, with one routine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints, by_column
from econsurvey.methods.linearised import Adjustment
from econsurvey.methods.weighting.calibration.merging import Tree
from econsurvey.methods.weighting.calibration.newton import TOLERANCE, Movable, Reach, gather, solve

# Why a domain was merged
FEW_RESPONDENTS, OUT_OF_REACH, TOOK_IN = "few_respondents", "out_of_reach", "took_in_others"
_MARGIN = 1e-3


@dataclass(frozen=True)
class Fit:
    """`factors` are by company. `group` and `reasons` are by domain.

    If not even the total of all domains is `met`, the factors are those at the nearer bound.
    """

    factors: Floats
    group: Ints
    reasons: list[str]
    met: bool


@dataclass(frozen=True)
class Calibrator:
    """payroll: companies × domains, empty for a company that takes no part.
    targets: by domain, what the weighted payroll must come to.
    group: the grouping of the `tree` to start from.
    held: the companies that count towards the targets and keep their weight.
    """

    payroll: sparse.csr_array
    targets: Floats
    tree: Tree
    group: Ints
    bounds: tuple[float, float]
    held: Bools

    def respondents(self, responded: Bools) -> Floats:
        """Count by domain. A company counts in each by the share of its payroll that lies there."""
        size = self.payroll.sum(axis=1)
        return np.asarray((responded & ~self.held) / np.where(size > 0, size, 1) @ self.payroll)

    def fit(self, weights: Floats, *, respondents: Floats | None = None, least: int = 0) -> Fit:
        """Merge domains until each group has `least` of the `respondents` and can be reached."""
        tree, group, upper = self.tree, self.group, self.bounds[1]
        arrays = gather(self._arrays, weights, self.held, self.bounds[0], len(group))
        movable, reach = Movable(*arrays[0]), Reach(*arrays[1])
        needed, factors = self.targets - reach.fixed, np.ones(len(movable.row))
        reason, power = np.zeros(len(group), np.int64), np.zeros(len(tree.depth))
        while True:
            goal, low, start = (tree.sums(group, x) for x in (needed, reach.least, reach.start))
            inside = (goal > low + _MARGIN * (start - low)) & (goal < (upper - _MARGIN) * start)
            exact = np.abs(goal - start) <= TOLERANCE * np.abs(tree.sums(group, self.targets))
            failing, few = ~(inside | exact), np.zeros(len(goal), dtype=bool)
            whole = (tree.depth[group] == 0).all()
            if respondents is not None and not whole:
                few[group] = (tree.sums(group, respondents) < least - 1e-9)[group]
            if not (failing | few).any():
                goal = np.where(exact, start, goal)
                failing = solve(movable, group, goal, upper, power, factors) != 0
                power[failing] = 0
            if whole or not (failing | few).any():
                break
            merged = tree.merge(group, failing | few, self.targets)
            why = np.where(few, 1, np.where(failing, 2, 3))[group]
            reason, group = np.where((merged != group) & (reason == 0), why, reason), merged
        if failing.any():
            factors[:] = upper if goal.sum() > start.sum() else movable.lower[: len(factors)]
        everyone = np.ones(len(weights))
        everyone[movable.row] = factors
        reason[np.bincount(group, minlength=1)[group] == 1] = 0
        reasons = np.array(["", FEW_RESPONDENTS, OUT_OF_REACH, TOOK_IN], dtype=object)[reason]
        return Fit(everyone, group, reasons.tolist(), not failing.any())

    def again(self, replicates: Floats) -> tuple[Floats, Ints]:
        """Return companies × replicates calibrated, and how many domains each had to regroup.

        The count is -1 for a replicate that could not even meet the total.
        """
        columns, regrouped = by_column(replicates), []
        for weights in columns:
            fit = self.fit(weights)
            weights *= fit.factors
            regrouped.append(np.count_nonzero(fit.group != self.group) if fit.met else -1)
        return np.ascontiguousarray(columns.T), np.array(regrouped, np.int64)

    def lower_bounds(self, weights: Floats) -> Floats:
        return np.maximum(self.bounds[0], 1 / np.maximum(weights, 1))

    def regression(self, weights: Floats, calibrated: Floats) -> Adjustment:
        """Return the step from weighted values w y to weighted residuals w (y − x′B).

        B is fitted with the uncalibrated `weights`, each times the slope of its factor at 1.
        """
        groups, member = np.unique(self.group, return_inverse=True)
        entries = np.ones(len(member)), (member, np.arange(len(member)))
        grouping = sparse.csr_array(entries, (len(groups), len(member)))
        payroll, size = sparse.csr_array(grouping @ self.payroll.T), self.payroll.sum(axis=1)
        lower, upper = self.lower_bounds(weights), self.bounds[1]
        slope = ~self.held * (1 - lower) / (upper - lower) / np.where(size > 0, size, 1)
        weighted = payroll @ sparse.diags_array(weights * slope)
        unweighting = sparse.diags_array(1 / np.where(calibrated > 0, calibrated, np.inf))
        return Adjustment(
            members=sparse.csr_array(unweighting @ weighted.T),
            basis=sparse.csr_array(-payroll @ sparse.diags_array(calibrated)),
            gram=sparse.csr_array(weighted @ payroll.T),
        )

    @cached_property
    def _arrays(self) -> tuple[Ints, Ints, Floats]:
        matrix = self.payroll
        return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data * 1.0
