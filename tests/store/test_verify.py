import json
import shutil
import subprocess
import sys
from collections import Counter

import pytest

from econsurvey.errors import StoreError
from econsurvey.store import files, ledger
from econsurvey.store.draft import new_revision
from econsurvey.store.revisions import Store, with_checksum
from econsurvey.store.verify import verify_store
from tests.store.drafting import CRASH, commit, manifest_of, stage_of


@pytest.fixture
def root(tmp_path):
    """2023, and two revisions of 2024 that share a stage made from it. The second is released."""
    store = Store(str(root := tmp_path / "store"))
    commit(store, year=2023, value=0)
    upstream = {"frame of 2023 revision 1": store.current(2023).stages["frame"].content}
    commit(store, name="changes", upstream=upstream)
    with new_revision(store, 2024) as draft:
        draft.commit(manifest_of(draft, store.current(2024).stages["changes"]))
        draft.commit_release(stage_of(draft, "publish", value=2))
    mark = "2024/0002/released.json"
    (root / mark).write_bytes(with_checksum(mark, '{"who": "ann"}'))
    ledger.update(store, 2024)
    return root


def faults(root):
    return verify_store(Store(str(root))).faults


def test_a_sound_store_passes_and_a_shared_file_is_read_once(root, monkeypatch):
    (root / "problems").mkdir()
    (root / "problems/2024.txt").write_text("a run's message")
    reads, original = Counter(), files.stored_sha256
    monkeypatch.setattr(files, "stored_sha256", lambda url: reads.update([url]) or original(url))
    verdict = verify_store(Store(str(root)))
    assert (verdict.revisions, verdict.files, verdict.faults, verdict.notes) == (3, 6, [], [])
    assert list(reads.values()) == [1] * 6


@pytest.mark.parametrize("harm", ["alter", "empty", "delete"])
def test_harm_to_any_file_is_named_once_with_a_remedy(root, harm):
    paths = files.paths_under(str(root))
    assert len(paths) == 14
    for name in paths:
        data = (path := root / name).read_bytes()
        if harm == "delete":
            if name.endswith("ledger.json"):
                continue  # a run killed just after its commit leaves none
            path.unlink()
        else:
            path.write_bytes(
                data[:-5] + bytes([data[-5] ^ 1]) + data[-4:] if harm == "alter" else b""
            )
        (fault,) = faults(root)
        assert name in fault
        assert "Restore it" in fault
        path.write_bytes(data)


@pytest.mark.parametrize("change", [{"seed": 2}, {"seed": 2, "checksum": None}])
def test_an_edited_manifest_is_found_and_never_used(root, change):
    path = root / "2024/0002/manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert "2024/0002/manifest.json in the store is damaged or was altered" in faults(root)[0]
    with pytest.raises(StoreError, match="altered"):
        Store(str(root)).current(2024)


def test_a_store_of_the_first_format_needs_no_checksums(root):
    (root / "store.json").write_text('{"format": 1}')
    content = json.loads((path := root / "2024/0002/manifest.json").read_text())
    del content["checksum"]
    path.write_text(json.dumps(content))
    assert faults(root) == []


def test_a_deleted_revision_is_found_and_its_number_is_not_reused(root):
    shutil.rmtree(root / "2024/0002")
    assert "2024/0002/manifest.json is missing" in faults(root)[0]
    with pytest.raises(StoreError, match="is missing"):
        commit(Store(str(root)))


def test_a_prior_year_that_was_removed_or_made_anew_is_found(root):
    shutil.rmtree(root / "2023")
    assert all("from 2023/0001, which is missing" in fault for fault in faults(root))
    assert len(faults(root)) == 2
    commit(Store(str(root)), year=2023, value=5)
    assert "from 2023/0001, which has been replaced" in faults(root)[0]


def test_an_intact_copy_is_offered(root):
    commit(Store(str(root)), year=2023, value=0)
    (root / "2023/0001/frame/table.parquet").unlink()
    assert "Copy 2023/0002/frame/table.parquet" in faults(root)[0]


def test_leftovers_are_mentioned_and_pass(root):
    subprocess.run([sys.executable, "-c", CRASH, root], check=False)
    (root / "2024/0001/changes/stray").touch()
    verdict = verify_store(Store(str(root)))
    assert verdict.faults == []
    assert "2024/0003" in verdict.notes[0]
    assert "2024/0001/changes" in verdict.notes[1]


def test_the_command_exits_with_1_on_a_fault_and_loads_no_prefect(root, cli):
    cli("init", survey := root.with_name("survey"), "--preset", "aces")
    assert "There is no store" in cli("verify", survey).stderr
    root = root.rename(survey / "store")
    assert cli("verify", survey).exit_code == 0
    (root / "2024/0001/changes/table.parquet").write_bytes(b"x")
    command = [sys.executable, "-X", "importtime", "-m", "econsurvey_cli", "verify", survey]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 1
    assert "table.parquet is damaged or was altered (used by revisions 1, 2)" in result.stderr
    assert " prefect" not in result.stderr
