"""Find repeated ids among more rows than memory holds.

Only 64-bit keys are kept. Equal keys are rare, so they are confirmed by reading the ids again,
which also gives their rows.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econsurvey.arrays import MANY_ROWS, Bools, Keys
from econsurvey.inputs.reader.header import Column
from econsurvey.inputs.reader.partitions import to_arrow, to_frame
from econsurvey.inputs.reader.reading import Reading
from econsurvey.inputs.values import missing
from econsurvey.methods.draws import id_keys
from econsurvey.methods.matching import repeated_keys


def keys_of(ids: pd.Series) -> Keys:
    """Return the key of each id. A missing id, which is refused elsewhere, counts as empty."""
    return id_keys(ids.fillna("") if ids.hasnans else ids)


class KeyList:
    """Keys gathered block by block."""

    def __init__(self) -> None:
        self._blocks = [np.empty(0, np.uint64)]

    def add(self, keys: Keys) -> None:
        self._blocks.append(keys)

    def take_repeated(self) -> Keys:
        """Return in order the keys that occur more than once, and let go of them all."""
        keys = repeated_keys(self._blocks)
        del self._blocks[1:]
        return keys

    def take(self) -> Keys:
        """Return the keys, and let go of them."""
        keys = np.concatenate(self._blocks)
        del self._blocks[1:]
        return keys

    def take_sorted(self) -> Keys:
        keys = self.take()
        keys.sort()
        return keys


def among(keys: Keys, ordered: Keys) -> Bools:
    """Say which keys are in a sorted array."""
    if not len(ordered):
        return np.zeros(len(keys), bool)
    found: Bools = ordered.take(np.searchsorted(ordered, keys), mode="clip") == keys
    return found


def rows_with_keys(
    reading: Reading, columns: Sequence[Column], names: Sequence[str], suspects: Keys
) -> pd.DataFrame:
    """Read again the rows where one of the named ids has a key among the sorted `suspects`."""
    blocks = []
    for block in Reading(reading.source, columns).blocks():
        ids = {name: block[name] for name in names}
        hits = [among(keys_of(values), suspects) & ~missing(values) for values in ids.values()]
        blocks.append(to_arrow(ids | block.places()).filter(np.logical_or.reduce(hits)))
    return to_frame(blocks)


def refuse_repeats(reading: Reading, columns: Sequence[Column], name: str, seen: KeyList) -> None:
    """Record every row whose id in column `name`, with its keys `seen`, is also another row's."""
    if len(suspects := seen.take_repeated()):
        rows = rows_with_keys(reading, columns, [name], suspects)
        remedy = (
            "Keep one row for each id. If the file holds several years, choose one under "
            f"`[rows.{reading.source.name}]`."
        )
        reading.refuse(repeated(rows, [name]), name, "the id is repeated", remedy)


def repeated(rows: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Return every row whose key occurs more than once."""
    if len(rows) >= MANY_ROWS and rows[key[0]].dtype == "str":
        # Most ids stand once, which their keys show far sooner than pandas would.
        keys = keys_of(rows[key[0]])
        rows = rows[among(keys, repeated_keys([keys]))]
    return rows[rows.duplicated(key, keep=False)]
