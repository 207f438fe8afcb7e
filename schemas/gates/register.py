"""Is the register whole, and like last year's?"""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from econsurvey.settings.sections.gates import GateSettings
from econsurvey.vocabulary import UNCLASSIFIED
from schemas.gates.checks import Measure, listed


@dataclass(frozen=True)
class Register:
    """`table` is the `register_table` of those in scope, and `rows` counts the excluded too."""

    table: pd.DataFrame
    rows: int


def register_measures(now: Register, prior: Register | None, limits: GateSettings) -> list[Measure]:
    if now.table.empty:
        return []
    measures = [Measure("has_rows", now.rows, "The register has no rows.", at_least=1)]
    if expected := limits.expected_establishments:
        measures.append(
            Measure(
                "register_expected_size",
                now.rows,
                f"The register has {now.rows:,} rows, more than {limits.max_register_drop:g}% "
                f"short of the {expected:,} expected; check that all of it was delivered.",
                at_least=expected * (100 - limits.max_register_drop) / 100,
            )
        )
    if prior is not None and not prior.table.empty:
        measures += _against_last_year(now.table, prior.table, limits)
    return measures


def _against_last_year(
    now: pd.DataFrame, prior: pd.DataFrame, limits: GateSettings
) -> Iterator[Measure]:
    count, before = (int(table["establishments"].sum()) for table in (now, prior))
    yield Measure(
        "register_size",
        100 * (count - before) / before,
        f"The register has {count:,} establishments in scope, against {before:,} last year; "
        "check that all of it was delivered.",
        at_least=-limits.max_register_drop,
    )
    for column, plural in (("state", "states"), ("industry", "industries")):
        sizes = prior.groupby(column)["establishments"].sum()
        gone = set(sizes.index[sizes >= limits.min_gone_establishments])
        gone -= {*now[column], UNCLASSIFIED}
        yield Measure(
            f"{plural}_gone",
            len(gone),
            f"Last year's register had {plural} that this one lacks: {listed(gone)}; check that "
            "all of it was delivered.",
            at_most=0,
        )
    change = 100 * (now["payroll"].sum() / prior["payroll"].sum() - 1)
    yield Measure(
        "payroll_change",
        change,
        f"The register's payroll changed by {change:+,.1f}% since last year; check its column, "
        "units.register and its largest companies.",
        at_least=-limits.max_payroll_change,
        at_most=limits.max_payroll_change,
    )
    then = prior.groupby("sector")[["establishments", "payroll"]].sum()
    large = then["establishments"] >= limits.min_sector_establishments
    then = then[large & (then.index != UNCLASSIFIED)]
    growth = now.groupby("sector")["payroll"].sum().reindex(then.index).fillna(0) / then["payroll"]
    multiple = limits.max_sector_payroll_multiple
    jumped = growth.index[(growth > multiple) | (growth < 1 / multiple)]
    yield Measure(
        "sector_payroll_change",
        len(jumped),
        f"Payroll rose or fell more than {multiple:g}-fold since last year in these sectors: "
        f"{listed(jumped)}; check their codes and their largest companies.",
        at_most=0,
    )
