"""Examples that a reader can repeat, since they start from the printed, rounded figures."""

from typing import Any

import pandas as pd

from econsurvey.methods.change.inference import compare, interval, round_half_away, standard_error
from econsurvey.methods.change.inference import format_rounded as shown
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.publish.layout import prior_label
from econsurvey.publish.printed import Formula
from econsurvey.publish.release import Release
from econsurvey.vocabulary import EMPLOYER, NATION, NONEMPLOYER

_FROM_ROUNDED = "The published figures are worked before rounding, so they may differ a little."


def interval_example(release: Release) -> tuple[str | Formula, ...]:
    """Return an example of an interval, or nothing if no published cell suits."""
    for cell in _candidates(release.cells, release).to_dict("records"):
        item = release.items[release.key_item]
        estimate = cell["estimate"] / item.scale
        se = float(round_half_away(standard_error(estimate, cell["rse"]), 1))
        lower, upper = interval(estimate, se, multiplier=release.multiplier)
        return (
            f"For example, {_name(cell, release)} in {release.year} is {shown(estimate)} "
            f"({item.unit}), with an RSE of {shown(cell['rse'], 1)} percent.",
            Formula(
                (
                    f"SE = {shown(estimate)} × {shown(cell['rse'], 1)} / 100 = {shown(se, 1)}",
                    f"{shown(estimate)} ± {release.multiplier:g} × {shown(se, 1)} gives "
                    f"{shown(lower)} to {shown(upper)}",
                )
            ),
            _FROM_ROUNDED,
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
        verdict = "excludes zero, so the change is"
        if not excludes_zero:
            verdict = "includes zero, so the change is not"
        return (
            f"For example, {_name(cell, release)} is {shown(now)} ({item.unit}) for "
            f"{release.year}, with an RSE of {shown(cell['rse'], 1)} percent, and {shown(then)} "
            f"for {prior_label(release)}, with an RSE of {shown(cell['rse_prior'], 1)} percent.",
            Formula(
                (
                    f"d = {shown(now)} − {shown(then)} = {shown(now - then)}",
                    f"SE(d) = √({shown(now_se, 1)}² + {shown(then_se, 1)}²) = {shown(se, 1)}",
                    f"{shown(now - then)} ± {release.multiplier:g} × {shown(se, 1)} gives "
                    f"{shown(lower)} to {shown(upper)}",
                    f"PC = {shown(change.percent_change, 1)} percent, "
                    f"SE(PC) = {shown(change.percent_change_se, 1)} points",
                )
            ),
            f"The interval {verdict} statistically significant. {_FROM_ROUNDED}",
        )
    return ()


def _candidates(cells: pd.DataFrame, release: Release) -> pd.DataFrame:
    """The key item's unflagged national cells that have a sampling error, the largest first."""
    suits = (cells["item"] == release.key_item) & (cells["geography"] == NATION)
    suits &= (cells["flag"] == "") & (cells["estimate"] > 0) & (cells["rse"] > 0)
    if not (cells["segment"] == NONEMPLOYER).any():
        suits &= cells["segment"] == EMPLOYER
    return cells[suits].sort_values("estimate", ascending=False, kind="stable")


def _name(cell: dict[Any, Any], release: Release) -> str:
    name = f"the estimate of “{release.items[release.key_item].title}” for "
    if cell["level"] != "total":
        return f"{name}“{cell['title']}”"
    whose = {EMPLOYER: "companies with employees", NONEMPLOYER: "companies without employees"}
    return name + whose.get(cell["segment"], "all companies")
