"""From a stored revision to its release and the files of its draft."""

from collections.abc import Callable, Mapping

import pandas as pd

from econsurvey.publish.compose import compose_release
from econsurvey.publish.facts import methodology_facts
from econsurvey.publish.pages.report import report_page
from econsurvey.publish.pages.review import review_page
from econsurvey.publish.release import Release
from econsurvey.publish.tidy import tidy_files
from econsurvey.publish.views import Shown
from econsurvey.publish.workbook import workbook
from econsurvey.settings import Settings
from econsurvey.store.manifest import Manifest
from econsurvey.store.reading import read_table
from econsurvey.store.releases import (
    PUBLIC_FOLDER,
    REPORT,
    REVIEW,
)
from econsurvey.store.revisions import Store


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
