"""The `publish` stage: an audited draft of the release, made once a revision is current."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from econsurvey.disclosure.control import control_disclosure
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.publish.compose import compose_release
from econsurvey.publish.facts import methodology_facts
from econsurvey.publish.release import Release
from econsurvey.publish.report import report_page
from econsurvey.publish.review import review_page
from econsurvey.publish.tidy import tidy_files
from econsurvey.publish.workbook import workbook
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
from econsurvey.store.views import Shown
from schemas.publication import check_release
from tasks.stage import Reads, Work, stage

# A release names its revision, so no other revision can reuse it.
READS = Reads(settings=("revision", "disclosure", "publish"), inputs=("naics",))


@stage("publish", READS)
def draft_release(work: Work) -> str:
    """Withhold what could reveal a company, audit that, and write the tables and the report."""
    run = work.run
    manifest = run.store.revision(run.year, run.draft.revision)
    beside = _beside(run.store, manifest)
    years = [
        _control(work, Shown(run.store, manifest, year), beside) for year in years_shown(manifest)
    ]
    suppression = pd.concat(years, ignore_index=True)

    read = _reader(run.store, manifest, suppression=suppression)
    release = _compose(work, manifest, read, years)
    check_release(release, suppression)
    read_prior = None
    if release.prior is not None:
        read_prior = _reader(run.store, Shown(run.store, manifest, run.year - 1).origin)
    documents = {
        REPORT: report_page(release).encode(),
        f"{PUBLIC_FOLDER}/tables.xlsx": workbook(release),
        **{f"{PUBLIC_FOLDER}/{name}": data for name, data in tidy_files(release).items()},
        REVIEW: review_page(
            manifest, read, read_prior=read_prior, key_item=release.key_item
        ).encode(),
    }
    work.save(published=release.cells, suppression=suppression)
    work.documents = {name: work.folder.write_file(name, data) for name, data in documents.items()}
    work.facts["audited_beside"] = list(map(name_of, beside))
    return f"{years[0]['withheld'].sum():,} of {len(years[0]):,} cells withheld; the audit passed"


def _beside(store: Store, manifest: Manifest) -> list[Manifest]:
    """Return what has been released, and last year's draft, which may yet be."""
    beside = released_beside(store, manifest)
    if "changes" in manifest.stages:
        prior = Shown(store, manifest, manifest.year - 1).origin
        same_rule = prior.settings.get("disclosure") == manifest.settings["disclosure"]
        if "publish" in prior.stages and same_rule and not prior.released:
            beside.append(prior)
    return beside


def _control(work: Work, shown: Shown, beside: list[Manifest]) -> pd.DataFrame:
    earlier = [
        Shown(shown.store, other, shown.year).as_released(beside=shown)
        for other in beside
        if shown.year in years_shown(other)
    ]
    control = control_disclosure(
        shown.view(),
        Rule(**work.run.settings.disclosure.model_dump()),
        earlier=earlier,
        mapper=partial(work.map, step=f"protecting {shown.year}"),
    )
    if control.given_away:
        work.run.warn(
            f"Earlier tables of {shown.year} give away {control.given_away:,} sensitive cells, "
            "whatever this release withholds."
        )
    return control.cells.assign(year=shown.year)


def _reader(
    store: Store, manifest: Manifest, **unsaved: pd.DataFrame
) -> Callable[[str], pd.DataFrame]:
    def read(name: str) -> pd.DataFrame:
        if name in unsaved:
            return unsaved[name]
        return read_table(store, manifest.year, name, revision=manifest.revision).data

    return read


def _compose(
    work: Work, manifest: Manifest, read: Callable[[str], pd.DataFrame], years: list[pd.DataFrame]
) -> Release:
    inputs, compared = work.run.inputs, manifest.stages.get("changes")
    industries, official = read("industry_map"), {}
    if (source := inputs.source("naics")) and source.exists():
        official = dict(inputs.read("naics").table[["code", "title"]].to_numpy().tolist())
    amounts = [
        read("amounts"),
        *([read("restated_amounts")] if manifest.stage_with("restated_amounts") else []),
    ]
    codes = read("codes")
    return compose_release(
        work.run.settings,
        year=manifest.year,
        revision=manifest.revision,
        estimates=read("estimates"),
        withheld=years[0]["withheld"].to_numpy(),
        prior_estimates=read("prior_estimates") if compared else None,
        prior_withheld=years[1]["withheld"].to_numpy() if compared else None,
        changes=read("changes") if compared else None,
        restated=bool(compared and compared.facts["prior"]["restated"]),
        industry_titles=dict(zip(industries["industry"], industries["title"], strict=True)),
        naics_titles=official,
        places=pd.concat(
            [codes, *(a[codes.columns].dropna(subset="sector") for a in amounts)]
        ).drop_duplicates(),
        facts=methodology_facts(manifest, read),
    )
