"""Regroup the frame's partitions by another key, without holding the frame in one place.

Each task cuts its rows into pieces and puts them on a shelf; a later task gathers one key's pieces.
The shelf is memory here, and the store's scratch folder under the flows.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from econsurvey.arrays import Ints
from econsurvey.stages.mapping import Item, Mapper, Result, in_turn

# A task costs Dask some milliseconds, and so does an item of any size: about as much as these rows.
_ROWS_PER_TASK, _ROWS_PER_ITEM = 500_000, 20_000

Piece = Callable[[], pa.Table]
Shelf = Callable[[Sequence[pa.Table]], Sequence[Piece]]
Reader = Callable[[Sequence[str]], pd.DataFrame]
"""Gives these columns of one partition."""

Key = TypeVar("Key", str, int, tuple[str, str])
Value = TypeVar("Value")


@dataclass(frozen=True)
class FramePart:
    """Some of the frame's companies, with all their establishments.

    If `in_step`, both tables have the rows and the order that the `frame` stage gave them.
    """

    companies: Reader
    establishments: Reader
    in_step: bool = False


def reader(table: pd.DataFrame) -> Reader:
    return lambda columns: table[list(columns)]


def in_memory(tables: Sequence[pa.Table]) -> list[Piece]:
    return [table.slice for table in tables]


def shelve_by(
    columns: Mapping[str, Any], group: Ints, keys: Sequence[Key], shelf: Shelf
) -> dict[Key, Piece]:
    """Shelve each row under `keys[group]`. Rows keep their order, and unused keys get no piece."""
    # NumPy sorts short integers in linear time.
    order = np.argsort(group.astype(np.min_scalar_type(len(keys))), kind="stable")
    table = pa.table(dict(columns)).take(order)
    counts = np.bincount(group, minlength=len(keys))
    used = np.flatnonzero(counts)
    bounds = pairwise(np.append(0, np.cumsum(counts[used])))
    pieces = shelf([table[start:end] for start, end in bounds])
    return {keys[number]: piece for number, piece in zip(used.tolist(), pieces, strict=True)}


def by_key(shelved: Iterable[Mapping[Key, Value]]) -> dict[Key, list[Value]]:
    """Return the sorted keys, each with what the tasks shelved under it, in the tasks' order."""
    found = defaultdict(list)
    for pieces in shelved:
        for key, piece in pieces.items():
            found[key].append(piece)
    return {key: found[key] for key in sorted(found)}


def gather(pieces: Iterable[Piece]) -> pa.Table:
    return pa.concat_tables([piece() for piece in pieces]).combine_chunks()


def map_by_size(
    mapper: Mapper, function: Callable[[Item], Result], items: Sequence[Item], rows: Sequence[int]
) -> list[Result]:
    """Do as `mapper`, but start with the items of most `rows`, and let small ones share a task."""
    return map_in_batches(mapper, partial(in_turn, function), items, rows)


def map_in_batches(
    mapper: Mapper,
    function: Callable[[Sequence[Item]], list[Result]],
    items: Sequence[Item],
    rows: Sequence[int],
) -> list[Result]:
    """Do as `map_by_size`, with a `function` that takes all the items of a task."""
    tasks: list[list[int]] = []
    room = 0
    for number in sorted(range(len(items)), key=lambda number: -rows[number]):
        if (cost := rows[number] + _ROWS_PER_ITEM) > room:
            tasks.append([])
            room = _ROWS_PER_TASK
        tasks[-1].append(number)
        room -= cost
    done = mapper(function, [[items[n] for n in task] for task in tasks])
    results = dict(zip(chain(*tasks), chain(*done), strict=True))
    return [results[number] for number in range(len(items))]
