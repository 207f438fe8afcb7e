"""The one place where internal figures become public: blanked, rounded and flagged.

Nothing here reads a withheld figure but to blank it, so a release is the same whatever it was.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats
from econsurvey.errors import MethodError
from econsurvey.methods.change.inference import round_half_away
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.flags import MOSTLY_IMPUTED, UNMEASURED, has_flag
from econsurvey.publish.imprint import imprint_of
from econsurvey.publish.labels import code_labels, geography_order
from econsurvey.publish.language.own_file import words_of
from econsurvey.publish.language.words import Words
from econsurvey.publish.release import (
    IMPUTATION_RATE,
    NOT_APPLICABLE,
    NOT_AVAILABLE,
    ROUNDS_TO_ZERO,
    UNRELIABLE,
    WITHHELD,
    ZERO,
    Item,
    Release,
)
from econsurvey.publish.slices import own_title, slice_labels, slices_of
from econsurvey.publish.terms import Terms, terms_of
from econsurvey.publish.withheld_errors import ERRORS_WITHHELD
from econsurvey.settings.model import Settings

FIGURES = ["estimate", "se", "rse", "lower", "upper"]
_PARTS = ("", "_se", "_lower", "_upper")
_BLANK = [WITHHELD, NOT_AVAILABLE, NOT_APPLICABLE]
_SCALE_WORDS = {1: "none", 1_000: "thousands", 1_000_000: "millions", 1_000_000_000: "billions"}
_SMALLEST_MEDIAN = 100
_MOST_DECIMALS = 15


def compose_release(
    settings: Settings,
    *,
    year: int,
    revision: int,
    estimates: pd.DataFrame,
    withheld: Bools,
    prior_estimates: pd.DataFrame | None,
    prior_withheld: Bools | None,
    changes: pd.DataFrame | None,
    restated: bool,
    industry_titles: Mapping[str, str],
    naics_titles: Mapping[str, str],
    places: pd.DataFrame,
    facts: Mapping[str, object],
    revised: bool = False,
) -> Release:
    """Return what the public may see. `withheld` has one entry for each row of `estimates`.

    The release's rows are sorted by their keys, so match them to the inputs by key and not by
    position. Last year's cells of an item that is no longer collected are left out. `revised` says
    that a release of this year has gone out.
    """
    if changes is not None and prior_estimates is None:
        raise MethodError("Changes cannot be published without the prior year's estimates.")
    now = _screen(estimates, withheld, settings)
    then = None if prior_estimates is None else _screen(prior_estimates, prior_withheld, settings)
    words = words_of(settings.publish)
    items, terms = _items(now, settings, words), terms_of(settings, words)
    items |= _ratios(now, items, settings, words)
    slices, both = slices_of(settings, words), pd.concat([now, then])
    sliced = both["level"].isin(slices.levels)
    labels = code_labels(
        both[~sliced],
        industry_titles=industry_titles,
        naics_titles=naics_titles,
        places=places,
        hierarchy=terms.hierarchy,
        words=words,
    )
    of_slices = slice_labels(both[sliced], settings, words)
    labels = pd.concat([labels, of_slices], ignore_index=True)

    def public(cells: pd.DataFrame) -> pd.DataFrame:
        rounded = _rounded(cells, items, settings).merge(labels, on=["level", "code"], how="left")
        shown = [*CELL_KEYS, "title", "parent", *FIGURES, IMPUTATION_RATE, "flag"]
        return _in_order(rounded.filter(shown), items, terms, of_slices)

    moves = None
    if changes is not None and then is not None:
        moves = _in_order(_changes(changes, now, then, items, settings), items, terms, of_slices)
    return Release(
        title=words.name(settings.title),
        year=year,
        revision=revision,
        key_item=settings.estimation.key,
        items=items,
        confidence=settings.variance.confidence,
        multiplier=settings.variance.multiplier,
        additive=settings.estimation.estimator != "ratio",
        cells=public(now),
        prior=None if then is None else public(then),
        changes=moves,
        restated=restated,
        facts=dict(facts),
        symmetric="predicted_spread" not in estimates,
        imprint=imprint_of(settings.publish, words, revised=revised),
        words=words,
        terms=terms,
        slices=slices,
    )


def _screen(estimates: pd.DataFrame, withheld: Bools | None, settings: Settings) -> pd.DataFrame:
    """Blank what may not be shown, and turn the office's flags into the public's."""
    hidden = np.asarray(withheld)
    if hidden.dtype != bool or hidden.shape != (len(estimates),):
        raise MethodError("Say of every estimate whether it is withheld: one true or false a row.")
    unmeasured = has_flag(estimates["flag"], *UNMEASURED, "negative_variance")
    doubtful = unmeasured | has_flag(
        estimates["flag"], "few_sampled", MOSTLY_IMPUTED, ERRORS_WITHHELD
    )
    doubtful |= round_half_away(estimates["rse"], 1) > settings.publish.unreliable_rse
    unreported = has_flag(estimates["flag"], "no_respondents")
    flag = np.select(
        [hidden, unreported, estimates["estimate"].isna(), doubtful],
        [WITHHELD, NOT_AVAILABLE, NOT_APPLICABLE, UNRELIABLE],
        "",
    )
    blank = np.isin(flag, _BLANK)
    figures = {name: np.where(blank, np.nan, estimates[name]) for name in FIGURES}
    # Limits beside a blank error would set apart the cells whose errors are withheld.
    for side in ("lower", "upper"):
        figures[side] = np.where(np.isnan(figures["se"]), np.nan, figures[side])
    if IMPUTATION_RATE in estimates:
        # In whole percents, lest it give back the one imputed value of a cell.
        figures[IMPUTATION_RATE] = np.where(
            blank, np.nan, round_half_away(estimates[IMPUTATION_RATE])
        )
    cells = estimates[CELL_KEYS].astype("str").assign(**figures, flag=pd.array(flag, dtype="str"))
    cells["unmeasured"] = unmeasured & ~blank
    shown = [*settings.estimation.published_items, *settings.estimation.ratios]
    return cells[cells["item"].isin(shown)].reset_index(drop=True)


def _items(cells: pd.DataFrame, settings: Settings, words: Words) -> dict[str, Item]:
    names, totals = settings.estimation.published_items, settings.estimation.totals
    groups = {name: {name} for name in names}
    for total, parts in totals.items():
        joined = set().union(*(groups[name] for name in (total, *parts)))
        groups |= dict.fromkeys(joined, joined)

    size = cells["estimate"].abs()
    chosen = settings.publish.units
    units = {name: chosen.get(name, chosen.get("default", "")) for name in names}
    fitting = {name: _scale(size[cells["item"].isin(groups[name])]) for name in names}
    items = {}
    for name, unit in units.items():
        # Thousands of dollars beside millions of dollars would be misread, so the finer is shared.
        alike = [other for other in names if unit and units[other] == unit] or [name]
        finest = min((fitting[other] for other in alike if fitting[other]), default=1)
        scale = settings.publish.scale or finest
        items[name] = Item(
            name=name,
            title=own_title(name, settings, words),
            unit=_unit(words.name(unit), scale, words),
            scale=float(scale),
            parts=tuple(totals.get(name, ())),
        )
    return items


def _ratios(
    cells: pd.DataFrame, items: dict[str, Item], settings: Settings, words: Words
) -> dict[str, Item]:
    """A ratio is in whole units, with the decimals that leave its median four digits."""
    chosen, ratios = settings.publish.units, {}
    for name, sides in settings.estimation.ratios.items():
        top, bottom = (words.name(chosen.get(s, chosen.get("default", ""))) for s in sides)
        unit = words("units.ratio")
        if top != bottom:
            top, bottom = top or items[sides[0]].title, bottom or items[sides[1]].title
            unit = words("units.per", numerator=top, denominator=bottom)
        sizes = cells.loc[cells["item"] == name, "estimate"].abs()
        median = sizes[sizes > 0].median() if (sizes > 0).any() else 1
        decimals = int(np.clip(3 - np.floor(np.log10(median)), 0, _MOST_DECIMALS))
        title, unit = own_title(name, settings, words), words.name(chosen.get(name, unit))
        ratios[name] = Item(name, title, unit, 1.0, (), tuple(sides), decimals)
    return ratios


def _unit(unit: str, scale: int, words: Words) -> str:
    key = f"units.{_SCALE_WORDS[scale]}"
    if not unit:
        return words(key)
    return unit if scale == 1 else words(f"{key}_of", unit=unit)


def _scale(sizes: pd.Series) -> int:
    """Return the largest scale that leaves the median three digits, or 0 if nothing is shown."""
    median = sizes[sizes > 0].median()
    if np.isnan(median):
        return 0
    return max((scale for scale in _SCALE_WORDS if median >= _SMALLEST_MEDIAN * scale), default=1)


def _rounded(cells: pd.DataFrame, items: dict[str, Item], settings: Settings) -> pd.DataFrame:
    cells = cells.assign(lower=_floored(cells, "lower", 0, settings))
    amounts = {name: _to_scale(cells, name, items) for name in FIGURES if name != "rse"}
    exact, flag = cells["estimate"], cells["flag"]
    # A doubtful zero stays flagged as such: a dash would claim that there is nothing.
    flag = flag.mask((exact == 0) & (flag == ""), ZERO)
    flag = flag.mask(
        (exact != 0) & (amounts["estimate"] == 0) & ~cells["unmeasured"], ROUNDS_TO_ZERO
    )
    return cells.assign(**amounts, rse=round_half_away(cells["rse"], 1), flag=flag)


def _changes(
    changes: pd.DataFrame,
    now: pd.DataFrame,
    then: pd.DataFrame,
    items: dict[str, Item],
    settings: Settings,
) -> pd.DataFrame:
    changes = changes[changes["item"].isin(items)].reset_index(drop=True)
    changes = changes.assign(
        percent_change_lower=_floored(changes, "percent_change_lower", -100, settings)
    )
    keys = changes[CELL_KEYS].astype("str")
    current, prior = (
        keys.merge(cells, on=CELL_KEYS, how="left", validate="1:1")["flag"].fillna(NOT_APPLICABLE)
        for cells in (now, then)
    )

    untested = has_flag(changes["flag"], "not_tested", "no_standard_error")

    def either(flag: str) -> Bools:
        return np.asarray((current == flag) | (prior == flag))

    flag = np.select(
        [
            either(WITHHELD),
            either(NOT_AVAILABLE),
            either(NOT_APPLICABLE) | changes["difference"].isna(),
            either(UNRELIABLE) | untested | has_flag(changes["flag"], "equal_shares"),
        ],
        [WITHHELD, NOT_AVAILABLE, NOT_APPLICABLE, UNRELIABLE],
        "",
    )
    blank = np.isin(flag, _BLANK)
    figures = {f"difference{p}": _to_scale(changes, f"difference{p}", items) for p in _PARTS}
    figures |= {
        f"percent_change{p}": round_half_away(changes[f"percent_change{p}"], 1) for p in _PARTS
    }
    for name, values in figures.items():
        # An interval that was not tested would invite the reader to test it.
        hidden = blank | (untested & name.endswith(("_lower", "_upper")))
        figures[name] = np.where(hidden, np.nan, values)

    def excludes_zero(name: str) -> Bools:
        """A verdict is that of the limits as they are printed."""
        return np.asarray((figures[f"{name}_lower"] > 0) | (figures[f"{name}_upper"] < 0))

    by_difference = excludes_zero("difference")
    no_percent = np.isnan(figures["percent_change"])
    return keys.assign(
        **figures,
        significant=np.where(no_percent, by_difference, excludes_zero("percent_change")),
        difference_significant=pd.Series(by_difference, dtype="boolean").mask(blank | untested),
        tested=pd.Series(~untested, dtype="boolean").mask(blank),
        flag=pd.array(flag, dtype="str"),
    )


def _floored(table: pd.DataFrame, column: str, floor: float, settings: Settings) -> pd.Series:
    """Return a lower limit, held at `floor` for the items that cannot be negative."""
    bounded = ~table["item"].isin(settings.signed_figures)
    return table[column].mask(bounded & (table[column] < floor), floor)


def _to_scale(table: pd.DataFrame, column: str, items: dict[str, Item]) -> Floats:
    place, names = pd.factorize(table["item"])
    scale = np.array([items[name].scale for name in names], dtype=np.float64)[place]
    step = np.array([10.0 ** items[name].decimals for name in names])[place]
    rounded: Floats = round_half_away(table[column].to_numpy() / scale * step) * scale / step
    return rounded


def _in_order(
    table: pd.DataFrame, items: dict[str, Item], terms: Terms, slices: pd.DataFrame
) -> pd.DataFrame:
    orders = {
        "level": [
            "total",
            "sector",
            "industry",
            *terms.hierarchy.levels,
            *slices["level"].unique(),
        ],
        "geography": sorted(
            set(table["geography"].unique()), key=lambda code: geography_order(code, terms)
        ),
        "item": list(items),
    }

    def rank(column: pd.Series) -> pd.Series:
        order = orders.get(str(column.name))
        return column.map({name: place for place, name in enumerate(order)}) if order else column

    named = [pd.MultiIndex.from_frame(each[["level", "code"]]) for each in (slices, table)]
    table = table.assign(place=named[0].get_indexer(named[1]))
    keys = [*CELL_KEYS[:2], "place", *CELL_KEYS[2:]]
    return table.sort_values(keys, key=rank, ignore_index=True).drop(columns="place")
