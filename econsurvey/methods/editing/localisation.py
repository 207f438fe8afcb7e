"""Error localisation (Fellegi and Holt 1976): the fewest values whose change lets a record pass.

It is a covering problem. A linear program tests each cheapest cover, and where that fails, the
rules in conflict give one more set of values of which one must change.
"""

from dataclasses import dataclass

import numpy as np

from econsurvey.arrays import Bools, Floats
from econsurvey.methods.editing.programs import Program
from econsurvey.methods.editing.rules import Rules


@dataclass(frozen=True)
class Localised:
    """wrong: records × variables. The other two are records × rules.

    failed: the rules that a record breaks, by themselves or together, whatever its blanks hold.
    unmet: those of them that it cannot meet, since nothing that they name may change.
    """

    wrong: Bools
    failed: Bools
    unmet: Bools


def localise(
    rules: Rules, records: Floats, *, fixed: Bools, applies: Bools, distance: Floats
) -> Localised:
    """Among equally few values, those with the greatest `distance` from the expected are chosen.

    `fixed` values never change. A blank is free, unless it is fixed.
    """
    program, count = Program(rules), records.shape[1]
    ranks = np.argsort(np.argsort(distance, axis=1, kind="stable"), axis=1)
    # All the discounts together are under 1, so a smaller set always costs less.
    costs = 1 - 2.0 ** (ranks - count) / 2
    broken = rules.broken(records) & applies
    found = Localised(np.zeros_like(fixed), broken.copy(), np.zeros_like(broken))
    for row, record in enumerate(records):
        blank = np.isnan(record) & ~fixed[row]
        movable, active = ~fixed[row] & ~blank, applies[row].copy()
        cuts = [_named(rules, rule, movable) for rule in np.flatnonzero(broken[row])]
        wrong = found.wrong[row]
        while True:
            wrong[:] = False
            wrong[list(cheapest_cover([cut for cut in cuts if cut], costs[row]))] = True
            conflict = program.conflict(record, blank | wrong, active)
            if conflict is None:
                break
            if not (wrong.any() or broken[row, conflict].any()):
                found.failed[row] |= conflict
            if cut := _named(rules, conflict, movable & ~wrong):
                cuts.append(cut)
            else:
                waived = conflict & broken[row] if broken[row, conflict].any() else conflict
                found.unmet[row] |= waived
                active &= ~waived
                cuts = []
    return Localised(found.wrong, found.failed | found.unmet, found.unmet)


def cheapest_cover(cuts: list[frozenset[int]], costs: Floats) -> frozenset[int]:
    """Return the cheapest set that meets every cut, by branch and bound."""
    best: tuple[float, frozenset[int]] = (np.inf, frozenset())
    price = costs.tolist()

    def search(chosen: frozenset[int], cost: float, open_cuts: list[frozenset[int]]) -> None:
        nonlocal best
        if not open_cuts:
            best = min(best, (cost, chosen), key=lambda found: found[0])
            return
        open_cuts = sorted(open_cuts, key=len)
        if not open_cuts[0] or cost + _least_cost(open_cuts, price) >= best[0]:
            return
        tried: set[int] = set()
        for value in sorted(open_cuts[0], key=price.__getitem__):
            rest = [cut - tried for cut in open_cuts if value not in cut]
            search(chosen | {value}, cost + price[value], rest)
            tried.add(value)

    search(frozenset(), 0.0, cuts)
    return best[1]


def _least_cost(cuts: list[frozenset[int]], price: list[float]) -> float:
    """Cuts that share no value need one each."""
    seen: set[int] = set()
    least = 0.0
    for cut in cuts:
        if seen.isdisjoint(cut):
            least += min(price[value] for value in cut)
            seen |= cut
    return least


def _named(rules: Rules, which: Bools | np.intp, among: Bools) -> frozenset[int]:
    named = np.atleast_2d(rules.matrix[which]).any(axis=0)
    return frozenset(np.flatnonzero(named & among).tolist())
