"""The last check before figures leave the office."""

import pandas as pd
import pandera.pandas as pa

from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.publish.release import FLAG_MEANINGS, WITHHELD, Release
from schemas.base import Handoff, require_balance, text


class Published(Handoff):
    flag: pd.StringDtype = text(isin=["", *FLAG_MEANINGS])

    class Config:
        unique = CELL_KEYS

    @pa.dataframe_check
    @classmethod
    def withheld_cells_are_blank(cls, cells: pd.DataFrame) -> pd.Series:
        shows = cells.select_dtypes("number").notna().any(axis=1)
        shows |= cells.select_dtypes("bool").any(axis=1)
        return ~(shows & (cells["flag"] == WITHHELD))


def check_release(release: Release, suppression: pd.DataFrame) -> None:
    """Each table must withhold exactly the cells that the audit saw withheld."""
    withheld = suppression[suppression["withheld"]]
    tables = [
        (release.cells, [release.year]),
        (release.prior, [release.year - 1]),
        (release.changes, [release.year, release.year - 1]),
    ]
    for table, years in tables:
        if table is not None:
            audited = pd.MultiIndex.from_frame(
                withheld.loc[withheld["year"].isin(years), CELL_KEYS]
            )
            require_balance(
                "the release withholds what was audited",
                expected=pd.MultiIndex.from_frame(table[CELL_KEYS]).isin(audited),
                found=Published.checked(table)["flag"] == WITHHELD,
            )
            if "errors_withheld" in suppression:
                secret = suppression[
                    suppression["errors_withheld"] & suppression["year"].isin(years)
                ]
                errors = table.merge(secret[CELL_KEYS]).filter(regex="(^|_)(se|rse|lower|upper)$")
                require_balance(
                    "the release prints no error that was withheld",
                    expected=0,
                    found=errors.notna().to_numpy().sum(),
                )
