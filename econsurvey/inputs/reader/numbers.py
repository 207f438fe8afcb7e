"""Read the numbers of one file, settling each column's decimal mark from the whole file."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from econsurvey.arrays import Bools, Floats
from econsurvey.findings import Findings
from econsurvey.inputs.formats.table import Kind, RawBlock, Table, Undecided
from econsurvey.inputs.reader.placeholders import NO_NUMBER
from econsurvey.inputs.reader.spelling import Spelt, Trait, spell
from econsurvey.methods.matching import may_hold
from econsurvey.sources.source import Source

_NOT_A_NUMBER = (
    "it is not a number",
    "Write numbers such as 1234.5. Leave a missing value blank, or name the word for it with "
    "`missing` under this input's `[formats]`.",
)
_CALLED = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_NOTED = {
    Trait.CURRENCY: "currency signs are ignored",
    Trait.BOOKED: "brackets or a trailing minus mean a negative",
    Trait.DASH: "a dash is zero",
}


@dataclass(frozen=True)
class Numbers:
    """Values, NaN where missing or faulty, and where each (fault, remedy) applies."""

    values: Floats
    faults: dict[tuple[str, str], Bools] = field(default_factory=dict)

    def filter(self, keep: Bools) -> "Numbers":
        return Numbers(self.values[keep], {why: at[keep] for why, at in self.faults.items()})


class NumberReader:
    """Turns columns into numbers, block by block.

    Most text shows its own decimal mark. Only when a value like `1,234` comes before any that
    does is the file read an extra time, to look for one.
    """

    def __init__(
        self, table: Table, kinds: Mapping[str, Kind], source: Source, *, sliced: bool = False
    ) -> None:
        self._table, self._sliced = table, sliced
        self._kinds = {name: kind for name, kind in kinds.items() if kind is Kind.NUMBER}
        self._setting = f"under `[formats.{source.name}]`"
        self._chosen = str(source.options.get("decimal", ""))
        self._marks: dict[str, str] = {}
        self._hints: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._surveyed = False
        self._assumed: defaultdict[str, dict[str, None]] = defaultdict(dict)

    def read(self, raw: RawBlock, name: str) -> Numbers:
        column = raw.columns[name]
        if pa.types.is_decimal(column.type):
            return _plain(column.cast(pa.large_string()))
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            return _plain(column)
        column = column.cast(pa.large_string())
        if (self._chosen or self._marks.get(name)) == "." or not may_hold(column, ord(".")):
            try:
                return _plain(column)
            except pa.ArrowInvalid:
                pass
        spelt = spell(column)
        self._learn(name, spelt)
        mark = self._chosen or self._marks.get(name)
        if not mark and spelt.doubtful().any():
            mark = self._settle(name, raw.delimiter)
        values = spelt.numbers(mark or ".")
        faults = {}
        if mark:
            faults[self._mixed(mark)] = spelt.only(_OTHER[mark])
            self._note(name, spelt, mark)
        else:
            faults[self._in_doubt()] = spelt.doubtful()
            self._note(name, spelt, ".")
        explained = np.logical_or.reduce([*faults.values()])
        faults[_NOT_A_NUMBER] = ~np.isfinite(values) & ~spelt.has(Trait.MISSING) & ~explained
        return Numbers(np.where(explained | faults[_NOT_A_NUMBER], np.nan, values), faults)

    def absorb(self, later: "NumberReader") -> None:
        """Take in what a later slice of the file showed and assumed."""
        for name, mark in later._marks.items():
            if self._marks.setdefault(name, mark) != mark:
                raise Undecided
        for what, names in later._assumed.items():
            self._assumed[what] |= names

    def notes(self) -> list[str]:
        return [
            f"In {', '.join(map(repr, names))}, {what}." for what, names in self._assumed.items()
        ]

    def _learn(self, name: str, spelt: Spelt) -> None:
        counts = {mark: np.count_nonzero(spelt.only(mark)) for mark in _CALLED}
        if any(counts.values()):
            self._marks.setdefault(name, max(counts, key=lambda mark: counts[mark]))

    def _settle(self, name: str, delimiter: str | None) -> str | None:
        """Choose a mark by the rest of the column, the other columns, and then the delimiter."""
        if self._sliced:
            raise Undecided
        if not self._surveyed:
            self._survey(name)
        if name in self._marks:
            return self._marks[name]
        if shown := set(self._marks.values()):
            return shown.pop() if len(shown) == 1 else None
        hints = sum(self._hints.values(), Counter[str]())
        if hints["comma"]:
            # An ungrouped 2500 beside 1,234 speaks for decimals, but none would be padded to 1,200.
            grouped = delimiter == "," and any(
                seen["comma"] and seen["whole"] and (seen["padded"] or not seen["ungrouped"])
                for seen in self._hints.values()
            )
            return "." if (hints["dollars"] or grouped) and not hints["point"] else None
        if hints["euros"]:
            return ","
        # No program writes 1.200 beside 950 unless the point parts the thousands.
        grouped = any(seen["padded"] and seen["whole"] for seen in self._hints.values())
        return None if delimiter == ";" or grouped else "."

    def _survey(self, wanted: str) -> None:
        for raw in self._table.blocks(self._kinds | {wanted: Kind.NUMBER}, Findings()):
            for name in raw.columns.column_names:
                column = raw.columns[name]
                if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
                    if raw.delimiter is not None:
                        sizes = np.abs(column.to_numpy())
                        self._hints[name]["whole"] += len(column) - column.null_count
                        self._hints[name]["ungrouped"] += int(np.count_nonzero(sizes >= 1000))
                else:
                    spelt = spell(column)
                    self._learn(name, spelt)
                    self._hints[name] += _hints(spelt)
            if wanted in self._marks:
                break
        else:
            self._surveyed = True

    def _note(self, name: str, spelt: Spelt, mark: str) -> None:
        separators = Trait.SPACED | (Trait.HAS_COMMA if mark == "." else Trait.HAS_POINT)
        noted = _NOTED | {separators: "thousands separators are ignored"}
        if mark == ",":
            noted[Trait.HAS_COMMA] = "the decimal mark is a comma"
        elif not self._chosen and name not in self._marks:
            noted[Trait.HAS_POINT] = "the decimal mark is taken to be a point"
        for trait, what in noted.items():
            if spelt.has(trait).any():
                self._assumed[what][name] = None
        for word in pc.unique(spelt.text.filter(spelt.has(Trait.MISSING))).tolist():
            if word in (".", *NO_NUMBER):
                called = "a lone point" if word == "." else word
                self._assumed[f"{called} is a missing value"][name] = None

    def _mixed(self, mark: str) -> tuple[str, str]:
        why = f"`decimal` {self._setting} says" if self._chosen else "other rows show"
        return (
            f"it is written for a decimal {_CALLED[_OTHER[mark]]}, but {why} a {_CALLED[mark]}",
            "Write the whole column in one way.",
        )

    def _in_doubt(self) -> tuple[str, str]:
        return (
            "a mark before three digits could be a decimal mark or a thousands separator, and "
            "nothing in the file settles which",
            f'Set `decimal = "."` or `decimal = ","` {self._setting}.',
        )


def _plain(column: pa.ChunkedArray) -> Numbers:
    values = column.cast(pa.float64(), safe=False).to_numpy()
    faulty = ~np.isfinite(values)
    if not faulty.any():
        return Numbers(values)
    faulty &= column.is_valid().to_numpy()
    return Numbers(np.where(faulty, np.nan, values), {_NOT_A_NUMBER: faulty})


def _hints(spelt: Spelt) -> Counter[str]:
    doubtful = spelt.doubtful()
    point, comma = doubtful & spelt.has(Trait.HAS_POINT), doubtful & spelt.has(Trait.HAS_COMMA)
    whole = spelt.has(Trait.POINT) & ~spelt.has(Trait.HAS_POINT | Trait.HAS_COMMA)
    found = {
        "point": point,
        "comma": comma,
        "dollars": comma & spelt.has(Trait.DOLLARS),
        "euros": point & pc.match_substring_regex(spelt.text, "€|EUR").to_numpy(False),
        "padded": doubtful & pc.ends_with(spelt.text, "0").to_numpy(zero_copy_only=False),
        "whole": whole,
        "ungrouped": whole & pc.match_substring_regex(spelt.text, "[0-9]{4}").to_numpy(False),
    }
    return Counter({hint: int(np.count_nonzero(where)) for hint, where in found.items()})
