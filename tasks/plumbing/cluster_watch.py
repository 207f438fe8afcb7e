"""Notice that a Dask cluster cannot finish a stage's work, where Dask itself would wait forever."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client

from econsurvey.errors import EconsurveyError, PassingFault
from econsurvey.store.provenance import code_fingerprint

CLOSE_SECONDS = 2


class ClusterClient(Client):
    """A client of a cluster that others run, which may have other code or go away."""

    patience: float

    def abandon(self) -> None:
        """Disconnect, which withdraws the work not yet begun, even from a silent scheduler."""
        with suppress(OSError):
            self.close(timeout=CLOSE_SECONDS)  # type: ignore[no-untyped-call]


class Watch:
    """The health of a cluster during one fan-out. A run's own local cluster is taken on trust."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.patience = client.patience if isinstance(client, ClusterClient) else None
        self.code = code_fingerprint() if isinstance(client, ClusterClient) else None
        self.given_up = False
        self._checked: set[str] = set()
        self._empty_since: float | None = None

    def threads(self) -> int:
        """Return the number of worker threads, or raise if the cluster is unfit or gone."""
        workers: dict[str, int] = self._ask(self.client.nthreads)
        if self.patience is not None:
            self._check_code(set(workers))
            if workers:
                self._empty_since = None
            elif self._empty_since is None:
                self._empty_since = time.monotonic()
            elif time.monotonic() - self._empty_since > self.patience:
                raise self._give_up(
                    PassingFault(
                        f"The Dask cluster has had no workers for {self.patience:g} seconds. Start "
                        "some, or raise compute.patience_seconds, then run the command again."
                    )
                )
        return sum(workers.values())

    @contextmanager
    def connection(self) -> Iterator[None]:
        """Turn the many ways in which Dask reports a lost scheduler into one."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self.client.status != "running":
                raise self._give_up(
                    PassingFault(
                        "The Dask scheduler was lost or stopped answering. See that it is "
                        "running, then run the command again."
                    )
                ) from None
            raise

    def _ask(self, question: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        async def answer() -> Any:
            return await question(*arguments, **options)

        with self.connection():
            return self.client.sync(answer, callback_timeout=self.patience)

    def _check_code(self, workers: set[str]) -> None:
        ours = self.code

        # Nested, so that it travels by value to a process that cannot import this module.
        def installed() -> str | None:
            try:
                from econsurvey import own_code
                from econsurvey.store import provenance
            except ImportError:
                return None
            own_code.pin()
            loaded = provenance.code_fingerprint()
            # If it was upgraded while it ran, the modules that it has yet to load are not ours.
            return provenance.installed_fingerprint() if loaded == ours else loaded

        found = {}
        if "scheduler" not in self._checked:
            found["scheduler"] = self._ask(self.client.run_on_scheduler, installed)
        if new := sorted(workers - self._checked):
            # A worker that dies meanwhile is left out; its successor is asked in turn.
            found |= self._ask(self.client.run, installed, workers=new, on_error="ignore")
        for name, code in found.items():
            if code != self.code:
                who = "The Dask scheduler" if name == "scheduler" else f"The Dask worker {name}"
                raise self._give_up(other_code(who, code, str(self.code)))
        self._checked.update(found)

    def _give_up(self, error: EconsurveyError) -> EconsurveyError:
        self.given_up = True
        if isinstance(self.client, ClusterClient):
            self.client.abandon()
        return error


def other_code(who: str, theirs: str | None, ours: str) -> EconsurveyError:
    fault = f"runs other code (fingerprint {theirs}, here {ours})" if theirs else "lacks econsurvey"
    return EconsurveyError(
        f"{who} {fault}. Install the same Python, econsurvey and numerical libraries there as "
        "here, and restart it."
    )
