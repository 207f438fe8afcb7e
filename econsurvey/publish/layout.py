"""Which tables a release prints. Each table of figures, "a", has a companion of errors, "b".

Where intervals are not symmetric, the errors do not give them, so "c" prints their limits.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import pandas as pd

from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.frame.naics import NAICS_DIGITS
from econsurvey.publish.labels import SEGMENT_TITLES, geography_order, geography_title, level_above
from econsurvey.publish.printed import (
    NOT_TESTED,
    SIGNIFICANT,
    Cell,
    Column,
    Row,
    Table,
    flag_symbol,
)
from econsurvey.publish.release import (
    FLAG_MEANINGS,
    NOT_APPLICABLE,
    NOT_AVAILABLE,
    ROUNDS_TO_ZERO,
    UNRELIABLE,
    WITHHELD,
    ZERO,
    Release,
)
from econsurvey.vocabulary import ALL, EMPLOYER, NATION, NONEMPLOYER, UNCLASSIFIED

_Source = Literal["cells", "prior", "changes"]
_Pair = tuple[Cell, Cell]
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


def release_tables(release: Release) -> list[Table]:
    """Return the printed tables, in order."""
    found: dict[_Source, dict[tuple[str, ...], _Pair]] = {
        "cells": _estimate_cells(release.cells, release),
        "prior": _estimate_cells(release.prior, release),
        "changes": _change_cells(release.changes),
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
    return tables


def item_outline(release: Release) -> list[tuple[str, int]]:
    """Return each item once with its depth: a total, then its parts. The key item's tree leads."""
    parts = {part for item in release.items.values() for part in item.parts}
    roots = [name for name in release.items if name not in parts]
    depths: dict[str, int] = {}

    def visit(name: str, depth: int) -> None:
        depths.setdefault(name, depth)
        for part in release.items[name].parts:
            visit(part, depth + 1)

    for name in sorted(roots, key=lambda name: name != release.key_item):
        visit(name, 0)
    return list(depths.items())


def prior_label(release: Release) -> str:
    return f"{release.year - 1} {'restated' if release.restated else 'revised'}"


def _plans(release: Release) -> Iterator[_Plan]:
    cells, outline = release.cells, item_outline(release)
    segments = set(cells["segment"])
    both = NONEMPLOYER in segments
    whose = " for companies with employees" * both
    years = f"{release.year}" + f" and {prior_label(release)}" * (release.prior is not None)

    national = set(cells.loc[cells["level"] == "total", "item"])
    total = {"level": "total", "code": ALL, "geography": NATION}
    lines = [
        _Line(Row("", release.items[name].title, depth, (), depth == 0), total | {"item": name})
        for name, depth in outline
        if name in national
    ]
    shown = list(SEGMENT_TITLES) if both else [EMPLOYER if EMPLOYER in segments else ALL]
    fields = [
        field
        for segment in shown
        for field in _year_fields(release, SEGMENT_TITLES[segment], segment=segment)
    ]
    yield _Plan(f"totals by type{' and segment' * both}: {years}", "Item", lines, fields)

    levels = set(cells["level"])
    if "sector" in levels:
        key_parts = release.items[release.key_item].parts
        fields = [
            field
            for name, depth in outline
            if name in national and (depth == 0 or name in (release.key_item, *key_parts))
            for field in _year_fields(release, release.items[name].title, item=name)
        ]
        lines = _industry_lines(pd.concat([cells, release.prior]), ["sector"])
        yield _Plan(f"sectors{whose}: {years}", "Sector", lines, fields)

    chains = {"industries": ["industry"], "NAICS industries": list(NAICS_DIGITS)}
    chains = {name: chain for name, chain in chains.items() if levels.intersection(chain)}
    editions: list[tuple[_Source, pd.DataFrame | None, str]] = [
        ("cells", cells, str(release.year)),
        ("prior", release.prior, prior_label(release)),
    ]
    for name, chain in (chains or {"sectors by type": []}).items():
        for source, table, year in editions:
            if table is not None and levels != {"total"}:
                lines = _industry_lines(table, ["sector", *chain])
                fields = _item_fields(release, source)
                yield _Plan(f"{name}{whose}: {year}", "Industry", lines, fields)

    if lines := _area_lines(cells):
        subject = f"industries by area{whose}: {release.year}"
        yield _Plan(subject, "Industry and area", lines, _item_fields(release, "cells"))


def _year_fields(release: Release, group: str, **keys: str) -> list[_Field]:
    if release.prior is None:
        return [_Field(Column(group), "cells", keys)]
    fields = [
        _Field(Column(str(release.year), 0, group), "cells", keys),
        _Field(Column(prior_label(release), 0, group), "prior", keys),
    ]
    if release.changes is not None:
        fields.append(_Field(Column("Percent change", 1, group), "changes", keys))
    return fields


def _item_fields(release: Release, source: _Source) -> list[_Field]:
    """One column for each item. A subtotal's title spans it and its parts."""
    fields, group = [], ""
    for name, depth in item_outline(release):
        item = release.items[name]
        if depth <= 1:
            group = item.title if depth == 1 and item.parts else ""
        header = "Total" if group and depth == 1 else item.title
        fields.append(_Field(Column(header, 0, group), source, {"item": name}))
    return fields


def _industry_lines(cells: pd.DataFrame, levels: Sequence[str]) -> list[_Line]:
    """The total, and each code followed by those beneath it."""
    published = set(cells["level"])
    codes = cells.loc[cells["level"].isin(levels), ["level", "code", "title", "parent"]]
    codes = codes.drop_duplicates(["level", "code"]).sort_values("code")
    known = set(zip(codes["level"], codes["code"], strict=True))
    beneath = defaultdict(list)
    for level, code, title, parent in codes.itertuples(index=False):
        above = (level_above(level, published), parent)
        beneath[above if above in known else ("total", ALL)].append((level, code, title))

    def descend(level: str, code: str, title: str, depth: int) -> Iterator[_Line]:
        below = beneath[level, code]
        strong = depth == 0 or (level == "sector" and len(levels) > 1)
        keys = {"segment": EMPLOYER, "level": level, "code": code, "geography": NATION}
        yield _Line(Row(_printed_code(code), title, max(depth - 1, 0), (), strong), keys)
        for child in below:
            yield from descend(*child, depth + 1)

    return list(descend("total", ALL, "All industries", 0))


def _area_lines(cells: pd.DataFrame) -> list[_Line]:
    local = cells.loc[cells["geography"] != NATION, ["level", "code", "title", "geography"]]
    areas = defaultdict(list)
    for level, code, title, geography in local.drop_duplicates().itertuples(index=False):
        areas[level, code, title].append(geography)
    lines = []
    for (level, code, title), geographies in areas.items():
        keys = {"segment": EMPLOYER, "level": level, "code": code, "geography": NATION}
        lines.append(_Line(Row(_printed_code(code), title, 0, (), True), keys))
        for area in sorted(geographies, key=geography_order):
            row = Row(_printed_code(code), geography_title(area), 1, (), within=title)
            lines.append(_Line(row, keys | {"geography": area}))
    return lines


def _printed_code(code: str) -> str:
    return "" if code in (ALL, UNCLASSIFIED) else code


def _key(line: _Line, field: _Field) -> tuple[str, ...]:
    keys = line.keys | field.keys
    return tuple(keys[name] for name in CELL_KEYS)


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
        needed = len(units) > 1 and "item" in keys
        return f"{text} ({release.items[keys['item']].unit})" if needed else text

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
    unit = _sentence(min(units)) if len(units) == 1 else "Units as shown"
    adding = "Detail may not add to totals because of rounding"
    adding += "." if release.additive else ", and because each cell has its own ratio adjustment."
    notes = (*_notes(plan, rows, release), adding, f"Sampling errors are in table {number[:-1]}b.")
    return Table(number, _sentence(plan.subject), unit, plan.stub, columns, rows, notes)


def _errors(number: str, plan: _Plan, cells: list[list[Cell]], release: Release) -> Table:
    columns = tuple(
        replace(field.column, header="SE of percent change")
        if field.source == "changes"
        else replace(field.column, decimals=1)
        for field in plan.fields
    )
    rows = tuple(
        replace(line.row, cells=tuple(row)) for line, row in zip(plan.lines, cells, strict=True)
    )
    unit = "Percent"
    if any(field.source == "changes" for field in plan.fields):
        unit += "; the standard error (SE) of a percent change is in percentage points"
    use = (
        f"The {release.confidence} interval of a figure in table {number[:-1]}a reaches "
        f"{release.multiplier:g} standard errors to each side. An estimate's standard error is "
        "the estimate times its relative standard error, divided by 100."
    )
    if not release.symmetric:
        use = (
            "An estimate's standard error is the estimate times its relative standard error, "
            f"divided by 100. It does not give the {release.confidence} interval: see table "
            f"{number[:-1]}c, and the file estimates.csv for every cell."
        )
    title = f"Relative standard errors of {plan.subject}"
    return Table(number, title, unit, plan.stub, columns, rows, (*_notes(plan, rows, release), use))


def _limits(number: str, plan: _Plan, release: Release) -> Table | None:
    """Of the columns that are items, only the key item's are printed."""
    key = release.key_item
    fields = [field for field in plan.fields if field.keys.get("item", key) == key]
    items = {key, *(line.keys.get("item", key) for line in plan.lines)}
    if not fields:
        return None
    found = {source: _limit_cells(source, items, release) for source in {f.source for f in fields}}
    columns = []
    for field in fields:
        column = field.column
        group = ", ".join(filter(None, (column.group, column.header)))
        columns += [Column(side, column.decimals, group) for side in ("Lower", "Upper")]
    rows = [
        [cell for field in fields for cell in found[field.source].get(_key(line, field), _ABSENT)]
        for line in plan.lines
    ]
    sides = [replace(fields[place // 2], column=column) for place, column in enumerate(columns)]
    table = _figures(number, replace(plan, fields=sides), rows, release)
    return replace(
        table,
        title=f"Limits of the {release.confidence} intervals of {plan.subject}",
        footnotes=(*_notes(plan, table.rows, release), interval_words(release)),
    )


def interval_words(release: Release) -> str:
    """Explain an interval that is not symmetric, for a reader with no statistics."""
    return (
        "Each figure comes from a sample of companies, and its interval is built to hold the true "
        f"value in {release.confidence} of such samples. It often reaches further up than down, "
        "because a sample can miss a few small companies with very large amounts."
    )


def _limit_cells(
    source: _Source, items: set[str], release: Release
) -> dict[tuple[str, ...], _Pair]:
    table = getattr(release, source)
    lead = "percent_change_" * (source == "changes")
    records = _records(table[table["item"].isin(items)], f"{lead}lower", f"{lead}upper", "flag")
    pairs = {}
    for key, lower, upper, flag in records:
        scale = 1 if lead else release.items[key[-1]].scale
        shown = "" if flag in (ZERO, ROUNDS_TO_ZERO) else flag
        pairs[key] = _cell(lower / scale, shown), _cell(upper / scale, shown)
    return pairs


def _notes(plan: _Plan, rows: Sequence[Row], release: Release) -> Iterator[str]:
    """Explain the symbols that the table uses, and no others."""
    flags = {cell.flag for row in rows for cell in row.cells}
    for flag, meaning in FLAG_MEANINGS.items():
        if flag in flags:
            yield f"{flag if flag == UNRELIABLE else flag_symbol(flag)} {meaning}"
    if any(cell.significant for row in rows for cell in row.cells):
        yield f"{SIGNIFICANT} The {release.confidence} interval of the change excludes zero."
    if any(cell.untested for row in rows for cell in row.cells):
        yield f"{NOT_TESTED} Not tested: the error of one year's figure could not be measured."
    if release.restated and any(field.source == "prior" for field in plan.fields):
        yield f"Figures for {release.year - 1} are restated to the codes of {release.year}."


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
