"""Disclosure control of one year's tables, from sensitive cells to the audit."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Ints
from econsurvey.disclosure.audit.bounds import Audit, audit, audit_sums
from econsurvey.disclosure.cells import View, build_system
from econsurvey.disclosure.differences import Differences, same
from econsurvey.disclosure.earlier import FOR_A_CORRECTION, Released, beside_release
from econsurvey.disclosure.earlier_slices import with_shared_slices
from econsurvey.disclosure.error_cells import variance_system
from econsurvey.disclosure.protections import Protections
from econsurvey.disclosure.ratios import with_ratios, without_ratios
from econsurvey.disclosure.reported import reported_release, reported_view
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.disclosure.suppression.complements import suppress
from econsurvey.disclosure.system import CellSystem
from econsurvey.disclosure.unions import Unions, sensitive_unions, with_unions
from econsurvey.errors import DisclosureError
from econsurvey.inputs.protections import WITHHOLD
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.settings.sections.publication import Cost
from econsurvey.stages.mapping import Mapper, in_turn
from econsurvey.vocabulary import counted

_CELLS_NAMED = 10
_NEARLY = 0.99
# Imputation fills a thin table with cells of one company, among which thrift can take minutes.
_PROGRAMS_WITH_IMPUTED = 150


@dataclass(frozen=True)
class Control:
    """cells: the view's CELL_KEYS and estimate, with withheld, reason, errors_withheld, protection,
        and the audit's audit_lower and audit_upper.
    given_away: how many sensitive figures earlier releases reveal, whatever this one withholds.
    findings: a row for each of those: its CELL_KEYS and `figure`, and the audit's failure.
    corrections: the CELL_KEYS and company_id of each cell withheld for the correction it shows.
    decisions: the analyst's, each with what it `matched` and how many of its cells are `withheld`.
    revised: whether any of the figures differ from those of an earlier table on the same basis.
    """

    cells: pd.DataFrame
    given_away: int
    findings: pd.DataFrame = field(default_factory=pd.DataFrame)
    corrections: pd.DataFrame = field(default_factory=pd.DataFrame)
    decisions: pd.DataFrame = field(default_factory=pd.DataFrame)
    revised: bool = False


class AuditFailure(DisclosureError):
    """The audit refused a pattern. Only `details` names the cells, which are in `findings`."""

    def __init__(self, message: str, findings: pd.DataFrame) -> None:
        super().__init__(message, findings)
        self.message, self.findings = message, findings

    def __str__(self) -> str:
        return self.message

    def details(self) -> str:
        failing = self.findings.loc[~self.findings["unavoidable"], CELL_KEYS].drop_duplicates()
        names = [" / ".join(keys) for keys in failing.head(_CELLS_NAMED).to_numpy()]
        more = [f"and {len(failing) - len(names):,} more"] * (len(failing) > len(names))
        return "\n".join([self.message, f"The cells are {'; '.join([*names, *more])}."])


@dataclass(frozen=True, repr=False)
class Knowledge:
    """All that a view and the earlier releases show or imply. `keys` names each cell.

    `alone` is the view's own system, with which `system` begins.
    """

    system: CellSystem
    keys: pd.DataFrame
    differences: list[Differences]
    alone: CellSystem


def gather(
    view: View,
    rule: Rule,
    earlier: Sequence[Released] = (),
    *,
    protections: Protections | None = None,
    cost: Cost = "value",
) -> Knowledge:
    protections, ids = protections or Protections.of_year(None), view.weights["company_id"]
    cells = build_system(view, rule, cost=cost)
    system = alone = protections.applied(cells, ids, len(view.estimates))
    keys, differences = [cells.keys.assign(figure="estimate")], []
    for release in earlier:
        system, added, found = beside_release(
            system, cells, view.weights, release, shown_corrections=protections.shown_corrections
        )
        keys += added
        differences += [found] if found else []
    return Knowledge(system, pd.concat(keys, ignore_index=True), differences, alone)


def control_disclosure(
    view: View,
    rule: Rule,
    *,
    earlier: Sequence[Released] = (),
    mapper: Mapper = in_turn,
    protections: Protections | None = None,
    cost: Cost = "value",
) -> Control:
    """Choose the cells to withhold; raise DisclosureError unless the audit finds them safe.

    Imputed values are protected as if reported, since they may lie close to the truth. But they
    are no cover, so what was reported is then protected again without them.
    """
    protections = protections or Protections.of_year(None)
    if ratios := view.settings.estimation.ratios:
        found = control_disclosure(
            without_ratios(view),
            rule,
            earlier=earlier,
            mapper=mapper,
            protections=protections.of_totals(ratios),
            cost=cost,
        )
        cells = with_ratios(found.cells, view)
        decisions = protections.outcomes(cells, view.weights["company_id"])
        return replace(found, cells=cells, decisions=decisions)
    earlier = [replace(each, view=each.view and without_ratios(each.view)) for each in earlier]
    view, earlier = with_shared_slices(view, earlier)
    control = partial(_control, rule=rule, mapper=mapper, protections=protections, cost=cost)
    if all(each is None or each.imputed is None for each in (view, *(e.view for e in earlier))):
        return control(view, earlier)
    figures = replace(view, estimates=view.estimates[[*CELL_KEYS, "estimate"]])
    first = control(figures, earlier, programs=_PROGRAMS_WITH_IMPUTED)
    reported = reported_view(view)
    second = control(
        reported,
        [reported_release(release, reported) for release in earlier],
        withheld_already=first.cells["withheld"].to_numpy(),
    )
    both = _merged(first, second)
    return replace(both, decisions=protections.outcomes(both.cells, view.weights["company_id"]))


def _merged(first: Control, second: Control) -> Control:
    """Withhold what either pass does. The `second` saw the figures less their imputed values."""
    ours, theirs = first.cells, second.cells
    imputed = ours["estimate"] - theirs["estimate"]
    primary = (ours["reason"] == "") | (
        (ours["reason"] == "complementary") & (theirs["reason"] == "primary")
    )
    cells = ours.assign(
        withheld=ours["withheld"] | theirs["withheld"],
        reason=ours["reason"].mask(primary, theirs["reason"]),
        errors_withheld=theirs["errors_withheld"] & ~ours["withheld"],
        protection=np.maximum(ours["protection"], theirs["protection"]),
        **{
            bound: (theirs[bound] + imputed).where(primary, ours[bound])
            for bound in ("audit_lower", "audit_upper")
        },
    )
    findings = pd.concat([first.findings, second.findings], ignore_index=True)
    findings = findings.drop_duplicates([*CELL_KEYS, "figure", "kind"], ignore_index=True)
    return replace(
        first,
        cells=cells,
        given_away=len(findings[CELL_KEYS].drop_duplicates()),
        findings=findings,
        corrections=pd.concat([first.corrections, second.corrections]).drop_duplicates(
            ignore_index=True
        ),
    )


def _control(
    view: View,
    earlier: Sequence[Released],
    *,
    rule: Rule,
    mapper: Mapper,
    protections: Protections,
    cost: Cost,
    withheld_already: Bools | None = None,
    programs: float = np.inf,
) -> Control:
    known = gather(view, rule, earlier, protections=protections, cost=cost)
    system, shown = known.system, slice(len(view.estimates))
    if withheld_already is not None:
        free = np.pad(withheld_already, (0, len(system.values) - len(withheld_already)))
        free &= ~system.public
        system = replace(system, hidden=system.hidden | free, costs=system.costs * ~free)
    withheld, audited = _suppress_and_audit(system, mapper, programs)
    protection = system.sensitivity()[shown]
    sensitive = protection > 0
    findings = _findings(
        system, known.keys, audited, np.flatnonzero(sensitive & system.public[shown])
    )
    _require_passed(findings)

    # A complement that can be worked out hides nothing, and printing it tells nothing.
    idle = (audited.upper == audited.lower) & ~system.hidden
    # Stricter parameters can make a released figure sensitive; it is not printed again.
    withheld = (withheld & ~idle)[shown] | sensitive
    errors_withheld, known_errors = _control_errors(known, view, withheld, earlier, mapper)
    findings = pd.concat([findings, known_errors], ignore_index=True)
    corrections = _corrections(known, withheld)
    reasons = {
        "analyst": sensitive & protections.cells(WITHHOLD, view.estimates),
        "primary": sensitive,
        FOR_A_CORRECTION: np.isin(np.arange(len(withheld)), corrections.index),
        "earlier": known.system.hidden[shown],
        "complementary": withheld,
    }
    table = view.estimates[[*CELL_KEYS, "estimate"]].assign(
        withheld=withheld,
        reason=pd.array(np.select(list(reasons.values()), list(reasons), ""), dtype="str"),
        errors_withheld=errors_withheld,
        protection=protection,
        audit_lower=np.where(withheld, audited.lower[shown], np.nan),
        audit_upper=np.where(withheld, audited.upper[shown], np.nan),
    )
    given_away = len(findings[CELL_KEYS].drop_duplicates())
    decisions = protections.outcomes(table, view.weights["company_id"])
    revised = any(each.same_basis and _is_revised(each, view) for each in earlier)
    corrections = corrections.reset_index(drop=True)
    return Control(table, given_away, findings, corrections, decisions, revised)


def _is_revised(release: Released, view: View) -> bool:
    if release.view is None:
        return False
    both = release.view.estimates.merge(view.estimates, on=CELL_KEYS)
    return not same(both["estimate_x"].to_numpy(), both["estimate_y"].to_numpy()).all()


def _require_passed(findings: pd.DataFrame) -> None:
    if len(failures := findings[~findings["unavoidable"]]):
        cells = counted(len(failures[CELL_KEYS].drop_duplicates()), "cell")
        raise AuditFailure(
            f"The audit found {cells} underprotected ({', '.join(failures['kind'].unique())}), "
            "so there is no release. The estimates stand.",
            findings,
        )


def _control_errors(
    known: Knowledge, view: View, withheld: Bools, earlier: Sequence[Released], mapper: Mapper
) -> tuple[Bools, pd.DataFrame]:
    """Return the printed cells whose errors are withheld, and what the audit finds of them."""
    if "se" not in view.estimates:
        return np.zeros_like(withheld), pd.DataFrame()
    tables, shown = [release.with_errors() for release in earlier], slice(len(withheld))
    system, barred = variance_system(known.alone, view.estimates, withheld, tables)
    chosen = suppress(system, mapper=mapper)
    audited = audit(system, chosen, mapper=mapper, bounds=False)
    keys = known.keys.assign(figure="variance")
    public = np.flatnonzero((system.sensitivity() > 0) & system.public)
    _require_passed(_findings(system, keys, audited, public))

    # Variances add up only roughly, so a total's may be too small to give all the room asked.
    # That much of a shortfall is not the doing of earlier releases, and gives nothing away.
    short = audited.failures if earlier else audited.failures[:0]
    if len(short):
        alone = variance_system(known.alone, view.estimates, withheld, [])[0]
        failing = np.isin(np.arange(len(alone.values)), short["cell"])
        alone = replace(alone, needs=alone.sensitivity() * failing)
        anyway = audit(alone, ~alone.public, mapper=mapper, bounds=False).failures
        room = short["cell"].map(anyway.groupby("cell")["found"].min())
        short = short[~(short["found"] >= _NEARLY * room)]
    findings = _findings(system, keys, replace(audited, failures=short), public)
    return barred | (chosen & ~system.hidden)[shown], findings


def _suppress_and_audit(
    system: CellSystem, mapper: Mapper, programs: float = np.inf
) -> tuple[Bools, Audit]:
    """Complements form new sums, so protect those that the audit finds until it finds none."""

    def protect(system: CellSystem, unions: Unions) -> Bools:
        chosen = suppress(with_unions(system, unions), mapper=mapper, programs=programs)
        return chosen[: len(system.values)]

    required = (system.hidden | (system.protection() > 0)) & ~system.public
    withheld = protect(system, sensitive_unions(system, required))
    sums = audit_sums(system, withheld, mapper=mapper)
    while len(sums.mendable.needs):
        # Withholding more keeps every cell as safe as it was.
        settled = replace(system, hidden=withheld, needs=system.sensitivity() * system.public)
        further = protect(settled, sums.mendable) & ~withheld
        if not further.any():
            break
        withheld = withheld | further
        sums = audit_sums(system, withheld, mapper=mapper, cleared=sums.cleared)
    return withheld, audit(system, withheld, mapper=mapper, sums=sums)


def _findings(
    system: CellSystem, keys: pd.DataFrame, audited: Audit, already_public: Ints
) -> pd.DataFrame:
    needed = system.sensitivity()[already_public]
    public = {"kind": "published", "needed": needed, "found": 0.0, "unavoidable": True}
    failures = pd.concat([audited.failures, pd.DataFrame({"cell": already_public, **public})])
    failures = failures.sort_values(["unavoidable", "cell", "found"])
    return keys.join(
        failures.drop_duplicates(["cell", "kind"]).set_index("cell"), how="right"
    ).reset_index(drop=True)


def _corrections(known: Knowledge, withheld: Bools) -> pd.DataFrame:
    """Return the printed cells that are withheld for a correction, indexed by their positions."""
    safe_alone = withheld & (known.system.protection()[: len(withheld)] == 0)
    pairs = {
        (cell, company)
        for found in known.differences
        for cell, company in zip(found.cells.tolist(), found.companies, strict=True)
        if cell < len(withheld) and safe_alone[cell]
    }
    cells, companies = [c for c, _ in sorted(pairs)], [c for _, c in sorted(pairs)]
    return known.keys[CELL_KEYS].take(cells).assign(company_id=pd.array(companies, dtype="str"))
