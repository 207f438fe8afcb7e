"""Tell a totals row at the end of a table from a last record, which may be called Total."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.errors import refuse
from econsurvey.inputs.formats.margins import is_total_label
from econsurvey.inputs.formats.table import Kind, RawBlock
from econsurvey.inputs.reader.numbers import Numbers
from econsurvey.inputs.values import as_text
from econsurvey.methods.frame.written_codes import TOTAL_WORD


def subtotal_labels(texts: pd.Series) -> Bools:
    """Say which texts are like `Subtotal`, `Ohio Total` or `Total for Ohio`."""
    return texts.str.contains(TOTAL_WORD).to_numpy(bool, na_value=False)


class Totals:
    """Running sums of one file's numbers. `kinds` has the file's names for the columns."""

    def __init__(self, kinds: Mapping[str, Kind]) -> None:
        self._kinds = kinds
        self._sums: dict[str, float] = {}
        self._largest: dict[str, float] = {}
        self._signed: set[str] = set()
        self._blanks: Counter[str] = Counter()
        self._rows = 0

    def add(self, raw: RawBlock, numbers: Mapping[str, Numbers], *, last: bool) -> str | None:
        """Take in a block. If it is the last and ends in a totals row, return a note on that."""
        size = len(raw.rows) - last
        self._rows += size
        for name, column in numbers.items():
            values = column.values[:size]
            with np.errstate(over="ignore", invalid="ignore"):
                self._sums[name] = self._sums.get(name, 0) + float(np.nansum(values))
            self._largest[name] = np.fmax.reduce(values, initial=self._largest.get(name, 0))
            if (values < 0).any():
                self._signed.add(name)
        for name in self._kinds.keys() - numbers.keys():
            self._blanks[name] += raw.columns[name].slice(0, size).null_count
        return self._judge(raw, numbers) if last and self._rows else None

    def ends_in_record(self, raw: RawBlock, numbers: Mapping[str, Numbers]) -> bool:
        """Say whether a block's last row has an id, and so is no total whatever the sums are."""
        ids = (n for n, kind in self._kinds.items() if kind is Kind.ID and n not in numbers)
        texts = (as_text(raw.columns[name][-1:])[0].as_py() for name in ids)
        return any(text and not is_total_label(text) for text in texts)

    def _judge(self, raw: RawBlock, numbers: Mapping[str, Numbers]) -> str | None:
        if self.ends_in_record(raw, numbers):
            return None
        row = int(raw.rows[-1])
        texts = {
            name: as_text(raw.columns[name][-1:])[0].as_py()
            for name in self._kinds.keys() - numbers.keys()
        }
        labels = {name for name, text in texts.items() if text and is_total_label(text)}
        others = {name for name, text in texts.items() if text and name not in labels}
        figures = {n: c.values[-1] for n, c in numbers.items() if not np.isnan(c.values[-1])}
        adds_up = any(figures.values()) and all(
            np.isclose(value, self._sums[name], rtol=1e-9, atol=0.005)
            for name, value in figures.items()
        )
        named = any(self._kinds[name] is Kind.ID for name in labels)
        lacking = any(not text and not self._blanks[name] for name, text in texts.items())
        # A spreadsheet may sum the codes too. One row above, though, is no proof of a sum.
        if adds_up and (not others or (self._rows > 1 and (lacking or not named))):
            if not labels and not (lacking and Kind.ID in self._kinds.values()):
                return None
            if labels and not lacking and (others or (named and self._rows == 1)):
                return None
            return f"Row {row} holds the sums of the columns, and is set aside."
        if others or not labels:
            return None
        if named:
            if any(v < self._largest[n] for n, v in figures.items() if n not in self._signed):
                return None
            if not lacking:
                if not figures or all(v <= self._largest[n] for n, v in figures.items()):
                    return None
                fault = "it is labelled as a total, but is not the sum of the rows above it"
                remedy = "Remove it if it is a total, or move it up if it is a company."
                refuse(raw.file, fault, remedy, row=row)
        differs = " It is not the sum of the rows above: check that none is missing."
        return f"Row {row} is labelled as a total, and is set aside.{differs * bool(figures)}"
