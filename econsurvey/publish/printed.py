"""Tables and text as they are printed, in no particular file format."""

from dataclasses import dataclass

from econsurvey.publish.language.words import ENGLISH, Words
from econsurvey.publish.release import FLAG_WORDS, UNRELIABLE, ZERO

SIGNIFICANT = "*"
NOT_TESTED = "†"


@dataclass(frozen=True, slots=True)
class Cell:
    """A number in printed units, or None where `flag` stands in its place.

    The only flag that goes with a number is UNRELIABLE.
    """

    value: float | None
    flag: str = ""
    significant: bool = False
    untested: bool = False

    @property
    def marks(self) -> str:
        """What is printed after the number."""
        verdict = SIGNIFICANT * self.significant + NOT_TESTED * self.untested
        return verdict + UNRELIABLE * (self.flag == UNRELIABLE)

    def text(self, decimals: int = 0, words: Words = ENGLISH) -> str:
        if self.value is None:
            return flag_symbol(self.flag)
        return f"{words.number(self.value, decimals)} {self.marks}".rstrip()


@dataclass(frozen=True)
class Column:
    """Neighbouring columns with the same `group` share it as a header above their own."""

    header: str
    decimals: int = 0
    group: str = ""


@dataclass(frozen=True, slots=True)
class Row:
    """`strong` marks a total or a heading row. `within` names the row that an area is part of."""

    code: str
    title: str
    indent: int
    cells: tuple[Cell, ...]
    strong: bool = False
    within: str = ""


@dataclass(frozen=True)
class Table:
    """`number` is like "3a". `stub` heads the rows' titles; `columns` are those of the cells."""

    number: str
    title: str
    unit: str
    stub: str
    columns: tuple[Column, ...]
    rows: tuple[Row, ...]
    footnotes: tuple[str, ...]

    @property
    def has_codes(self) -> bool:
        return any(row.code for row in self.rows)


@dataclass(frozen=True)
class Formula:
    """Lines of plain text, to be set in a fixed-width font."""

    lines: tuple[str, ...]

    @classmethod
    def of(cls, text: str) -> "Formula":
        return cls(tuple(text.splitlines()))


@dataclass(frozen=True)
class SmallTable:
    """Text ready to print. The first column names the row, and the others are figures."""

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Section:
    """A heading and what follows it. A `str` is a paragraph of plain text."""

    heading: str
    blocks: tuple[str | Formula | SmallTable, ...]


def flag_symbol(flag: str) -> str:
    return "\N{EN DASH}" if flag == ZERO else f"({flag})"


def flag_legend(words: Words) -> dict[str, tuple[str, str]]:
    """Return each flag's printed symbol and its meaning."""
    return {
        flag: (flag if flag == UNRELIABLE else flag_symbol(flag), words(key))
        for flag, key in FLAG_WORDS.items()
    }
