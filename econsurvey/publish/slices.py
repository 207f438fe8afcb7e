"""What a release calls its breakdowns, groups and ratios, and what it says of them."""

from collections.abc import Iterator

import pandas as pd

from econsurvey.methods.estimation.classes import size_labels
from econsurvey.publish.language.words import Words
from econsurvey.publish.release import Item, Release, Slices
from econsurvey.settings import Settings
from econsurvey.vocabulary import ALL, UNCLASSIFIED


def own_title(name: str, settings: Settings, words: Words) -> str:
    return words.name(settings.publish.titles.get(name, name.replace("_", " ").capitalize()))


def slices_of(settings: Settings, words: Words) -> Slices:
    chosen = settings.estimation
    titles = {name: own_title(name, settings, words) for name in chosen.breakdowns}
    summed = [name for name, each in chosen.breakdowns.items() if each.is_summed]
    return Slices(titles, chosen.groups, settings.group_level, summed)


def slice_labels(cells: pd.DataFrame, settings: Settings, words: Words) -> pd.DataFrame:
    """Return level, code, title and parent for each group and class of `cells`, in order."""
    chosen = settings.estimation
    rows = [(settings.group_level, n, own_title(n, settings, words)) for n in chosen.groups]
    for name, each in chosen.breakdowns.items():
        found = set(cells.loc[cells["level"] == name, "code"])
        order = size_labels(each.bounds) if each.bounds else sorted(found, key=_numbers_first)
        rows += [(name, code, words.name(code)) for code in order if code in found - {UNCLASSIFIED}]
        rows.append((name, UNCLASSIFIED, words("labels.not_stated")))
    return pd.DataFrame(rows, columns=["level", "code", "title"]).assign(parent=ALL).astype("str")


def group_notes(release: Release) -> tuple[str, ...]:
    own = release.cells[release.cells["level"] == release.slices.group_level]
    titles = dict(zip(own["code"], own["title"], strict=True))
    listed = (
        release.say("slices.members", group=titles.get(name, name), codes=", ".join(codes))
        for name, codes in release.slices.groups.items()
    )
    return (*listed, release.say("slices.groups"))


def class_notes(release: Release, level: str) -> tuple[str, ...]:
    rule = "slices.summed" if level in release.slices.summed else "slices.main"
    return (release.say(rule, slice=release.slices.breakdowns[level]),)


def ratio_note(release: Release, ratio: Item) -> str:
    top, bottom = (release.items[side].title for side in ratio.sides)
    return release.say("slices.ratio", ratio=ratio.title, numerator=top, denominator=bottom)


def slice_methods(release: Release) -> Iterator[str]:
    """Give the paragraphs of the appendix."""
    for level in release.slices.breakdowns:
        yield from class_notes(release, level)
    if release.slices.breakdowns:
        yield release.say("slices.breakdowns")
    if release.slices.groups:
        yield " ".join(group_notes(release))
    if ratios := [ratio_note(release, item) for item in release.items.values() if item.sides]:
        yield " ".join([*ratios, release.say("slices.ratios")])


def _numbers_first(code: str) -> tuple[int, int, str]:
    return (0, len(code), code) if code.isdecimal() else (1, 0, code)
