"""The values of a PUMS variable, however an extract spells its codes and blanks."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from econsurvey.acs.pums.not_applicable import BLANK_AMONG_NUMBERS, BLANK_WORD, codes_for, suspects
from econsurvey.inputs.formats.cells import as_shown
from econsurvey.vocabulary import counted

_WHOLE = re.compile(r"([-+]?[0-9]+)(?:[.,]0*)?")
_EXPONENT = re.compile(r"-?[0-9](\.[0-9]+)?[eE]\+[01]?[0-9]")
_SHOWN_CODES = 10


def code_key(code: str) -> str:
    """Files differ on whether a code is written 1, 01 or 1.0."""
    return re.sub(r"^\+?0*(?=.)", "", _plain(code))


def _plain(code: str) -> str:
    """Undo the saving of a code as a float: 1.0 from pandas, 1e+05 from R."""
    if _EXPONENT.fullmatch(code):
        return as_shown(float(code))
    return whole[1] if (whole := _WHOLE.fullmatch(code)) else code


def clean_codes(
    name: str, codes: pd.Series, missing: Sequence[str] | None
) -> tuple[pd.Series, list[str]]:
    """Return one spelling of each code, "" where it does not apply, and notes on that.

    `missing`, if given, replaces the codes that are known to mean "not applicable".
    """
    given = set(codes.unique()) - {""}
    blank = {code for code in given if re.fullmatch(BLANK_WORD, code)}
    maybe = {code for code in given if re.fullmatch(BLANK_AMONG_NUMBERS, code)}
    if all(re.match("-?[0-9]|N$", code) for code in given - blank - maybe):
        blank |= maybe
    has_blanks = bool(blank) or bool((codes == "").any())
    listed = codes_for(name, has_blanks=has_blanks) if missing is None else missing
    blank |= {code for code in given if code_key(code) in map(code_key, listed)}
    plain = {code: _plain(code) for code in given - blank}
    longest = {code_key(code): code for code in sorted(plain.values(), key=lambda c: (len(c), c))}
    spelling = {code: longest[code_key(code)] for code in plain}
    notes = blanked_note(name, sorted(blank), int(codes.isin(blank).sum()))
    strays = {code for code in plain if not re.match("[-+]?[0-9]", code)}
    if missing is None and 2 * codes.isin(strays).sum() < codes.isin(plain).sum():
        notes += _suspect_note(name, sorted(strays)[:_SHOWN_CODES])
    return codes.map(spelling).fillna("").astype("str"), notes


def clean_numbers(
    name: str, values: pd.Series, missing: Sequence[str] | None
) -> tuple[pd.Series, list[str]]:
    """Return the values with NaN where they do not apply, and notes on codes found or feared."""
    has_blanks = bool(values.isna().any())
    listed = codes_for(name, has_blanks=has_blanks) if missing is None else missing
    coded = values.isin(pd.to_numeric(pd.Series(listed, dtype="str"), errors="coerce").dropna())
    notes = blanked_note(name, list(map(as_shown, np.unique(values[coded]))), int(coded.sum()))
    values = values.mask(coded)
    if missing is None and not has_blanks:
        notes += _suspect_note(name, suspects({as_shown(values.min()), as_shown(values.max())}))
    return values, notes


def percent_with(
    codes: pd.Series, wanted: Sequence[str], *, blanks_known: bool = False
) -> tuple[pd.Series, list[str]]:
    """Return 100 for a record with a wanted code, 0 for another and NaN for a blank, and notes."""
    name, keys = str(codes.name), set(map(code_key, wanted))
    found = {code: code_key(code) for code in sorted(codes.unique()) if code}
    notes = []
    if absent := [code for code in wanted if code_key(code) not in found.values()]:
        listed = ", ".join(list(found)[:_SHOWN_CODES]) + ", …" * (len(found) > _SHOWN_CODES)
        notes.append(f"No record has {name}={','.join(absent)}; its codes are {listed or 'blank'}.")
    if not blanks_known and not (codes == "").any():
        others = set(found.values()) - keys
        # With two codes, 0 is the "no" of a flag.
        zero = ["0"] * ("0" in others and len(found) > 2)
        notes += _suspect_note(name, [*zero, *suspects(others)])
    matching = codes.isin([code for code, key in found.items() if key in keys])
    return (100.0 * matching).where(codes != ""), notes


def blanked_note(name: str, codes: Sequence[str], count: int) -> list[str]:
    records = counted(count, "record")
    return [f"In {name}, {', '.join(codes)} is read as blank ({records})."] * (count > 0)


def _suspect_note(name: str, codes: Sequence[str]) -> list[str]:
    return [
        f"In {name}, {code} counts as data. If it means not applicable, name it with --missing."
        for code in codes
    ]
