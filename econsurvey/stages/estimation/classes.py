"""Each sampled company's class in `estimation.breakdowns`, and the frame's payroll in each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats, Ints
from econsurvey.errors import SettingsError
from econsurvey.methods.draws import id_keys
from econsurvey.methods.estimation.classes import (
    BLANK,
    main_classes,
    size_classes,
    size_labels,
    summed,
)
from econsurvey.methods.estimation.domain_payroll import owners_of
from econsurvey.methods.estimation.totals import Breakdown
from econsurvey.methods.matching import positions_in
from econsurvey.settings.sections.estimation import MOST_CLASSES, BreakdownSettings
from econsurvey.tables import Output, Table
from econsurvey.vocabulary import EMPLOYER, UNCLASSIFIED

Breakdowns = Mapping[str, BreakdownSettings]
ColumnReader = Callable[[str, Breakdowns], pd.DataFrame]
"""`read(input, breakdowns)` gives each one's column of the `register` or the `sample`.

The columns are under the breakdowns' names, and the index is the `id_keys` of the rows. One with
bounds is numbers, and any other is categories in order.
"""

TABLES = ("company_classes", "class_payrolls")


@dataclass(frozen=True)
class Classes:
    """companies: company_id of each sampled employer, and its class under each breakdown's name.
    payrolls: by level, code and sampled_industry, the frame's payroll that is `noncertainty`, that
        which is `unsampled`, and the latter's `squares`. The classes are in order.
    """

    companies: pd.DataFrame
    payrolls: pd.DataFrame

    @classmethod
    def of_companies(cls, companies: pd.DataFrame) -> "Classes":
        """Return classes that serve to add up the sample alone."""
        keys = [
            pd.DataFrame({"level": name, "code": own.unique()})
            for name, own in companies.drop(columns="company_id").items()
        ]
        return cls(companies, pd.concat(keys, ignore_index=True))

    def tables(self, prefix: str = "") -> dict[str, pd.DataFrame]:
        return {prefix + TABLES[0]: self.companies, prefix + TABLES[1]: self.payrolls}

    def breakdowns(self, company_ids: pd.Series, nation: str) -> list[Breakdown]:
        """Divide the records of these companies. A class with no sample has its domain too."""
        row, found = positions_in(company_ids, self.companies["company_id"]), []
        for name, own in self.payrolls.groupby("level", sort=False):
            codes = pd.Index(own["code"].unique())
            keys = {"segment": EMPLOYER, "level": name, "code": codes, "geography": nation}
            of_company = np.append(codes.get_indexer(pd.Index(self.companies[name])), -1)
            found.append(Breakdown(pd.DataFrame(keys), of_company[row]))
        return found


def read_classes(stage: Output, prefix: str = "") -> Classes | None:
    if prefix + TABLES[0] not in stage:
        return None
    return Classes(*(stage[prefix + name].read() for name in TABLES))


def needing_input(breakdowns: Breakdowns, *, adopted: bool) -> dict[str, BreakdownSettings]:
    """Return the breakdowns whose column is not among those that are stored with the sample."""
    stored = ("payroll",) if adopted else ("payroll", "employment")
    return {
        name: each
        for name, each in breakdowns.items()
        if not (each.column in stored and each.is_summed)
    }


def assign_classes(
    breakdowns: Breakdowns, *, frame: Output, sample: Output, read: ColumnReader
) -> tuple[Classes, list[str]]:
    """Class every company of the frame, or of a sample drawn elsewhere. Also return notes."""
    drawn = sample["sample"].read()
    drawn = drawn[drawn["segment"] == EMPLOYER].reset_index(drop=True)
    adopted, given = "adopted_sample" in frame, None
    if wanted := needing_input(breakdowns, adopted=adopted):
        given = read("sample" if adopted else "register", wanted)
    if adopted:
        parts = [_adopted_part(drawn, breakdowns, given)]
    else:
        pairs = zip(frame["frame"].parts, frame["establishments"].parts, strict=True)
        parts = [_frame_part(*pair, drawn, breakdowns, given) for pair in pairs]
    # Partitions are ranges of one order, so these sums do not depend on their number.
    row, payroll = (np.concatenate([getattr(p, n) for p in parts]) for n in ("row", "payroll"))
    industry, industries = pd.factorize(pd.concat([part.industry for part in parts]), sort=True)
    by_chance = np.append(drawn["probability"].to_numpy() < 1, True)[row]
    # With no frame, each sampled company's weight stands for others with just its payroll.
    others = drawn["weight"].to_numpy() - 1 if adopted else row < 0
    unsampled = payroll * others
    sizes = {
        "noncertainty": unsampled + payroll * (by_chance & (row >= 0)),
        "unsampled": unsampled,
        "squares": unsampled * payroll,
    }

    companies, payrolls, notes = drawn[["company_id"]].astype("str"), [], []
    sampled = np.flatnonzero(row >= 0)
    sampled = sampled[np.argsort(row[sampled])]
    for name, chosen in breakdowns.items():
        labels = _labels(name, chosen, given)
        own = np.concatenate([part.classes[name] for part in parts])
        notes += _blank_notes(name, chosen, blank=int((own == BLANK).sum()), of=len(own))
        own = np.where(own == BLANK, labels.get_loc(UNCLASSIFIED), own)
        require_few(name, np.count_nonzero(np.bincount(own)))
        companies[name] = labels.take(own[sampled])
        cell, cells = pd.factorize(own * len(industries) + industry, sort=True)
        keys = {
            "level": name,
            "code": labels.take(cells // len(industries)),
            "sampled_industry": industries.astype("str").take(cells % len(industries)),
        }
        payrolls.append(pd.DataFrame(keys | {n: np.bincount(cell, v) for n, v in sizes.items()}))
    if gone := sum(part.gone for part in parts):
        what = "Sampled companies" if adopted else "Establishments of the frame"
        notes.append(f"{what} that have left its file, and so have no class: {gone:,}.")
    return Classes(companies, pd.concat(payrolls, ignore_index=True)), notes


def require_few(name: str, classes: int) -> None:
    if classes > MOST_CLASSES:
        raise SettingsError(
            f"estimation.breakdowns.{name} has {classes:,} classes, and the limit is "
            f"{MOST_CLASSES:,}. Give it `bounds`, or name a coarser column."
        )


@dataclass(frozen=True)
class _Part:
    """Some companies: each one's `row` in the sample or -1, and its place among the `_labels`."""

    row: Ints
    industry: pd.Series
    payroll: Floats
    classes: dict[str, Ints]
    gone: int


def _adopted_part(drawn: pd.DataFrame, breakdowns: Breakdowns, given: pd.DataFrame | None) -> _Part:
    own = np.arange(len(drawn))
    return _part(drawn, own, breakdowns, given, (drawn["company_id"], own, drawn["payroll"]))


def _frame_part(
    stored: Table,
    establishments: Table,
    drawn: pd.DataFrame,
    breakdowns: Breakdowns,
    given: pd.DataFrame | None,
) -> _Part:
    companies = stored.read(["company_id", "industry", "payroll", "employment"])
    units = None
    if given is not None:
        rows = establishments.read(["company_id", "establishment_id", "payroll"])
        owner = owners_of(rows["company_id"], companies["company_id"])
        kept = slice(None) if owner.min(initial=0) >= 0 else owner >= 0
        units = rows["establishment_id"][kept], owner[kept], rows["payroll"][kept]
    row = positions_in(companies["company_id"], drawn["company_id"])
    return _part(companies, row, breakdowns, given, units)


def _part(
    companies: pd.DataFrame,
    row: Ints,
    breakdowns: Breakdowns,
    given: pd.DataFrame | None,
    units: tuple[pd.Series, Ints, pd.Series] | None,
) -> _Part:
    """`units` has the id, the owner and the payroll of those that have rows in `given`."""
    classes, count, gone = {}, len(companies), 0
    if given is not None and units is not None:
        ids, owner, paid = units
        found = given.index.get_indexer(pd.Index(id_keys(ids)))
        gone, payroll = int((found < 0).sum()), paid.fillna(0).to_numpy(np.float64)
        for name, column in given.items():
            chosen = breakdowns[str(name)]
            if not chosen.bounds:
                own = np.where(found < 0, BLANK, column.cat.codes.to_numpy()[found])
            else:
                values = np.where(found < 0, np.nan, column.to_numpy()[found])
                values = summed(values, owner, count) if chosen.is_summed else values
                own = size_classes(values, chosen.bounds)
            classes[str(name)] = (
                own if chosen.is_summed else main_classes(own, payroll, owner, count)
            )
    for name, chosen in breakdowns.items():
        if name not in classes:
            classes[name] = size_classes(companies[chosen.column].to_numpy(float), chosen.bounds)
    return _Part(row, companies["industry"], companies["payroll"].to_numpy(float), classes, gone)


def _labels(name: str, chosen: BreakdownSettings, given: pd.DataFrame | None) -> pd.Index:
    named = size_labels(chosen.bounds) if chosen.bounds or given is None else []
    if not named and given is not None:
        named = given[name].cat.categories.tolist()
    return pd.Index([*named, UNCLASSIFIED], dtype="str").unique()


def _blank_notes(name: str, chosen: BreakdownSettings, *, blank: int, of: int) -> list[str]:
    if blank == of:
        raise SettingsError(
            f"estimation.breakdowns.{name}: no company of the frame has a value of "
            f"{chosen.column!r}. Fill the column in, or name another."
        )
    text = f"Companies with no {chosen.column}, which the breakdown {name} calls {UNCLASSIFIED}"
    return [f"{text}: {blank:,}."] * bool(blank)
