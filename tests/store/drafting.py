"""Small revisions, made without a flow."""

import pandas as pd

from econsurvey.store.draft import new_revision
from econsurvey.store.manifest import Manifest, StageRecord
from econsurvey.store.tables import Folder

CRASH = """
import os, sys
from econsurvey.store import draft, files, revisions
with draft.new_revision(revisions.Store(sys.argv[1]), 2024) as new:
    files.write(new.url + "/frame/half.parquet", b"half")
    os._exit(9)
"""


def stage_of(draft, name="frame", *, value=1, upstream=None):
    folder = Folder(draft.store.root, f"{draft.path}/{name}")
    return StageRecord(
        stage=name,
        made_in=draft.revision,
        upstream=upstream or {},
        tables={"table": [folder.write("table", pd.DataFrame({"x": [value]}))]},
        documents={"page.html": folder.write_file("page.html", f"{name} {value}".encode())},
        **{field: {} for field in ("settings", "inputs", "facts")},
        code="",
        summary="",
        notes=[],
        seconds=0.1,
    )


def manifest_of(draft, *stages, status="estimated"):
    return Manifest(
        year=draft.year,
        revision=draft.revision,
        status=status,
        seed=1,
        **dict.fromkeys(["command", "reason", "who", "when", "flow_run"], ""),
        settings={},
        software={},
        stages={stage.stage: stage for stage in stages},
        reused=[],
        gates=[],
    )


def commit(store, status="estimated", *, year=2024, **stage):
    with new_revision(store, year) as draft:
        draft.commit(manifest_of(draft, stage_of(draft, **stage), status=status))
