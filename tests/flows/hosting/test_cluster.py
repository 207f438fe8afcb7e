"""An existing Dask cluster, its scheduler and workers being processes on loopback."""

import os
import signal
import sys
import time
from contextlib import contextmanager

import pytest

from econsurvey.errors import EconsurveyError, PassingFault, SettingsError
from flows.hosting import cluster
from tasks.plumbing import cluster_watch, fanout
from tests.services import Services, free_port, make_certificates, wait_for
from tests.surveys import assert_same_tables


@pytest.mark.slow
def test_a_cluster_with_tls_gives_the_same_tables(fresh, ran, run_flow, tmp_path):
    port, tls = free_port(), make_certificates(tmp_path / "tls")
    variables = {"ECONSURVEY_DASK_TLS": tmp_path / "tls", "ECONSURVEY_DASK_WORKERS": 2}
    with Services(tmp_path, ECONSURVEY_DASK_PORT=port, **variables) as services:
        services.start("dask-scheduler")
        services.start("dask-workers")
        run_flow("estimate", ran, publish=True)
        services.await_port(port)
        fresh.configure(compute={"scheduler": f"tls://127.0.0.1:{port}", **tls})
        with cluster.survey_runner(fresh.survey) as runner:
            runner.client.wait_for_workers(2, timeout=60)
            run_flow("cycle", fresh, publish=True)
            done = runner.client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert min(done.values()) > 0
        assert {host for host, _ in services.listening()} == {"127.0.0.1"}

        fresh.configure(compute=make_certificates(tmp_path / "strangers"))
        with pytest.raises(EconsurveyError, match="TLS settings"):
            cluster.survey_runner(fresh.survey)

    assert_same_tables(ran, fresh)
    assert fresh.table("published").equals(ran.table("published"))
    logs = services.logs()
    assert "Register worker" in logs
    assert not [company for company in fresh.table("sample")["company_id"] if company in logs]


@pytest.mark.parametrize(
    ("compute", "refusal"),
    [
        ({"scheduler": "tcp://dask.invalid:8786"}, "beyond loopback"),
        ({"scheduler": "dask.invalid:8786"}, "beyond loopback"),
        ({"scheduler": "tls://dask.invalid:8786"}, "beyond loopback"),
        ({"scheduler": "tcp://127.0.0.1.invalid:8786"}, "beyond loopback"),
        ({"scheduler": "tls://127.0.0.1:8786"}, "half set"),
        ({"scheduler": "ws://127.0.0.1:8786"}, "Write compute.scheduler"),
        ({"scheduler": "tcp://127.0.0.1:port"}, "Write compute.scheduler"),
        ({"scheduler": "tls://127.0.0.1:8786", "tls_ca_file": "absent"}, "not a file"),
        ({"scheduler": "tls://127.0.0.1:8786", "tls_ca_file": "survey.toml"}, "tls_cert as well"),
        (
            {"scheduler": "tls://127.0.0.1:8786"}
            | dict.fromkeys(("tls_ca_file", "tls_cert", "tls_key"), "survey.toml"),
            "PEM files",
        ),
    ],
)
def test_unsafe_settings_are_refused_before_connecting(fresh, monkeypatch, compute, refusal):
    monkeypatch.setattr(cluster, "ClusterClient", lambda *_, **__: pytest.fail("it connected"))
    fresh.configure(compute=compute)
    with pytest.raises(SettingsError, match=refusal):
        cluster.survey_runner(fresh.survey)


class Site(Services):
    def __init__(self, folder):
        self.port = free_port()
        self.address = f"tcp://127.0.0.1:{self.port}"
        super().__init__(
            folder,
            ECONSURVEY_DASK_PORT=self.port,
            ECONSURVEY_DASK_WORKERS=1,
            DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES=1,
        )

    def start_scheduler(self):
        self.scheduler = self.start("dask-scheduler")
        self.await_port(self.port)

    @contextmanager
    def runner(self, monkeypatch, patience=60):
        with cluster.ExistingCluster(self.address, None, patience) as runner:
            monkeypatch.setattr(fanout, "_flow_client", lambda: runner.client)
            yield runner


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as site:
        site.start_scheduler()
        yield site


def test_a_killed_workers_items_are_redone_but_not_for_ever(site, monkeypatch, tmp_path):
    def die_once(item):
        if item == "SECRET-2" and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return item.lower()

    site.start("dask-workers")
    with site.runner(monkeypatch):
        items = [f"SECRET-{number}" for number in range(5)]
        assert fanout.fan_out(die_once, items) == [item.lower() for item in items]
        assert (tmp_path / "died").exists()
        with pytest.raises(ValueError, match="SECRET"):
            fanout.fan_out(int, items)
        with pytest.raises(PassingFault, match="workers died"):
            fanout.fan_out(lambda _: os.kill(os.getpid(), signal.SIGKILL), items[:1])
    assert "signal 9" in site.logs()
    assert "SECRET" not in site.logs().upper()


@pytest.mark.slow
def test_no_workers_and_a_silent_or_lost_scheduler_are_passing_faults(site, monkeypatch):
    with site.runner(monkeypatch, patience=1) as runner:
        with pytest.raises(PassingFault, match="no workers for 1 seconds"):
            fanout.fan_out(abs, [1])

        assert runner.client.status == "running"
        site.scheduler.send_signal(signal.SIGSTOP)
        with pytest.raises(PassingFault, match="stopped answering"):
            fanout.fan_out(abs, [1])
        site.scheduler.send_signal(signal.SIGCONT)

        runner.patience = 60
        site.start("dask-workers")
        with pytest.raises(PassingFault, match="scheduler was lost"):
            fanout.fan_out(time.sleep, [0, 1, 1], on_done=lambda *_: site.kill(site.scheduler))

        site.start_scheduler()
        site.start("dask-workers")
        assert fanout.fan_out(abs, [-1, -2]) == [1, 2]


@pytest.mark.parametrize(
    ("preload", "refusal"),
    [
        ("import sys; sys.modules['econsurvey'] = None", "lacks econsurvey"),
        (
            "from econsurvey.store import provenance as p; p.code_fingerprint = lambda: 'old'",
            r"other code \(fingerprint old",
        ),
    ],
)
def test_a_worker_with_other_code_is_refused(site, monkeypatch, preload, refusal):
    options = ["--no-nanny", "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", "worker", site.address, *options, "--preload", preload]
    site.start("odd-worker", command)
    with site.runner(monkeypatch) as runner:
        wait_for(runner.client.nthreads)
        with pytest.raises(EconsurveyError, match=f"worker tcp://127.*{refusal}") as refused:
            fanout.fan_out(abs, [1])
    assert not isinstance(refused.value, PassingFault)


def test_a_worker_that_joins_unasked_checks_its_own_code():
    sealed = fanout._Sealed(abs), fanout._Sealed(-1)
    assert fanout._call(*sealed, cluster_watch.code_fingerprint()).value == 1
    assert "other code" in str(fanout._call(*sealed, "newer").error)
