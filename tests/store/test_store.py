import errno
import fcntl
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from econsurvey.errors import PassingFault, StoreError
from econsurvey.store import files, provenance
from econsurvey.store.draft import new_revision
from econsurvey.store.revisions import Store
from econsurvey.store.tables import Folder, StoredTable
from econsurvey.store.verify import verify_store
from tests.store.drafting import CRASH, commit, manifest_of, stage_of


@pytest.fixture
def store(tmp_path):
    return Store(str(tmp_path / "store"))


def test_current_is_the_newest_estimate_and_a_stopped_run_freezes_nothing(store):
    for status in ("estimated", "estimated", "selected", "stopped"):
        commit(store, status)
    assert (store.current(2024).revision, store.latest_good(2024).revision) == (2, 3)
    assert store.years() == [2024]


def test_a_draft_is_unseen_and_leaves_nothing_unless_committed(store, tmp_path):
    with new_revision(store, 2024) as draft:
        Folder(store.root, draft.path).write("table", pd.DataFrame({"x": [1]}))
        assert store.years() == []
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("ending", [KeyboardInterrupt, SystemExit, PassingFault])
def test_a_task_that_outlives_its_run_does_not_block_the_year(store, ending):
    commit(store, "estimated")
    with pytest.raises(ending), new_revision(store, 2024) as draft:
        raise ending
    Folder(store.root, f"{draft.path}/variance").write("late", pd.DataFrame({"x": [1]}))
    assert store.current(2024).revision == 1
    commit(store, "estimated")
    assert store.current(2024).revision == 2
    assert not files.exists(f"{draft.url}/variance")


def test_a_killed_run_frees_its_lock_and_is_cleared_away(store, tmp_path):
    commit(store, "estimated")
    assert subprocess.run([sys.executable, "-c", CRASH, store.root], check=False).returncode == 9
    assert store.current(2024).revision == 1
    commit(store, "estimated")
    assert store.current(2024).revision == 2
    assert not list(tmp_path.rglob("half.parquet"))


def test_the_lock_holds_one_year_and_spares_the_holders_draft(store, tmp_path):
    named = rf"Another run .*`estimate` by {provenance.who()}, process {os.getpid()}, since 20"
    with new_revision(store, 2024, command="estimate"):
        for _ in range(2):
            with pytest.raises(StoreError, match=named), new_revision(store, 2024):
                pass
        assert store.folders(2024) == [1]
        with new_revision(store, 2025) as other:
            assert other.revision == 1


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("2024/0002/manifest.json", None, "manifest.json is missing"),
        ("2024/0002/manifest.json", "{", "manifest.json in the store is damaged"),
        ("store.json", "[]", "store.json is damaged"),
        ("store.json", '{"format": 99}', "Upgrade econsurvey"),
    ],
)
def test_damage_never_makes_an_older_revision_current(store, tmp_path, file, content, message):
    commit(store, "estimated")
    commit(store, "estimated")
    (path := tmp_path / "store" / file).unlink()
    if content:
        path.write_text(content)
    with pytest.raises(StoreError, match=message):
        store.current(2024)


def test_parts_read_back_whole_unless_one_is_altered_or_lost(tmp_path):
    table = pd.DataFrame({"id": ["007", "b", None], "x": [0.1, 1e300, None]})
    folder = Folder(str(tmp_path), "stage")
    parts = [table[:0], table[:2], table[2:]]
    stored = StoredTable(
        folder.root, tuple(folder.write("t", part, part=n) for n, part in enumerate(parts))
    )
    assert stored.read().equals(table)
    folder.write("t", table, part=1)
    with pytest.raises(StoreError, match="was altered"):
        stored.read()
    (tmp_path / stored.files[0].path).unlink()
    with pytest.raises(StoreError, match="is missing"):
        stored.read()


def test_a_run_whose_lock_was_removed_neither_commits_nor_harms_the_next(store, tmp_path):
    with new_revision(store, 2024) as first:
        (tmp_path / "store/2024.lock").unlink()
        commit(store, "selected")
        with pytest.raises(StoreError, match="was removed"):
            first.commit(manifest_of(first))
    assert [manifest.status for manifest in store.revisions(2024)] == ["selected"]


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_mount_without_locks_is_named_as_the_cause(store, tmp_path, monkeypatch, code):
    def unsupported(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with pytest.raises(StoreError, match=r"cannot be locked .* support for file locks"):
        commit(store)
    assert list(tmp_path.iterdir()) == []


def test_nothing_is_written_to_a_committed_revision_but_its_draft_once(store):
    with new_revision(store, 2024) as draft:
        draft.commit(manifest_of(draft, stage_of(draft)))
        draft.commit_release(stage_of(draft, "publish"))
        for stage in ("frame", "data_docs", "publish"):
            with pytest.raises(StoreError, match="2024/0001 is committed"):
                stage_of(draft, stage, value=2)
    assert verify_store(store).faults == []


def test_leftovers_that_cannot_be_removed_block_nothing(store, tmp_path, monkeypatch):
    def denied(path):
        raise PermissionError(errno.EACCES, "Permission denied", path)

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "rmtree", denied)
        with new_revision(store, 2024) as failed:
            stage_of(failed)
        with new_revision(store, 2024) as draft:
            files.write(f"{draft.scratch}/part", b"")
            draft.commit(manifest_of(draft))
    assert store.current(2024).revision == 2
    commit(store)
    assert store.folders(2024) == [2, 3]
    assert not list(tmp_path.rglob("scratch"))


def test_a_folder_is_removed_whole_although_another_thread_takes_part_of_it(tmp_path, monkeypatch):
    for name in "abc":
        files.write(f"{tmp_path}/scratch/{name}/part", b"")
    unlink = os.unlink

    def beaten_to_it(*where, **options):
        monkeypatch.setattr(os, "unlink", unlink)
        unlink(*where, **options)
        unlink(*where, **options)

    monkeypatch.setattr(os, "unlink", beaten_to_it)
    files.remove(f"{tmp_path}/scratch")
    assert not list(tmp_path.iterdir())
