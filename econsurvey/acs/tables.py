"""Downloaded ACS tables, read as they are into one tidy form."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from econsurvey.acs.cells import read_download, refusal, under_header
from econsurvey.acs.estimates import Estimate, from_decoded, margin_divisor
from econsurvey.acs.layouts import TABLE_VIEW, Block, find_blocks
from econsurvey.acs.notes import Note
from econsurvey.acs.resaved import check_percents, in_american_style
from econsurvey.acs.special_values import FAULTS, Decoded, Field, decode
from econsurvey.errors import InputError, MethodError
from econsurvey.inputs.reader.lone_file import Options

_KEYS = ["geoid", "geography", "variable"]


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` has one row per geography and variable; `estimates` has the same, for arithmetic.

    Columns: `geoid`, `geography`, `variable`, `label`, `estimate`, `moe`, `se`, `bound` (of a
    coded median) and `note`. `divisor` turned the margins into standard errors. `notes` say what
    was assumed about the file.
    """

    rows: pd.DataFrame
    estimates: Estimate
    layout: str
    divisor: float
    notes: tuple[str, ...] = ()

    def select(
        self, *, variable: str | list[str] | None = None, geography: str | list[str] | None = None
    ) -> "Table":
        """Keep the rows that match, in the table's order; `*` stands for any text.

        A variable is given by its code or label, a geography by its id or name. A code
        without its population group stands for every group.
        """
        keep = self._matching(variable, "variable", "label")
        keep &= self._matching(geography, "geography", "geoid")
        rows = self.rows[keep].reset_index(drop=True)
        return replace(self, rows=rows, estimates=self.estimates[keep.to_numpy()])

    def _matching(self, wanted: str | list[str] | None, column: str, alias: str) -> pd.Series:
        keep = pd.Series(not wanted, index=self.rows.index)
        for text in [wanted] if isinstance(wanted, str) else wanted or []:
            pattern = re.escape(text).replace(r"\*", ".*")
            of_groups = pd.Series(False, index=self.rows.index)
            if column == "variable":
                # The file's header has an E after the code.
                pattern = re.sub(r"(?i)(?<=[0-9P])E(?=$|:)", "E?", pattern)
                codes = self.rows[column].str.replace(":.*", "", regex=True)
                of_groups = codes.str.fullmatch(pattern, case=False)
            found = of_groups | self.rows[column].str.fullmatch(pattern, case=False)
            found |= self.rows[alias].str.fullmatch(pattern, case=False)
            if not found.any():
                some = "; ".join(self.rows[column].unique()[:4])
                raise MethodError(
                    f"No {column} matches {text!r}. The table's first are: {some}. "
                    "Use * for any text."
                )
            keep |= found
        return keep


def read_table(
    path: str | Path, *, year: int | None = None, options: Options | None = None
) -> Table:
    """Read a download of any known layout. Raises InputError for a file that cannot be used.

    `year` matters only up to 2005; without it, a Census Bureau file name is consulted.
    `options` are those that a survey has under `[formats]`, such as `sheet` and `decimal`.
    """
    grid = read_download(Path(path), options)
    path = Path(grid.file)
    layout, blocks = find_blocks(path, under_header(grid.cells))
    text = pd.concat([block.rows for block in blocks], keys=range(len(blocks)))
    if text.empty:
        raise refusal(path, "there are no rows of figures", "Download the table again.")
    fields: tuple[Field, ...] = ("estimate", "margin")
    if layout == TABLE_VIEW and grid.delimiter is None:
        check_percents(path, text.droplevel(0))
    figures, notes = in_american_style(
        path,
        pd.concat([text[field] for field in fields]).droplevel(0),
        delimiter=grid.delimiter,
        decimal=str((options or {}).get("decimal", "")),
    )
    value = decode(figures.iloc[: len(text)], "estimate")
    margin = decode(figures.iloc[len(text) :], "margin")
    _check_values(path, blocks, text, {"estimate": value, "margin": margin})
    if (repeated := text.duplicated(_KEYS)).any():
        raise refusal(
            path,
            "a geography appears again with the same variable",
            "Keep one year in a file, and the POPGROUP column if there are population groups.",
            cells=text["geography"][repeated].droplevel(0),
        )
    divisor = float(margin_divisor(_year_in_name(path) if year is None else year))
    estimates = from_decoded(value, margin, divisor=divisor)
    rows = text[[*_KEYS, "label"]].reset_index(drop=True)
    rows = rows.assign(
        estimate=estimates.value,
        moe=np.where(estimates.se > 0, margin.number, estimates.se),
        se=estimates.se,
        bound=np.where(estimates.note >= Note.OPEN_ENDED, value.number, np.nan),
        note=pd.array(estimates.reason, dtype="str"),
    )
    return Table(rows, estimates, layout, divisor, (*grid.notes, *notes))


def _check_values(
    path: Path, blocks: list[Block], text: pd.DataFrame, fields: dict[Field, Decoded]
) -> None:
    problems = [
        refusal(
            path,
            *FAULTS[field],
            column=getattr(blocks[cells.index[0][0]], field),
            cells=cells.droplevel(0),
        ).problems[0]
        for field, decoded in fields.items()
        for _, cells in text[field][decoded.unreadable].groupby(level=0)
    ]
    if problems:
        raise InputError(problems)


def _year_in_name(path: Path) -> int | None:
    """Find the year in names such as ACS_05_EST_B01003.csv and ACSDT1Y2005.B01003-Data.csv."""
    found = re.match(r"ACS(?:_|[A-Z]+\dY20)(\d\d)[_.]", path.name.upper())
    return 2000 + int(found[1]) if found else None
