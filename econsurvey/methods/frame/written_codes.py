"""Industry codes as people and spreadsheets write them."""

import re
import unicodedata
from functools import lru_cache

from econsurvey.methods.frame.naics import digit_prefixes

_NAICS = re.compile(r"[1-9][0-9]{1,5}|31-33|44-45|48-49")
_CACHED_CODES = 1 << 14  # every block of a file holds much the same ones
_WHOLE = re.compile(r"([0-9]+)(?:[.,]0{0,2}|\.0+)")
_GROUPED = re.compile(r"([1-9][0-9]{0,2})[,. '\u00a0\u202f]([0-9]{3})(?:[.,]0{1,2})?")
_FILLED_OUT = re.compile(r"(?=.{6}$)([0-9]{2,5})[-/]+")  # the Census Bureau's `541---`
_SECTORS = re.compile(r"([0-9]{2}) ?[-\u2010-\u2014\u2212] ?([0-9]{2})")
_TITLED = (
    re.compile(r"(?:NAICS\W*|[('\[])?([0-9]{2} ?\W ?[0-9]{2}|[0-9]+)(?:\W\D*)?", re.IGNORECASE),
    re.compile(r"\D*[^\W\d]{3}\D*[\s(\[:]([0-9]{2} ?\W ?[0-9]{2}|[0-9]+)[)\]]?"),
)
TOTAL_WORD = r"(?i)\b(?:sub)?totals?\b"


@lru_cache(maxsize=_CACHED_CODES)
def plain_code(text: str) -> str:
    """Undo what a spreadsheet does to a numeric code: `541110.0` and `541110,0` are `541110`."""
    if text.isdigit():  # a Japanese or Chinese keyboard gives wide digits
        return unicodedata.normalize("NFKC", text)
    if sectors := _SECTORS.fullmatch(text):
        return f"{sectors[1]}-{sectors[2]}"
    if digits := _WHOLE.fullmatch(text) or _GROUPED.fullmatch(text) or _FILLED_OUT.fullmatch(text):
        return "".join(digits.groups())
    return text


@lru_cache(maxsize=_CACHED_CODES)
def untitled_code(text: str) -> str:
    """Return the one NAICS code in `541110 - Offices of Lawyers` or `Legal services (5411)`.

    Other text is unchanged, and so is a spreadsheet's subtotal, `541110 Total`.
    """
    found = _TITLED[0].fullmatch(text) or _TITLED[1].fullmatch(text)
    if found and digit_prefixes(code := plain_code(found[1])) and not re.search(TOTAL_WORD, text):
        return code
    return text


@lru_cache(maxsize=_CACHED_CODES)
def is_naics(code: str) -> bool:
    """Say whether text has the form of a NAICS code, whole or partial."""
    return _NAICS.fullmatch(code) is not None
