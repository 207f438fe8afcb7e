"""The study's plots. Figures are built as objects, so no display or global state is involved."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter

from econsurvey.study.statistics import BIAS_LIMIT, NOMINAL_COVERAGE, SCOPES, nominal_bounds

# Okabe and Ito's colours, and a shape each for print in grey.
_STYLES = {
    "jackknife": ("Jackknife", "#CC79A7", "D"),
    "syg": ("Sen-Yates-Grundy", "#D55E00", "o"),
    "antal_tille": ("Antal-Tillé", "#009E73", "^"),
    "doubled_half": ("Doubled half", "#0072B2", "s"),
}
_PANELS = dict(zip(SCOPES, ("States", "Balances of region", "National domains"), strict=True))
_BAND = "#DDDDDD"
_GOLDEN = 0.6180339887  # its multiples spread points evenly, with no random numbers


def se_ratio_plot(table: pd.DataFrame, *, subtitle: str) -> Figure:
    """Plot each domain's SE ratio by industry and method, against a line at 1."""
    figure, panels = _by_industry(table, "se_ratio", f"Standard error ratios\n{subtitle}", [])
    ratios = table["se_ratio"].dropna()
    for axes in panels:
        axes.axhline(1, color="black", linewidth=1, zorder=1)
        axes.set_ylabel("Estimated ÷ true SE")
        if ratios.max() > 3 and ratios.min() > 0:
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_minor_locator(NullLocator())
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    return figure


def coverage_plot(table: pd.DataFrame, *, evaluated: int, subtitle: str) -> Figure:
    """Plot each domain's coverage by industry and method, against the nominal bounds."""
    title = f"Coverage of {NOMINAL_COVERAGE:.0%} confidence intervals\n{subtitle}"
    band = Patch(color=_BAND, label="Nominal bounds")
    figure, panels = _by_industry(table, "coverage", title, [band])
    for axes in panels:
        axes.axhspan(*nominal_bounds(evaluated), color=_BAND, linewidth=0, zorder=0)
        axes.axhline(NOMINAL_COVERAGE, color="black", linewidth=1, zorder=1)
        axes.set_ylabel("Coverage")
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure


def comparison_plot(estimates: pd.DataFrame, *, subtitle: str) -> Figure:
    """Plot the distribution of each domain's estimates under Chromy and Poisson sampling."""
    domains = estimates.groupby("domain", sort=False)
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    figure.suptitle(f"Chromy against Poisson sampling\n{subtitle}")
    for place, (domain, rows) in enumerate(domains, 1):
        axes = figure.add_subplot(1, domains.ngroups, place)
        share = rows["estimate"] / rows["truth"]
        edges = np.linspace(share.min(), share.max(), 41).tolist()
        for sampling, colour in (("poisson", "#E69F00"), ("chromy", "#0072B2")):
            values = share[rows["sampling"] == sampling]
            axes.hist(values, edges, color=colour, alpha=0.6, label=sampling.title())
        axes.axvline(1, color="black", linewidth=1)
        axes.set(title=str(domain), xlabel="Estimated ÷ true sales")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Samples")
    figure.axes[-1].legend(frameon=False)
    return figure


def _by_industry(
    table: pd.DataFrame, column: str, title: str, extra_keys: list[Patch]
) -> tuple[Figure, list[Axes]]:
    shown = table[table[column].notna()]
    methods = list(table["method"].unique())
    groups = pd.Index(sorted(shown["group"].unique()))
    scopes = [scope for scope in SCOPES if (shown["scope"] == scope).any()]
    size = (max(11, 0.7 * len(groups)), 2 + 2.5 * len(scopes))
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title)
    panels = [figure.add_subplot(len(scopes), 1, row + 1) for row in range(len(scopes))]
    for axes, scope in zip(panels, scopes, strict=True):
        for place, method in enumerate(methods):
            rows = shown[(shown["scope"] == scope) & (shown["method"] == method)]
            scattered = (0.5 + np.arange(len(rows)) * _GOLDEN) % 1
            across = (place + 0.2 + 0.6 * scattered) / len(methods)
            x = groups.get_indexer(pd.Index(rows["group"])) + 0.84 * (across - 0.5)
            y, biased = rows[column].to_numpy(), rows["biased"].to_numpy()
            _, colour, marker = _STYLES[method]
            axes.scatter(x, y, 20, colour, marker=marker, alpha=0.75, linewidths=0, zorder=2)
            axes.scatter(x[biased], y[biased], 34, "black", marker="x", linewidths=0.8, zorder=3)
        axes.set_title(_PANELS[scope], loc="left", fontsize=11, fontweight="bold")
        axes.set_xticks(range(len(groups)), list(groups))
        axes.set_xticks(np.arange(len(groups) - 1) + 0.5, minor=True)
        axes.set_xlim(-0.5, len(groups) - 0.5)
        axes.tick_params(axis="x", which="both", length=0)
        axes.set_axisbelow(True)
        axes.grid(axis="x", which="minor", color="#CCCCCC", linewidth=0.6)
        axes.spines[["top", "right"]].set_visible(False)
    if panels:
        panels[-1].set_xlabel("Industry (one point for each domain)")

    keys = [_STYLES[method] for method in methods]
    keys.append((f"Biased by over {BIAS_LIMIT:.0%}", "black", "x"))
    handles = [Line2D([], [], label=n, color=c, marker=m, linestyle="") for n, c, m in keys]
    figure.legend(
        handles=[*handles, *extra_keys], loc="outside lower center", ncols=6, frameon=False
    )
    return figure, panels
