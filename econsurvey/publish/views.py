"""The tables that a revision shows, of its own year and of the year before."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from econsurvey.disclosure.cells import View
from econsurvey.disclosure.differences import same
from econsurvey.disclosure.earlier import Released
from econsurvey.disclosure.protections import Protections
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.settings import Settings
from econsurvey.stages.change.prior_slices import with_slices_of
from econsurvey.stages.change.restatement import on_this_basis
from econsurvey.store.files import sha256
from econsurvey.store.manifest import Manifest
from econsurvey.store.releases import name_of, released_beside, rule_of, why_unfit, years_shown
from econsurvey.store.revisions import Store
from econsurvey.store.tables import StoredTable

_FIGURES = [*CELL_KEYS, "estimate"]
_WEIGHTS = ["company_id", "segment", "cell", "response", "final_weight"]


@dataclass(frozen=True)
class Shown:
    """One `year` as the revision `manifest` shows it."""

    store: Store
    manifest: Manifest
    year: int

    @property
    def origin(self) -> Manifest:
        """The revision whose responses and weights the figures come from."""
        if self.year == self.manifest.year:
            return self.manifest
        return self.store.revision(self.year, self._comparison["revision"])

    @property
    def restated(self) -> bool:
        return self.year != self.manifest.year and bool(self._comparison["restated"])

    @property
    def settings(self) -> Settings:
        own = Settings.model_validate(self.origin.settings)
        if self.year == self.manifest.year:
            return own
        adapt = on_this_basis if self.restated else with_slices_of
        return adapt(own, Settings.model_validate(self.manifest.settings))

    @property
    def basis(self) -> str:
        """A hash that is equal for two tables only if their cells mean the same."""
        settings = self.settings
        shape = settings.estimation.model_dump(
            include={"items", "totals", "item_sectors", "levels", "geography_levels"}
        )
        classified_by = self.manifest if self.restated else self.origin
        industries = self._table(classified_by, "industry_map").read(["naics", "industry"])
        # Two restatements can place a company differently, so each is a basis of its own.
        moved = self.manifest.stages["changes"].tables["restated_amounts"] if self.restated else []
        parts = [
            shape,
            sorted(settings.design.direct_states),
            industries.to_numpy().tolist(),
            [file.sha256 for file in moved],
        ]
        if settings.classification.system != "naics" or not settings.places.is_us:
            rows = settings.classification.rows or []
            parts += [[row[:2] for row in rows], settings.published_areas]
        return sha256(json.dumps(parts, sort_keys=True).encode())

    def view(self) -> View:
        origin = self.origin
        holder, prefix = (self.manifest, "restated_") if self.restated else (origin, "")
        imputed = holder.stage_with(name := f"{prefix}imputed_values") and self._table(holder, name)
        name = "prior_" * (self.year != self.manifest.year) + "company_classes"
        classes = self.manifest.stage_with(name) and self._table(self.manifest, name)
        return View(
            estimates=self._estimates().read(),
            amounts=self._table(holder, f"{prefix}amounts").read(),
            weights=self._table(origin, "weights").read(_WEIGHTS),
            settings=self.settings,
            imputed=imputed.read() if imputed and imputed.rows else None,
            classes=classes.read() if classes else None,
        )

    def as_released(self, *, beside: "Shown") -> Released:
        cells = self._table(self.manifest, "suppression").read()
        same_basis = self.basis == beside.basis
        unrevised = same_basis and self._estimates().read(_FIGURES).equals(
            beside._estimates().read(_FIGURES)
        )
        view = None if unrevised else self.view()
        return Released(cells[cells["year"] == self.year], view, same_basis)

    def earlier_tables(self, beside: Sequence[Manifest]) -> list[Released]:
        """Return this year as each of the revisions `beside` shows it."""
        others = [Shown(self.store, m, self.year) for m in beside if self.year in years_shown(m)]
        shown = [
            (other.manifest.stages["publish"].facts["audited_beside"], other._corrections_in(self))
            for other in others
            if other.manifest.released
        ]
        return [
            replace(
                other.as_released(beside=self),
                shown_corrections=frozenset().union(
                    *(ids for before, ids in shown if name_of(other.manifest) in before)
                ),
            )
            for other in others
        ]

    def _corrections_in(self, later: "Shown") -> set[str]:
        """Return the companies whose corrections this release showed, and `later` repeats."""
        if "protections" not in self.manifest.stages["publish"].tables:
            return set()
        rows = self._table(self.manifest, "protections").read()
        companies = Protections(rows[rows["year"] == self.year]).shown_corrections
        if not companies:
            return set()
        then, now = (each._reported_by(companies) for each in (self, later))
        items = then.columns.intersection(now.columns)
        repeated = same(then[items].to_numpy(), now[items].to_numpy()).all(axis=1)
        return set(then.index[np.flatnonzero(repeated)])

    def _reported_by(self, companies: set[str]) -> pd.DataFrame:
        items = Settings.model_validate(self.origin.settings).estimation.items
        amounts = self._table(self.origin, "amounts").read(["company_id", *items])
        own = amounts[amounts["company_id"].isin(list(companies))]
        return own.groupby("company_id").sum().reindex(sorted(companies), fill_value=0)

    def _estimates(self) -> StoredTable:
        name = "estimates" if self.year == self.manifest.year else "prior_estimates"
        return self._table(self.manifest, name)

    @property
    def _comparison(self) -> dict[str, int]:
        comparison: dict[str, int] = self.manifest.stages["changes"].facts["prior"]
        return comparison

    def _table(self, manifest: Manifest, name: str) -> StoredTable:
        record = manifest.stage_with(name)
        if record is None:
            raise KeyError(name)
        return self.store.output(record)[name]


def audited_beside(store: Store, manifest: Manifest, *, decisions: str = "") -> list[Manifest]:
    """Return what has been released, and last year's draft, which may yet be.

    `decisions` is the digest of ours for last year. A draft counts only if it was made under the
    same decisions and rules, and could still be released: what any other prints is not public.
    """
    beside = released_beside(store, manifest)
    if "changes" in manifest.stages:
        prior = Shown(store, manifest, manifest.year - 1).origin
        draft = prior.stages.get("publish")
        if draft and not prior.released and decisions == draft.facts.get("decisions", ""):
            theirs, ours = (rule_of(each) for each in (prior, manifest))
            if not (ours.laxer_than(theirs) or why_unfit(store, prior, ours)):
                beside.append(prior)
    return beside
