"""The `publish` stage: from a revision to its release and the files of its draft."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import pandas as pd

from econsurvey.disclosure.control import control_disclosure
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.publish.compose import compose_release
from econsurvey.publish.facts import methodology_facts
from econsurvey.publish.pages.report import report_page
from econsurvey.publish.pages.review import review_page
from econsurvey.publish.release import Release
from econsurvey.publish.tidy import tidy_files
from econsurvey.publish.views import Shown, audited_beside
from econsurvey.publish.workbook import workbook
from econsurvey.settings import Settings
from econsurvey.stages.work import Work
from econsurvey.store.manifest import Manifest
from econsurvey.store.reading import read_table
from econsurvey.store.releases import (
    PUBLIC_FOLDER,
    REPORT,
    REVIEW,
    name_of,
    years_shown,
)
from econsurvey.store.revisions import Store


@dataclass(frozen=True)
class Draft:
    """`files` are by their paths: the public ones in `release/`, and the confidential review."""

    release: Release
    suppression: pd.DataFrame
    files: dict[str, bytes]
    warnings: list[str]
    summary: str


def draft_release(
    work: Work, store: Store, manifest: Manifest, *, naics: pd.DataFrame | None = None
) -> Draft:
    """Withhold what could reveal a company, audit that, and write the tables and the report."""
    beside, years, warnings = audited_beside(store, manifest), [], []
    for year in years_shown(manifest):
        shown = Shown(store, manifest, year)
        earlier = [
            Shown(store, other, year).as_released(beside=shown)
            for other in beside
            if year in years_shown(other)
        ]
        control = control_disclosure(
            shown.view(),
            Rule(**work.settings.disclosure.model_dump()),
            earlier=earlier,
            mapper=partial(work.map, step=f"protecting {year}"),
        )
        years.append(control.cells.assign(year=year))
        if control.given_away:
            warnings.append(
                f"Earlier tables of {year} give away {control.given_away:,} sensitive cells, "
                "whatever this release withholds."
            )
    suppression = pd.concat(years, ignore_index=True)
    titles = {} if naics is None else dict(naics[["code", "title"]].to_numpy().tolist())
    release = release_of(store, manifest, work.settings, years, naics_titles=titles)
    work.check("release", release, suppression)
    files = documents_of(store, manifest, release, suppression)
    work.save(published=release.cells, suppression=suppression)
    work.facts["audited_beside"] = list(map(name_of, beside))
    summary = (
        f"{years[0]['withheld'].sum():,} of {len(years[0]):,} cells withheld; the audit passed"
    )
    return Draft(release, suppression, files, warnings, summary)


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
    return compose_release(
        settings,
        year=manifest.year,
        revision=manifest.revision,
        estimates=read("estimates"),
        withheld=years[0]["withheld"].to_numpy(),
        prior_estimates=read("prior_estimates") if compared else None,
        prior_withheld=years[1]["withheld"].to_numpy() if compared else None,
        changes=read("changes") if compared else None,
        restated=bool(compared and compared.facts["prior"]["restated"]),
        industry_titles=dict(zip(industries["industry"], industries["title"], strict=True)),
        naics_titles=naics_titles,
        places=pd.concat(
            [codes, *(a[codes.columns].dropna(subset="sector") for a in amounts)]
        ).drop_duplicates(),
        facts=methodology_facts(manifest, read),
    )


def documents_of(
    store: Store, manifest: Manifest, release: Release, suppression: pd.DataFrame
) -> dict[str, bytes]:
    """Return the public files and the confidential review, by their paths in the draft."""
    read, read_prior = _reader(store, manifest, suppression=suppression), None
    if release.prior is not None:
        read_prior = _reader(store, Shown(store, manifest, manifest.year - 1).origin)
    review = review_page(manifest, read, read_prior=read_prior, key_item=release.key_item)
    return {
        REPORT: report_page(release).encode(),
        f"{PUBLIC_FOLDER}/tables.xlsx": workbook(release),
        **{f"{PUBLIC_FOLDER}/{name}": data for name, data in tidy_files(release).items()},
        REVIEW: review.encode(),
    }


def _reader(
    store: Store, manifest: Manifest, **unsaved: pd.DataFrame
) -> Callable[[str], pd.DataFrame]:
    def read(name: str) -> pd.DataFrame:
        if name in unsaved:
            return unsaved[name]
        return read_table(store, manifest.year, name, revision=manifest.revision).data

    return read
