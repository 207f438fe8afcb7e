"""Reports as arrays, with what editing and imputation know of each row beforehand."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionArray

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.editing.rules import Rules
from econsurvey.methods.matching import arrow_ids
from econsurvey.methods.text_arrays import decode
from econsurvey.settings import Settings
from econsurvey.settings.edit_rules import PAYROLL_NAMES, PRIOR, edit_rules
from econsurvey.stages.editing.last_year import matched_values
from econsurvey.stages.responses.reports import CORRECTED, REPORT_KEYS, SIZE, SOURCE, WHOLE_SIZE

CHANGE_COLUMNS = [*REPORT_KEYS, "item", "before", "after", "method", "reason"]


@dataclass(frozen=True)
class Forms:
    """Each array of values is rows × published items, and NaN where there is none."""

    table: pd.DataFrame
    sample: pd.DataFrame
    last_year: pd.DataFrame | None
    settings: Settings

    @cached_property
    def items(self) -> list[str]:
        return self.settings.estimation.published_items

    @cached_property
    def values(self) -> Floats:
        return np.ascontiguousarray(self.table[self.items].to_numpy(np.float64))

    @cached_property
    def prior(self) -> Floats:
        return self.with_totals(matched_values(self.table, self.last_year, self.items))

    @cached_property
    def company(self) -> Ints:
        return company_positions(self.table, self.sample)

    @cached_property
    def weight(self) -> Floats:
        return self.sample["weight"].to_numpy(np.float64)[self.company]

    @cached_property
    def payroll(self) -> Floats:
        return self.table[SIZE].to_numpy(np.float64)

    @cached_property
    def framed(self) -> Bools:
        """Which rows have payroll in the frame. That of a new establishment is only a guess."""
        return np.asarray((self.payroll > 0) & (self.table[WHOLE_SIZE].to_numpy() > 0))

    @cached_property
    def size(self) -> Floats:
        """Those with no payroll have classes of their own, in which each counts as 1."""
        return np.where(self.payroll > 0, self.payroll, 1.0)

    @cached_property
    def asked(self) -> Bools:
        asked = np.ones(self.values.shape, dtype=bool)
        for item, sectors in self.settings.estimation.item_sectors.items():
            asked[:, self.items.index(item)] = self.table["sector"].isin(sectors)
        return asked

    @cached_property
    def collected(self) -> Bools:
        """Which of the published items are no derived totals."""
        return np.arange(len(self.items)) < len(self.settings.estimation.items)

    @cached_property
    def composition(self) -> Floats:
        """Published items × the same, with a 1 in each column at the collected items it adds."""
        parts = self.settings.estimation.parts
        return np.array([[parts[i].count(part) for i in self.items] for part in self.items], float)

    @cached_property
    def rules(self) -> Rules:
        return edit_rules(self.settings)

    @cached_property
    def levels(self) -> tuple[Ints, list[str]]:
        """Each row's classes from narrow to wide, as rows × levels, and the classes' names."""
        table, stratum = self.table, self.sample["stratum"].array.take(self.company)
        keys = table[["segment", "sector"]].assign(
            industry=table["industry"].fillna(pd.Series(stratum, table.index, dtype="str")),
            unpaid=(self.payroll <= 0) & table["sector"].notna(),
            certain=self.sample["probability"].to_numpy()[self.company] == 1,
        )
        kind = keys.groupby(list(keys.columns), dropna=False, sort=False).ngroup().to_numpy()
        kinds = keys.take(np.unique(kind, return_index=True)[1])
        root = (kinds["segment"] + "s").mask(kinds["unpaid"], "employers with no payroll")
        industry = root + " in industry " + kinds["industry"]
        names = [
            industry
            + kinds["certain"].map({True: " (certainty)", False: " (sampled)"}).astype("str"),
            industry,
            root + " in sector " + kinds["sector"].fillna("none"),
            "all " + root,
        ]
        code, labels = pd.factorize(pd.concat(names), sort=True)
        return code.reshape(len(names), -1).T[kind].astype(np.int64), labels.tolist()

    @cached_property
    def classes(self) -> list[Ints]:
        return list(np.ascontiguousarray(self.levels[0].T))

    @cached_property
    def corrected(self) -> Bools:
        return self.marked(CORRECTED)

    @cached_property
    def _keys(self) -> dict[str, pa.Array | pa.ChunkedArray]:
        return {name: arrow_ids(self.table[name]) for name in REPORT_KEYS}

    def only(self, rows: Bools) -> "Forms":
        """Keep some rows, and what was slow to work out of them."""
        part = replace(self, table=self.table[rows].reset_index(drop=True))
        levels = self.levels[0][rows], self.levels[1]
        vars(part).update(prior=self.prior[rows], company=self.company[rows], levels=levels)
        return part

    def marked(self, prefix: str) -> Bools:
        """Return the columns that say something of each item; an absent one says no."""
        marks = np.zeros((len(self.table), len(self.items)), dtype=bool)
        for place, item in enumerate(self.items):
            if prefix + item in self.table:
                marks[:, place] = self.table[prefix + item].eq(True)
        return marks

    def companies_with(self, cells: Bools) -> pd.Series:
        return self.table["company_id"].take(np.flatnonzero(cells.any(axis=1)))

    def of_source(self, *sources: str) -> Bools:
        return self.table[SOURCE].isin(sources).to_numpy()

    def with_totals(self, values: Floats) -> Floats:
        """Fill in each blank total whose parts are all there."""
        values = values.copy()
        for total in np.flatnonzero(~self.collected):
            parts = np.flatnonzero(self.composition[:, total])
            sums = sum(values[:, part] * self.composition[part, total] for part in parts)
            np.copyto(values[:, total], sums, where=np.isnan(values[:, total]))
        return values

    def records(self, values: Floats) -> tuple[Floats, Bools]:
        """Return the rows as records of the rules' variables, and which rules apply to each.

        A rule does not apply where a value that it names is unknown, or an item is not asked.
        """
        payroll = np.where(self.framed, self.payroll, np.nan)
        known = [
            payroll
            if name in PAYROLL_NAMES
            else self.prior[:, self.items.index(name[len(PRIOR) :])]
            for name in self.rules.variables[len(self.items) :]
        ]
        records = np.column_stack([values, *known])
        lacking = np.hstack([~self.asked, np.isnan(records[:, len(self.items) :])])
        return np.where(lacking, 0, records), ~self.rules.touching(lacking)

    def padded(self, cells: Bools, *, known: bool = False) -> Bools:
        """Widen a statement about items to the rules' variables."""
        extra = len(self.rules.variables) - len(self.items)
        return np.hstack([cells, np.full((len(cells), extra), known)])

    def changes(
        self, cells: Bools, before: Floats, after: Floats, method: str, reason: "str | pd.Series"
    ) -> pd.DataFrame:
        """Return rows of `value_changes`. A series of reasons has one for each cell, row by row."""
        row, item = np.nonzero(cells)
        return self.listing(
            row,
            item=decode(item, self.items),
            before=before[cells],
            after=after[cells],
            method=method,
            reason=reason if isinstance(reason, str) else reason.astype("str").array,
        )

    def listing(self, rows: Ints, **columns: "str | Floats | ExtensionArray") -> pd.DataFrame:
        """Return the REPORT_KEYS of these rows, and more columns. A word stands in every row."""
        keys = {name: pd.array(text.take(rows), dtype="str") for name, text in self._keys.items()}
        alike = np.zeros(len(rows), np.int64)
        more = {n: decode(alike, [c]) if isinstance(c, str) else c for n, c in columns.items()}
        return pd.DataFrame({**keys, **more}, copy=False)


def joined_names(marks: Bools, names: list[str]) -> ExtensionArray:
    """Return for each row the `names` of the columns that it marks, with semicolons between."""
    patterns, pattern = np.unique(marks, axis=0, return_inverse=True)
    return decode(pattern.ravel(), [";".join(compress(names, each)) for each in patterns])
