"""`econsurvey serve` as a process of a test, and commands from a shell beside it."""

import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress

import httpx
import psutil
import pytest

from tests.services import wait_for

FINAL = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")


class Served:
    def __init__(self, process, auth, shell):
        self.process, self.shell, self.console = process, shell, ""
        while "Ctrl-C" not in self.console:
            line = process.stdout.readline()
            assert line, self.console
            self.console += line
        self.url = re.search(r"The UI is at (\S+)", self.console)[1]
        self.name = re.search(r"select/(\S+)", self.console)[1]
        self.api = httpx.Client(base_url=f"{self.url}/api", auth=auth, trust_env=False, timeout=60)

    def post(self, path, **body):
        return self.api.post(path, json=body).raise_for_status().json()

    def deployment(self, operation):
        return self.api.get(f"/deployments/name/{operation}/{self.name}").json()["id"]

    def start(self, operation, *, state=None, **parameters):
        path = f"/deployments/{self.deployment(operation)}/create_flow_run"
        return self.post(path, parameters=parameters, state=state)["id"]

    def run(self, run_id):
        return self.api.get(f"/flow_runs/{run_id}").json()

    def runs(self, *states):
        return self.post("/flow_runs/filter", flow_runs={"state": {"type": {"any_": states}}})

    def ended(self, run_id):
        wait_for(lambda: self.run(run_id)["state_type"] in FINAL)
        return self.run(run_id)

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def warm_parent(self):
        children = psutil.Process(self.process.pid).children()
        [parent] = [child for child in children if "flows.warm.parent" in child.cmdline()]
        return parent

    def warm_runs(self):
        runs = []
        for keeper in self.warm_parent().children():
            with suppress(psutil.NoSuchProcess, ProcessLookupError):
                # A spare, which waits for a request, is still in its keeper's group.
                runs += [run for run in keeper.children() if os.getpgid(run.pid) == run.pid]
        return runs


class Shell:
    """Runs commands in `folder`, with a Prefect home of its own there."""

    def __init__(self, folder, **variables):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
        own = {"PREFECT_HOME": str(folder / "prefect"), "PYTHONPATH": os.pathsep.join(sys.path)}
        self.folder, self.environment = folder, inherited | own | variables

    def start(self, *arguments, variables=None, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(
            [sys.executable, "-m", "econsurvey_cli", *map(str, arguments)],
            env=self.environment | (variables or {}),
            text=True,
            # A suite started in the background would pass on its deafness to Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **{"cwd": self.folder} | pipes | options,
        )

    def run(self, *arguments, **options):
        with self.start(*arguments, **options) as process:
            try:
                out, err = process.communicate(timeout=300)
            finally:
                process.kill()
        return subprocess.CompletedProcess(arguments, process.returncode, out, err)


@contextmanager
def serving(shell, survey, *arguments, auth=None):
    with shell.start("serve", survey, *arguments, stderr=subprocess.STDOUT) as process:
        try:
            yield Served(process, auth, shell)
        finally:
            process.terminate()


@pytest.fixture
def serve(tmp_path):
    with ExitStack() as stack:

        def start(folder, *arguments, auth=None, **variables):
            shell = Shell(tmp_path, **variables)
            return stack.enter_context(serving(shell, folder, *arguments, auth=auth))

        yield start
