"""Two steps of a stage at once. Their tables are too large to be worth sending to a worker."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_First = TypeVar("_First")
_Second = TypeVar("_Second")


def side_by_side(
    first: Callable[[], _First], second: Callable[[], _Second]
) -> tuple[_First, _Second]:
    """Return both results. If both fail, the error is the first's, as it would be in turn.

    The second runs in another thread. It must not save or map, or change what the first reads.
    """
    with ThreadPoolExecutor(1) as pool:
        later = pool.submit(second)
        return first(), later.result()
