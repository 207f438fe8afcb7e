"""Drafts that were given to the public. Every later draft must be safe beside them."""

import json
import shlex
from collections.abc import Callable
from pathlib import Path

from econsurvey.errors import DisclosureError, StoreError
from econsurvey.settings.sections.publication import DisclosureSettings
from econsurvey.store import files, ledger, provenance
from econsurvey.store.lock import year_lock
from econsurvey.store.manifest import Manifest
from econsurvey.store.revisions import RELEASED_FILE, Store, revision_path, with_checksum

PUBLIC_FOLDER = "release"
REPORT = f"{PUBLIC_FOLDER}/report.html"
REVIEW = "confidential/review.html"
_OLDER_AUDIT = (
    "An earlier version of econsurvey made this draft. Its audit tested fewer sums, and did not "
    "allow for what errors reveal."
)


def years_shown(manifest: Manifest) -> list[int]:
    return [manifest.year, *([manifest.year - 1] if "changes" in manifest.stages else [])]


def released_beside(store: Store, manifest: Manifest) -> list[Manifest]:
    """Return the other released revisions that show a year that `manifest` shows."""
    return [
        other
        for year in range(manifest.year - 1, manifest.year + 2)
        for other in store.revisions(year)
        if other.released
        and name_of(other) != name_of(manifest)
        and set(years_shown(other)) & set(years_shown(manifest))
    ]


def name_of(manifest: Manifest) -> str:
    return f"{manifest.year} revision {manifest.revision}"


def rule_of(manifest: Manifest) -> DisclosureSettings:
    return DisclosureSettings.model_validate(manifest.settings.get("disclosure", {}))


def redraft_command(survey: str, year: int, *, stage: str = "publish") -> str:
    words = ["econsurvey", "rerun", survey, "--year", str(year), "--from", stage]
    return f'{shlex.join(words)} --reason "draft again"'


def warnings_of(manifest: Manifest) -> list[str]:
    """Return what the analyst should know of a draft before giving it out."""
    return list(manifest.stages["publish"].facts.get("warnings", [_OLDER_AUDIT]))


def mark_released(
    store: Store,
    year: int,
    revision: int | None = None,
    *,
    survey: str = ".",
    rule: DisclosureSettings | None = None,
    protections: Callable[[], str] | None = None,
) -> Manifest:
    """Record that a revision's draft, by default the current one's, goes to the public.

    The draft must meet the `rule` now in force, and have been made under the decisions whose
    digest `protections` returns. `survey` is the path to print in a remedy.
    """
    chosen = store.revision(year, revision) if revision else store.current(year)
    if chosen is None:
        command = shlex.join(["econsurvey", "estimate", survey, "--year", str(year)])
        raise StoreError(f"{year} has no estimates to release. First run:\n  {command}")
    if chosen.released:
        return chosen
    command = redraft_command(survey, year, stage=_first_stale_stage(store, year))
    redraft = f"Draft it again, and release that:\n  {command}"
    if "publish" not in chosen.stages:
        raise StoreError(f"{name_of(chosen)} has no audited draft. {redraft}")
    with year_lock(store.root, year, command="release") as hold:
        ledger.refuse_losses(store, year)
        public_files(store, chosen)
        if fault := why_unfit(store, chosen, rule, protections):
            raise DisclosureError(f"The draft of {name_of(chosen)} {fault}. {redraft}")
        mark = json.dumps({"who": provenance.who(), "when": provenance.now()})
        path = f"{revision_path(year, chosen.revision)}/{RELEASED_FILE}"
        hold.confirm()
        files.create(f"{store.root}/{path}", with_checksum(path, mark))
        ledger.update(store, year)
    return store.revision(year, chosen.revision)


def why_unfit(
    store: Store,
    chosen: Manifest,
    rule: DisclosureSettings | None,
    protections: Callable[[], str] | None = None,
) -> str:
    """Say why a draft's audit no longer stands, if it does not."""
    facts, others = chosen.stages["publish"].facts, released_beside(store, chosen)
    if unseen := [name for name in map(name_of, others) if name not in facts["audited_beside"]]:
        return (
            f"was not audited beside {', '.join(unseen)}, released since. Together they could "
            "reveal a company"
        )
    if rule and (laxer := rule_of(chosen).laxer_than(rule)):
        return f"was made under a weaker {' and '.join(laxer)} than the settings now give"
    if protections and protections() != facts.get("protections", ""):
        return "was made under other decisions than the input `protections` now holds"
    revises = any(
        _origins(other).get(year, origin) != origin
        for other in others
        for year, origin in _origins(chosen).items()
    )
    if revises and "warnings" not in facts:
        return "revises released figures, and the version that made it did not audit revisions"
    return ""


def _origins(manifest: Manifest) -> dict[int, int]:
    """Return the revision that the figures of each year shown come from."""
    origins = {manifest.year: manifest.revision}
    if changes := manifest.stages.get("changes"):
        origins[manifest.year - 1] = changes.facts["prior"]["revision"]
    return origins


def _first_stale_stage(store: Store, year: int) -> str:
    """A rerun refuses to keep changes from any but last year's current revision."""
    now, prior = store.current(year), store.current(year - 1)
    stale = now and prior and _origins(now).get(year - 1) != prior.revision
    return "changes" if stale else "publish"


def public_files(store: Store, manifest: Manifest) -> dict[str, bytes]:
    """Return the files of a draft that are meant for the public, checked against their hashes."""
    return {
        Path(name).name: files.read_checked(store.root, file.path, file.sha256)
        for name, file in manifest.stages["publish"].documents.items()
        if name.startswith(f"{PUBLIC_FOLDER}/")
    }
