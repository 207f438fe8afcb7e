"""Secondary suppression: withhold further cells, so that no sensitive one can be worked out.

The heuristic is sequential: protect each cell in turn as cheaply as possible, then try to publish
each complement again. See docs/methods/disclosure.md.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from econsurvey.arrays import Bools, Floats
from econsurvey.disclosure.suppression.moves import Mover
from econsurvey.disclosure.suppression.parts import NOBODY, Part, split
from econsurvey.disclosure.suppression.sums import Sums
from econsurvey.disclosure.system import CellSystem
from econsurvey.stages.mapping import Mapper, in_turn

# Aim a little past the protection, so that a solver's rounding cannot fail the audit.
_MARGIN = 1e-6


def suppress(system: CellSystem, *, mapper: Mapper = in_turn, programs: float = np.inf) -> Bools:
    """Return the cells to withhold: hidden ones, sensitive ones and complements; no public one.

    1. Each sensitive cell can move up and down by its protection, though not below zero unless
       signed, by changing withheld cells only.
    2. That still holds for a company that knows the cells to which it alone contributes, except
       for cells in which it is the largest.
    3. The withheld parts of a published total do not add up to a sensitive sum.

    Where public cells make a demand impossible, the cell gets what protection can be had, and it
    is left to the audit to say so. In each part, the search for a cheaper pattern ends once it has
    taken this many linear `programs`.
    """
    protection = system.protection()
    withheld = (system.hidden | (protection > 0)) & ~system.public
    if withheld.any():
        parts = split(system, protection, withheld)
        for part, chosen in zip(
            parts, mapper(partial(_suppress_part, programs=programs), parts), strict=True
        ):
            withheld[part.cells] = chosen
    return withheld


def _suppress_part(part: Part, programs: float) -> Bools:
    pattern = _Pattern(part)
    pattern.protect()
    pattern.programs_left = programs
    pattern.improve(exchange=False)
    if pattern.improve(exchange=True):
        pattern.improve(exchange=False)
    return pattern.withheld


class _Demand(NamedTuple):
    """A sensitive cell must be able to move by `shift`."""

    cell: int
    shift: float


@dataclass(frozen=True)
class _Witness:
    """The complements that a change relies on, and the insiders who could rule it out."""

    complements: frozenset[int]
    insiders: frozenset[int]


class _Pattern:
    """The withheld cells of one part, with the witnesses that prove each demand met."""

    def __init__(self, part: Part) -> None:
        self.withheld, self.programs_left = part.required.copy(), np.inf
        self._part, self._mover, self._sums = part, Mover(part), Sums(part)
        self._complements: set[int] = set()
        self._witnesses: defaultdict[_Demand, list[_Witness]] = defaultdict(list)
        self._dependents: defaultdict[int, set[_Demand]] = defaultdict(set)
        # What public cells put out of reach: the lesser shift against an insider, and relations.
        self._lowered: dict[tuple[_Demand, int], float] = {}
        self._hopeless: set[int] = set()
        self._rise = part.protection * (1 + _MARGIN)
        self._fall = np.minimum(self._rise, part.room)

    def protect(self) -> None:
        """Meet every demand, the largest first, since its complements often serve the others."""
        anything = np.ones_like(self.withheld)
        sensitive = np.flatnonzero(self._rise)
        for cell in sensitive[np.argsort(-self._rise[sensitive], kind="stable")].tolist():
            for shift in (self._rise[cell], -self._fall[cell]):
                if shift:
                    self._meet(_Demand(cell, shift), anything, np.inf)
        self._hide_sums(list(range(len(self._part.excused))), anything, np.inf)

    def improve(self, *, exchange: bool) -> bool:
        """Publish each complement that is needless or, with `exchange`, has cheaper substitutes."""
        costs = self._part.costs
        dearest_first = sorted(self._complements, key=lambda cell: (-costs[cell], cell))
        released = [self._release(cell, exchange=exchange) for cell in dearest_first]
        return any(released)

    def _release(self, cell: int, *, exchange: bool) -> bool:
        before = self.withheld.copy(), self._complements.copy()
        limit = self._loss() - 1e-9 * self._part.costs[cell] if exchange else np.inf
        allowed = self.withheld | (exchange & (self._part.costs < self._part.costs[cell]))
        allowed[cell] = self.withheld[cell] = False
        self._complements.remove(cell)
        demands = sorted(self._dependents[cell], key=lambda demand: (-abs(demand.shift), demand))
        if all(self._meet(demand, allowed, limit) for demand in demands):
            touched = [cell, *sorted(self._complements - before[1])]
            relations = [row for each in touched for row in self._mover.relations_of(each)]
            if self._hide_sums(relations, allowed, limit):
                return True
        # The earlier proofs hold again, and `_dependents` never forgets them.
        self.withheld, self._complements = before
        return False

    def _meet(self, demand: _Demand, allowed: Bools, limit: float) -> bool:
        """Meet a demand against everyone, with `allowed` cells and a loss under `limit`.

        Only an insider who can rule out every witness so far calls for another.
        """
        exempt = {int(self._part.leaders[demand.cell]), NOBODY}
        witness = self._witness(demand, NOBODY, allowed, limit)
        if witness is None:
            return False
        proof = [witness]
        insiders = witness.insiders - exempt
        while insiders:
            insider = min(insiders)
            witness = self._witness(demand, insider, allowed, limit)
            if witness is None:
                return False
            proof.append(witness)
            # A witness of a lesser shift answers only the insider it was made for.
            lowered = (demand, insider) in self._lowered
            insiders = insiders - {insider} if lowered else insiders & witness.insiders
        for witness in proof:
            for cell in witness.complements:
                self._dependents[cell].add(demand)
        return True

    def _witness(
        self, demand: _Demand, insider: int, allowed: Bools, limit: float
    ) -> _Witness | None:
        for known in self._witnesses[demand]:
            if insider not in known.insiders and known.complements <= self._complements:
                return known
        against_anyone = self._lowered.get((demand, NOBODY), demand.shift)
        shift = self._lowered.get((demand, insider), against_anyone)
        if shift == 0:
            return _Witness(frozenset(), frozenset())
        usable = allowed if insider == NOBODY else allowed & (self._part.owners != insider)
        change = self._mover.quick(demand.cell, shift, usable & self.withheld)
        if change is None and self.programs_left > 0:
            self.programs_left -= 1
            change = self._mover.cheapest(demand.cell, shift, usable, self.withheld)
        if change is None and allowed.all():
            # Every cell was on offer, so the demand is impossible: settle for what can be had.
            if shift := self._mover.reach(demand.cell, shift, usable):
                change = self._mover.cheapest(demand.cell, shift, usable, self.withheld)
            if change is None:
                shift, change = 0, np.zeros(len(usable))
            self._lowered[demand, insider] = shift
        if change is None:
            return None
        witness = self._record(change)
        if not witness.complements <= self._complements:
            self._withhold(list(witness.complements))
            if self._loss() >= limit:
                return None
        return witness

    def _record(self, change: Floats) -> _Witness:
        """File a change under every demand that some multiple of it meets."""
        part = self._part
        cells = np.flatnonzero(change)
        steps = change[cells]
        witness = _Witness(
            frozenset(cells[~part.required[cells]].tolist()),
            frozenset(part.owners[cells].tolist()) - {NOBODY},
        )
        multiples = part.room[cells] / abs(steps) * (1 + 1e-9)
        forward = multiples[steps < 0].min(initial=np.inf)
        backward = multiples[steps > 0].min(initial=np.inf)
        # A step far smaller than the others may be only the solver's rounding.
        sound = (self._rise[cells] > 0) & (abs(steps) > 1e-3 * abs(steps).max(initial=0))
        for cell, step in zip(cells[sound].tolist(), steps[sound].tolist(), strict=True):
            up, down = (forward, backward) if step > 0 else (backward, forward)
            if up * abs(step) >= self._rise[cell]:
                self._witnesses[_Demand(cell, self._rise[cell])].append(witness)
            if down * abs(step) >= self._fall[cell]:
                self._witnesses[_Demand(cell, -self._fall[cell])].append(witness)
        return witness

    def _hide_sums(self, relations: list[int], allowed: Bools, limit: float) -> bool:
        while relations:
            relation = relations.pop()
            if relation in self._hopeless or not self._sums.exposed(relation, self.withheld):
                continue
            cells = self._sums.cover(relation, self.withheld, allowed)
            if cells is None:
                if not allowed.all():
                    return False
                self._hopeless.add(relation)
                continue
            self._withhold(cells)
            if self._loss() >= limit:
                return False
            relations += [row for cell in cells for row in self._mover.relations_of(cell)]
        return True

    def _withhold(self, cells: list[int]) -> None:
        self.withheld[cells] = True
        self._complements.update(cells)

    def _loss(self) -> float:
        return float(self._part.costs[self.withheld & ~self._part.required].sum())
