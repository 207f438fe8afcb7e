"""The `publish` stage: from a revision to its release and the files of its draft."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from econsurvey.disclosure.cells import View
from econsurvey.disclosure.control import AuditFailure, Control, control_disclosure
from econsurvey.disclosure.protections import Protections, refuse_unmatched
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.inputs.protections import PUBLISH, SHOW_CORRECTION, digest
from econsurvey.methods.estimation.totals import CELL_KEYS, nation_of
from econsurvey.methods.matching import row_kinds
from econsurvey.publish.compose import compose_release
from econsurvey.publish.facts import methodology_facts
from econsurvey.publish.imprint import left_over
from econsurvey.publish.layout import release_tables
from econsurvey.publish.pages.report import report_page
from econsurvey.publish.pages.review import review_page
from econsurvey.publish.release import Release
from econsurvey.publish.series import released_totals
from econsurvey.publish.tidy import tidy_files
from econsurvey.publish.views import Shown, audited_beside
from econsurvey.publish.withheld_errors import ERRORS_WITHHELD, without_errors
from econsurvey.publish.workbook import workbook
from econsurvey.settings import Settings
from econsurvey.stages.work import Work
from econsurvey.store.files import sha256
from econsurvey.store.manifest import Manifest
from econsurvey.store.reading import read_table
from econsurvey.store.releases import (
    PUBLIC_FOLDER,
    REPORT,
    REVIEW,
    name_of,
    released_beside,
    years_shown,
)
from econsurvey.store.revisions import Store
from econsurvey.vocabulary import counted


@dataclass(frozen=True)
class Draft:
    """`files` are by their paths: the public ones in `release/`, and the confidential review."""

    release: Release
    suppression: pd.DataFrame
    files: dict[str, bytes]
    warnings: list[str]
    summary: str


def draft_release(
    work: Work,
    store: Store,
    manifest: Manifest,
    *,
    naics: pd.DataFrame | None = None,
    protections: pd.DataFrame | None = None,
) -> Draft:
    """Withhold what could reveal a company, audit that, and write the tables and the report."""
    decided = {year: Protections.of_year(protections, year) for year in years_shown(manifest)}
    last_years = Protections.of_year(protections, manifest.year - 1)
    beside = audited_beside(store, manifest, decisions=last_years.digest)
    views = {year: Shown(store, manifest, year).view() for year in decided}
    refuse_unmatched(decided, views)
    controls = {
        year: _control(work, Shown(store, manifest, year), views[year], beside, decided[year])
        for year in decided
    }
    years = [control.cells.assign(year=year) for year, control in controls.items()]
    tables = {
        "suppression": pd.concat(years, ignore_index=True),
        "corrections": _by_year({year: c.corrections for year, c in controls.items()}),
        "audit_findings": _by_year({year: c.findings for year, c in controls.items()}),
        "protections": _by_year({year: c.decisions for year, c in controls.items()}),
    }
    warnings = [text for year, control in controls.items() for text in _warnings(year, control)]
    warnings += left_over(work.settings.publish, manifest.year, [m for m in beside if m.released])
    suppression = tables["suppression"]
    titles = {} if naics is None else dict(naics[["code", "title"]].to_numpy().tolist())
    release = release_of(store, manifest, work.settings, years, naics_titles=titles)
    work.check("release", release, suppression)
    files = documents_of(store, manifest, release, suppression, tables=tables, warnings=warnings)
    work.save(published=release.cells, **tables)
    work.facts.update(
        audited_beside=list(map(name_of, beside)),
        warnings=warnings,
        edition=release.imprint.edition,
        words=sha256(json.dumps(dict(release.words.texts), sort_keys=True).encode()),
        protections=digest(protections),
        decisions=decided[manifest.year].digest,
    )
    summary = (
        f"{years[0]['withheld'].sum():,} of {len(years[0]):,} cells withheld; the audit passed"
    )
    return Draft(release, suppression, files, warnings, summary)


def _control(
    work: Work, shown: Shown, view: View, beside: list[Manifest], protections: Protections
) -> Control:
    try:
        return control_disclosure(
            view,
            Rule.of(work.settings.disclosure),
            earlier=shown.earlier_tables(beside),
            mapper=partial(work.map, step=f"protecting {shown.year}"),
            protections=protections,
            cost=work.settings.disclosure.cost,
        )
    except AuditFailure as failure:
        findings = failure.findings.assign(year=shown.year)
        raise AuditFailure(f"{shown.year}: {failure}", findings) from None


def _by_year(tables: dict[int, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([t.assign(year=year) for year, t in tables.items()], ignore_index=True)


def _warnings(year: int, control: Control) -> Iterator[str]:
    nation = nation_of(control.cells)
    if control.given_away:
        yield (
            f"Earlier tables of {year} give away {counted(control.given_away, 'sensitive cell')}, "
            "whatever this release withholds. The confidential review names them."
        )
    kept = _national(control.cells[control.cells["reason"] == "earlier"], nation)
    if control.revised and kept:
        yield (
            f"The revised figures of {year} leave out {counted(kept, 'national total')} that an "
            "earlier table withheld. Printing them could reveal what that table protected."
        )
    if len(shown := control.corrections):
        among = ", national totals among them" if _national(shown, nation) else ""
        yield (
            f"Beside the released figures of {year}, "
            f"{counted(len(shown[CELL_KEYS].drop_duplicates()), 'revised cell')} would show one "
            f"company's correction or late report{among}. "
            "They are withheld, and the confidential review names the companies. To print them, "
            f"give each a `{SHOW_CORRECTION}` row in the input `protections`, and draft again."
        )
    preferred = control.decisions[control.decisions["action"] == PUBLISH]
    if overruled := int(preferred["withheld"].sum()):
        yield (
            f"Safety requires withholding {counted(overruled, 'cell')} of {year} that the input "
            "`protections` prefers to publish."
        )


def _national(cells: pd.DataFrame, nation: str) -> int:
    return int(((cells["level"] == "total") & (cells["geography"] == nation)).sum())


def failure_review(store: Store, manifest: Manifest, findings: pd.DataFrame) -> str:
    """Return the confidential review of a revision whose audit failed."""
    return review_page(
        manifest,
        _reader(store, manifest, audit_findings=findings),
        read_prior=_prior_reader(store, manifest),
        key_item=Settings.model_validate(manifest.settings).estimation.key,
        warnings=["The audit failed, so there is no release."],
    )


def release_of(
    store: Store,
    manifest: Manifest,
    settings: Settings,
    years: list[pd.DataFrame],
    *,
    naics_titles: Mapping[str, str],
) -> Release:
    """`years` holds the cells of each year shown, newest first, with those `withheld` marked."""
    read, compared = _reader(store, manifest), manifest.stages.get("changes")
    industries = read("industry_map")
    amounts = [
        read("amounts"),
        *([read("restated_amounts")] if manifest.stage_with("restated_amounts") else []),
    ]
    codes = read("codes")
    places = [each[codes.columns].take(row_kinds(each[codes.columns])[1]) for each in amounts]
    estimates = [
        without_errors(read(name), ERRORS_WITHHELD, cells)
        for name, cells in zip(("estimates", "prior_estimates"), years, strict=False)
    ]
    release = compose_release(
        settings,
        year=manifest.year,
        revision=manifest.revision,
        estimates=estimates[0],
        withheld=years[0]["withheld"].to_numpy(),
        prior_estimates=estimates[1] if compared else None,
        prior_withheld=years[1]["withheld"].to_numpy() if compared else None,
        changes=without_errors(read("changes"), "not_tested", *years) if compared else None,
        restated=bool(compared and compared.facts["prior"]["restated"]),
        industry_titles=dict(zip(industries["industry"], industries["title"], strict=True)),
        naics_titles=naics_titles,
        places=pd.concat([codes, *places]).dropna(subset="sector").drop_duplicates(),
        facts=methodology_facts(manifest, read),
        # If one goes out after this draft is made, `release` refuses the draft as unaudited.
        revised=any(other.year == manifest.year for other in released_beside(store, manifest)),
    )
    return replace(release, history=released_totals(store, manifest))


def documents_of(
    store: Store,
    manifest: Manifest,
    release: Release,
    suppression: pd.DataFrame,
    *,
    tables: Mapping[str, pd.DataFrame] | None = None,
    warnings: Sequence[str] = (),
) -> dict[str, bytes]:
    """Return the public files and the confidential review, by their paths in the draft."""
    review = review_page(
        manifest,
        _reader(store, manifest, **{**(tables or {}), "suppression": suppression}),
        read_prior=_prior_reader(store, manifest),
        key_item=release.key_item,
        warnings=warnings,
    )
    printed = release_tables(release)
    return {
        REPORT: report_page(release, printed).encode(),
        f"{PUBLIC_FOLDER}/tables.xlsx": workbook(release, printed),
        **{f"{PUBLIC_FOLDER}/{name}": data for name, data in tidy_files(release).items()},
        REVIEW: review.encode(),
    }


def _prior_reader(store: Store, manifest: Manifest) -> Callable[[str], pd.DataFrame] | None:
    if "changes" not in manifest.stages:
        return None
    return _reader(store, Shown(store, manifest, manifest.year - 1).origin)


def _reader(
    store: Store, manifest: Manifest, **unsaved: pd.DataFrame
) -> Callable[[str], pd.DataFrame]:
    def read(name: str) -> pd.DataFrame:
        if name in unsaved:
            return unsaved[name]
        return read_table(
            store, manifest.year, name, revision=manifest.revision, as_stored=True
        ).data

    return read
