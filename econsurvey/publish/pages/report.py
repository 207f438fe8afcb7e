"""The public report: one self-contained HTML file, made from the release alone."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from html import escape
from itertools import groupby
from typing import Any

import pandas as pd

from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.publish.labels import geography_title
from econsurvey.publish.language.words import Words
from econsurvey.publish.layout import item_outline, prior_label, release_tables
from econsurvey.publish.methodology import methodology
from econsurvey.publish.pages.html import number, render
from econsurvey.publish.pages.plots import Plot, Point, interval_plot
from econsurvey.publish.printed import Cell, Column, Row, Table, flag_legend
from econsurvey.publish.release import (
    NOT_APPLICABLE,
    ROUNDS_TO_ZERO,
    UNRELIABLE,
    ZERO,
    Release,
)
from econsurvey.vocabulary import ALL, EMPLOYER, NONEMPLOYER, UNCLASSIFIED

_MOST_HEADLINES = 4
_MOST_POINTS = 30
_WIDEST_PERCENT_CHANGE = 150


@dataclass(frozen=True)
class Headline:
    title: str
    figure: str
    unit: str
    interval: str
    change: str


@dataclass(frozen=True)
class Figure:
    """`bars` draws each value from zero. `left_out` counts the rows that are not plotted."""

    title: str
    unit: str
    plot: Plot
    bars: bool
    decimals: int
    left_out: int


def report_page(release: Release, tables: list[Table] | None = None) -> str:
    """Pass the `release_tables` if they are at hand."""
    say, nation, cells = release.say, release.terms.nation, _with_changes(release)
    key = cells[cells["item"] == release.key_item]
    national = key[key["geography"] == nation]
    item = release.items[release.key_item].title
    if NONEMPLOYER in set(cells["segment"].unique()):
        item = say("plots.employers", item=item)
    sliced = national["level"].isin(release.slices.levels)
    level = _plotted_level(national[~sliced], release)
    by_level = "plots.by_sector" if level == "sector" else "plots.by_industry"
    industries = national[national["level"] == level]
    local = key[(key["level"] == "total") & (key["geography"] != nation)]
    areas = local.assign(title=[geography_title(a, release.terms) for a in local["geography"]])
    figures = [
        _sizes(industries, say(by_level, item=item, years=release.year), release),
        _sizes(areas, say("plots.by_area", item=item, years=release.year), release),
        _types(cells, release),
        _series(release),
        *(
            _sizes(
                national[national["level"] == name],
                say("plots.by_slice", item=item, slice=title, years=release.year),
                release,
                ranked=False,
            )
            for name, title in release.slices.breakdowns.items()
        ),
    ]
    span = say("changes.years", prior=prior_label(release))
    return render(
        "report.html",
        words=release.words,
        say=say,
        number=partial(number, words=release.words),
        release=release,
        headlines=_headlines(cells, release),
        figures=[figure for figure in figures if figure],
        change_figure=_percent_changes(industries, say(by_level, item=item, years=span), release),
        significant=_significant(
            national[~sliced], say("changes.title", item=item, years=span), release
        ),
        tables=tables or release_tables(release),
        flags=flag_legend(release.words).values(),
        sections=methodology(release),
        column_groups=_column_groups,
        row_cells=partial(_row_cells, words=release.words),
    )


def _plotted_level(national: pd.DataFrame, release: Release) -> str:
    """The broadest level. Outside the US, pass over one that has no two figures to compare."""
    below = national[national["level"] != "total"]
    if not release.terms.united_states:
        below = below[below.groupby("level")["estimate"].transform("count") > 1]
    return str(next(iter(below["level"]), ""))


def _with_changes(release: Release) -> pd.DataFrame:
    """Return this year's cells in printed units, each with its change if there is one."""
    cells = release.cells
    if release.changes is None:
        cells = cells.assign(
            percent_change=math.nan, significant=False, tested=False, change_flag=""
        )
    else:
        changes = release.changes.rename(columns={"flag": "change_flag"})
        cells = cells.merge(changes, how="left", on=CELL_KEYS)
        verdicts = ["significant", "tested"]
        cells[verdicts] = cells[verdicts].astype("boolean").fillna(False).astype(bool)
    scale = cells["item"].map({name: item.scale for name, item in release.items.items()})
    amounts = [name for name in ("estimate", "lower", "upper", "difference") if name in cells]
    return cells.assign(**{name: cells[name] / scale for name in amounts})


def _printed(value: float, flag: str, words: Words) -> str:
    hidden = math.isnan(value) or flag in (ZERO, ROUNDS_TO_ZERO)
    return Cell(None if hidden else value, flag).text(0, words)


def _national_totals(cells: pd.DataFrame, release: Release) -> pd.DataFrame:
    totals = cells[(cells["level"] == "total") & (cells["geography"] == release.terms.nation)]
    return totals[totals["segment"] == (ALL if ALL in set(totals["segment"]) else EMPLOYER)]


def _headlines(cells: pd.DataFrame, release: Release) -> list[Headline]:
    """The key item, then the other broadest items."""
    totals = _national_totals(cells, release).set_index("item")
    outline = sorted(item_outline(release), key=lambda e: (e[0] != release.key_item, e[1]))
    names = [
        name
        for name, depth in outline
        if name in totals.index and (depth <= 1 or name == release.key_item)
    ]
    headlines, say, words = [], release.say, release.words
    for name in names[:_MOST_HEADLINES]:
        cell, item = totals.loc[name].to_dict(), release.items[name]
        interval = change = ""
        if not math.isnan(cell["lower"]):
            limits = {side: number(cell[side], words=words) for side in ("lower", "upper")}
            interval = say("report.interval", **limits)
        if not math.isnan(percent := cell["percent_change"]):
            verdict = "significant" if cell["significant"] else "not_significant"
            verdict = verdict if cell["tested"] else "not_tested"
            verdict += "_unreliable" * (cell["change_flag"] == UNRELIABLE)
            moved = say("format.percent", number=number(percent, 1, signed=True, words=words))
            change = say(f"headlines.{verdict}", change=moved)
        figure = _printed(cell["estimate"], cell["flag"], words)
        headlines.append(Headline(item.title, figure, item.unit, interval, change))
    return headlines


def _sizes(
    cells: pd.DataFrame, title: str, release: Release, item: str = "", *, ranked: bool = True
) -> Figure | None:
    """Only published figures are ranked, so the order says nothing of a withheld one."""
    shown = cells.dropna(subset="estimate").sort_values("estimate", ascending=False, kind="stable")
    columns = shown.head(_MOST_POINTS)[["title", "flag", "estimate", "lower", "upper"]]
    columns = columns if ranked else columns.sort_index()
    points = [
        Point(label, _printed(value, flag, release.words), value, lower, upper)
        for label, flag, value, lower, upper in columns.itertuples(index=False)
    ]
    if len(points) < 2:
        return None
    title = _plot_title(title, len(shown), release)
    unit = release.items[item or release.key_item].unit
    plot = interval_plot(points, words=release.words)
    return Figure(title, unit, plot, True, 0, len(cells) - len(shown))


def _plot_title(title: str, published: int, release: Release) -> str:
    cut = published > _MOST_POINTS
    return release.say("plots.largest", title=title, count=_MOST_POINTS) if cut else title


def _types(cells: pd.DataFrame, release: Release) -> Figure | None:
    """The reported items that add up to the key item."""

    def leaves(name: str) -> list[str]:
        return [leaf for part in release.items[name].parts for leaf in leaves(part)] or [name]

    names = leaves(release.key_item)
    if len({release.items[name].unit for name in names}) > 1:
        return None
    totals = _national_totals(cells, release)
    totals = totals[totals["item"].isin(names)]
    totals = totals.assign(title=[release.items[name].title for name in totals["item"]])
    title = release.say(
        "plots.by_type", item=release.items[release.key_item].title, years=release.year
    )
    return _sizes(totals, title, release, names[0])


def _series(release: Release) -> Figure | None:
    """The key item by year: as released before, then last year's and this year's as shown here."""
    item, years = release.items[release.key_item], []
    if release.history is not None and len(release.history):
        years.append(release.history.assign(title=release.history["year"].astype("str")))
    prior = release.prior
    if (changes := release.changes) is not None:
        own = _national_totals(changes[changes["item"] == item.name], release)
        # A total that meant something else last year would show a change that never was.
        prior = None if (own["flag"] == NOT_APPLICABLE).any() else prior
    for cells, label in ((prior, prior_label(release)), (release.cells, str(release.year))):
        if cells is not None:
            years.append(
                _national_totals(cells[cells["item"] == item.name], release).assign(title=label)
            )
    rows = pd.concat(years)
    shown = rows.dropna(subset="estimate").tail(_MOST_POINTS)
    figures = (shown[["estimate", "lower", "upper"]] / item.scale).to_numpy().tolist()
    points = [
        Point(label, _printed(own[0], flag, release.words), *own)
        for label, flag, own in zip(shown["title"], shown["flag"], figures, strict=True)
    ]
    if len(points) < 2:
        return None
    plot, title = (
        interval_plot(points, words=release.words),
        release.say("plots.by_year", item=item.title),
    )
    return Figure(title, item.unit, plot, True, 0, int(rows["estimate"].isna().sum()))


def _percent_changes(cells: pd.DataFrame, title: str, release: Release) -> Figure | None:
    shown = cells.dropna(subset="percent_change")
    if len(shown) < 2:
        return None
    largest = shown.nlargest(_MOST_POINTS, "estimate")
    points = [
        Point(
            cell["title"],
            f"{number(cell['percent_change'], 1, signed=True, words=release.words)} "
            + Cell(0, cell["change_flag"], cell["significant"], not cell["tested"]).marks,
            cell["percent_change"],
            cell["percent_change_lower"],
            cell["percent_change_upper"],
            muted=not cell["significant"],
        )
        for cell in largest.sort_values("percent_change", ascending=False).to_dict("records")
    ]
    title = _plot_title(title, len(shown), release)
    plot = interval_plot(points, reach=_WIDEST_PERCENT_CHANGE, words=release.words)
    return Figure(
        title, release.say("plots.percent_change"), plot, False, 1, len(cells) - len(shown)
    )


def _significant(national: pd.DataFrame, title: str, release: Release) -> Table | None:
    moved = national[national["significant"] & (national["segment"] == EMPLOYER)]
    if moved.empty:
        return None
    say = release.say
    columns = {
        "estimate": Column(str(release.year)),
        "difference": Column(say("columns.change")),
        "percent_change": Column(say("columns.percent_change"), 1),
        "percent_change_lower": Column(say("columns.lower_limit"), 1, say("columns.interval")),
        "percent_change_upper": Column(say("columns.upper_limit"), 1, say("columns.interval")),
    }

    def figure(cell: dict[Hashable, Any], name: str) -> Cell:
        flag = cell["flag" if name == "estimate" else "change_flag"]
        if flag in (ZERO, ROUNDS_TO_ZERO):
            return Cell(None, flag)
        if math.isnan(cell[name]):
            return Cell(None, NOT_APPLICABLE)
        if name == "difference" and cell[name] == 0:
            return Cell(None, ROUNDS_TO_ZERO)
        return Cell(cell[name], flag)

    ranked = moved.sort_values("difference", key=abs, ascending=False, kind="stable")
    rows = tuple(
        Row(
            "" if cell["code"] in (ALL, UNCLASSIFIED) else cell["code"],
            cell["title"],
            0,
            tuple(figure(cell, name) for name in columns),
            strong=cell["level"] in ("total", "sector"),
        )
        for cell in ranked.to_dict("records")
    )
    unit = say("changes.unit", unit=release.items[release.key_item].unit)
    notes = (say("changes.order"),)
    return Table("", title, unit, say("columns.industry"), tuple(columns.values()), rows, notes)


def _column_groups(table: Table) -> list[tuple[str, list[tuple[int, Column]]]]:
    """Return the runs of columns that share a header, each column with its place in a row."""
    placed = enumerate(table.columns, start=1 + table.has_codes)
    return [(group, list(run)) for group, run in groupby(placed, key=lambda pair: pair[1].group)]


def _row_cells(row: Row, decimals: list[int], words: Words) -> str:
    """Return a row's figures as HTML. In the template, this loop would take most of the time."""
    html = ""
    for places, cell in zip(decimals, row.cells, strict=True):
        if cell.value is None:
            html += f"<td>{escape(cell.text())}"
        else:
            html += f"<td>{escape(number(cell.value, places, words=words))}"
            html += f"<sup>{marks}</sup>" if (marks := cell.marks) else ""
    return html
