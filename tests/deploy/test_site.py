"""A whole site: PostgreSQL, and the commands of the systemd units with the example's variables."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from tests.services import DEPLOY, ROOT, Services, free_port, make_certificates, wait_for
from tests.surveys import assert_same_tables

INITDB = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not INITDB, reason="needs PostgreSQL")]


@contextmanager
def scratch_postgres():
    """Yield the folder of its socket, and a function that runs SQL in the database `prefect`."""
    owner = {"user": "postgres"} if os.geteuid() == 0 else {}  # it refuses to run as root
    with tempfile.TemporaryDirectory() as name, Services(Path(name)) as services:
        if owner:
            shutil.chown(name, **owner)

        def tool(program, *arguments):
            command = [INITDB.with_name(program), *arguments]
            return subprocess.run(command, cwd=name, capture_output=True, text=True, **owner)

        tool("initdb", "--no-sync", "-U", "econsurvey", "-E", "UTF8", "data").check_returncode()
        command = [INITDB.with_name("postgres"), "-D", "data", "-k", name, "-h", "", "-F"]
        server = services.start("postgres", command, **owner)
        login = ("-h", name, "-U", "econsurvey")
        try:
            wait_for(lambda: tool("createdb", *login, "prefect").returncode == 0)
            yield name, lambda sql: tool("psql", *login, "-Atc", sql, "prefect").stdout.split()
        finally:
            server.send_signal(signal.SIGQUIT)
            server.wait()


def start_unit(services, role):
    unit = (DEPLOY / "systemd" / f"econsurvey-{role}.service").read_text()
    command = re.search("^ExecStart=(.*)", unit, re.MULTILINE)[1]
    return services.start(role, shlex.split(command.replace("/opt/econsurvey", str(ROOT))))


def test_a_deployment_runs_a_survey_on_the_cluster(fresh, finished, tmp_path):
    prefect_port, dask_port = free_port(), free_port()
    tls = make_certificates(tmp_path / "tls")
    fresh.configure(compute={"scheduler": f"tls://127.0.0.1:{dask_port}", **tls})

    with scratch_postgres() as (sockets, query):
        example = (DEPLOY / "econsurvey.env.example").read_text()
        for theirs, ours in {
            "/srv/econsurvey/aces": fresh.path,
            "/var/lib/econsurvey": tmp_path,
            "/etc/econsurvey": tmp_path,
            "/run/postgresql": sockets,
            "=4200": f"={prefect_port}",
            ":4200": f":{prefect_port}",
            "=8786": f"={dask_port}",
        }.items():
            example = example.replace(theirs, str(ours))
        variables = dict(re.findall(r"^(\w+)=(.*)", example, re.MULTILINE)) | {
            "PREFECT_SERVER_API_AUTH_STRING": "operator:test",
            "PREFECT_API_AUTH_STRING": "operator:test",
            "ECONSURVEY_DASK_WORKERS": 2,
        }
        url = variables["PREFECT_API_URL"]
        with (
            Services(tmp_path, **variables) as services,
            httpx.Client(base_url=url, auth=("operator", "test"), trust_env=False) as api,
        ):
            api.timeout = 60
            for role in ("prefect-server", "dask-scheduler", "dask-workers"):
                start_unit(services, role)
            assert start_unit(services, "deployments").wait() == 0, services.logs()
            start_unit(services, "prefect-worker")

            assert api.post("/deployments/filter", auth=None).status_code == 401
            assert "<html" in api.get(url.removesuffix("api"), follow_redirects=True).text
            assert len(api.post("/deployments/filter").json()) == 5
            (yearly,) = api.get("/deployments/name/select/aces").json()["schedules"]
            assert yearly["active"]
            assert yearly["schedule"]["timezone"] == "America/New_York"
            cycle = api.get("/deployments/name/cycle/aces").json()
            assert not cycle["schedules"][0]["active"]

            order = {"parameters": {"year": fresh.year}}
            run = api.post(f"/deployments/{cycle['id']}/create_flow_run", json=order).json()

            def ending():
                state = api.get(f"/flow_runs/{run['id']}").json()["state_type"]
                return state in ("COMPLETED", "FAILED", "CRASHED") and state

            assert wait_for(ending, 400) == "COMPLETED", services.logs()
            assert {host for host, _ in services.listening()} == {"127.0.0.1"}
        assert query(f"select state_type from flow_run where id = '{run['id']}'") == ["COMPLETED"]

    assert "Receive client connection" in (tmp_path / "dask-scheduler.log").read_text()
    assert_same_tables(finished, fresh)
    assert len(fresh.table("published")) > 0
