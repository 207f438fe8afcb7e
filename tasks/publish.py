"""The `publish` stage: an audited draft of the release, made once a revision is current."""

from functools import partial

import pandas as pd

from econsurvey.disclosure.control import control_disclosure
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.publish.draft import documents_of, release_of
from econsurvey.publish.views import Shown, audited_beside
from econsurvey.store.manifest import Manifest
from econsurvey.store.releases import (
    name_of,
    years_shown,
)
from schemas.publication import check_release
from tasks.plumbing.stage import Reads, Work, stage

# A release names its revision, so no other revision can reuse it.
READS = Reads(settings=("revision", "disclosure", "publish"), inputs=("naics",))


@stage("publish", READS)
def draft_release(work: Work) -> str:
    """Withhold what could reveal a company, audit that, and write the tables and the report."""
    run = work.run
    manifest = run.store.revision(run.year, run.draft.revision)
    beside = audited_beside(run.store, manifest)
    years = [
        _control(work, Shown(run.store, manifest, year), beside) for year in years_shown(manifest)
    ]
    suppression = pd.concat(years, ignore_index=True)

    release = release_of(run.store, manifest, run.settings, years, naics_titles=_naics_titles(work))
    check_release(release, suppression)
    documents = documents_of(run.store, manifest, release, suppression)
    work.save(published=release.cells, suppression=suppression)
    work.documents = {name: work.folder.write_file(name, data) for name, data in documents.items()}
    work.facts["audited_beside"] = list(map(name_of, beside))
    return f"{years[0]['withheld'].sum():,} of {len(years[0]):,} cells withheld; the audit passed"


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


def _naics_titles(work: Work) -> dict[str, str]:
    inputs = work.run.inputs
    if (source := inputs.source("naics")) and source.exists():
        return dict(inputs.read("naics").table[["code", "title"]].to_numpy().tolist())
    return {}
