"""The examples' public data, wherever it lies under a folder; see docs/guides/practice-data.md."""

import glob
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
import pandas as pd

from econsurvey import notebook
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.settings import Settings, Survey, make_settings
from econsurvey.settings.survey import SETTINGS_FILE, read_toml

FACILITIES_FILE = "ghgrp_facilities_2019_2022.csv.gz"
COLOMBIA_FILE = "eam_2012_2015.csv.gz"
LOANS_FILES = "ppp_*_2020.csv.gz"
_EXAMPLES = Path(__file__).absolute().parents[1] / "examples"
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)

# The settings, the design, and the table of responses.
Example = tuple[Settings, notebook.Design, pd.DataFrame]


def folder_of(pattern: str, data: Path | None) -> Path | None:
    """Return the first folder, at or below `data`, that has such a file."""
    if data is None:
        return None
    # Path.rglob would not follow a link to the data.
    found = glob.glob(f"**/{pattern}", root_dir=data, recursive=True)  # noqa: PTH207
    return (data.absolute() / min(found)).parent if found else None


def locate(pattern: str, data: Path) -> Path:
    if (folder := folder_of(pattern, data)) is None:
        raise click.ClickException(f"{data} holds no {pattern}.")
    return folder / pattern


def example_settings(name: str, data: Path, changes: Mapping[str, Any] = {}) -> dict[str, Any]:
    """Return an example's `survey.toml`, with its inputs in `data` and `changes` laid over it."""
    chosen = read_toml(_EXAMPLES / name / SETTINGS_FILE)
    for key, value in changes.items():
        chosen[key] = chosen.get(key, {}) | value if isinstance(value, dict) else value
    chosen["inputs"] = {n: str(locate(Path(f).name, data)) for n, f in chosen["inputs"].items()}
    if "geography" in chosen:
        chosen["geography"]["areas"] = str(_EXAMPLES / name / chosen["geography"]["areas"])
    return chosen


def inputs_of(chosen: Mapping[str, Any], year: int) -> SurveyInputs:
    """`chosen` is as `example_settings` returns it."""
    return SurveyInputs(Survey(_EXAMPLES / SETTINGS_FILE, make_settings(chosen)), year)


def read_example(data: Path, name: str, year: int, changes: Mapping[str, Any] = {}) -> Example:
    inputs = inputs_of(example_settings(name, data, changes), year)
    settings = inputs.survey.settings
    design = notebook.design(inputs.read("register").table, settings)
    return settings, design, inputs.read("responses").table


def read_census(data: Path, name: str, year: int, changes: Mapping[str, Any]) -> Example:
    """Read an example as a fixed list of establishments, in which one that is gone reports zero."""
    responses = changes.get("responses", {}) | {"absent": "zero", "link": "establishment"}
    return read_example(data, name, year, {**changes, "responses": responses})


def read_colombia(data: Path) -> pd.DataFrame:
    """Return every year of the census, under DANE's own names."""
    return pd.read_csv(locate(COLOMBIA_FILE, data), dtype={"nordemp": "str", "nordest": "str"})
