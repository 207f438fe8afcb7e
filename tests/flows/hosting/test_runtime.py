"""Commands run as real processes, since what matters is their console and what outlives them."""

import json
import os
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path

import psutil
import pytest
from distributed import Client

from econsurvey.errors import EconsurveyError, InputError, Problem
from flows.hosting import cluster, runtime
from flows.hosting.embedded_server import LOG_BYTES, LOG_NAME, EmbeddedServer
from tasks.plumbing import fanout, proxies
from tests.services import alive

ROOT = Path(__file__).parents[2]

COMMAND = """
import json, os, sys
from econsurvey.errors import EconsurveyError
from flows.runtime import prefect_api
assert "prefect" not in sys.modules

def square(number):
    if number < 0:
        raise EconsurveyError("negative")
    return number * number

def main(mode):
    with prefect_api() as wait_until_ready:
        import httpx
        from prefect import flow, get_run_logger, task
        from prefect.artifacts import create_markdown_artifact
        from flows.cluster import dask_runner
        from tasks.fanout import fan_out

        @task
        def stage(numbers):
            get_run_logger().warning("stage log")
            return fan_out(square, numbers)

        @task
        def note():
            pass

        @flow(task_runner=dask_runner(workers=2, processes=mode == "processes", scheduler=None))
        def year():
            print(json.dumps(stage([1, 2, 3])))
            create_markdown_artifact("summary")
            for _ in range(10):
                note()
            stage([-1])

        wait_until_ready()
        url = os.environ["PREFECT_API_URL"]
        print(httpx.post(url + "/flow_runs/count").status_code)
        try:
            year()
        except EconsurveyError as error:
            print(error)

if __name__ == "__main__":
    main(sys.argv[1])
"""

WAIT = """
import os, time
from econsurvey.errors import EconsurveyError
from flows.runtime import prefect_api
try:
    with prefect_api() as wait_until_ready:
        wait_until_ready()
        print(os.environ["PREFECT_API_URL"], os.environ["PREFECT_API_AUTH_STRING"], flush=True)
        input()
except EconsurveyError as error:
    print(error)
"""


def start(home, *arguments, **variables):
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("PREFECT") and not name.lower().endswith("_proxy")
    }
    return subprocess.Popen(
        [sys.executable, *arguments],
        env=inherited | {"PREFECT_HOME": str(home), "PYTHONPATH": str(ROOT)} | variables,
        cwd=home.parent,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.fixture(scope="module")
def dead_address():
    """A loopback port that is ours and refuses connections."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


@pytest.fixture(scope="module")
def two_commands(tmp_path_factory, dead_address):
    """Run two commands at once on a new home, behind a proxy that does not work."""
    folder = tmp_path_factory.mktemp("commands")
    (folder / "command.py").write_text(COMMAND)
    home = folder / "home"
    proxy = dict.fromkeys(["http_proxy", "HTTPS_PROXY", "ALL_PROXY"], f"http://{dead_address}")
    commands = [start(home, "command.py", mode, **proxy) for mode in ("threads", "processes")]
    return home, [command.communicate(timeout=300) for command in commands]


def test_commands_print_only_their_own_output_and_strangers_are_refused(two_commands):
    _, consoles = two_commands
    assert consoles == [("401\n[1, 4, 9]\nnegative\n", "")] * 2


def test_runs_logs_and_artifacts_are_in_the_database_after_exit(two_commands):
    home, _ = two_commands
    with closing(sqlite3.connect(home / "prefect.db")) as database:

        def count(rows):
            return database.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]

        assert count("flow_run WHERE state_type = 'FAILED'") == 2
        assert count("task_run WHERE state_type = 'COMPLETED'") == 22
        assert count("task_run WHERE state_type = 'FAILED'") == 2
        assert count("log WHERE message = 'stage log'") == 4
        assert count("artifact WHERE type = 'markdown'") == 2
    assert (home / LOG_NAME).read_text() == ""


@pytest.mark.slow
def test_a_server_can_be_joined_and_dies_with_its_killed_parent(two_commands):
    home, _ = two_commands
    (home / LOG_NAME).write_bytes(b"x" * (LOG_BYTES + 1))
    with start(home, "-c", WAIT) as owner:
        url, password = owner.stdout.readline().split()
        [server] = psutil.Process(owner.pid).children()
        guests = [
            start(home, "-c", WAIT, PREFECT_API_URL=url, PREFECT_API_AUTH_STRING=attempt)
            for attempt in (password, "wrong:password")
        ]
        joined, refused = (guest.communicate("\n", timeout=120)[0] for guest in guests)
        owner.kill()
    assert joined.split() == [url, password]
    assert "answered 401. Set PREFECT_API_AUTH_STRING" in refused
    deadline = time.monotonic() + 60
    while alive(server) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not alive(server)
    assert (home / LOG_NAME).stat().st_size < LOG_BYTES


@pytest.mark.parametrize(
    ("file", "text"),
    [
        (".env", "PREFECT_API_URL={}"),
        ("prefect.toml", "api.url = {}"),
        ("pyproject.toml", "[tool.prefect]\napi.url = {}"),
        ("home/profiles.toml", 'active = "a"\n[profiles.a]\nPREFECT_API_URL = {}'),
    ],
)
def test_a_configured_server_that_is_down_is_named(tmp_path, dead_address, file, text):
    (tmp_path / "home").mkdir()
    (tmp_path / file).write_text(text.format(json.dumps(f"http://me:secret@{dead_address}/api")))
    out, err = start(tmp_path / "home", "-c", WAIT).communicate(timeout=120)
    assert f"server at http://{dead_address}/api cannot be reached" in out
    assert err == ""


def test_a_damaged_database_is_refused_with_the_log_to_read(tmp_path):
    (tmp_path / "home").mkdir()
    (tmp_path / "home" / "prefect.db").write_text("not a database" * 100)
    out, err = start(tmp_path / "home", "-c", WAIT).communicate(timeout=120)
    assert (LOG_NAME in out, err) == (True, "")
    assert "not a database" in (tmp_path / "home" / LOG_NAME).read_text()


def test_an_unusable_home_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with (
        pytest.raises(EconsurveyError, match="Set PREFECT_HOME"),
        EmbeddedServer(tmp_path / "file"),
    ):
        pass


def test_without_a_writable_home_a_command_keeps_its_records_while_it_lasts(tmp_path, monkeypatch):
    (tmp_path / "file").touch()  # no folder can be made in it, even by root
    monkeypatch.setenv("HOME", str(tmp_path / "file"))
    monkeypatch.setattr(runtime, "_may_be_configured", lambda: False)
    monkeypatch.setattr(runtime, "_reload_prefect_settings", lambda changed: None)
    monkeypatch.setattr(runtime, "EmbeddedServer", lambda home: nullcontext(homes.append(home)))
    monkeypatch.delenv("PREFECT_HOME")
    homes, said = [], []
    with runtime.prefect_api(say=said.append):
        assert homes[0].is_dir()
        assert os.environ["PREFECT_HOME"] == str(homes[0])
    assert not homes[0].exists()
    assert "Set PREFECT_HOME" in said[0]

    # A folder that the user chose is never replaced.
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "file" / ".prefect"))
    with runtime.prefect_api():
        assert homes[1] == tmp_path / "file" / ".prefect"


def test_proxy_exemptions_keep_the_users_own(monkeypatch):
    monkeypatch.setenv("no_proxy", "intranet")
    assert proxies.for_prefect(None)["NO_PROXY"] == "intranet,127.0.0.1,localhost"


def test_an_unreachable_scheduler_is_named(dead_address, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with pytest.raises(EconsurveyError, match=f"scheduler at tcp://{dead_address}"):
        cluster.dask_runner(workers=1, processes=False, scheduler=f"tcp://{dead_address}")


@pytest.fixture
def client(monkeypatch):
    with (
        cluster.local_cluster(workers=2, processes=False) as local,
        Client(local, set_as_default=False) as client,
    ):
        monkeypatch.setattr(fanout, "_flow_client", lambda: client)
        yield client


def test_the_local_cluster_listens_on_loopback_alone(client):
    sockets = psutil.Process().net_connections()
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_items_come_back_in_order_and_untouched(client):
    items = [(len, "looks like a Dask task"), {"a": [1]}, None, None, *range(20)]
    progress = []
    assert fanout.fan_out(lambda x: x, items, on_done=lambda *p: progress.append(p)) == items
    assert progress == [(done, 24) for done in range(1, 25)]
    assert fanout.fan_out(len, []) == []


def test_a_failure_waits_for_running_items_drops_the_rest_and_is_not_logged(client, tmp_path):
    def work(folder, index):
        (folder / f"{index}.started").touch()
        if index == 1:
            raise InputError([Problem("SECRET.csv", "fault", "Remedy.")])
        time.sleep(0.5)
        (folder / f"{index}.ended").touch()

    with pytest.raises(InputError, match="SECRET"):
        fanout.fan_out(partial(work, tmp_path), range(50))
    started, ended = ({p.stem for p in tmp_path.glob(f"*.{s}")} for s in ("started", "ended"))
    assert "0" in ended
    assert started - ended == {"1"}
    assert len(started) < 10
    assert "SECRET" not in repr((client.get_worker_logs(), client.get_scheduler_logs()))


def test_the_earliest_failure_is_raised_however_late_it_comes(client):
    def fail(delay):
        time.sleep(delay)
        raise ValueError(delay)

    with pytest.raises(ValueError, match=r"0\.2"):
        fanout.fan_out(fail, [0.2, 0])
