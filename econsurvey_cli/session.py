"""Running flows from the console, on one Prefect server for the whole command."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any, Protocol

from econsurvey.settings import Survey
from econsurvey_cli.layout import echo_aside
from flows.hosting.runtime import prefect_api
from tasks.plumbing.first_use import spare_pandera


class RunFlow(Protocol):
    def __call__(self, name: str, survey: Survey, year: int, **parameters: Any) -> Any: ...


@contextlib.contextmanager
def flow_session() -> Iterator[RunFlow]:
    """Start Prefect at once, so that it comes up while the block does its own first work."""
    with prefect_api(say=echo_aside) as wait_until_ready:
        yield _runner(wait_until_ready)


def _runner(wait_until_ready: Callable[[], None]) -> RunFlow:
    def run_flow(name: str, survey: Survey, year: int, **parameters: Any) -> Any:
        from econsurvey_cli.console import showing_progress

        with showing_progress():
            spare_pandera()
            from flows.hosting.launch import launch
            from tasks.gates import preload_gates

            flow = getattr(import_module("flows.study" if name == "study" else "flows.cycle"), name)
            if name != "study" and not (name == "select" and survey.settings.adopts_sample):
                threading.Thread(target=preload_gates, daemon=True).start()
            wait_until_ready()
            return launch(flow, survey, year, **parameters)

    return run_flow
