"""An office's own classification, in which only the list of parents says how codes nest."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from econsurvey.errors import SettingsError
from econsurvey.methods.frame.hierarchy import Hierarchy
from econsurvey.methods.frame.written_codes import TOTAL_WORD, plain_code
from econsurvey.vocabulary import by_loose_spelling, loose_spelling

MOST_LEVELS = 8
_TITLED = re.compile(r"(\S+)\s+.*[^\W\d]{3}.*")
_ONE_DECIMAL = re.compile(r"[0-9]+[.,][0-9]")


def trace_lineages(parents: Mapping[str, str]) -> dict[str, tuple[str, ...]]:
    """Return each code's lineage. A code in or beneath a cycle, or an absent parent, has none."""
    lineages: dict[str, tuple[str, ...]] = {"": ()}
    while reached := {
        code: (*lineages[parent], code)
        for code, parent in parents.items()
        if code not in lineages and parent in lineages
    }:
        lineages |= reached
    del lineages[""]
    return lineages


class Spellings:
    """Finds the code that text means, whatever case, punctuation or zeros it has lost or gained."""

    def __init__(self, depths: Mapping[str, int]) -> None:
        """`depths` holds each code's level."""
        self._depths = depths
        self._loosely = by_loose_spelling((code, code) for code in depths)
        self._depths_by_length: dict[int, set[int]] = {}
        for code, depth in depths.items():
            self._depths_by_length.setdefault(len(_bare(code)), set()).add(depth)

    def meant(self, text: str) -> str | None:
        if text in self._depths:
            return text
        # A spreadsheet makes 10.2 of 10.20.
        for written in (text, *([f"{text}0"] if _ONE_DECIMAL.fullmatch(text) else ())):
            code = self._loosely.get(loose_spelling(written))
            if code and self._may_mean(written, code):
                return code
        return None

    def _may_mean(self, text: str, code: str) -> bool:
        """11.1 is not 1.11, nor is 0111 the group 111 where classes have four digits."""
        text = re.sub(r"^(\d+)[.,]0+$", r"\1", text) if code.isdecimal() else text
        given, own = (re.findall("[0-9]+", each) for each in (text, code))
        if len(given) > 1 and len(own) > 1:
            return list(map(int, given)) == list(map(int, own))
        if len(given) > 1 and len(given[0]) == 1 and _bare(text) == code:
            return not self._depths.keys() & {given[0], f"0{given[0]}"}  # 1.1 lies within 1
        if len(_bare(text)) <= len(_bare(code)):
            return True
        depth = self._depths[code]
        return depth in self._depths_by_length.get(len(_bare(text)), {depth})


def _bare(text: str) -> str:
    return "".join(filter(str.isalnum, text))


@dataclass(frozen=True)
class OwnHierarchy(Hierarchy):
    """`rows` holds each code, its parent (empty for a sector) and its title.

    `lost_zeros` says whether a broad code stands for the full one that has a zero before it.
    """

    rows: tuple[tuple[str, ...], ...] = ()
    lost_zeros: bool | None = None

    system = "own"
    name = "the office's own classification"
    short_name = "activity"
    form = "a code that the file in `classification.system` lists"
    full_form = "lowest-level"

    @cached_property
    def titles(self) -> Mapping[str, str]:
        return {code: title or code for code, _, title in self.rows}

    @cached_property
    def depths(self) -> Mapping[str, int]:
        height = max(map(len, self._lineages.values()), default=0)
        return {f"level{depth + 1}": depth for depth in range(1, height)}

    def lineage(self, code: str) -> tuple[str, ...]:
        return self._lineages[code]

    def is_full(self, code: str) -> bool:
        return code in self._lineages and code not in self._parents

    def spelt(self, text: str) -> str:
        titled = None if re.search(TOTAL_WORD, text) else _TITLED.fullmatch(text)
        for written in (text, plain_code(text), *(titled.groups() if titled else ())):
            if code := self._spellings.meant(written):
                return code
        return text

    def read(self, text: str) -> str:
        digits = plain_code(text)
        lost = self.lost_zeros and self.may_have_lost_zero(digits)
        return f"0{digits}" if lost else self.spelt(text)

    def may_have_lost_zero(self, digits: str) -> bool:
        return self.is_full(f"0{digits}") and not self.is_full(digits)

    def codes(self) -> Iterable[str]:
        return self._lineages

    def _known(self, code: str) -> str | None:
        return code if code in self._lineages else None

    @cached_property
    def _lineages(self) -> dict[str, tuple[str, ...]]:
        lineages = trace_lineages({code: parent for code, parent, _ in self.rows})
        if len(lineages) < len(self.rows):
            raise SettingsError("The classification's codes are no tree. Name its file instead.")
        return lineages

    @cached_property
    def _parents(self) -> frozenset[str]:
        return frozenset(parent for _, parent, _ in self.rows)

    @cached_property
    def _spellings(self) -> Spellings:
        return Spellings({code: len(lineage) for code, lineage in self._lineages.items()})
