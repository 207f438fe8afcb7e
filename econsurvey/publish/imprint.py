"""Who publishes a release, when, and which edition it is."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from econsurvey.publish.language.words import ENGLISH, Words
from econsurvey.settings.sections.publication import PublishSettings
from econsurvey.store.manifest import Manifest
from econsurvey.store.releases import name_of


@dataclass(frozen=True)
class Imprint:
    """Plain text, ready to print. What the office did not give is empty."""

    edition: str = ENGLISH("imprint.first")
    agency: str = ""
    date: str = ""
    contact: str = ""
    notes: tuple[str, ...] = ()
    synthetic: bool = False


def imprint_of(publish: PublishSettings, words: Words, *, revised: bool) -> Imprint:
    """`revised` says that a release of the same year has gone out."""
    paragraphs = (part for note in publish.notes for part in re.split(r"\n\s*\n", note))
    return Imprint(
        edition=_line(publish.edition) or words("imprint.revised" if revised else "imprint.first"),
        agency=_line(publish.agency),
        date=words.date(_line(publish.release_date)),
        contact=_line(publish.contact),
        notes=tuple(filter(None, map(_line, paragraphs))),
        synthetic=publish.synthetic,
    )


def particulars(imprint: Imprint, words: Words) -> list[str]:
    """Return a labelled line for each of the agency, edition, date and contact that is given."""
    names = ("agency", "edition", "date", "contact")
    return [words(f"imprint.{name}", **vars(imprint)) for name in names if getattr(imprint, name)]


def left_over(publish: PublishSettings, year: int, released: Sequence[Manifest]) -> Iterator[str]:
    """Warn of a date or an edition that is still as it was set for an earlier release."""
    same_year = [other for other in released if other.year == year]
    for name, others in (("release_date", released), ("edition", same_year)):
        value = getattr(publish, name)
        alike = [other for other in others if other.settings.get("publish", {}).get(name) == value]
        if value and alike:
            yield (
                f"publish.{name} is the same as in {name_of(alike[-1])}, which is released. If it "
                "should differ, change it and draft again."
            )


def _line(text: str | None) -> str:
    return re.sub(r"[ \t\r\n]+", " ", text or "").strip()
