"""The list of a year's records. Without it, one that is deleted whole would leave no trace."""

import json

from econsurvey.errors import StoreError
from econsurvey.store import files
from econsurvey.store.revisions import (
    MANIFEST_FILE,
    PUBLISH_FILE,
    RELEASED_FILE,
    Store,
    revision_path,
    with_checksum,
)

LEDGER_FILE = "ledger.json"


def listed(store: Store, year: int) -> list[str]:
    """Return the paths of the records that the year is known to have had."""
    path = f"{year}/{LEDGER_FILE}"
    if not files.exists(f"{store.root}/{path}"):
        return []
    return store.record(dict[str, list[str]], path)["records"]


def update(store: Store, year: int) -> None:
    """Add the records that exist now. The caller holds the year."""
    before = set(listed(store, year))
    records = set(before)
    for number in store.folders(year):
        folder = revision_path(year, number)
        names = set(files.names_in(f"{store.root}/{folder}"))
        if not store.is_unfinished(folder, names):
            kept = names & {MANIFEST_FILE, PUBLISH_FILE, RELEASED_FILE}
            records |= {f"{folder}/{name}" for name in kept}
    if records != before:
        path, text = f"{year}/{LEDGER_FILE}", json.dumps({"records": sorted(records)})
        files.write(f"{store.root}/{path}", with_checksum(path, text))


def refuse_losses(store: Store, year: int) -> None:
    """Refuse to build on a year, or beside one, that has lost a revision or a release."""
    for near in (year - 1, year, year + 1):
        for path in listed(store, near):
            if not path.endswith(PUBLISH_FILE) and not files.exists(f"{store.root}/{path}"):
                raise StoreError(
                    f"{path} is missing from the store. Restore it from a backup; "
                    "`econsurvey verify` lists all that is lost."
                )
