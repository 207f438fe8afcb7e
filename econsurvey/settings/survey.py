"""A survey on disk: its `survey.toml`, and the paths that the file names."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from econsurvey.errors import SettingsError
from econsurvey.settings.model import Settings
from econsurvey.settings.presets import make_settings
from econsurvey.settings.sections.formats import FormatSettings
from econsurvey.settings.syntax import explain
from econsurvey.sources.database_url import is_url, without_secrets
from econsurvey.sources.source import Source

SETTINGS_FILE = "survey.toml"
_REPLACED_BY_SAMPLE = ("register", "nonemployers")
# These files are not named under [inputs].
_SECTION_NAMING = {"industries": "design", "classification": "classification", "areas": "geography"}
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Survey:
    path: Path
    settings: Settings

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def store_url(self) -> str:
        store = self.settings.store
        return store if "://" in store else str(self.folder / Path(store).expanduser())

    def source(self, name: str, year: int) -> Source | None:
        """Return where the input `name` is for a survey year, or None if the survey has none."""
        if name in _REPLACED_BY_SAMPLE and self.settings.adopts_sample:
            return None
        if name in _SECTION_NAMING:
            pattern = getattr(self.settings, _SECTION_NAMING[name]).file
        else:
            pattern = self.settings.inputs.get(name)
        if pattern is None:
            return None

        def under(section: Mapping[str, _Value], default: _Value) -> tuple[_Value, int]:
            if name == "prior_responses" and name not in section:
                return section.get("responses", default), year - 1
            return section.get(name, default), year

        wanted_rows, rows_year = under(self.settings.rows, {})
        columns, columns_year = under(self.settings.columns, {})
        form, form_year = under(self.settings.formats, FormatSettings())
        rows = {
            column: tuple(
                fill_years(str(value), rows_year)
                for value in (wanted if isinstance(wanted, list) else [wanted])
            )
            for column, wanted in wanted_rows.items()
        }
        location = fill_years(pattern, year)
        url = location if is_url(location) else None
        return Source(
            name,
            without_secrets(url) if url else str(self.folder / Path(location).expanduser()),
            url=url,
            columns={ours: fill_years(theirs, columns_year) for ours, theirs in columns.items()},
            rows=rows,
            base=str(self.folder),
            options={
                key: fill_years(value, form_year) if isinstance(value, str) else value
                for key, value in form
                if value is not None
            },
        )

    def required_source(self, name: str, year: int) -> Source:
        if name in _REPLACED_BY_SAMPLE and self.settings.adopts_sample:
            raise SettingsError(
                f"{self.path.name}: this needs the {name}, and inputs.sample stands in for that."
            )
        if (source := self.source(name, year)) is None:
            raise SettingsError(f"{self.path.name}: set {name} under [inputs].")
        return source


def fill_years(text: str, year: int) -> str:
    return text.replace("{year}", str(year)).replace("{prior_year}", str(year - 1))


def load_survey(location: str | Path) -> Survey:
    """Read a `survey.toml`, given the file or its folder."""
    path = Path(location).absolute()
    if path.is_dir():
        path /= SETTINGS_FILE
    try:
        text = _text_of(path)
    except FileNotFoundError:
        raise SettingsError(
            f"{path} does not exist. Name a {SETTINGS_FILE} or its folder, or start a survey "
            "with `econsurvey init`."
        ) from None
    except OSError as error:
        raise SettingsError(f"{path} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise SettingsError(f"{path.name} is not text. Save it again as UTF-8.") from None
    try:
        chosen = _parsed(text, path)
        _refuse_escapes(chosen, path)
        return Survey(path, _located(make_settings(chosen, origin=path.name), path.parent))
    except RecursionError:
        raise SettingsError(
            f"{path.name} nests lists or tables too deeply. Remove the extra levels."
        ) from None


def read_toml(path: Path) -> dict[str, Any]:
    """Read another TOML file of the survey's as `survey.toml` is read."""
    return _parsed(_text_of(path), path)


def _text_of(path: Path) -> str:
    return re.sub("\r\n?", "\n", _decoded(path.read_bytes()))


def _located(settings: Settings, folder: Path) -> Settings:
    """Let settings that name the office's own tables find them without their survey."""
    names = ("classification", "geography", "design", "publish")
    sections = {name: getattr(settings, name) for name in names}
    return settings.model_copy(
        update={
            name: section.model_copy(update={"folder": str(folder)})
            for name, section in sections.items()
            if section.file
        }
    )


def _parsed(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise SettingsError(f"{path.name} is not valid TOML: {explain(text, str(error))}") from None


def _decoded(data: bytes) -> str:
    """Decode any of the encodings that Notepad offers."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252")


def _refuse_escapes(chosen: dict[str, Any], path: Path) -> None:
    """In double quotes, the backslash and r of a Windows path make a carriage return."""
    inputs = chosen.get("inputs")
    paths = {"store": chosen.get("store"), **(inputs if isinstance(inputs, dict) else {})}
    for name, value in paths.items():
        if isinstance(value, str) and set(value) & set("\b\t\n\f\r"):
            raise SettingsError(
                f"{path.name}: the path of {name} has a backslash inside double quotes. Use "
                "forward slashes."
            )
