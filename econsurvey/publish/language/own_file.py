"""Reading an office's own words, and refusing those that would spoil a release."""

import re
from collections.abc import Iterator
from pathlib import Path

from econsurvey.errors import SettingsError
from econsurvey.publish.language.words import (
    ENGLISH,
    PLACEHOLDER,
    Words,
    by_dotted_key,
    shipped,
)
from econsurvey.resources import CONFIG
from econsurvey.settings.names import suggest
from econsurvey.settings.sections.publication import LANGUAGES, PublishSettings
from econsurvey.settings.survey import read_toml

OPEN_TABLES = ("names.", "isic.", "naics.")
_MAY_BE_EMPTY = ("language.translation", "format.group")
# A language that inflects these nouns has to write them into its sentences.
_OPTIONAL = ("size", "area")
_TAG = re.compile(r"[a-z]{2,3}(-[A-Za-z]{4})?(-[A-Za-z]{2}|-[0-9]{3})?")
_SHEET = re.compile(r"(?!')[^\[\]:*?/\\\x00-\x1f]{1,31}(?<!')")
_MARK = re.compile(r"[^\w+\-−]")


def words_of(publish: PublishSettings) -> Words:
    """Return the words that `publish.language` names. Raises SettingsError if they are unfit."""
    if publish.file is None:
        return shipped(publish.language)
    return read_words(Path(publish.folder or ".") / Path(publish.file).expanduser())


def read_words(path: Path) -> Words:
    """Lay a file's texts over those of the shipped language that its `base` names."""
    try:
        own = by_dotted_key(read_toml(path))
    except (OSError, ValueError, RecursionError):
        raise SettingsError(
            f"publish.language: {str(path)!r} is not a file of words that can be read. Name a TOML "
            f"file relative to survey.toml, with forward slashes, or {suggest('', LANGUAGES)}."
        ) from None
    if (base := own.pop("base", "en")) not in LANGUAGES:
        raise SettingsError(
            f"{path.name}: base: {base!r} is not a shipped language; {suggest('', LANGUAGES)}."
        )
    words = Words({**shipped(base).texts, **own})
    faults = [f"{key}: {fault}" for key, text in own.items() if (fault := _fault(key, text))]
    if faults := faults or list(_misfits(words)):
        raise SettingsError("\n".join(f"{path.name}: {fault}" for fault in faults))
    return words


def _fault(key: str, text: object) -> str:
    english = ENGLISH.texts
    if key not in english and not key.startswith(OPEN_TABLES):
        if key.endswith(".base"):
            return "base belongs at the top of the file, before any [heading]."
        advice = suggest(key, english)
        if not advice.endswith("?"):
            advice = f"remove it, or find the right one in {CONFIG / 'words' / 'en.toml'}."
        return f"not a key of the release's words; {advice}"
    if not isinstance(text, str):
        return "should be text. Put it in quotes."
    if not text.strip() and key not in _MAY_BE_EMPTY:
        return "is empty. Give it a text, or remove the line."
    if key not in english:
        return ""
    known = list(dict.fromkeys(PLACEHOLDER.findall(english[key])))
    rest = PLACEHOLDER.sub(lambda found: "" if found[1] in known else found[0], text)
    if stray := re.search(r"\{[^{}]*\}|[{}]", rest):
        listed = ", ".join(f"{{{name}}}" for name in known)
        remedy = f"Use only {listed}." if known else "Remove it, as this text takes none."
        return f"{stray[0]} is not a placeholder of this text. {remedy}"
    if lost := [name for name in known if name not in _OPTIONAL and f"{{{name}}}" not in text]:
        return f"{{{lost[0]}}} is missing. Put it in, as in {english[key]!r}."
    return ""


def _misfits(words: Words) -> Iterator[str]:
    """Some texts are read by a browser or by Excel, which have rules of their own."""
    if not _TAG.fullmatch(words("language.tag")):
        yield 'language.tag: not a language tag. Write one such as "fr" or "pt-BR".'
    decimal, group = words("format.decimal"), words("format.group")
    if not _MARK.fullmatch(decimal) or decimal.isspace():
        yield 'format.decimal: should be one mark. Write "." or ",".'
    if group == decimal or (group and not _MARK.fullmatch(group)):
        yield 'format.group: should be one mark other than format.decimal. Write " " or "", say.'
    seen = set()
    for key in words.table("sheets"):
        name = words(f"sheets.{key}", number="10a")
        if not _SHEET.fullmatch(name) or name.casefold() in seen:
            yield (
                f"sheets.{key}: Excel cannot name a sheet {name!r}. Give it a name of its own, of "
                "1 to 31 characters, without [ ] : * ? / \\ or an apostrophe at either end."
            )
        seen.add(name.casefold())
