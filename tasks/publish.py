"""The `publish` task."""

from econsurvey.disclosure.control import AuditFailure
from econsurvey.pipeline import stage_function
from econsurvey.publish.draft import Draft, failure_review
from econsurvey.store import files
from econsurvey.store.releases import redraft_command
from tasks.plumbing.stage import Reads, Work, stage

# Each revision drafts afresh: the audit, the edition and the file of words may all have moved on.
READS = Reads(settings=("revision", "disclosure", "publish"), inputs=("naics", "protections"))


@stage("publish", READS)
def draft_release(work: Work) -> str:
    """Withhold what could reveal a company, audit that, and write the tables and the report."""
    run = work.run
    naics, protections = map(run.inputs.read_if_present, READS.inputs)
    manifest = run.store.revision(run.year, run.draft.revision)
    try:
        draft: Draft = stage_function("publish")(
            work, run.store, manifest, naics=naics, protections=protections
        )
    except AuditFailure as failure:
        # The revision keeps nothing of a draft that failed.
        url = f"{run.store.root}/problems/{run.year}-{manifest.revision:04}-review.html"
        files.write(url, failure_review(run.store, manifest, failure.findings).encode())
        raise AuditFailure(
            f"{failure} The confidential review names the cells: {url}\n"
            "Withhold their totals in the input `protections`, and report this as a fault in "
            f"econsurvey. Then run:\n  {redraft_command(str(run.survey.path), run.year)}",
            failure.findings,
        ) from None
    work.documents = {
        name: work.folder.write_file(name, data) for name, data in draft.files.items()
    }
    for warning in draft.warnings:
        run.warn(warning)
    return draft.summary
