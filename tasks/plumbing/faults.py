"""How a failure reaches Prefect: in our own words, retried if it may pass, and reported once."""

import contextlib
import errno
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from econsurvey.errors import EconsurveyError, PassingFault, StoreError, UnexpectedError
from econsurvey.settings import Survey
from econsurvey.store.provenance import require_loaded_code
from tasks.plumbing.monitoring import notify_failure, pin_failure, with_problem_file

_PASSING_ERRNOS = {
    errno.EAGAIN,
    errno.EBUSY,
    errno.EIO,
    errno.ESTALE,
    errno.EHOSTUNREACH,
    errno.ENETUNREACH,
}
# Object stores' clients have network errors of their own, which are no OSError.
_PASSING_CLASSES = {"ConnectionError", "TimeoutError", "HTTPClientError", "CommClosedError"}
_RETRY_SECONDS = [1, 5, 20]
_Result = TypeVar("_Result")


def _may_pass(task: object, task_run: object, state: State[Any]) -> bool:
    return isinstance(state.data, PassingFault)


TASK_OPTIONS: dict[str, Any] = {
    # Prefect's cache would key on paths, which may hold other data next time.
    "cache_policy": NO_CACHE,
    "persist_result": False,
    "retries": len(_RETRY_SECONDS),
    "retry_delay_seconds": _RETRY_SECONDS,
    "retry_condition_fn": _may_pass,
}


def retried(step: Callable[..., _Result], *arguments: object) -> _Result:
    """Give a step between tasks the retries that a task has."""
    for seconds in _RETRY_SECONDS:
        with contextlib.suppress(PassingFault), discreet_errors():
            return step(*arguments)
        time.sleep(seconds)
    return step(*arguments)


@contextlib.contextmanager
def reporting_failure(survey: Survey, year: int) -> Iterator[None]:
    """Around a whole run: leave the details of a failure in the store, and call the webhook."""
    try:
        with discreet_errors():
            yield
    except EconsurveyError as error:
        reported = with_problem_file(survey, year, error)
        pin_failure(reported)
        notify_failure(survey, year, reported)
        raise reported from None


@contextlib.contextmanager
def discreet_errors() -> Iterator[None]:
    """Let only our own errors reach Prefect, since a library's message may quote the data."""
    try:
        yield
    except EconsurveyError as error:
        raise error from None
    except Exception as error:
        raise _in_our_words(error) from None


def _in_our_words(error: Exception) -> EconsurveyError:
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if kinds & _PASSING_CLASSES or getattr(error, "errno", None) in _PASSING_ERRNOS:
        return PassingFault(
            f"The storage or the network failed ({type(error).__name__}). Check that the store "
            "and the cluster can be reached, then run the same command again."
        )
    if isinstance(error, OSError):
        return StoreError(
            f"A file could not be read or written ({error.strerror or type(error).__name__}"
            f"{f': {error.filename}' if error.filename else ''}). Check the store's free space "
            "and permissions, then run the same command again."
        )
    try:
        require_loaded_code()  # old and new modules, mixed, may fail in any way
    except EconsurveyError as upgraded:
        return upgraded
    place = traceback.extract_tb(error.__traceback__)[-1]
    return UnexpectedError(
        f"{type(error).__name__} in {Path(place.filename).name}, line {place.lineno}",
        "".join(traceback.format_exception(error)),
    )
