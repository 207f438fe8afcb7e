"""The store on a moto server, which listens on loopback and takes any credentials."""

import os
import subprocess
import sys
import time
import uuid

import pandas as pd
import pytest
from fsspec.asyn import sync_wrapper

from econsurvey.errors import StoreError
from econsurvey.store import files, lease
from econsurvey.store.draft import new_revision
from econsurvey.store.holder import Holder
from econsurvey.store.revisions import Store
from econsurvey.store.verify import verify_store
from tests.store.drafting import CRASH, commit, manifest_of, stage_of


@pytest.fixture(scope="module")
def s3():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in {
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        import fsspec
        from moto.server import ThreadedMotoServer

        server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
        server.start()
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        patch.setenv("FSSPEC_S3_ENDPOINT_URL", endpoint)
        patch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint})
        filesystem = fsspec.filesystem("s3")
        filesystem.mkdir("surveys")
        yield filesystem
        server.stop()


@pytest.fixture
def store(s3):
    return Store(f"s3://surveys/{uuid.uuid4().hex}/")


@pytest.mark.slow
def test_a_whole_run_gives_the_tables_of_a_folder(store, fresh, finished, cli, tmp_path):
    fresh.configure(store=store.root)
    year = ["--year", fresh.year]
    result = cli("run", fresh, *year)
    assert result.exit_code == 0, result.stderr
    ours = store.current(fresh.year).stages
    for name, record in finished.store.current(fresh.year).stages.items():
        assert ours[name].tables == record.tables
    assert not (fresh.path / "store").exists()

    assert cli("export", fresh, *year, "estimates", "--to", tmp_path / "e.parquet").exit_code == 0
    exported = pd.read_parquet(tmp_path / "e.parquet")
    assert exported["estimate"].equals(finished.table("estimates")["estimate"])
    assert cli("release", fresh, *year, "--to", tmp_path / "public").exit_code == 0
    assert (tmp_path / "public/report.html").exists()
    assert "released" in cli("status", fresh).stdout
    assert cli("verify", fresh).stdout.startswith(f"{store.root} is intact")
    files.write(f"{store.root}/2024/0001/publish/release/report.html", b"altered")
    assert "report.html is damaged or was altered" in cli("verify", fresh).stderr


def test_a_live_run_keeps_its_lease_and_is_named(store, monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.05)
    with new_revision(store, 2024, command="estimate"):
        first = files.read(f"{store.root}/2024.lock")
        for _ in range(600):
            if files.read(f"{store.root}/2024.lock") != first:
                break
            time.sleep(0.05)
        else:
            pytest.fail("The lease was never renewed.")
        with pytest.raises(StoreError, match=rf"`estimate` by .*process {os.getpid()}.*expires in"):
            commit(store)
    assert files.paths_under(store.root) == []


@pytest.mark.slow
def test_a_dead_run_blocks_only_from_another_host_and_until_its_lease_expires(store, monkeypatch):
    assert subprocess.run([sys.executable, "-c", CRASH, store.root], check=False).returncode == 9
    left = files.read(f"{store.root}/2024.lock")
    commit(store)
    assert not any("half" in path for path in files.paths_under(store.root))

    files.write(f"{store.root}/2024.lock", left.replace(b'"machine":"', b'"machine":"other'))
    with pytest.raises(StoreError, match="lease expires in"):
        commit(store)
    monkeypatch.setattr(lease, "LEASE_SECONDS", -5)
    commit(store)
    assert [manifest.revision for manifest in store.revisions(2024)] == [2, 3]
    verdict = verify_store(store)
    assert (verdict.faults, verdict.notes) == ([], [])


def test_a_run_that_lost_its_lease_neither_commits_nor_harms_the_next(store, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", -5)
    with new_revision(store, 2024) as slow:
        commit(store, value=1)
        late = manifest_of(slow, stage_of(slow, value=2))
        with pytest.raises(StoreError, match="lost its lease"):
            slow.commit(late)
        with monkeypatch.context() as patch:
            patch.setattr(slow.hold, "confirm", lambda: None)  # it stalled just after confirming
            with pytest.raises(StoreError, match="took over"):
                slow.commit(late)
    assert [manifest.revision for manifest in store.revisions(2024)] == [2]
    assert verify_store(store).faults == []


def test_a_takeover_fails_if_a_renewal_slips_in_before_it(store, monkeypatch):
    with new_revision(store, 2024) as draft:
        monkeypatch.setattr(Holder, "is_known_dead", lambda _: draft.hold.confirm() or True)
        with pytest.raises(StoreError, match="Another run"):
            commit(store)
        draft.commit(manifest_of(draft))
    assert store.current(2024).revision == 1


def test_a_server_that_ignores_conditions_is_refused(store, s3, monkeypatch):
    write = type(s3)._call_s3

    def unconditional(self, *arguments, IfNoneMatch=None, **options):
        return write(self, *arguments, **options)

    monkeypatch.setattr(type(s3), "_call_s3", unconditional)
    with pytest.raises(StoreError, match="ignores conditional writes"):
        commit(store)


def test_a_missing_bucket_or_package_is_explained(s3, monkeypatch):
    with pytest.raises(StoreError, match="The bucket s3://absent does not exist"):
        commit(Store("s3://absent/store"))

    def without_s3fs(*_, **__):
        raise ImportError

    monkeypatch.setattr("fsspec.core.url_to_fs", without_s3fs)
    with pytest.raises(StoreError, match="extra `s3`"):
        Store("s3://surveys/store").years()


@pytest.mark.parametrize(
    "kept",
    [
        "table.parquet",
        *(pytest.param(n, marks=pytest.mark.slow) for n in ("part", "UNFINISHED", "2024.lock")),
    ],
)
def test_a_delete_that_fails_blocks_nothing(store, s3, monkeypatch, kept):
    call = type(s3)._call_s3

    async def failing(self, method, *arguments, **options):
        if method == "delete_object" and options["Key"].endswith(kept):
            raise PermissionError
        if method == "delete_objects":  # it reports each failure in an answer of success
            keys = [key for key in options["Delete"]["Objects"] if not key["Key"].endswith(kept)]
            if not keys:
                return {"Errors": [{"Code": "InternalError"}]}
            options["Delete"] = {"Objects": keys}
        return await call(self, method, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(type(s3), "_call_s3", failing)
        patch.setattr(type(s3), "call_s3", sync_wrapper(failing))
        s3.clear_instance_cache()
        for committed in (False, True):
            with new_revision(store, 2024) as draft:
                files.write(f"{draft.scratch}/part", b"")
                manifest = manifest_of(draft, stage_of(draft))
                if committed:
                    draft.commit(manifest)
        assert any(path.endswith(kept) for path in files.paths_under(store.root))
        assert store.revisions(2024) == [manifest]
        assert verify_store(store).faults == []
    s3.clear_instance_cache()
    commit(store)
    left = files.paths_under(store.root)
    assert [path for path in left if path.endswith(("part", "lock"))] == []
    assert sum(path.endswith("table.parquet") for path in left) == 2
