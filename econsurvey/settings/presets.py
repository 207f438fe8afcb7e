"""Laying a survey's own settings over its preset."""

import tomllib
from collections.abc import Collection, Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from econsurvey.errors import SettingsError
from econsurvey.resources import CONFIG, PRESETS
from econsurvey.settings.model import Settings
from econsurvey.settings.money import known_items, names_measure, names_scale
from econsurvey.settings.names import suggest
from econsurvey.settings.structure import adapt_preset, with_structure

_DEFAULT_INPUTS = {"register": "register_{prior_year}.csv", "responses": "responses_{year}.csv"}
# These describe the preset's own items, so they go when a survey names other items.
_ITEM_SETTINGS = {
    "estimation": ("totals", "key_item", "item_sectors"),
    "responses": ("sufficient",),
    "publish": ("units", "titles"),
}


def make_settings(chosen: Mapping[str, Any], *, origin: str = "settings") -> Settings:
    """Return the settings that `chosen`, laid out like `survey.toml`, makes of its preset.

    A chosen setting replaces the preset's whole, even when it is a table such as
    `design.certainty`. Raises SettingsError listing every wrong setting, each led by `origin`.
    """
    name = chosen.get("preset")
    if name not in PRESETS:
        fault = "no preset is named" if name is None else f"{name!r} is not a preset"
        raise SettingsError(f'{origin}: {fault}. Write preset = "..."; {suggest("", PRESETS)}.')
    merged = tomllib.loads((CONFIG / "presets" / f"{name}.toml").read_text(encoding="utf-8"))
    merged["inputs"] = _DEFAULT_INPUTS
    default_target, preset_items = merged["design"]["target_rse"], merged["estimation"]["items"]
    adapt_preset(merged, chosen)
    if isinstance(units := chosen.get("units"), dict) and isinstance(units.get("currency"), str):
        merged["publish"]["units"]["default"] = units["currency"] or "dollars"

    if isinstance(estimation := chosen.get("estimation"), dict) and "items" in estimation:
        for section, keys in _ITEM_SETTINGS.items():
            for key in keys:
                merged.get(section, {}).pop(key, None)
    elif isinstance(estimation, dict) and isinstance(totals := estimation.get("totals"), dict):
        for total in merged["estimation"].get("totals", {}).keys() - totals.keys():
            merged["publish"].get("titles", {}).pop(total, None)
    if isinstance(inputs := chosen.get("inputs"), dict) and inputs.get("sample"):
        # A preset's ratio estimator needs the frame, which a sample drawn elsewhere lacks.
        merged["estimation"].pop("estimator", None)
    if isinstance(variance := chosen.get("variance"), dict) and "multiplier" in variance:
        merged["variance"]["interval"] = "symmetric"
    for key, value in chosen.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if both_tables else value
    if isinstance(design := merged["design"], dict) and isinstance(design["target_rse"], dict):
        design["target_rse"] = {"default": default_target} | design["target_rse"]

    try:
        settings = Settings.model_validate(merged)
    except ValidationError as error:
        raise SettingsError("\n".join(f"{origin}: {line}" for line in _explain(error))) from None
    # Not rules of the model, which must go on reading the settings of stored revisions.
    faults = list(_unit_faults(settings))
    if settings.edits.rules:
        from econsurvey.settings.edit_rules import rule_faults  # its solver is slow to import

        faults += rule_faults(settings)
    if faults:
        raise SettingsError("\n".join(f"{origin}: {fault}" for fault in faults))
    return with_structure(_with_known_headings(settings, preset_items), origin=origin)


def _unit_faults(settings: Settings) -> Iterator[str]:
    """Give one sentence for each way in which `units.responses` cannot mean what it says."""
    if not (unit := settings.scale_of("responses")):
        return
    money, headings = settings.money_items, settings.publish.units
    if not money:
        yield (
            f'units.responses = "{unit}" applies to no item, as none is known to be money. List '
            "those that are in estimation.money, or remove the unit."
        )
    for total in settings.estimation.totals:
        if len({part in money for part in settings.estimation.parts[total]}) > 1:
            yield (
                f"estimation.totals: {total} adds money in {unit} to what is not money. List all "
                "of its parts in estimation.money, or none."
            )
    for heading in dict.fromkeys(headings.get(item, headings.get("default", "")) for item in money):
        if names_scale(heading):
            yield (
                f"publish.units: {heading!r} names a scale, but money in {unit} is converted as it "
                "is read. Name the currency alone, and choose the scale with publish.scale."
            )


def _with_known_headings(settings: Settings, preset_items: Collection[str]) -> Settings:
    """Give a preset's item its own heading back, unless the survey has one that suits it."""
    headings, money = dict(settings.publish.units), settings.money_items
    default = headings.get("default")
    for item in settings.estimation.items:
        if (known := known_items().get(item)) and known.money == (item in money):
            lacking = default is None and item in preset_items
            if lacking or not (known.money or names_measure(default)):
                headings.setdefault(item, settings.currency if known.money else known.unit)
    if default is None and "currency" in settings.units:
        sure = (
            i for i, reading in settings.readings.items() if reading.money and not reading.doubt
        )
        headings = dict.fromkeys(sure, settings.currency) | headings
    for total, parts in settings.estimation.totals.items():
        shared = {headings.get(part, default) for part in parts}
        if len(shared) == 1 and (heading := shared.pop()) and heading != default:
            headings.setdefault(total, heading)
    publish = settings.publish.model_copy(update={"units": headings})
    return settings.model_copy(update={"publish": publish})


def _explain(error: ValidationError) -> Iterator[str]:
    """Give one sentence for each wrong setting."""
    faults: dict[str, list[str]] = {}
    for item in error.errors():
        path, siblings = _locate(item["loc"])
        if item["type"] == "extra_forbidden":
            fault = f"not a setting; {_place_of(path[-1]) or suggest(path[-1], siblings)}"
        elif item["type"] == "value_error":
            fault = str(item["ctx"]["error"])
        elif item["type"] in ("model_type", "dict_type"):
            fault = "should be a table"
        else:
            fault = item["msg"].removeprefix("Input ")
        faults.setdefault(".".join(path), []).append(fault)
    for setting, found in faults.items():
        sentence = ", or ".join(dict.fromkeys(found))
        yield f"{setting}{': ' * bool(setting)}{sentence}{'.' * (not sentence.endswith('?'))}"


def _locate(location: tuple[int | str, ...]) -> tuple[list[str], list[str]]:
    """Return the setting's path, less pydantic's names for union members, and its siblings."""
    section: type[BaseModel] | None = Settings
    path: list[str] = []
    siblings: list[str] = []
    for part in map(str, location):
        if section is None:
            if not any(mark in part for mark in ("[", "constrained-")):
                path.append(part)
            continue
        path.append(part)
        siblings = list(section.model_fields)
        section = _section_named(section, part)
    return path, siblings


def _section_named(parent: type[BaseModel], name: str) -> type[BaseModel] | None:
    field = parent.model_fields.get(name)
    kinds = (field.annotation, *get_args(field.annotation)) if field else ()
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), None)


def _place_of(key: str) -> str | None:
    """Say where a key belongs when it is a real setting under the wrong heading."""
    if key in Settings.model_fields:
        return "it belongs at the top of the file, before any [heading]"
    for name in Settings.model_fields:
        if (section := _section_named(Settings, name)) and key in section.model_fields:
            return f"it belongs under [{name}]"
    return None
