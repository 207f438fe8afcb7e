"""Each cell's change since last year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats
from econsurvey.errors import SettingsError
from econsurvey.methods.change.inference import compare, with_margins
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.flags import UNMEASURED, add_flag, has_flag
from econsurvey.methods.frame.hierarchy import SECTOR, Hierarchy, moved_codes, rescoped_sectors
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.variance.intervals import Prediction, margins
from econsurvey.settings import Settings
from econsurvey.vocabulary import ALL, NONEMPLOYER


def editions_differ(settings: Settings, prior_settings: Settings, *, year: int) -> bool:
    """Say whether `year` and the year before it are on different editions of NAICS."""
    now = settings.design.edition(year)
    before = settings.design.edition(year - 1) or prior_settings.design.edition(year - 1)
    if (now is None) != (before is None):
        raise SettingsError(
            f"design.naics_edition gives the edition of only one of {year - 1} and {year}, so "
            "they may not be comparable. Give both."
        )
    return now != before


def regrouped(
    industries: IndustryMap, prior: IndustryMap, settings: Settings, prior_settings: Settings
) -> bool:
    """Say whether one label could mean different things in the two years."""
    now, before = settings.published_areas, prior_settings.published_areas
    areas_moved = any(now.get(area) != published for area, published in before.items())
    by_area = bool(settings.estimation.geography_levels)
    codes_moved = bool(moved_codes(prior.hierarchy, industries.hierarchy))
    return industries.prefixes != prior.prefixes or codes_moved or (areas_moved and by_area)


def require_comparable(
    prior_areas: pd.Series, settings: Settings, prior_settings: Settings, *, year: int
) -> None:
    """Refuse a year that no restatement can bring to this one's nation, system or areas."""
    now, before = settings.places, prior_settings.places
    systems = [each.hierarchy.name for each in (prior_settings, settings)]
    lost = sorted(set(prior_areas.dropna().unique()) - set(now.codes))
    if systems[0] != systems[1]:
        fault = f"is coded in {systems[0]}, and {year} in {systems[1]}"
    elif now.nation != before.nation:
        fault = f"has the nation {before.nation!r}, and {year} has {now.nation!r}"
    elif lost and settings.estimation.geography_levels:
        fault = f"has areas that geography.areas no longer lists: {', '.join(lost[:10])}"
    else:
        return
    raise SettingsError(
        f"{year - 1} {fault}, so the two cannot be compared. Restore the setting, or set "
        "changes.compare = false."
    )


def scope_notes(settings: Settings, prior_settings: Settings, *, year: int) -> list[str]:
    if not (sectors := rescoped_sectors(prior_settings.hierarchy, settings.hierarchy)):
        return []
    return [
        f"classification.out_of_scope is not that of {year - 1}, so no change is given for a cell "
        f"that may hold part of these sectors: {', '.join(sectors)}."
    ]


def compare_years(
    current: pd.DataFrame,
    prior: pd.DataFrame,
    settings: Settings,
    prior_settings: Settings,
    correlations: pd.DataFrame | None = None,
    *,
    industries: IndustryMap | None = None,
) -> pd.DataFrame:
    """Return the `changes` table from two `estimates` tables on one basis.

    A cell that `correlations` does not list is independent of last year's. A change that cannot be
    measured is blank and flagged.
    """
    sides = [
        table[[*CELL_KEYS, "estimate", "se", "flag"]].rename(
            columns={"estimate": name, "se": f"{name}_se", "flag": f"{name}_flag"}
        )
        for name, table in (("current", current), ("prior", prior))
    ]
    keys = pd.concat([current[CELL_KEYS], prior[CELL_KEYS]]).drop_duplicates()
    cells = keys.merge(sides[0], how="left", on=CELL_KEYS).merge(sides[1], how="left", on=CELL_KEYS)

    redefined = cells["item"].isin(_redefined_items(settings, prior_settings))
    if (current["segment"] == NONEMPLOYER).any() != (prior["segment"] == NONEMPLOYER).any():
        redefined |= cells["segment"] == ALL
    redefined |= _rescoped(cells, prior_settings.hierarchy, settings.hierarchy, industries)
    if correlations is not None:
        cells = cells.merge(correlations, how="left", on=CELL_KEYS, validate="1:1")
    r = cells.reindex(columns=["correlation"])["correlation"].mask(redefined).fillna(0).to_numpy()
    change = compare(
        cells["current"].to_numpy(),
        cells["current_se"].to_numpy(),
        cells["prior"].mask(redefined).to_numpy(),
        cells["prior_se"].mask(redefined).to_numpy(),
        multiplier=settings.variance.multiplier,
        correlation=r,
    )
    if "predicted_spread" in current:
        change = with_margins(
            change,
            current=cells["current"].to_numpy(),
            prior=cells["prior"].to_numpy(),
            margins=_margins(current, cells, settings),
            prior_margins=_margins(prior, cells, settings),
            correlation=r,
        )
    both = cells["current"].notna() & cells["prior"].notna()
    flags = cells["current_flag"].fillna("") + ";" + cells["prior_flag"].fillna("")
    no_error = both & (cells["current_se"].isna() | cells["prior_se"].isna())
    unmeasured = both & has_flag(flags, *UNMEASURED)
    reasons = {
        "current_only": cells["prior"].isna(),
        "prior_only": cells["current"].isna(),
        "redefined": both & redefined,
        "prior_zero": both & (cells["prior"] == 0),
        "prior_negative": both & (cells["prior"] < 0),
        "no_standard_error": no_error,
        "not_tested": unmeasured,
        "equal_shares": flags.str.contains("equal_shares"),
    }
    flag = pd.Series("", index=cells.index, dtype="str")
    for word, where in reasons.items():
        flag = add_flag(flag, word, where)
    table = cells[[*CELL_KEYS, "prior", "current", "prior_se", "current_se"]].assign(**vars(change))
    return table.assign(
        significant=table["significant"] & ~unmeasured,
        percent_change_significant=change.percent_change_significant & ~unmeasured,
        flag=flag,
        correlation=r,
    )


def _margins(year: pd.DataFrame, cells: pd.DataFrame, settings: Settings) -> tuple[Floats, Floats]:
    """A year whose intervals are symmetric has no prediction, and so gives just its own."""
    figures = ["estimate", "se", "outlier_effect", "predicted_error", "predicted_spread"]
    own = cells[CELL_KEYS].merge(year.reindex(columns=[*CELL_KEYS, *figures]), how="left")
    own = own.fillna(dict.fromkeys(figures[2:], 0))
    estimate, se, trimmed, error, spread = own[figures].to_numpy(dtype=float).T
    signed, z = own["item"].isin(settings.signed_figures).to_numpy(), settings.variance.z
    # Two years' skews offset each other, so neither is allowed for.
    return margins(
        estimate, se, Prediction(error, spread), z=z, signed=signed, trimmed=trimmed, skew=1
    )


def _redefined_items(settings: Settings, prior_settings: Settings) -> list[str]:
    now, before = settings.estimation.parts, prior_settings.estimation.parts
    items = [item for item in now if item in before and sorted(now[item]) != sorted(before[item])]
    return items + [n for n, sides in settings.estimation.ratios.items() if {*sides} & {*items}]


def _rescoped(
    cells: pd.DataFrame, old: Hierarchy, new: Hierarchy, industries: IndustryMap | None
) -> Bools:
    """No restatement can add what was never surveyed. Only a cell of other sectors is spared."""
    if not (changed := set(rescoped_sectors(old, new))):
        return np.zeros(len(cells), dtype=bool)

    def is_spared(level: str, code: str) -> bool:
        sectors: Sequence[str] = ()
        if level == "industry" and industries:
            sectors = industries.sectors_of(code)
        elif level in (SECTOR, *new.levels) and (known := new.usable(code)):
            sectors = [new.sector_of(known)]
        return bool(sectors) and changed.isdisjoint(sectors)

    spared = list(map(is_spared, cells["level"], cells["code"]))
    return np.asarray(~np.array(spared, dtype=bool) & (cells["segment"] != NONEMPLOYER))
