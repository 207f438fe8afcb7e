"""The plot of a plan."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, StrMethodFormatter

_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "#666666"


def size_plot(sizes: pd.DataFrame, *, item: str, certainty: int) -> Figure:
    """Plot `Plan.sizes`: size against target, and beside it the RSEs that each size buys."""
    predicted = bool(sizes["predicted_rse"].notna().any())
    figure = Figure(figsize=(11 if predicted else 7, 4.5), layout="constrained")
    _sizes(figure.add_subplot(1, 1 + predicted, 1), sizes, certainty)
    if predicted:
        _predictions(figure.add_subplot(1, 2, 2), sizes, item)
    for axes in figure.axes:
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#E5E5E5")
        axes.legend(frameon=False)
    return figure


def _sizes(axes: Axes, sizes: pd.DataFrame, certainty: int) -> None:
    target, size = sizes.loc[sizes["planned"], ["target_rse", "sample_size"]].iloc[0]
    curve = sizes[sizes["target_rse"] > 0]
    axes.plot(curve["target_rse"], curve["sample_size"], "o-", color=_BLUE)
    if target:
        label = f"Planned: {size:,.0f} at {target:.3g}%"
        axes.plot(target, size, "D", color=_ORANGE, markersize=9, label=label)
    else:
        axes.axhline(size, color=_ORANGE, label=f"Planned: all {size:,.0f}")
    axes.axhline(certainty, color=_GREY, linestyle=":", label=f"With certainty: {certainty:,}")
    axes.set(xscale="log", xlabel="Target RSE, %", ylabel="Employers in the sample")
    axes.set_xticks(curve["target_rse"], [f"{each:.3g}" for each in curve["target_rse"]])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_title("Sample size against target", loc="left", fontweight="bold")


def _predictions(axes: Axes, sizes: pd.DataFrame, item: str) -> None:
    size = sizes["sample_size"]
    axes.plot(size, sizes["median_rse"], "s--", color=_GREY, label="Median industry")
    axes.plot(size, sizes["predicted_rse"], "o-", color=_BLUE, label="All employers")
    axes.axvline(size[sizes["planned"]].item(), color=_ORANGE, label="Planned")
    axes.set(xlabel="Employers in the sample", ylabel="Predicted RSE, %")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set_title(f"Precision of {item}", loc="left", fontweight="bold", parse_math=False)
