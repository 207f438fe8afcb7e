"""Fitting the presets' levels, sectors and areas to the office's own classification and nation."""

from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from econsurvey.errors import SettingsError
from econsurvey.settings.model import Settings
from econsurvey.settings.names import suggest
from econsurvey.settings.sections.office import NO_AREAS, SYSTEMS, US_AREAS, ClassificationSettings
from econsurvey.vocabulary import GROUP_LEVELS, NATION, SECTORS

if TYPE_CHECKING:
    from econsurvey.methods.frame.hierarchy import Hierarchy

_NAICS_LEVELS = ("naics3", "naics4", "naics6")
_COMMON_LEVELS = ("total", "sector", "industry")
# These name the levels of any other system, from the top; the last is always its lowest.
_ISIC_LEVELS = ("division", "group", "class")
_SECTIONS = {"31-33": "C", "42": "G", "44-45": "G"}


def adapt_preset(preset: dict[str, Any], chosen: Mapping[str, Any]) -> None:
    """Reword what a preset says in terms of NAICS and the states, before `chosen` is laid on it."""
    classification, geography = (chosen.get(name) for name in ("classification", "geography"))
    estimation = preset["estimation"]
    if isinstance(geography, dict) and geography.get("areas") == NO_AREAS:
        estimation.pop("geography_levels", None)
    system = classification.get("system") if isinstance(classification, dict) else None
    if system in (None, SYSTEMS[0]):
        return
    renamed = dict(zip(_NAICS_LEVELS, _ISIC_LEVELS, strict=True))
    preset["design"]["industries"] = _ISIC_LEVELS[0]
    for name in {"levels", "geography_levels"} & set(estimation):
        estimation[name] = [renamed.get(level, level) for level in estimation[name]]
    limited = estimation.pop("item_sectors", {})
    if limited and system in SYSTEMS:
        estimation["item_sectors"] = {
            item: sorted({_SECTIONS[sector] for sector in own}) for item, own in limited.items()
        }


def with_structure(settings: Settings, *, origin: str) -> Settings:
    """Return the settings with each level under its own name, and check all that names a code.

    What rests on a file waits until its rows have been read.
    """
    classification, geography = settings.classification, settings.geography
    faults = _misspelt(settings)
    if not faults and not classification.is_unread:
        settings = _with_levels(settings)
        faults += _classification_faults(settings)
    if not faults and not geography.is_unread:
        if not geography.has_states and "direct_states" not in settings.design.model_fields_set:
            every = {"direct_states": list(settings.places.codes)}
            settings = settings.model_copy(
                update={"design": settings.design.model_copy(update=every)}
            )
        faults += _geography_faults(settings)
    if faults:
        lines = (f"{origin}: {fault}{'.' * (not fault.endswith('?'))}" for fault in faults)
        raise SettingsError("\n".join(lines))
    return settings


def _misspelt(settings: Settings) -> list[str]:
    files = {
        "classification.system": (settings.classification.file, SYSTEMS),
        "geography.areas": (settings.geography.file, (US_AREAS, NO_AREAS)),
    }
    return [
        f"{setting}: {file!r} is neither a file's name nor a known one; {suggest(file, known)}"
        for setting, (file, known) in files.items()
        if file and "." not in file
    ]


def _level_named(name: str, hierarchy: "Hierarchy") -> str:
    """Return the hierarchy's own name for a level that is named as ISIC names it."""
    levels = ("sector", *hierarchy.levels)
    if name == _ISIC_LEVELS[-1]:
        return levels[-1]
    from_top = ("section", *_ISIC_LEVELS)
    return levels[: from_top.index(name) + 1][-1] if name in from_top else name


def _with_levels(settings: Settings) -> Settings:
    if settings.classification.system == SYSTEMS[0]:
        return settings
    hierarchy, estimation = settings.hierarchy, settings.estimation
    levels = {
        name: list(
            dict.fromkeys(_level_named(each, hierarchy) for each in getattr(estimation, name))
        )
        for name in ("levels", "geography_levels")
    }
    industries = {"industries": _level_named(settings.design.industries, hierarchy)}
    matched = {"level": _level_named(settings.calibration.level, hierarchy)}
    return settings.model_copy(
        update={
            "calibration": settings.calibration.model_copy(update=matched),
            "estimation": estimation.model_copy(update=levels),
            "design": settings.design.model_copy(update=industries),
        }
    )


def _classification_faults(settings: Settings) -> list[str]:
    estimation, chosen = settings.estimation, settings.classification
    levels: tuple[str, ...] = _NAICS_LEVELS
    sectors: tuple[str, ...] = SECTORS
    faults = []
    if chosen != ClassificationSettings():
        hierarchy = settings.hierarchy
        levels, sectors = hierarchy.levels, hierarchy.sectors
        faults = [
            f"classification.out_of_scope: {code!r} is not a code of {hierarchy.name}; give "
            f"{hierarchy.form}"
            for code in chosen.out_of_scope or ()
            if not _is_whole(code, hierarchy)
        ]
    known = (*_COMMON_LEVELS, *levels)
    limited = (sector for own in estimation.item_sectors.values() for sector in own)
    return [
        *faults,
        *(
            f"estimation.breakdowns: {name!r} already names a level or a column of the tables; "
            "choose another name"
            for name in estimation.breakdowns
            if name in (*known, *GROUP_LEVELS, "company_id")
        ),
        *_unknown("estimation.levels", estimation.levels, known, "level"),
        *_unknown("estimation.geography_levels", estimation.geography_levels, known, "level"),
        *_unknown("calibration.level", [settings.calibration.level], known, "level"),
        *_unknown("estimation", limited, sectors, "sector"),
    ]


def _is_whole(code: str, hierarchy: "Hierarchy") -> bool:
    """A mistyped code that is cut back to its sector would take the whole sector with it."""
    usable = hierarchy.usable(code)
    return usable is not None and hierarchy.spelt(code).rstrip("0") == usable.rstrip("0")


def _geography_faults(settings: Settings) -> list[str]:
    chosen, places = settings.geography, settings.places
    if chosen.has_states and places.nation != NATION:
        return [
            f"geography.areas: the nation is {places.nation!r}, and the default areas are the US "
            'states. Name a file of code,name,region, or set areas = "none"'
        ]
    if not places.listed and settings.estimation.geography_levels:
        return ['estimation.geography_levels: leave it empty, as geography.areas = "none"']
    if not places.listed and settings.calibration.by_area:
        return ['calibration.by_area: remove it, as geography.areas = "none"']
    kind = f"{places.noun} in direct_states"
    return _unknown("design", settings.design.direct_states, places.codes, kind)


def _unknown(setting: str, names: Iterable[str], known: Collection[str], kind: str) -> list[str]:
    return [
        f"{setting}: {name!r} is not a known {kind}; {suggest(name, known)}"
        for name in names
        if name not in known
    ]
