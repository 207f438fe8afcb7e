"""Examples that a reader can repeat, since they start from the printed, rounded figures."""

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from econsurvey.methods.change.inference import (
    compare,
    format_rounded,
    interval,
    round_half_away,
    standard_error,
)
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.publish.layout import prior_label
from econsurvey.publish.printed import Formula
from econsurvey.publish.release import Release
from econsurvey.vocabulary import EMPLOYER, NONEMPLOYER


def interval_example(release: Release) -> tuple[str | Formula, ...]:
    """Return an example of an interval, or nothing if no published cell suits."""
    for cell in _candidates(release.cells, release).head(1).to_dict("records"):
        item = release.items[release.key_item]
        estimate = cell["estimate"] / item.scale
        se = float(round_half_away(standard_error(estimate, cell["rse"]), 1))
        lower, upper = interval(estimate, se, multiplier=release.multiplier)
        figures = _shown(release, 0, estimate=estimate, lower=lower, upper=upper)
        figures |= _shown(release, 1, rse=cell["rse"], se=se)
        return (
            release.say("examples.interval", cell=_name(cell, release), unit=item.unit, **figures),
            Formula.of(release.say("examples.interval_formula", **figures)),
            release.say("examples.rounded"),
        )
    return ()


def change_example(release: Release) -> tuple[str | Formula, ...]:
    """Return an example of a test of change, on a cell where rounding does not alter the result."""
    if release.prior is None or release.changes is None:
        return ()
    tested = release.changes.loc[release.changes["flag"] == "", [*CELL_KEYS, "significant"]]
    prior = _candidates(release.prior, release)
    cells = _candidates(release.cells, release).merge(prior, on=CELL_KEYS, suffixes=("", "_prior"))
    item = release.items[release.key_item]
    for cell in cells.merge(tested, on=CELL_KEYS).to_dict("records"):
        now, then = cell["estimate"] / item.scale, cell["estimate_prior"] / item.scale
        now_se = round_half_away(standard_error(now, cell["rse"]), 1)
        then_se = round_half_away(standard_error(then, cell["rse_prior"]), 1)
        change = compare(now, now_se, then, then_se, multiplier=release.multiplier)
        se = round_half_away(change.difference_se, 1)
        lower, upper = interval(now - then, se, multiplier=release.multiplier)
        excludes_zero = bool(round_half_away(lower) > 0 or round_half_away(upper) < 0)
        if excludes_zero != cell["significant"]:
            continue
        figures = _shown(release, 0, estimate=now, prior_estimate=then, difference=now - then)
        figures |= _shown(release, 0, lower=lower, upper=upper)
        figures |= _shown(release, 1, rse=cell["rse"], prior_rse=cell["rse_prior"])
        figures |= _shown(release, 1, se=now_se, prior_se=then_se, difference_se=se)
        figures |= _shown(
            release, 1, percent=change.percent_change, percent_se=change.percent_change_se
        )
        names = {"cell": _name(cell, release), "unit": item.unit, "prior": prior_label(release)}
        verdict = "examples.significant" if excludes_zero else "examples.not_significant"
        return (
            release.say("examples.change", **names, **figures),
            Formula.of(release.say("examples.change_formula", **figures)),
            f"{release.say(verdict)} {release.say('examples.rounded')}",
        )
    return ()


def _candidates(cells: pd.DataFrame, release: Release) -> pd.DataFrame:
    """The key item's unflagged national cells that have a sampling error, the largest first."""
    suits = (cells["item"] == release.key_item) & (cells["geography"] == release.terms.nation)
    suits &= ~cells["level"].isin(release.slices.levels)
    suits &= (cells["flag"] == "") & (cells["estimate"] > 0) & (cells["rse"] > 0)
    if not (cells["segment"] == NONEMPLOYER).any():
        suits &= cells["segment"] == EMPLOYER
    return cells[suits].sort_values("estimate", ascending=False, kind="stable")


def _name(cell: dict[Any, Any], release: Release) -> str:
    whose = cell["segment"] if cell["level"] == "total" else "industry"
    item = release.items[release.key_item].title
    return release.say(f"examples.{whose}", item=item, industry=cell["title"])


def _shown(release: Release, decimals: int, **values: ArrayLike) -> dict[str, str]:
    return {name: release.words.marked(format_rounded(x, decimals)) for name, x in values.items()}
