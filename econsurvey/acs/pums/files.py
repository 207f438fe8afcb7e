"""PUMS records from a file: the weights and the few variables that a tabulation needs."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from econsurvey.acs.cells import opened, refusal
from econsurvey.acs.pums.codes import blanked_note, clean_codes, clean_numbers
from econsurvey.acs.pums.errors import weight_columns, weight_columns_among
from econsurvey.acs.pums.not_applicable import BLANK_AMONG_NUMBERS, BLANK_WORD
from econsurvey.findings import SHOWN_EXAMPLES, Findings
from econsurvey.inputs.formats.table import Kind, RawBlock, Table
from econsurvey.inputs.reader.lone_file import Options, lone_source, notes_of, tell_apart
from econsurvey.inputs.reader.numbers import NumberReader
from econsurvey.inputs.reader.placeholders import sheet_errors
from econsurvey.inputs.values import as_codes, as_text, squeezed
from econsurvey.sources.source import Source

_WEIGHTS = ("PWGTP", "WGTP", "PERWT", "HHWT")
_HOUSEHOLD_WEIGHTS = ("WGTP", "HHWT")
_HOUSEHOLD_IDS = ("SERIALNO", "SERIAL")
_PERSON_NUMBERS = ("SPORDER", "PERNUM")
_SHEET_ERROR = ("the code is a spreadsheet's error", "Correct it, or clear the cell.")
_BLANK_WEIGHT = ("the weight is blank", "Every record needs its weight and all 80 replicates.")


@dataclass(frozen=True)
class Extract:
    """`notes` are sentences on what was assumed about the file."""

    records: pd.DataFrame
    notes: list[str]


def read_pums(
    path: str | Path,
    *,
    weight: str = "PWGTP",
    numbers: Sequence[str] = (),
    codes: Sequence[str] = (),
) -> pd.DataFrame:
    """Read the 81 weights and `numbers` as floats, and `codes` as text, in any letter case.

    What is blank or not applicable becomes NaN among `numbers`, and "" among `codes`. A blank
    weight raises InputError. `read_extract` also says what it assumed.
    """
    return read_extract(path, weight=weight, numbers=numbers, codes=codes).records


def read_extract(
    path: str | Path,
    *,
    weight: str = "PWGTP",
    numbers: Sequence[str] = (),
    codes: Sequence[str] = (),
    missing: Mapping[str, Sequence[str]] | None = None,
    options: Options | None = None,
) -> Extract:
    """As `read_pums`. `missing` gives a variable its own codes for "not applicable"."""
    path, weights, missing = Path(path), weight_columns(weight), missing or {}
    if both := set(codes) & {*weights, *numbers}:
        raise refusal(
            path, "wanted both as a number and as a code", "Use it as one.", column=min(both)
        )
    kinds = dict.fromkeys([*weights, *numbers], Kind.NUMBER) | dict.fromkeys(codes, Kind.CODE)
    source = lone_source(path, [*_WEIGHTS, *kinds], {"value_labels": False, **(options or {})})
    with opened(source) as table:
        present = {squeezed(name).upper() for name in table.names}
        linking = [name for name in (*_HOUSEHOLD_IDS, *_PERSON_NUMBERS) if name in present]
        linking *= weight.upper() in _HOUSEHOLD_WEIGHTS
        read = dict.fromkeys(linking, Kind.CODE) | kinds
        found = _match(table, weight, list(read), present)
        theirs = {name: copies[0] for name, copies in found.items()}
        records, notes = _read(table, source, read, theirs, weights, missing)
        for copies in found.values():
            _check_copies(table, copies)
    if _ends_in_sums(records[weights]):
        notes.append(f"Row {records.index[-1]} holds the sums of the columns, and is set aside.")
        records = records.iloc[:-1]
    if linking:
        records, said = _households(path, records, linking, weight)
        notes += said
    for name in dict.fromkeys(name for name in (*numbers, *codes) if name not in weights):
        clean = clean_codes if name in codes else clean_numbers
        records[name], said = clean(name, records[name], missing.get(name))
        notes += said
    return Extract(records[list(kinds)].reset_index(drop=True), notes)


def _match(table: Table, weight: str, wanted: list[str], present: set[str]) -> dict[str, list[str]]:
    """Return the file's names for each wanted column."""
    path, weights = Path(table.file), weight_columns(weight)
    sought = dict(zip(weights, weight_columns_among(weight.upper(), present), strict=True))
    spelt = defaultdict(list)
    for name in tell_apart(table):
        spelt[squeezed(name)].append(name)
    theirs = {}
    for ours in wanted:
        name = sought.get(ours, ours)
        found = spelt[squeezed(name)]
        found = [other for other in found if other.strip().upper() == name.upper()] or found
        if not found:
            remedy = "Check the name in the PUMS data dictionary."
            if ours in weights:
                remedy = (
                    "The weight and its 80 replicates are needed: PWGTP in a person file, WGTP in "
                    "a housing file; from IPUMS, PERWT with REPWTP, or HHWT with REPWT."
                )
                if others := [w for w in _WEIGHTS if w in present and w != weight.upper()]:
                    remedy += f" This file has {' and '.join(others)}, which --weight can name."
            raise refusal(path, "the column is missing", remedy, column=name)
        theirs[ours] = found
    return theirs


def _check_copies(table: Table, copies: list[str]) -> None:
    """The API repeats a column that was asked for twice; differing copies are a fault."""
    if len(copies) == 1:
        return
    for raw in table.blocks(dict.fromkeys(copies, Kind.ID), Findings()):
        first, *rest = (as_text(raw.columns[name]) for name in copies)
        if not all(first.equals(other) for other in rest):
            fault = "the column appears twice, with different values"
            raise refusal(Path(table.file), fault, "Keep one of them.", column=copies[0])


def _read(
    table: Table,
    source: Source,
    kinds: Mapping[str, Kind],
    theirs: Mapping[str, str],
    weights: Sequence[str],
    missing: Mapping[str, Sequence[str]],
) -> tuple[pd.DataFrame, list[str]]:
    """Return the columns under our names, indexed by row number, and the reader's notes."""
    file_kinds = {theirs[name]: kind for name, kind in kinds.items()}
    reader, findings = NumberReader(table, file_kinds, source), Findings()
    words: defaultdict[str, Counter[str]] = defaultdict(Counter)
    parts = []
    for raw in table.blocks(file_kinds, findings):
        columns: dict[str, pd.Series] = {}
        for name, kind in kinds.items():
            if kind is Kind.CODE:
                columns[name] = as_codes(raw.columns[theirs[name]]).astype("str").fillna("")
                findings.add(
                    raw.file,
                    raw.rows[sheet_errors(columns[name])],
                    *_SHEET_ERROR,
                    column=theirs[name],
                )
                continue
            block = _without_words(raw, theirs[name], missing.get(name, ()), words[name])
            read = reader.read(block, theirs[name])
            faults = dict(read.faults)
            if name in weights:
                explained = np.logical_or.reduce([*faults.values()], initial=False)
                faults[_BLANK_WEIGHT] = np.isnan(read.values) & ~explained
            for why, where in faults.items():
                if where.any():
                    found = as_codes(raw.columns[theirs[name]].filter(where)).dropna().unique()
                    examples = list(found[:SHOWN_EXAMPLES])
                    findings.add(
                        raw.file, raw.rows[where], *why, column=theirs[name], examples=examples
                    )
            columns[name] = pd.Series(read.values)
        parts.append(pd.DataFrame(columns).set_axis(raw.rows))
    findings.raise_any()
    if not sum(map(len, parts)):
        raise refusal(Path(table.file), "it has a header but no rows", "Export the data again.")
    table.notes += reader.notes()
    notes = notes_of(table)
    for name, counts in words.items():
        notes += blanked_note(name, sorted(counts), counts.total())
    return pd.concat(parts), notes


def _without_words(raw: RawBlock, name: str, own: Sequence[str], seen: Counter[str]) -> RawBlock:
    """Return one column of numbers with its words for a blank made blank, and count them."""
    column = raw.columns[name]
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
    elif pa.types.is_nested(column.type) or "binary" in str(column.type):
        fault = f"it holds values of type {column.type}"
        raise refusal(Path(raw.file), fault, "Export it as numbers.", column=name)
    elif not pa.types.is_integer(column.type) and not pa.types.is_decimal(column.type):
        text = as_text(column)
        distinct = pc.unique(text).drop_null()
        known = pc.match_substring_regex(distinct, f"^({BLANK_WORD}|{BLANK_AMONG_NUMBERS})$")
        blanks = pa.array([*distinct.filter(known).tolist(), *own], text.type)
        blank = pc.is_in(text, blanks)
        seen.update(text.filter(blank).to_pylist())
        column = pc.if_else(blank, None, text)
    return replace(raw, columns=pa.table({name: column}))


def _ends_in_sums(weights: pd.DataFrame) -> bool:
    """Among a few records with even weights, the last may be the sum of the rest by chance."""
    last = weights.iloc[-1]
    return len(weights) > 3 and last.nunique() > 2 and np.allclose(weights.sum(), 2 * last)


def _households(
    path: Path, records: pd.DataFrame, linking: list[str], weight: str
) -> tuple[pd.DataFrame, list[str]]:
    """Keep each household once: a file of people repeats its weight for every member."""
    household = next((name for name in linking if name in _HOUSEHOLD_IDS), None)
    person = next((name for name in linking if name in _PERSON_NUMBERS), None)
    if person is None:
        repeats = int(records.duplicated([str(household), weight]).sum())
        note = (
            f"{repeats:,} records repeat a {household} and its weight. If they are people, their "
            f"household counts once for each: add {' or '.join(_PERSON_NUMBERS)} to the extract."
        )
        return records, [note] * (repeats > 0)
    further = pd.to_numeric(records[person], errors="coerce") > 1
    if not further.any():
        return records, []
    kept = records[~further]
    if kept.empty or (household and not records[household].isin(kept[household]).all()):
        raise refusal(
            path,
            f"{weight} weights households, but the records are people, and some households lack "
            "their first person",
            "Use the person weight, or keep one record of each household and drop this column.",
            column=person,
        )
    return kept, [
        f"{weight} weights households, so each counts once, by its first person: "
        f"{further.sum():,} records with {person} above 1 are left out."
    ]
