"""Drafts that were given to the public. Every later draft must be safe beside them."""

import json
from pathlib import Path

from econsurvey.errors import DisclosureError, StoreError
from econsurvey.store import files, ledger, provenance
from econsurvey.store.lock import year_lock
from econsurvey.store.manifest import Manifest
from econsurvey.store.revisions import RELEASED_FILE, Store, revision_path, with_checksum

PUBLIC_FOLDER = "release"
REPORT = f"{PUBLIC_FOLDER}/report.html"
REVIEW = "confidential/review.html"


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


def mark_released(store: Store, year: int, revision: int | None = None) -> Manifest:
    """Record that a revision's draft, by default the current one's, goes to the public."""
    chosen = store.revision(year, revision) if revision else store.current(year)
    if chosen is None:
        raise StoreError(f"{year} has no estimates to release. Run `econsurvey estimate` first.")
    redraft = f"Run `econsurvey rerun --year {year} --from publish --reason ...`, and release that."
    if (draft := chosen.stages.get("publish")) is None:
        raise StoreError(f"{name_of(chosen)} has no audited draft. {redraft}")
    if chosen.released:
        return chosen
    with year_lock(store.root, year, command="release") as hold:
        ledger.refuse_losses(store, year)
        public_files(store, chosen)
        others = map(name_of, released_beside(store, chosen))
        if unseen := [name for name in others if name not in draft.facts["audited_beside"]]:
            raise DisclosureError(
                f"The draft of {name_of(chosen)} was not audited beside {', '.join(unseen)}, "
                f"released since. Together they could reveal a company. {redraft}"
            )
        mark = json.dumps({"who": provenance.who(), "when": provenance.now()})
        path = f"{revision_path(year, chosen.revision)}/{RELEASED_FILE}"
        hold.confirm()
        files.create(f"{store.root}/{path}", with_checksum(path, mark))
        ledger.update(store, year)
    return store.revision(year, chosen.revision)


def public_files(store: Store, manifest: Manifest) -> dict[str, bytes]:
    """Return the files of a draft that are meant for the public, checked against their hashes."""
    return {
        Path(name).name: files.read_checked(store.root, file.path, file.sha256)
        for name, file in manifest.stages["publish"].documents.items()
        if name.startswith(f"{PUBLIC_FOLDER}/")
    }
