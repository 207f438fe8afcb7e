"""The `publish` task."""

from econsurvey.pipeline import stage_function
from econsurvey.publish.draft import Draft
from tasks.plumbing.stage import Reads, Work, stage

# A release names its revision, so no other revision can reuse it.
READS = Reads(settings=("revision", "disclosure", "publish"), inputs=("naics",))


@stage("publish", READS)
def draft_release(work: Work) -> str:
    """Withhold what could reveal a company, audit that, and write the tables and the report."""
    run = work.run
    source = run.inputs.source("naics")
    naics = run.inputs.read("naics").table if source and source.exists() else None
    manifest = run.store.revision(run.year, run.draft.revision)
    draft: Draft = stage_function("publish")(work, run.store, manifest, naics=naics)
    work.documents = {
        name: work.folder.write_file(name, data) for name, data in draft.files.items()
    }
    for warning in draft.warnings:
        run.warn(warning)
    return draft.summary
