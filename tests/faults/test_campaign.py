"""Faults at random moments of real reruns, most of them warm.

    FAULTS=300 FAULT_SEED=1 pytest -m slow -s tests/faults/test_campaign.py

The seed fixes each fault's kind, its rerun and how far into that it strikes; what the run is doing
just then also depends on the machine. A fault counts only if the run had not ended. FAULT_FIRST
starts at a later fault, to repeat one.
"""

import os
import random
import resource
import shutil
import signal
import subprocess
import time
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import dataclass

import psutil
import pytest

from econsurvey.simulate.demo import write_demo
from econsurvey.store.verify import verify_store
from flows.warm import channel
from tests.faults.disturbing import small_disk
from tests.faults.flaky_s3 import flaky_s3
from tests.served import Shell, serving
from tests.services import Services, free_port, wait_for
from tests.surveys import SurveyFolder

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not channel.SUPPORTED, reason="needs Linux")]

KINDS = {"kill": 45, "full disk": 25, "S3": 18, "lost worker": 12}
# The stage that a rerun starts from, and the input and column whose correction it follows.
CORRECTIONS = {"responses": ("responses", None), "frame": ("register", "payroll")}
S3_ERRORS = ((403, "AccessDenied"), (500, "InternalError"), (503, "SlowDown"))


@dataclass(frozen=True)
class Trial:
    kind: str
    stage: str
    publish: bool
    cold: bool

    @classmethod
    def drawn(cls, rng):
        [kind] = rng.choices(list(KINDS), list(KINDS.values()))
        stage = "frame" if rng.random() < (0.7 if kind == "lost worker" else 0.25) else "responses"
        return cls(kind, stage, publish=rng.random() < 0.15, cold=rng.random() < 0.1)


class Site:
    """A served survey, its store on a small disk or on S3, and a Dask cluster."""

    def __init__(self, folder, stack):
        self.s3, self.bucket = stack.enter_context(flaky_s3())
        self.survey = SurveyFolder(folder / "survey")
        write_demo(self.survey.path, preset="icts", companies=400, seed=2)
        self.survey.configure(design={"industries": "naics2", "target_rse": 3.0})
        self.survey.configure(compute={"workers": 2}, variance={"replicates": 10})
        self.disk = folder / "disk"
        self.disk.mkdir()
        self.mounted = stack.enter_context(small_disk(self.disk))

        port = free_port()
        services = Services(folder, ECONSURVEY_DASK_PORT=port, ECONSURVEY_DASK_WORKERS=1)
        stack.enter_context(services).start("dask-scheduler")
        self.workers = psutil.Process(services.start("dask-workers").pid)
        self.scheduler = f"tcp://127.0.0.1:{port}"
        self.served = stack.enter_context(serving(Shell(folder), self.survey, "--port", "0"))
        first = self.served.shell.run("run", self.survey, "--year", self.survey.year)
        assert first.returncode == 0, first.stderr
        self.original = self.survey.copy(folder / "original")
        self.before = self.tables()

        self.expected, self.seconds, self.requests = {}, {}, {}
        for stage in CORRECTIONS:
            self.reset(trial := Trial("kill", stage, publish=True, cold=False))
            self.undisturbed(trial)
            self.expected[stage] = self.tables()
            assert self.expected[stage]["estimates"] != self.before["estimates"]

    def reset(self, trial):
        """Go back to the first revision, and correct an input."""
        shutil.rmtree(self.survey.path)
        self.original.copy(self.survey.path)
        name, column = CORRECTIONS[trial.stage]
        column = column or self.survey.survey.settings.estimation.items[0]
        self.survey.edit(name, lambda t: t.assign(**{column: t[column].astype(float) * 1.01}))
        if trial.kind == "S3":
            if old := self.bucket.find("surveys"):
                self.bucket.rm(old)
            store = self.original.path / "store"
            files = (path for path in store.rglob("*") if path.is_file())
            self.bucket.pipe({f"surveys/s/{p.relative_to(store)}": p.read_bytes() for p in files})
            self.survey.configure(store="s3://surveys/s")
        else:
            shutil.rmtree(self.disk / "store", ignore_errors=True)
            shutil.move(self.survey.path / "store", self.disk / "store")
            self.survey.configure(store=str(self.disk / "store"))
        if trial.kind == "lost worker":
            self.survey.configure(compute={"scheduler": self.scheduler})
        self.s3.reset()

    def start(self, trial, *, cold):
        words = ["rerun", self.survey, "--year", self.survey.year, "--from", trial.stage]
        words += ["--reason", "correction", *["--redraw"] * (trial.stage == "frame")]
        words += ["--no-publish"] * (not trial.publish) + ["--no-serve"] * cold
        return self.served.shell.start(*words, stderr=subprocess.STDOUT)

    def undisturbed(self, trial):
        self.s3.reset()
        started = time.monotonic()
        with self.start(trial, cold=False) as command:
            output = ended(command)
        assert command.returncode == 0, output
        assert output.startswith("Running warm"), output
        if "(from revision" in output.partition("\nresponses")[2]:
            return  # stages were reused, so it says nothing of a whole run's length
        if trial.kind == "S3":
            self.requests[trial.stage, trial.publish] = self.s3.requests
        elif trial.kind != "lost worker":
            self.seconds[trial.stage, trial.publish] = time.monotonic() - started

    def tables(self):
        """Return the hashes of the current revision's tables, which `verify` holds the files to."""
        stages = self.survey.store.current(self.survey.year).stages.values()
        return {
            name: [file.sha256 for file in files]
            for record in stages
            for name, files in record.tables.items()
        }

    def wait_for_moment(self, trial, command, rng):
        """Mostly within the work itself, and otherwise from the command's start."""
        seconds = self.seconds.get((trial.stage, trial.publish), min(self.seconds.values()))
        if rng.random() < 0.85:
            draft = self.disk / f"store/{self.survey.year}/0002"
            while command.poll() is None and not draft.exists():
                time.sleep(0.005)
            seconds *= 0.85
        elif trial.cold:
            seconds *= 5
        with suppress(subprocess.TimeoutExpired):
            command.wait(rng.random() * seconds)

    def run_of(self, command):
        return next(iter(self.served.warm_runs()), None) or psutil.Process(command.pid)


def ended(command):
    try:
        return command.communicate(timeout=600)[0]
    finally:
        command.kill()


def kill(site, trial, command, rng):
    site.wait_for_moment(trial, command, rng)
    number = rng.choice([signal.SIGKILL] * 4 + [signal.SIGTERM, signal.SIGINT])
    whom = rng.choice(["command", "run"])
    if command.poll() is not None:
        return None
    (command if whom == "command" else site.run_of(command)).send_signal(number)
    return f"{number.name} to the {whom}"


def fill_disk(site, trial, command, rng):
    site.wait_for_moment(trial, command, rng)
    room = rng.choice([0, 0, 4096, 20_000])
    if command.poll() is not None:
        return None
    if not site.mounted:
        site.run_of(command).rlimit(resource.RLIMIT_FSIZE, (room, room))
        return f"files limited to {room} bytes"
    with suppress(OSError), (site.disk / "ballast").open("wb") as ballast:
        os.posix_fallocate(ballast.fileno(), 0, shutil.disk_usage(site.disk).free - room)
    return f"{room} bytes left" if shutil.disk_usage(site.disk).free <= room + 65536 else None


def lose_worker(site, trial, command, rng):
    site.wait_for_moment(trial, command, rng)
    workers = [p for p in site.workers.children() if "spawn_main" in " ".join(p.cmdline())]
    if command.poll() is not None or not workers:
        return None
    rng.choice(workers).kill()
    return "SIGKILL to a worker"


def fail_s3(site, trial, command, rng):
    first = rng.randint(1, site.requests.get((trial.stage, trial.publish), 100))
    calls, error, struck = rng.choice([1, 1, 3, 8]), rng.choice(S3_ERRORS), []
    manner = rng.choice(["refused", "refused", "carried out, then failed", "killed"])

    def disturb(number, carry_out):
        if not first <= number < first + calls:
            return None
        struck.append(number)
        if manner != "refused":
            carry_out()
        if manner == "killed":
            command.kill()
        return error

    site.s3.reset(disturb)
    with suppress(subprocess.TimeoutExpired):
        command.wait(600)
    return f"{len(struck)} calls from {first} {manner}, {error[0]}" if struck else None


STRIKES = {"kill": kill, "full disk": fill_disk, "S3": fail_s3, "lost worker": lose_worker}


def survive(site, trial, rng):
    """Strike a rerun and check what it left. Return what happened, or None if it ended too soon."""
    site.reset(trial)
    with site.start(trial, cold=trial.cold) as command:
        try:
            fault = STRIKES[trial.kind](site, trial, command, rng)
        except psutil.NoSuchProcess:
            fault = None
        output = ended(command)
    wait_for(lambda: not site.served.warm_runs())
    (site.disk / "ballast").unlink(missing_ok=True)
    site.s3.reset()
    if not fault:
        return None

    story = f"{trial}, {fault}, exit status {command.returncode}:\n{output}"
    store, year, expected = site.survey.store, site.survey.year, site.expected[trial.stage]
    assert verify_store(store).faults == [], story
    assert trial.kind == "kill" or "Traceback" not in output, story
    assert trial.kind != "lost worker" or command.returncode == 0, story
    if committed := store.current(year).revision > 1:
        assert site.tables().items() <= expected.items(), story
        assert "estimates" in site.tables(), story
    else:
        assert command.returncode != 0, story
        assert site.tables() == site.before, story

    print(f"{trial}, {fault}: exit status {command.returncode}", flush=True)
    site.undisturbed(trial)
    found = site.tables()
    assert found == expected if trial.publish else found.items() < expected.items(), story
    assert verify_store(store).faults == [], story
    return "finished" if command.returncode == 0 else "committed" if committed else "stopped"


def test_every_fault_leaves_a_sound_store_and_the_same_next_run(tmp_path):
    count, seed = int(os.environ.get("FAULTS", 300)), int(os.environ.get("FAULT_SEED", 1))
    first, tally = int(os.environ.get("FAULT_FIRST", 0)), Counter()
    with ExitStack() as stack:
        site = Site(tmp_path, stack)
        print(
            "\nThe disk is a tmpfs." if site.mounted else "\nRLIMIT_FSIZE stands in for the disk."
        )
        started = time.monotonic()
        for number in range(first, first + count):
            print(number, end=" ")
            rng = random.Random(f"{seed} {number}")
            trial = Trial.drawn(rng)
            outcome = next(filter(None, (survive(site, trial, rng) for _ in range(20))), None)
            assert outcome, f"{trial} always ended before its fault"
            tally[trial.kind, "cold" if trial.cold else "warm", outcome] += 1
    for key, times in sorted(tally.items()):
        print(f"{times:>4} {', '.join(key)}")
    print(f"{tally.total()} faults, seed {seed}, {(time.monotonic() - started) / count:.1f} s each")
