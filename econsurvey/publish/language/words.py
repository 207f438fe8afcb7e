"""The words of one language, and how they are filled in."""

import functools
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from econsurvey.resources import CONFIG

# A bare name, and so no way to reach into a value as `str.format` can.
PLACEHOLDER = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True)
class Words:
    """`texts` are by `table.key`, as in `config/words/en.toml`."""

    texts: Mapping[str, str] = field(repr=False)

    def __call__(self, key: str, /, **values: object) -> str:
        """Fill a text in one pass, so that braces in a value stay as they are."""
        return PLACEHOLDER.sub(lambda found: str(values[found[1]]), self.texts[key])

    def name(self, english: str) -> str:
        """Return a title, unit or place in this language, if the file has it."""
        return self.texts.get(f"names.{english}", english)

    def table(self, name: str) -> dict[str, str]:
        lead = f"{name}."
        return {k.removeprefix(lead): text for k, text in self.texts.items() if k.startswith(lead)}

    def number(self, value: float, decimals: int = 0) -> str:
        return self.marked(f"{value:,.{decimals}f}")

    def short(self, value: float) -> str:
        """Write a parameter with no more digits than it has."""
        return self.marked(f"{value:g}")

    def marked(self, digits: str) -> str:
        """Give a figure that is written the English way this language's marks."""
        return digits.translate(self._marks) if self._marks else digits

    def value(self, text: str) -> tuple[float, int] | None:
        """Return the value and the decimals of what `number` wrote, or None for other text."""
        digits = text.replace(self.texts["format.group"], "")
        whole, _, fraction = digits.partition(self.texts["format.decimal"])
        if not (whole + fraction).isdecimal():
            return None
        return float(f"{whole}.{fraction}"), len(fraction)

    def date(self, text: str) -> str:
        """Spell out a date written as 2025-03-31, and leave any other text alone."""
        try:
            day = date.fromisoformat(text)
        except ValueError:
            return text
        if day.isoformat() != text:
            return text
        return self("format.date", day=day.day, month=self(f"months.{day.month}"), year=day.year)

    @functools.cached_property
    def _marks(self) -> dict[int, str]:
        marks = {".": self.texts["format.decimal"], ",": self.texts["format.group"]}
        return {ord(english): own for english, own in marks.items() if own != english}


@functools.cache
def shipped(language: str) -> Words:
    text = (CONFIG / "words" / f"{language}.toml").read_text(encoding="utf-8")
    return Words(by_dotted_key(tomllib.loads(text)))


def by_dotted_key(tables: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in tables.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{key}": text for key, text in by_dotted_key(value).items()}
        else:
            flat[name] = value
    return flat


ENGLISH = shipped("en")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
