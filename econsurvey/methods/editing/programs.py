"""The linear programs of editing: whether a record can pass, and the least change to make it."""

from typing import Any

import highspy
import numpy as np

from econsurvey.arrays import Bools, Floats
from econsurvey.errors import MethodError
from econsurvey.methods.editing.rules import Rules

_DUST = 1e-15  # what rounding leaves of a value that was brought to zero
_OPTIMAL = highspy.HighsModelStatus.kOptimal
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible


class Program:
    """One solver for many records. Its variables are each value's rise and fall."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._highs = rules, _solver()
        width = 2 * len(rules.variables)
        self._columns = np.arange(width, dtype=np.int32)
        self._rows = np.arange(len(rules.names), dtype=np.int32)
        self._highs.addVars(width, np.zeros(width), np.zeros(width))
        for row in np.hstack([rules.matrix, -rules.matrix]):
            used = np.flatnonzero(row).astype(np.int32)
            self._highs.addRow(-np.inf, np.inf, len(used), used, row[used])

    def conflict(self, record: Floats, free: Bools, applies: Bools) -> Bools | None:
        """Return rules that no values of the `free` variables meet together, or None."""
        start = np.where(free, 0, record)
        if self._solve(start, free, applies, np.zeros(len(free)), self._rules.slack(start)):
            return None
        _, found, ray = self._highs.getDualRay()
        proof = applies & (np.asarray(ray) != 0) if found else applies
        return proof if proof.any() else applies

    def nearest(self, record: Floats, free: Bools, applies: Bools, cost: Floats) -> Floats | None:
        """Return the passing record with the least Σ cost × |change|, or None if there is none."""
        start = np.maximum(np.nan_to_num(record), np.where(free, self._rules.floors, -np.inf))
        slack = self._rules.slack(start)
        if not any(self._solve(start, free, applies, cost, share * slack) for share in (0, 0.5, 1)):
            return None
        rise, fall = np.reshape(self._highs.getSolution().col_value, (2, -1))
        moved = np.maximum(start + rise - fall, self._rules.floors)
        moved[np.abs(moved) < _DUST * np.abs(start[free]).max(initial=0)] = 0
        return np.where(free, moved, record)

    def _solve(
        self, start: Floats, free: Bools, applies: Bools, cost: Floats, slack: Floats
    ) -> bool:
        rules, highs, start = self._rules, self._highs, np.nan_to_num(start)
        room = -rules.excess(start)
        reach = [np.where(free, np.inf, 0), np.where(free, start - rules.floors, 0)]
        width = len(self._columns)
        highs.clearSolver()  # a basis left by another record could change which optimum is found
        highs.changeColsBounds(width, self._columns, np.zeros(width), np.concatenate(reach))
        highs.changeColsCost(width, self._columns, np.tile(cost, 2))
        highs.changeRowsBounds(
            len(self._rows),
            self._rows,
            np.where(applies & rules.equality, room - slack, -np.inf),
            np.where(applies, room + slack, np.inf),
        )
        highs.run()
        if (status := highs.getModelStatus()) not in (_OPTIMAL, _INFEASIBLE):
            raise MethodError(
                "A record could not be tested against edits.rules. Look for absurdly large "
                "figures in the responses or the rules."
            )
        return bool(status == _OPTIMAL)


def contradiction(rules: Rules) -> list[str]:
    """Name rules that no record can meet, none of them superfluous. It is empty if one can."""
    program, names = Program(rules), np.array(rules.names)
    anything = np.zeros(len(rules.variables)), np.ones(len(rules.variables), dtype=bool)
    kept = np.ones(len(names), dtype=bool)
    if not len(names) or program.conflict(*anything, kept) is None:
        return []
    for name in dict.fromkeys(rules.names):
        if program.conflict(*anything, fewer := kept & (names != name)) is not None:
            kept = fewer
    return list(dict.fromkeys(names[kept].tolist()))


def _solver() -> Any:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    # Presolve would find a conflict without the ray that says which rules make it.
    for option, value in {"output_flag": False, "presolve": "off"}.items():
        highs.setOptionValue(option, value)
    return highs
