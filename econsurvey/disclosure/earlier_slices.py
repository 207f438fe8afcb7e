"""Groups and breakdowns that an earlier release defined otherwise, or that have since been dropped.

A reader can subtract "50 or more" of one release from "60 or more" of the next. So every such
definition enters this year's system too, unprinted and under a name of its own.
"""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from econsurvey.disclosure.cells import View
from econsurvey.disclosure.earlier import Released
from econsurvey.disclosure.slices import digest
from econsurvey.vocabulary import UNCLASSIFIED


def with_shared_slices(view: View, earlier: Sequence[Released]) -> tuple[View, list[Released]]:
    """Return the view and the earlier tables, in all of which one name then has one meaning."""
    groups, renamed = dict(view.settings.estimation.groups), []
    for release in earlier:
        if (old := release.view) is None:
            renamed.append(release)
            continue
        codes: dict[str, str] = {}
        levels: dict[str, str] = {}
        for name, listed in old.settings.estimation.groups.items():
            same = set(listed) == set(view.settings.estimation.groups.get(name, ()))
            codes[name] = name if same else f"{name} ({digest(sorted(set(listed)))})"
            groups[codes[name]] = listed
        if old.classes is not None:
            view, levels = _with_classes_of(view, old.classes)
            old = replace(old, classes=old.classes.rename(columns=levels))
        names = old.settings.group_level, codes, levels
        old = replace(old, estimates=_renamed(old.estimates, *names))
        renamed.append(replace(release, cells=_renamed(release.cells, *names), view=old))
    view = _with_groups(view, groups)
    return view, [_with_slices_of(view, release) for release in renamed]


def _with_slices_of(view: View, release: Released) -> Released:
    if (old := release.view) is None:
        return release
    # On another basis it has other industries, which this year's classes must be crossed with too.
    if not release.same_basis and view.classes is not None:
        own = old.weights[["company_id"]] if old.classes is None else old.classes
        more = view.classes.drop(columns=own.columns.drop("company_id"))
        old = replace(old, classes=own.merge(more, how="left").fillna(UNCLASSIFIED))
    return replace(release, view=_with_groups(old, view.settings.estimation.groups))


def _with_classes_of(view: View, old: pd.DataFrame) -> tuple[View, dict[str, str]]:
    ours = view.weights[["company_id"]] if view.classes is None else view.classes
    theirs, levels = old.set_index("company_id").reindex(ours["company_id"]), {}
    for name in theirs.columns:
        was = theirs[name].set_axis(ours.index)
        if name in ours and (was.isna() | (was == ours[name])).all():
            continue
        levels[name] = f"{name} ({digest(old[name].tolist())})"
        ours = ours.assign(**{levels[name]: was.fillna(UNCLASSIFIED)})
    return replace(view, classes=ours), levels


def _renamed(
    cells: pd.DataFrame, group_level: str, codes: dict[str, str], levels: dict[str, str]
) -> pd.DataFrame:
    code = cells["code"].mask(cells["level"] == group_level, cells["code"].replace(codes))
    return cells.assign(code=code, level=cells["level"].replace(levels))


def _with_groups(view: View, groups: dict[str, list[str]]) -> View:
    estimation = view.settings.estimation.model_copy(update={"groups": groups})
    return replace(view, settings=view.settings.model_copy(update={"estimation": estimation}))
