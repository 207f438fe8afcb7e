"""Spread a stage's work over the flow's Dask cluster as plain Dask tasks.

Workers import this module, so Prefect is imported only where it is used.
"""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, Generic
from uuid import uuid4

from distributed import Client, Future, KilledWorker
from distributed.protocol import pickle

from econsurvey.errors import PassingFault
from econsurvey.stages.mapping import Item, Result
from econsurvey.store.provenance import code_fingerprint
from tasks.plumbing.cluster_watch import Watch, other_code

POLL_SECONDS = 1


def fan_out(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    on_done: Callable[[int, int], None] | None = None,
) -> list[Result]:
    """Return `function(item)` for each item, in order, computed on the running flow's cluster.

    `on_done(finished, total)` is called in this thread after each success. After a failure no
    more items are sent, those already sent are waited for, and the exception of the earliest
    failed item is raised. Dask repeats the work of a lost worker, so `function` must be safe
    to run twice.

    Raises PassingFault if an item keeps killing workers, the scheduler is lost, or the cluster
    stays without workers.
    """
    if len(items) == 0:
        return []
    client = _flow_client()
    watch = Watch(client)
    threads = watch.threads()
    batch = uuid4().hex
    # As a task of its own, the function and the data bound to it travel to each worker once.
    with watch.connection():
        shared = client.submit(_share, _Sealed(function), key=f"function-{batch}", pure=False)

    unsent = enumerate(items)
    running: dict[Future[Any], int] = {}
    ended: SimpleQueue[Future[Any]] = SimpleQueue()
    results: dict[int, Result] = {}
    failures: dict[int, Exception] = {}
    try:
        while True:
            # Dask cannot tell when a cancelled task has really ended. So none is cancelled,
            # and only enough are sent to keep the workers busy.
            room = 0 if failures else threads + 1 - len(running)
            for index, item in islice(unsent, max(room, 0)):
                key = f"item-{batch}-{index}"
                with watch.connection():
                    future = client.submit(
                        _call, shared, _Sealed(item), watch.code, key=key, pure=False
                    )
                future.add_done_callback(ended.put)
                running[future] = index
            if not running:
                break
            if done := _next(ended):
                index = running.pop(done)
                outcome = _outcome(done, watch)
                if isinstance(outcome, _Failure):
                    failures[index] = outcome.error
                else:
                    results[index] = outcome.value
                    if on_done:
                        on_done(len(results), len(items))
            threads = watch.threads()
    finally:
        while not watch.given_up and not all(future.done() for future in running):
            _next(ended)
            watch.threads()
        shared.release()
    if failures:
        raise failures[min(failures)]
    return [results[index] for index in range(len(items))]


def _next(ended: "SimpleQueue[Future[Any]]") -> "Future[Any] | None":
    try:
        return ended.get(timeout=POLL_SECONDS)
    except Empty:
        return None


def _outcome(future: "Future[Any]", watch: Watch) -> Any:
    try:
        with watch.connection():
            return future.result(timeout=watch.patience)
    except KilledWorker:
        return _Failure(
            PassingFault(
                "Several Dask workers died on the same piece of work, most often for lack of "
                "memory. Give them more, or run fewer on each machine, then run the command again."
            )
        )


def _flow_client() -> Client:
    from prefect.context import FlowRunContext
    from prefect_dask.task_runners import DaskTaskRunner

    context = FlowRunContext.get()
    if context is None or not isinstance(context.task_runner, DaskTaskRunner):
        raise RuntimeError("fan_out must be called within a flow that has a DaskTaskRunner.")
    return context.task_runner.client


class _Sealed(Generic[Item]):
    """Hides a value from Dask, which would search, measure and log what it can see into."""

    def __init__(self, value: Item) -> None:
        self.value = value


@dataclass(repr=False)
class _Failure:
    """An exception returned as a result, because Dask logs those that are raised."""

    error: Exception

    def __reduce__(self) -> tuple[type["_Failure"], tuple[Exception]]:
        try:
            error = pickle.loads(pickle.dumps(self.error))
        except Exception:
            error = RuntimeError(f"A worker raised {type(self.error).__name__}.")
        if frames := traceback.format_tb(self.error.__traceback__):
            error.add_note("On the worker:\n" + "".join(frames))
        return _Failure, (error,)


def _share(function: _Sealed[Item]) -> _Sealed[Item]:
    return function


def _call(
    function: _Sealed[Callable[[Item], Result]], item: _Sealed[Item], code: str | None
) -> _Sealed[Result] | _Failure:
    try:
        # A worker that has just joined is given work before it can be asked about its code.
        if code and code != code_fingerprint():
            raise other_code("A Dask worker", code_fingerprint(), code)
        return _Sealed(function.value(item.value))
    except Exception as error:
        return _Failure(error)
