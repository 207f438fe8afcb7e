"""What can be shown about deploy/ without starting a service."""

import os
import shutil
import subprocess

import pytest
import yaml
from prefect.client.schemas.schedules import CronSchedule
from prefect.flows import load_flow_from_entrypoint

from tests.services import DEPLOY, ROOT, make_certificates

DATABASE = {"PREFECT_SERVER_DATABASE_CONNECTION_URL": "postgresql+asyncpg:///prefect"}
ELSEWHERE = "elsewhere.invalid"


@pytest.fixture
def start(tmp_path):
    """Run `deploy/start` on stand-ins for Prefect and Dask that print how they were called."""
    for name in ("prefect", "dask"):
        (tmp_path / name).write_text('#!/bin/sh\necho "$@"\nenv\n')
        (tmp_path / name).chmod(0o755)

    def run(role, **variables):
        variables |= {"PATH": os.environ["PATH"], "HOME": tmp_path, "ECONSURVEY_BIN": tmp_path}
        command = [DEPLOY / "start", role]
        return subprocess.run(command, env=variables | DATABASE, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("role", ["prefect-server", "dask-scheduler", "dask-workers"])
def test_services_default_to_loopback_without_telemetry(start, role):
    called = start(role).stdout
    assert "--host 127.0.0.1 " in called
    assert "PREFECT_SERVER_ANALYTICS_ENABLED=false" in called


@pytest.mark.parametrize("host", [ELSEWHERE, "127.0.0.1.invalid", "0.0.0.0", "::"])
@pytest.mark.parametrize(
    ("role", "variable", "needs"),
    [
        ("prefect-server", "ECONSURVEY_PREFECT_HOST", "authentication"),
        ("dask-scheduler", "ECONSURVEY_DASK_HOST", "TLS"),
        ("dask-workers", "ECONSURVEY_DASK_HOST", "TLS"),
        ("dask-workers", "ECONSURVEY_DASK_WORKER_HOST", "TLS"),
    ],
)
def test_unprotected_services_refuse_other_hosts(start, role, variable, needs, host):
    result = start(role, **{variable: host})
    assert (result.returncode, result.stdout) == (78, "")
    assert f"needs {needs}" in result.stderr


def test_protected_services_accept_other_hosts(start, tmp_path):
    for secret, status in (("operator:", 78), ("operator:test", 0)):
        variables = {"PREFECT_SERVER_API_AUTH_STRING": secret}
        result = start("prefect-server", ECONSURVEY_PREFECT_HOST=ELSEWHERE, **variables)
        assert result.returncode == status
    variables = {"ECONSURVEY_DASK_HOST": ELSEWHERE, "ECONSURVEY_DASK_TLS": tmp_path / "tls"}
    assert "cannot be read" in start("dask-scheduler", **variables).stderr
    make_certificates(tmp_path / "tls")
    assert f"--protocol tls --host {ELSEWHERE}" in start("dask-scheduler", **variables).stdout


@pytest.mark.parametrize("exists", [True, False])
def test_a_work_pool_keeps_the_pause_and_limit_that_it_was_given(start, tmp_path, exists):
    (tmp_path / "python").symlink_to(shutil.which("true"))
    (tmp_path / "prefect").write_text(
        f'#!/bin/sh\necho "$@"\n[ "$3" != inspect ] || exit {int(not exists)}\n'
    )
    names = ("PREFECT_API_URL", "ECONSURVEY_SURVEY", "ECONSURVEY_NAME", "ECONSURVEY_TIME_ZONE")
    called = start("deployments", **dict.fromkeys(names, "unused")).stdout
    assert ("work-pool create" in called) != exists
    assert "deploy --all" in called


def test_certificates_are_private_and_never_overwritten(tmp_path):
    make_certificates(tmp_path)
    modes = {key.stem: key.stat().st_mode & 0o777 for key in tmp_path.glob("*.key")}
    assert modes == dict.fromkeys(("scheduler", "worker", "client"), 0o600)
    with pytest.raises(subprocess.CalledProcessError):
        make_certificates(tmp_path)


def test_the_five_deployments_name_real_flows_and_schedules():
    names = []
    for deployment in yaml.safe_load((DEPLOY / "prefect.yaml").read_text())["deployments"]:
        flow = load_flow_from_entrypoint(deployment["entrypoint"], use_placeholder_flow=False)
        names.append(flow.name)
        assert set(deployment["parameters"]) <= set(flow.parameters.properties)
        for schedule in deployment.get("schedules", []):
            CronSchedule(cron=schedule["cron"])
            assert "ECONSURVEY_TIME_ZONE" in schedule["timezone"]
    assert names == ["select", "estimate", "cycle", "rerun", "study"]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/econsurvey", str(ROOT)))
    units = sorted(tmp_path.iterdir())
    result = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert (len(units), result.returncode) == (5, 0)
    assert "econsurvey" not in result.stderr


@pytest.mark.skipif(not shutil.which("docker-compose"), reason="needs docker-compose")
def test_compose_requires_its_secrets_and_publishes_on_loopback_alone(tmp_path):
    (empty := tmp_path / "empty").touch()

    def config(variables):
        command = ["docker-compose", "--env-file", empty, "-f", "compose.yaml", "config"]
        variables = variables | {"PATH": os.environ["PATH"]}
        return subprocess.run(command, cwd=DEPLOY, env=variables, capture_output=True, text=True)

    secrets = {
        "PREFECT_API_AUTH_STRING": "operator:test",
        "POSTGRES_PASSWORD": "test",
        "ECONSURVEY_DASK_TLS": str(tmp_path),
    }
    variables = secrets | {"ECONSURVEY_SURVEY": str(tmp_path), "ECONSURVEY_NAME": "aces"}
    result = config(variables)
    assert result.returncode == 0, result.stderr
    services = yaml.safe_load(result.stdout)["services"].values()
    (published,) = [port for service in services for port in service.get("ports", [])]
    assert "127.0.0.1" in str(published)
    for name in secrets:
        assert config(variables | {name: ""}).returncode != 0
