"""Businesses without employees, and the later administrative news of them."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from econsurvey.arrays import Keys
from econsurvey.errors import InputError
from econsurvey.findings import problem_at
from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.reader.header import Column, preflight
from econsurvey.inputs.reader.partitions import Partitioned, Spill, to_arrow, to_frame
from econsurvey.inputs.reader.placeholders import NO_NUMBER
from econsurvey.inputs.reader.reading import Block, Loaded, Reading, ReadReport
from econsurvey.inputs.reader.slices import Spread, partition_in_slices, read_whole
from econsurvey.inputs.reader.unique import KeyList, keys_of, refuse_repeats, rows_with_keys
from econsurvey.inputs.values import code_is, missing, recode
from econsurvey.methods.frame.written_codes import plain_code
from econsurvey.sources.source import Source
from econsurvey.vocabulary import NONEMPLOYER_CATEGORIES, word

_NONEMPLOYERS = (
    Column("company_id", Kind.ID),
    Column("category", Kind.CODE),
    Column("receipts", Kind.NUMBER, required=False),
)
_UPDATES = (Column("company_id", Kind.ID), Column("poststratum", Kind.CODE))


def preflight_nonemployers(source: Source) -> None:
    """Raise InputError if the input is absent, empty or short of a column."""
    preflight(source, _NONEMPLOYERS)


def preflight_admin_updates(source: Source) -> None:
    """Raise InputError if the input is absent, empty or short of a column."""
    preflight(source, _UPDATES)


def read_nonemployers(source: Source) -> Loaded:
    """Return unique `company_id`, `category`, and `receipts` (NaN where blank or absent)."""
    return _load(source, _NONEMPLOYERS, _checked_nonemployers)


def partition_nonemployers(source: Source, *, into: str, partitions: int) -> Partitioned:
    """Do as `read_nonemployers`, but write the rows to the folder `into`, split by company."""
    with Spill(into, "nonemployers", partitions) as spill:
        report = _read(source, _NONEMPLOYERS, _checked_nonemployers, spill.write)
        return Partitioned(spill.parts, report)


def slice_nonemployers(
    source: Source, spread: Spread, *, into: str, partitions: int
) -> Partitioned | None:
    """Do as `partition_nonemployers` in many tasks, or return None if only that can read them."""
    start = partial(_Checks, _NONEMPLOYERS, _checked_nonemployers)
    reading = Reading(source, _NONEMPLOYERS)
    return partition_in_slices(reading, start, spread, into=into, partitions=partitions)


def read_admin_updates(source: Source) -> Loaded:
    """Return unique `company_id` and `poststratum` (missing where blank)."""
    return _load(source, _UPDATES, _checked_updates)


def refuse_employers(source: Source, ids: pd.Series) -> None:
    """Raise InputError naming the rows of `ids`, which are on the employer frame as well."""
    rows = rows_with_keys(
        Reading(source, _NONEMPLOYERS), _NONEMPLOYERS, ["company_id"], np.sort(keys_of(ids))
    )
    raise InputError(
        problem_at(
            rows[rows["company_id"].isin(ids)],
            column=source.columns.get("company_id", "company_id"),
            fault="the id is also that of a company with payroll in the register",
            remedy="Keep each business in one of the two files, or give it an id of its own.",
        )
    )


def _checked_nonemployers(block: Block) -> dict[str, pd.Series]:
    block.require("category")
    category = block.translate(
        "category",
        lambda text: word(text) if word(text) in NONEMPLOYER_CATEGORIES else None,
        "the category is unknown",
        f"Use one of: {', '.join(NONEMPLOYER_CATEGORIES)}.",
    )
    block.note(block.blank("receipts"), "blank receipts")
    block.note(block.negative("receipts"), "negative receipts")
    return block.values | {"category": category}


def _checked_updates(block: Block) -> dict[str, pd.Series]:
    block.note(block.blank("poststratum"), "a blank poststratum")
    block.refuse_sheet_errors("poststratum")
    block.note(
        code_is(block["poststratum"], NO_NUMBER.__contains__),
        "a poststratum such as NA or NULL, taken as its label. If that means none, set `missing` "
        "under `[formats.admin_updates]`",
    )
    return block.values | {"poststratum": recode(block["poststratum"], plain_code)}


_Check = Callable[[Block], dict[str, pd.Series]]


def _load(source: Source, columns: tuple[Column, ...], check: _Check) -> Loaded:
    blocks: list[pa.Table] = []
    report = _read(source, columns, check, lambda block, _: blocks.append(block))
    return Loaded(to_frame(blocks), report)


def _read(
    source: Source,
    columns: tuple[Column, ...],
    check: _Check,
    keep: Callable[[pa.Table, Keys], None],
) -> ReadReport:
    return read_whole(Reading(source, columns), _Checks(columns, check), keep)


class _Checks:
    def __init__(self, columns: tuple[Column, ...], check: _Check) -> None:
        self._columns, self._check = columns, check
        self.keys = {"companies": KeyList()}

    def take(self, block: Block) -> tuple[pa.Table, Keys]:
        block.require("company_id")
        keys = keys_of(block["company_id"])
        self.keys["companies"].add(keys[~missing(block["company_id"])])
        return to_arrow(self._check(block)), keys

    def absorb(self, later: "_Checks") -> None:
        """Only keys are gathered."""

    def has_suspects(self) -> bool:
        return bool(len(self.keys["companies"].take_repeated()))

    def finish(self, reading: Reading) -> ReadReport:
        refuse_repeats(reading, self._columns, "company_id", self.keys["companies"])
        return reading.finish()
