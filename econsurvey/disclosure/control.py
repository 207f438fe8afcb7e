"""Disclosure control of one year's tables, from sensitive cells to the audit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.disclosure.audit.bounds import Audit, audit
from econsurvey.disclosure.cells import View, build_system
from econsurvey.disclosure.covers import Covered, cover_needed
from econsurvey.disclosure.earlier import Released, beside_other_basis, beside_same_basis
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.disclosure.suppression.complements import suppress
from econsurvey.disclosure.system import CellSystem
from econsurvey.errors import DisclosureError
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.stages.mapping import Mapper, in_turn


@dataclass(frozen=True)
class Control:
    """cells: the view's CELL_KEYS and estimate, with withheld, reason, protection, and the
        audit's audit_lower and audit_upper.
    given_away: sensitive cells that earlier releases reveal, whatever this one withholds.
    """

    cells: pd.DataFrame
    given_away: int


def control_disclosure(
    view: View, rule: Rule, *, earlier: Sequence[Released] = (), mapper: Mapper = in_turn
) -> Control:
    """Choose the cells to withhold; raise DisclosureError unless the audit finds them safe."""
    cells = build_system(view, rule)
    system = cells.system
    protection = system.protection()
    for release in (release for release in earlier if release.view is None):
        system = beside_same_basis(system, cells.keys, release.cells)
    for release in earlier:
        if release.view is not None:
            system = beside_other_basis(system, cells, view, release.cells, release.view)

    withheld, audited = _suppress_and_audit(system, mapper)
    if not audited.passed:
        failures = audited.failures[~audited.failures["unavoidable"]]
        raise DisclosureError(
            f"The audit found {failures['cell'].nunique():,} cells underprotected "
            f"({', '.join(failures['kind'].unique())}), so there is no release. The estimates "
            "stand. Publish fewer levels, or report this as a fault in econsurvey."
        )

    shown = slice(len(view.estimates))
    sensitive = protection[shown] > 0
    # Stricter parameters can make a released figure sensitive; it is not printed again.
    withheld = withheld[shown] | sensitive
    reason = np.select(
        [sensitive, system.hidden[shown], withheld], ["primary", "earlier", "complementary"], ""
    )
    table = view.estimates[[*CELL_KEYS, "estimate"]].assign(
        withheld=withheld,
        reason=pd.array(reason, dtype="str"),
        protection=protection[shown],
        audit_lower=audited.lower[shown],
        audit_upper=audited.upper[shown],
    )
    known = int((sensitive & system.public[shown]).sum())
    return Control(table, known + audited.failures["cell"].nunique())


def _suppress_and_audit(system: CellSystem, mapper: Mapper) -> tuple[Bools, Audit]:
    """Repeat until no sensitive sum is hidden only by a cell that can be worked out."""
    cover = np.zeros(len(system.values))
    while True:
        covered = Covered(**vars(system), cover=cover)
        withheld = suppress(covered, mapper=mapper)
        audited = audit(covered, withheld, mapper=mapper)
        needed = cover_needed(system, withheld, audited.lower, audited.upper)
        # A cover that is still pinned once protected is among the audit's failures.
        further = (needed > 0) & (cover == 0)
        if not (audited.passed and further.any()):
            return withheld, audited
        cover = np.where(further, needed, cover)
