"""The domains that a survey publishes, and the records that fall in each."""

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.methods.matching import positions_in
from econsurvey.methods.totals import Breakdown, Tabulation, tabulate
from econsurvey.settings import Settings
from econsurvey.vocabulary import ALL, EMPLOYER, NATION, NONEMPLOYER


def tabulate_amounts(
    sample: pd.DataFrame, amounts: pd.DataFrame, codes: pd.DataFrame, settings: Settings
) -> Tabulation:
    """Lay out `amounts` by cell. Each of the frame's `codes` has its cells, reported in or not."""
    employer = (amounts["segment"] == EMPLOYER).to_numpy()
    breakdowns = [_total(ALL, np.ones_like(employer)), _total(EMPLOYER, employer)]
    if (sample["segment"] == NONEMPLOYER).any():
        breakdowns.append(_total(NONEMPLOYER, ~employer))
    breakdowns += [_by_code(level, amounts, codes) for level in ("sector", "industry")]
    return tabulate(
        amounts,
        positions_in(amounts["company_id"], sample["company_id"]),
        companies=len(sample),
        items=settings.estimation.published_items,
        breakdowns=breakdowns,
    )


def _total(segment: str, members: Bools) -> Breakdown:
    domain = {"segment": [segment], "level": "total", "code": ALL, "geography": NATION}
    return Breakdown(pd.DataFrame(domain), np.where(members, 0, -1))


def _by_code(level: str, amounts: pd.DataFrame, codes: pd.DataFrame) -> Breakdown:
    known = pd.concat([codes[level], amounts[level]]).dropna().drop_duplicates()
    known = known.sort_values(ignore_index=True)
    domains = pd.DataFrame(
        {"segment": EMPLOYER, "level": level, "code": known, "geography": NATION}
    )
    return Breakdown(domains, positions_in(amounts[level], known))
