"""The totals that a survey of the synthetic economy is trying to estimate."""

from collections.abc import Sequence

import pandas as pd

from econsurvey.simulate.activity import true_activity, true_nonemployer_activity
from econsurvey.simulate.blocks import block_ranges
from econsurvey.simulate.parameters import sector_of
from econsurvey.vocabulary import ALL, EMPLOYER, NONEMPLOYER


def true_totals(
    establishments: pd.DataFrame,
    nonemployers: pd.DataFrame | None = None,
    *,
    items: Sequence[str],
    seed: int,
    year: int,
) -> pd.DataFrame:
    """Return `segment`, `level`, `code`, `item` and `truth` over all in-scope activity.

    Every segment has its total, and employers have their sectors too. Without `nonemployers`
    that segment has no rows, and `all` equals `employer`.
    """
    activity = true_activity(establishments, items=items, seed=seed, year=year)
    by_code = activity[list(items)].groupby(activity["naics"].fillna("")).sum()
    by_sector = by_code.groupby(by_code.index.map(sector_of)).sum()

    segments = {EMPLOYER: by_sector.sum()}
    if nonemployers is not None:
        parts = [
            true_nonemployer_activity(
                nonemployers.iloc[rows.start : rows.stop], items=items, seed=seed, year=year
            )[list(items)].sum()
            for rows in block_ranges(0, max(1, len(nonemployers)))
        ]
        segments[NONEMPLOYER] = pd.DataFrame(parts).sum()
    segments[ALL] = pd.DataFrame(list(segments.values())).sum()

    cells = [(segment, "total", ALL, sums) for segment, sums in segments.items()]
    cells += [(EMPLOYER, "sector", str(sector), sums) for sector, sums in by_sector.iterrows()]
    return pd.DataFrame(
        [(*cell, item, float(sums[item])) for *cell, sums in cells for item in items],
        columns=["segment", "level", "code", "item", "truth"],
    )
