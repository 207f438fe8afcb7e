"""ACES `select` on a Dask scheduler and an S3 store: one worker, two, and two of which one dies."""

import threading
from dataclasses import dataclass

import click

from benchmarks.speed.inputs import YEAR, Workshop
from benchmarks.speed.measuring import econsurvey
from benchmarks.speed.report import markdown, require
from benchmarks.speed.services import BUCKET, Cluster, dask_cluster, s3_server
from benchmarks.speed.task_stream import Profile
from econsurvey.store import files
from econsurvey.store.revisions import Store

SPEED_UP = 1.6
SERIAL_SHARE = 0.15
_STORE = f"{BUCKET}/store"
_MORE_WORKERS = (2, 16, 64)


@dataclass(frozen=True)
class _Run:
    profile: Profile
    tables: dict[tuple[str, str], list[str]]
    rows: int


@dataclass(frozen=True)
class ScaleOut:
    """The best run on one worker and on two, and the seconds of that which lost a worker."""

    rows: int
    one: Profile
    two: Profile
    killed: float

    @property
    def speed_up(self) -> float:
        return self.one.seconds / self.two.seconds

    @property
    def met(self) -> bool:
        return self.speed_up >= SPEED_UP and self.one.serial_share < SERIAL_SHARE

    def table(self) -> str:
        def verdict(target: str, met: bool) -> list[str]:
            return [target, "yes" if met else "**no**"]

        one, share = self.one, self.one.serial_share
        measured = [
            ["One worker", f"{one.seconds:.1f} s", "", ""],
            ["Two workers", f"{self.two.seconds:.1f} s", "", ""],
            ["Two, of which one is killed halfway", f"{self.killed:.1f} s", "Same tables", "yes"],
            [
                "Speed-up",
                f"{self.speed_up:.2f}×",
                *verdict(f"{SPEED_UP}×", self.speed_up >= SPEED_UP),
            ],
            [
                "Share that no worker shortens",
                f"{share:.1%}, of which {one.outside_tasks / one.seconds:.1%} outside tasks",
                *verdict(f"Under {SERIAL_SHARE:.0%}", share < SERIAL_SHARE),
            ],
        ]
        projected = [
            [f"Projected on {count} workers", f"{one.seconds_on(count):.1f} s", "", ""]
            for count in _MORE_WORKERS
        ]
        header = [f"ACES `select`, {self.rows:,} establishments", "Result", "Target", "Met"]
        return markdown(header, measured + projected)


def scale_out(workshop: Workshop, repeats: int) -> ScaleOut:
    workshop.require_tenfold()
    with s3_server(workshop.folder):
        turns = [[_select(workshop, workers) for workers in (1, 2)] for _ in range(repeats)]
        one, two = (min(runs, key=lambda r: r.profile.seconds) for runs in zip(*turns, strict=True))
        killed = _select(workshop, 2, kill_after=two.profile.seconds / 2)
    runs = [killed, *(run for turn in turns for run in turn)]
    require(all(run.tables == one.tables for run in runs), "the tables of the clusters")
    return ScaleOut(one.rows, one.profile, two.profile, killed.profile.seconds)


def _select(workshop: Workshop, workers: int, *, kill_after: float | None = None) -> _Run:
    files.remove(_STORE)
    with dask_cluster(workers, workshop.folder) as cluster:
        settings = f'store = "{_STORE}"\ncompute.scheduler = "{cluster.address}"\n'
        survey, ended = workshop.new_survey("cluster", settings), threading.Event()
        cluster.client.get_task_stream()  # which starts the record
        killer = threading.Thread(target=_kill, args=(cluster, kill_after, ended))
        killer.start()
        try:
            seconds = econsurvey("select", survey, "--year", YEAR).seconds
        finally:
            ended.set()
            killer.join()
        alive = sum(worker.poll() is None for worker in cluster.workers)
        if alive != workers - (kill_after is not None):
            raise click.ClickException(f"{alive} of {workers} workers were left, not as was meant.")
        profile = Profile.of(seconds, cluster.client.get_task_stream())
    click.echo(f"  {workers} at the start and {alive} at the end: {seconds:.1f} s", err=True)
    stages = Store(_STORE).revisions(YEAR)[-1].stages
    tables = {
        (stage, name): [file.sha256 for file in parts]
        for stage, record in stages.items()
        for name, parts in record.tables.items()
    }
    return _Run(profile, tables, stages["frame"].facts["inputs"]["register"]["rows"])


def _kill(cluster: Cluster, after: float | None, ended: threading.Event) -> None:
    """Kill the first worker once the time has passed, at a moment when it has a task."""
    if after is None or ended.wait(after):
        return
    workers = cluster.client.scheduler_info()["workers"]
    [address] = [address for address, worker in workers.items() if str(worker["name"]) == "0"]
    while not cluster.client.processing()[address]:
        if ended.wait(0.05):
            return
    cluster.workers[0].kill()
