"""Which tables a release prints. Each table of figures, "a", has a companion of errors, "b".

Where intervals are not symmetric, the errors do not give them, so "c" prints their limits. Where
values were imputed, "d" says how much of each figure.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any, Literal

import numpy as np
import pandas as pd

from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.publish.labels import geography_order, geography_title, level_above
from econsurvey.publish.language.words import sentence
from econsurvey.publish.printed import (
    NOT_TESTED,
    SIGNIFICANT,
    Cell,
    Column,
    Row,
    Table,
    flag_legend,
)
from econsurvey.publish.release import (
    IMPUTATION_RATE,
    NOT_APPLICABLE,
    NOT_AVAILABLE,
    ROUNDS_TO_ZERO,
    WITHHELD,
    ZERO,
    Release,
)
from econsurvey.publish.slices import class_notes, group_notes, ratio_note
from econsurvey.vocabulary import ALL, EMPLOYER, NONEMPLOYER, UNCLASSIFIED

_Source = Literal["cells", "prior", "changes"]
_Pair = tuple[Cell, Cell]
_KEY_OF = itemgetter(*CELL_KEYS)
_ABSENT = (Cell(None, NOT_APPLICABLE), Cell(None, NOT_APPLICABLE))


@dataclass(frozen=True)
class _Line:
    """A row that has no cells yet, and its part of their keys."""

    row: Row
    keys: dict[str, str]


@dataclass(frozen=True)
class _Field:
    """A column, where its cells come from, and its part of their keys."""

    column: Column
    source: _Source
    keys: dict[str, str]


@dataclass(frozen=True)
class _Plan:
    subject: str
    stub: str
    lines: list[_Line]
    fields: list[_Field]
    notes: tuple[str, ...] = ()
    ratio: str = ""


def release_tables(release: Release) -> list[Table]:
    """Return the printed tables, in order."""
    found: dict[_Source, dict[tuple[str, ...], _Pair]] = {
        "cells": _estimate_cells(release.cells, release),
        "prior": _estimate_cells(release.prior, release),
        "changes": _change_cells(release.changes),
    }
    imputed = {
        source: {
            key: _cell(rate, flag * (flag in (WITHHELD, NOT_AVAILABLE)))
            for key, rate, flag in _records(table, IMPUTATION_RATE, "flag")
        }
        for source, table in (("cells", release.cells), ("prior", release.prior))
        if table is not None and IMPUTATION_RATE in table
    }
    tables = []
    for number, plan in enumerate(_plans(release), start=1):
        pairs = [
            [found[field.source].get(_key(line, field), _ABSENT) for field in plan.fields]
            for line in plan.lines
        ]
        tables.append(_figures(f"{number}a", plan, [[a for a, _ in row] for row in pairs], release))
        tables.append(_errors(f"{number}b", plan, [[b for _, b in row] for row in pairs], release))
        if not release.symmetric and (limits := _limits(f"{number}c", plan, release)):
            tables.append(limits)
        if rates := _imputation_rates(f"{number}d", plan, imputed, release):
            tables.append(rates)
    return tables


def item_outline(release: Release) -> list[tuple[str, int]]:
    """Return each item once with its depth: a total, then its parts. The key item's tree leads."""
    parts = {part for item in release.items.values() for part in item.parts}
    roots = [name for name, item in release.items.items() if name not in parts and not item.sides]
    depths: dict[str, int] = {}

    def visit(name: str, depth: int) -> None:
        depths.setdefault(name, depth)
        for part in release.items[name].parts:
            visit(part, depth + 1)

    for name in sorted(roots, key=lambda name: name != release.key_item):
        visit(name, 0)
    return list(depths.items())


def prior_label(release: Release) -> str:
    return release.say(
        "labels.restated" if release.restated else "labels.revised", year=release.year - 1
    )


def _plans(release: Release) -> Iterator[_Plan]:
    cells, outline = release.cells, item_outline(release)
    segments = set(cells["segment"].unique())
    both = NONEMPLOYER in segments
    say, terms, whose = release.say, release.terms, "_employers" * both
    years = str(release.year)
    if release.prior is not None:
        years = say("labels.both_years", prior=prior_label(release))

    national = set(cells.loc[cells["level"] == "total", "item"])
    total = {"level": "total", "code": ALL, "geography": terms.nation}
    lines = [
        _Line(Row("", release.items[name].title, depth, (), depth == 0), total | {"item": name})
        for name, depth in outline
        if name in national
    ]
    shown = [ALL, EMPLOYER, NONEMPLOYER] if both else [EMPLOYER if EMPLOYER in segments else ALL]
    fields = [
        field
        for segment in shown
        for field in _year_fields(release, say(f"segments.{segment}"), segment=segment)
    ]
    subject = say("subjects.types_and_segments" if both else "subjects.types", years=years)
    yield _Plan(subject, say("columns.item"), lines, fields)

    levels = set(cells["level"].unique()) - set(release.slices.levels)
    key_parts = release.items[release.key_item].parts
    main_fields = [
        field
        for name, depth in outline
        if name in national and (depth == 0 or name in (release.key_item, *key_parts))
        for field in _year_fields(release, release.items[name].title, item=name)
    ]
    if "sector" in levels:
        lines = _industry_lines(pd.concat([cells, release.prior]), ["sector"], release)
        yield _Plan(
            say(f"subjects.sectors{whose}", years=years), say("columns.sector"), lines, main_fields
        )

    detail = "naics" if terms.hierarchy.system == "naics" else "detail"
    chains = {"industries": ["industry"], detail: list(terms.hierarchy.levels)}
    chains = {name: chain for name, chain in chains.items() if levels.intersection(chain)}
    editions: list[tuple[_Source, pd.DataFrame | None, str]] = [
        ("cells", cells, str(release.year)),
        ("prior", release.prior, prior_label(release)),
    ]
    for name, chain in (chains or {"sector_types": []}).items():
        for source, table, year in editions:
            if table is not None and levels != {"total"}:
                lines = _industry_lines(table, ["sector", *chain], release)
                fields = _item_fields(release, source)
                subject = say(f"subjects.{name}{whose}", years=year)
                yield _Plan(subject, say("columns.industry"), lines, fields)

    if lines := _area_lines(release):
        subject = say(f"subjects.areas{whose}", years=release.year)
        fields = _item_fields(release, "cells") + _ratio_fields(release)
        yield _Plan(subject, say("columns.industry_and_area"), lines, fields)

    yield from _slice_plans(release, main_fields, years, whose)
    yield from _ratio_plans(release, years)


def _slice_plans(release: Release, main: list[_Field], years: str, whose: str) -> Iterator[_Plan]:
    """The main items in both years, then this year's others if there are any."""
    say, slices = release.say, release.slices
    (total,) = _industry_lines(release.cells, [], release)
    total = replace(total, row=replace(total.row, title=say("columns.total")))
    for level in slices.levels:
        lines, title = [total, *_slice_lines(level, 0, release)], _slice_title(level, release)
        notes = group_notes(release) if level == slices.group_level else class_notes(release, level)
        subject = say(f"subjects.slices{whose}", slice=title, years=years)
        yield _Plan(subject, title, lines, main, notes)
        items = set(release.cells.loc[release.cells["level"] == level, "item"])
        fields = [field for field in _item_fields(release, "cells") if field.keys["item"] in items]
        if {field.keys["item"] for field in fields} - {field.keys["item"] for field in main}:
            subject = say(f"subjects.slice_types{whose}", slice=title, years=release.year)
            yield _Plan(subject, title, lines, fields, notes)


def _ratio_plans(release: Release, years: str) -> Iterator[_Plan]:
    """A table for each ratio, with a row for each national domain."""
    if not (ratios := [item for item in release.items.values() if item.sides]):
        return
    say, cells = release.say, pd.concat([release.cells, release.prior])
    known = ["sector", "industry", *release.terms.hierarchy.levels]
    national = set(cells.loc[cells["geography"] == release.terms.nation, "level"])
    levels = [level for level in known if level in national]
    total, *lines = _industry_lines(cells, levels, release)
    lines.insert(0, total)
    if NONEMPLOYER in set(cells["segment"].unique()):
        lines[:1] = [
            _Line(replace(total.row, title=say(f"segments.{own}")), total.keys | {"segment": own})
            for own in (ALL, NONEMPLOYER, EMPLOYER)
        ]
    for level in release.slices.levels:
        heading = replace(total.row, title=_slice_title(level, release))
        lines += [_Line(heading, total.keys), *_slice_lines(level, 1, release)]
    for item in ratios:
        fields = _year_fields(release, item.title, item=item.name)
        subject = say("subjects.ratio", ratio=item.title, years=years)
        notes = (ratio_note(release, item),)
        yield _Plan(subject, say("columns.domain"), lines, fields, notes, item.name)


def _slice_title(level: str, release: Release) -> str:
    return release.slices.breakdowns.get(level) or release.say("columns.group")


def _slice_lines(level: str, indent: int, release: Release) -> list[_Line]:
    cells = pd.concat([release.cells, release.prior])
    titles = cells.loc[cells["level"] == level, ["code", "title"]].drop_duplicates("code")
    keys = {"segment": EMPLOYER, "level": level, "geography": release.terms.nation}
    within = _slice_title(level, release) * indent
    return [
        _Line(Row("", title, indent, (), within=within), keys | {"code": code})
        for code, title in titles.itertuples(index=False)
    ]


def _ratio_fields(release: Release) -> list[_Field]:
    ratios = (item for item in release.items.values() if item.sides)
    return [_Field(Column(i.title, i.decimals), "cells", {"item": i.name}) for i in ratios]


def _year_fields(release: Release, group: str, **keys: str) -> list[_Field]:
    decimals = release.items[keys["item"]].decimals if "item" in keys else 0
    if release.prior is None:
        return [_Field(Column(group, decimals), "cells", keys)]
    fields = [
        _Field(Column(str(release.year), decimals, group), "cells", keys),
        _Field(Column(prior_label(release), decimals, group), "prior", keys),
    ]
    if release.changes is not None:
        header = release.say("columns.percent_change")
        fields.append(_Field(Column(header, 1, group), "changes", keys))
    return fields


def _item_fields(release: Release, source: _Source) -> list[_Field]:
    """One column for each item. A subtotal's title spans it and its parts."""
    fields, group = [], ""
    for name, depth in item_outline(release):
        item = release.items[name]
        if depth <= 1:
            group = item.title if depth == 1 and item.parts else ""
        header = release.say("columns.total") if group and depth == 1 else item.title
        fields.append(_Field(Column(header, 0, group), source, {"item": name}))
    return fields


def _industry_lines(cells: pd.DataFrame, levels: Sequence[str], release: Release) -> list[_Line]:
    """The total, and each code followed by those beneath it."""
    published, nation = set(cells["level"].unique()), release.terms.nation
    codes = cells.loc[cells["level"].isin(levels), ["level", "code", "title", "parent"]]
    codes = codes.drop_duplicates(["level", "code"]).sort_values("code")
    known = set(zip(codes["level"], codes["code"], strict=True))
    beneath = defaultdict(list)
    for level, code, title, parent in codes.itertuples(index=False):
        above = (level_above(level, published, release.terms.hierarchy), parent)
        beneath[above if above in known else ("total", ALL)].append((level, code, title))

    def descend(level: str, code: str, title: str, depth: int) -> Iterator[_Line]:
        below = beneath[level, code]
        strong = depth == 0 or (level == "sector" and len(levels) > 1)
        keys = {"segment": EMPLOYER, "level": level, "code": code, "geography": nation}
        yield _Line(Row(_printed_code(code), title, max(depth - 1, 0), (), strong), keys)
        for child in below:
            yield from descend(*child, depth + 1)

    return list(descend("total", ALL, release.say("labels.all_industries"), 0))


def _area_lines(release: Release) -> list[_Line]:
    cells, terms, nation = release.cells, release.terms, release.terms.nation
    local = cells.loc[cells["geography"] != nation, ["level", "code", "title", "geography"]]
    areas = defaultdict(list)
    for level, code, title, geography in local.drop_duplicates().itertuples(index=False):
        areas[level, code, title].append(geography)
    lines = []
    for (level, code, title), geographies in areas.items():
        keys = {"segment": EMPLOYER, "level": level, "code": code, "geography": nation}
        lines.append(_Line(Row(_printed_code(code), title, 0, (), True), keys))
        for area in sorted(geographies, key=lambda area: geography_order(area, terms)):
            row = Row(_printed_code(code), geography_title(area, terms), 1, (), within=title)
            lines.append(_Line(row, keys | {"geography": area}))
    return lines


def _printed_code(code: str) -> str:
    return "" if code in (ALL, UNCLASSIFIED) else code


def _key(line: _Line, field: _Field) -> tuple[str, ...]:
    key: tuple[str, ...] = _KEY_OF(line.keys | field.keys)
    return key


def _records(table: pd.DataFrame | None, *columns: str) -> Iterator[tuple[Any, ...]]:
    if table is not None:
        keys = zip(*(table[name].tolist() for name in CELL_KEYS), strict=True)
        yield from zip(keys, *(table[name].tolist() for name in columns), strict=True)


def _estimate_cells(table: pd.DataFrame | None, release: Release) -> dict[tuple[str, ...], _Pair]:
    pairs = {}
    for key, estimate, rse, flag in _records(table, "estimate", "rse", "flag"):
        if flag in (ZERO, ROUNDS_TO_ZERO):
            pairs[key] = Cell(None, flag), _cell(rse, "")
        else:
            pairs[key] = _cell(estimate / release.items[key[-1]].scale, flag), _cell(rse, flag)
    return pairs


def _change_cells(table: pd.DataFrame | None) -> dict[tuple[str, ...], _Pair]:
    columns = ("percent_change", "percent_change_se", "significant", "tested", "flag")
    return {
        key: (_cell(percent, flag, significant, tested is False), _cell(se, flag))
        for key, percent, se, significant, tested, flag in _records(table, *columns)
    }


def _cell(value: float, flag: str, significant: bool = False, untested: bool = False) -> Cell:
    if flag in (WITHHELD, NOT_AVAILABLE):
        return Cell(None, flag)
    if math.isnan(value):
        return Cell(None, NOT_APPLICABLE)
    return Cell(value, flag, significant, untested)


def _figures(number: str, plan: _Plan, cells: list[list[Cell]], release: Release) -> Table:
    """Where the items' units differ, each is named beside its item."""
    parts: list[_Line | _Field] = [*plan.lines, *plan.fields]
    units = {release.items[part.keys["item"]].unit for part in parts if "item" in part.keys}

    def with_unit(text: str, keys: dict[str, str]) -> str:
        if len(units) == 1 or "item" not in keys:
            return text
        return release.say("labels.with_unit", title=text, unit=release.items[keys["item"]].unit)

    columns = tuple(
        replace(field.column, group=with_unit(field.column.group, field.keys))
        if field.column.group
        else replace(field.column, header=with_unit(field.column.header, field.keys))
        for field in plan.fields
    )
    rows = tuple(
        replace(line.row, title=with_unit(line.row.title, line.keys), cells=tuple(row))
        for line, row in zip(plan.lines, cells, strict=True)
    )
    unit = sentence(min(units)) if len(units) == 1 else release.say("tables.mixed_units")
    rounding = release.say("tables.rounding" if release.additive else "tables.rounding_and_ratios")
    notes = (
        *_notes(plan, rows, release),
        *plan.notes,
        *[rounding] * (not plan.ratio),
        release.say("tables.see_errors", number=f"{number[:-1]}b"),
    )
    return Table(number, sentence(plan.subject), unit, plan.stub, columns, rows, notes)


def _errors(number: str, plan: _Plan, cells: list[list[Cell]], release: Release) -> Table:
    columns = tuple(
        replace(field.column, header=release.say("columns.percent_change_se"))
        if field.source == "changes"
        else replace(field.column, decimals=1)
        for field in plan.fields
    )
    rows = tuple(
        replace(line.row, cells=tuple(row)) for line, row in zip(plan.lines, cells, strict=True)
    )
    changes = any(field.source == "changes" for field in plan.fields)
    unit = release.say("tables.percent_and_points" if changes else "tables.percent")
    if release.symmetric:
        use = release.say("tables.symmetric_errors", number=f"{number[:-1]}a")
    else:
        use = release.say("tables.other_errors", number=f"{number[:-1]}c")
    title = release.say("tables.errors", subject=plan.subject)
    return Table(number, title, unit, plan.stub, columns, rows, (*_notes(plan, rows, release), use))


def _limits(number: str, plan: _Plan, release: Release) -> Table | None:
    """Of the columns that are items, only the key item's are printed, or the table's ratio."""
    key = plan.ratio or release.key_item
    fields = [field for field in plan.fields if field.keys.get("item", key) == key]
    if not fields:
        return None
    parts: list[_Line | _Field] = [*plan.lines, *fields]
    wanted = {
        name: {part.keys[name] for part in parts if name in part.keys} for name in ("level", "item")
    }
    found = {source: _limit_cells(source, wanted, release) for source in {f.source for f in fields}}
    columns, headers = [], [release.say("columns.lower"), release.say("columns.upper")]
    for field in fields:
        column = field.column
        group = ", ".join(filter(None, (column.group, column.header)))
        columns += [Column(side, column.decimals, group) for side in headers]
    rows = [
        [cell for field in fields for cell in found[field.source].get(_key(line, field), _ABSENT)]
        for line in plan.lines
    ]
    sides = [replace(fields[place // 2], column=column) for place, column in enumerate(columns)]
    table = _figures(number, replace(plan, fields=sides), rows, release)
    return replace(
        table,
        title=release.say("tables.limits", subject=plan.subject),
        footnotes=(*_notes(plan, table.rows, release), release.say("intervals.meaning")),
    )


def _imputation_rates(
    number: str, plan: _Plan, rates: dict[str, dict[tuple[str, ...], Cell]], release: Release
) -> Table | None:
    if not (fields := [field for field in plan.fields if field.source in rates]):
        return None
    rows = tuple(
        replace(
            line.row, cells=tuple(rates[f.source].get(_key(line, f), _ABSENT[0]) for f in fields)
        )
        for line in plan.lines
    )
    title = release.say("tables.imputation_rates", subject=plan.subject)
    notes = (*_notes(plan, rows, release), release.say("response.imputation_rate"))
    columns = tuple(field.column for field in fields)
    return Table(number, title, release.say("tables.percent"), plan.stub, columns, rows, notes)


def _limit_cells(
    source: _Source, wanted: dict[str, set[str]], release: Release
) -> dict[tuple[str, ...], _Pair]:
    table = getattr(release, source)
    lead = "percent_change_" * (source == "changes")
    table = table[np.logical_and.reduce([table[name].isin(own) for name, own in wanted.items()])]
    records = _records(table, f"{lead}lower", f"{lead}upper", "flag")
    pairs = {}
    for key, lower, upper, flag in records:
        scale = 1 if lead else release.items[key[-1]].scale
        shown = "" if flag in (ZERO, ROUNDS_TO_ZERO) else flag
        pairs[key] = _cell(lower / scale, shown), _cell(upper / scale, shown)
    return pairs


def _notes(plan: _Plan, rows: Sequence[Row], release: Release) -> Iterator[str]:
    """Explain the symbols that the table uses, and no others."""
    flags = {cell.flag for row in rows for cell in row.cells}
    for flag, legend in flag_legend(release.words).items():
        if flag in flags:
            yield " ".join(legend)
    if any(cell.significant for row in rows for cell in row.cells):
        yield f"{SIGNIFICANT} {release.say('tables.significant')}"
    if any(cell.untested for row in rows for cell in row.cells):
        yield f"{NOT_TESTED} {release.say('tables.not_tested')}"
    if release.restated and any(field.source == "prior" for field in plan.fields):
        yield release.say("tables.restated")
