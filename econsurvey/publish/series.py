"""The national totals of earlier years, as far as the public already has them."""

import numpy as np
import pandas as pd

from econsurvey.methods.estimation.totals import is_national
from econsurvey.settings import Settings
from econsurvey.store.manifest import Manifest
from econsurvey.store.reading import read_table
from econsurvey.store.releases import years_shown
from econsurvey.store.revisions import Store
from econsurvey.vocabulary import ALL, NONEMPLOYER

SERIES_COLUMNS = ["year", "estimate", "lower", "upper", "flag"]


def released_totals(store: Store, manifest: Manifest) -> pd.DataFrame:
    """Return the key item's total from the last release of each year before those now shown.

    A year that was never released is left out, since no audit has cleared its figure. So is one in
    which the total meant something else. Limits at another level of confidence are blank.
    """
    settings = Settings.model_validate(manifest.settings)
    item, rows = settings.estimation.key, []
    strata = read_table(store, manifest.year, "strata", revision=manifest.revision).data
    meaning = _meaning(settings, item, strata)
    for year in (year for year in store.years() if year < min(years_shown(manifest))):
        if releases := [revision for revision in store.revisions(year) if revision.released]:
            last = releases[-1]
            cells = read_table(store, year, "published", revision=last.revision).data
            then = Settings.model_validate(last.settings)
            if _meaning(then, item, cells) == meaning:
                own = cells[
                    (cells["segment"] == ALL) & is_national(cells) & (cells["item"] == item)
                ]
                if then.variance.confidence != settings.variance.confidence:
                    own = own.assign(lower=np.nan, upper=np.nan)
                rows.append(own.assign(year=year)[SERIES_COLUMNS])
    return pd.concat(rows, ignore_index=True) if rows else pd.DataFrame(columns=SERIES_COLUMNS)


def _meaning(settings: Settings, item: str, table: pd.DataFrame) -> tuple[object, ...]:
    parts = sorted(settings.estimation.parts.get(item, ()))
    return (
        [(part, sorted(settings.estimation.item_sectors.get(part, ()))) for part in parts],
        bool((table["segment"] == NONEMPLOYER).any()),
        settings.currency,
        settings.geography.nation,
        sorted(settings.classification.out_of_scope or ()),
    )
