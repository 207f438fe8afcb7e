"""Each sampled company's class in `estimation.breakdowns`, and the frame's payroll in each."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats, Ints, Keys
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

The columns are under the breakdowns' names, and the index is the rows' `id_keys`, sorted. One with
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
    adopted = "adopted_sample" in frame
    wanted = needing_input(breakdowns, adopted=adopted)
    # Reading the register and the frame each take seconds, and leave the interpreter free.
    with ThreadPoolExecutor(2) as pool:
        reading = pool.submit(read, "sample" if adopted else "register", wanted) if wanted else None
        if adopted:
            parts = [_adopted_part(drawn)]
        else:
            pairs = zip(frame["frame"].parts, frame["establishments"].parts, strict=True)
            parts = list(pool.map(partial(_frame_part, drawn=drawn, units=bool(wanted)), pairs))
        given = reading.result() if reading else None
        found = list(pool.map(partial(_classify, breakdowns=breakdowns, given=given), parts))
    # Partitions are ranges of one order, so these sums do not depend on their number.
    row = np.concatenate([part.row for part in parts])
    payroll = np.concatenate([part.companies["payroll"].to_numpy(float) for part in parts])
    industry, industries = pd.factorize(
        pd.concat([part.companies["industry"] for part in parts]), sort=True
    )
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
        own = np.concatenate([classes[name] for classes, _ in found])
        notes += _blank_notes(name, chosen, blank=int((own == BLANK).sum()), of=len(own))
        own = np.where(own == BLANK, labels.tolist().index(UNCLASSIFIED), own)
        require_few(name, int(np.count_nonzero(np.bincount(own))))
        companies[name] = labels.take(own[sampled])
        cell, cells = pd.factorize(own * len(industries) + industry, sort=True)
        keys = {
            "level": name,
            "code": labels.take(cells // len(industries)),
            "sampled_industry": industries.astype("str").take(cells % len(industries)),
        }
        payrolls.append(pd.DataFrame(keys | {n: np.bincount(cell, v) for n, v in sizes.items()}))
    if gone := sum(count for _, count in found):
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
class _Units:
    """What has rows in the input: each one's key, its company's position, and its payroll."""

    keys: Keys
    owner: Ints
    payroll: Floats

    @classmethod
    def of(cls, ids: pd.Series, owner: Ints, payroll: pd.Series) -> "_Units":
        keys = id_keys(ids)
        order = np.argsort(keys)
        order = order[owner[order] >= 0]
        return cls(keys[order], owner[order], payroll.fillna(0).to_numpy(np.float64)[order])


@dataclass(frozen=True)
class _Part:
    """Some companies, and each one's `row` in the sample or -1."""

    companies: pd.DataFrame
    row: Ints
    units: _Units | None


def _adopted_part(drawn: pd.DataFrame) -> _Part:
    own = np.arange(len(drawn))
    return _Part(drawn, own, _Units.of(drawn["company_id"], own, drawn["payroll"]))


def _frame_part(stored: tuple[Table, Table], *, drawn: pd.DataFrame, units: bool) -> _Part:
    companies, found = stored[0].read(["company_id", "industry", "payroll", "employment"]), None
    if units:
        rows = stored[1].read(["company_id", "establishment_id", "payroll"])
        owner = owners_of(rows["company_id"], companies["company_id"])
        found = _Units.of(rows["establishment_id"], owner, rows["payroll"])
    row = positions_in(companies["company_id"], drawn["company_id"])
    return _Part(companies.drop(columns="company_id"), row, found)


def _classify(
    part: _Part, *, breakdowns: Breakdowns, given: pd.DataFrame | None
) -> tuple[dict[str, Ints], int]:
    """Return each company's place among the `_labels`, and how many units `given` lacks."""
    classes, count, gone = {}, len(part.companies), np.zeros(0, dtype=bool)
    if given is not None and (units := part.units):
        keys = given.index.to_numpy()
        found = np.searchsorted(keys, units.keys).clip(max=len(keys) - 1)
        gone = keys[found] != units.keys
        for name in map(str, given.columns):
            chosen = breakdowns[name]
            if chosen.bounds:
                values = np.where(gone, np.nan, given[name].to_numpy()[found])
                values = summed(values, units.owner, count) if chosen.is_summed else values
                own = size_classes(values, chosen.bounds)
            else:
                own = np.where(gone, BLANK, given[name].cat.codes.to_numpy()[found])
            if not chosen.is_summed:
                own = main_classes(own, units.payroll, units.owner, count)
            classes[name] = own
    for name in breakdowns.keys() - classes.keys():
        chosen = breakdowns[name]
        classes[name] = size_classes(part.companies[chosen.column].to_numpy(float), chosen.bounds)
    return classes, int(gone.sum())


def _labels(name: str, chosen: BreakdownSettings, given: pd.DataFrame | None) -> pd.Index:
    if chosen.bounds or given is None:
        named = size_labels(chosen.bounds)
    else:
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
