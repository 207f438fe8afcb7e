"""The `acs` commands that work on figures typed as arguments."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from econsurvey_cli.acs import output
from econsurvey_cli.acs.arguments import estimates, summed, tokens, two_sides
from econsurvey_cli.acs.output import number

if TYPE_CHECKING:
    from econsurvey.acs.estimates import Estimate

Figures = tuple[str, ...]
Periods = tuple[str, str] | None

_periods = click.option(
    "--periods",
    nargs=2,
    metavar="FIRST SECOND",
    help="The years of the two sides, such as 2005-2007 2006-2008. Allows for their overlap.",
)


def _calculator(
    name: str, usage: str, about: str | None = None
) -> Callable[[Callable[..., None]], click.Command]:
    """Make a command that takes figures, --year, --se, --largest-zero and --to."""

    def decorate(function: Callable[..., None]) -> click.Command:
        for parameter in (
            output.to,
            click.option(
                "--largest-zero",
                is_flag=True,
                help="In a sum, count only the largest margin among the estimates of 0.",
            ),
            click.option("--se", "as_se", is_flag=True, help="Read the margins as SEs."),
            output.year,
            click.argument("figures", nargs=-1, required=True, metavar=usage),
        ):
            function = parameter(function)
        return click.command(name, help=about, context_settings=output.NEGATIVE_ARGUMENTS)(function)

    return decorate


@click.command("se", context_settings=output.NEGATIVE_ARGUMENTS)
@click.argument("margins", nargs=-1, metavar="MOE...")
@click.option(
    "--bounds", nargs=3, metavar="ESTIMATE LOWER UPPER", help="90% bounds, in place of a margin."
)
@output.year
@output.to
def standard_error(margins: Figures, bounds: Figures, year: int | None, to: Path | None) -> None:
    """Turn margins of error, or bounds, into standard errors.

    One estimate with its signed margin, 1,234 ±56, is understood too.
    """
    import pandas as pd

    from econsurvey.acs.estimates import from_bounds, from_moe, margin_divisor

    items, divisor = tokens(margins), float(margin_divisor(year))
    if bool(items) == bool(bounds):
        raise click.UsageError("Give either margins of error or --bounds.")
    if len(items) == 2 and items[0][0] not in "±+*" and items[1][0] in "±+":
        results = estimates(items, year=year, as_se=False)  # an estimate with its margin
    elif bounds:
        results = [from_bounds(*bounds, year=year)]
    else:
        results = [from_moe(0, margin, year=year) for margin in items]
    rows = [{"moe": float(r.se * divisor), "se": float(r.se), "note": r.reason} for r in results]
    for row in rows:
        how = row["note"] or f"margin {number(row['moe'])} / {divisor}"
        figure = "not available" if math.isnan(row["se"]) else number(row["se"])
        output.say(f"Standard error: {figure} ({how})", to)
    output.write(pd.DataFrame(rows), to)


@_calculator("sum", "ESTIMATE MOE [ESTIMATE MOE]...")
def add_up(
    figures: Figures, year: int | None, as_se: bool, largest_zero: bool, to: Path | None
) -> None:
    """Add estimates."""
    terms = estimates(tokens(figures), year=year, as_se=as_se)
    output.report("Sum", summed(terms, largest_zero=largest_zero), to)


def _two_sided(name: str, word: str, about: str) -> click.Command:
    about += f"\n\nTo add several estimates on either side first, put `{word}` between the sides."

    @_calculator(name, f"A MOE [{word}] B MOE", about)
    def command(
        figures: Figures, year: int | None, as_se: bool, largest_zero: bool, to: Path | None
    ) -> None:
        from econsurvey.acs import derived

        sides = two_sides(
            figures, word=word, years=(year, year), as_se=as_se, largest_zero=largest_zero
        )
        result = getattr(derived, name)(*sides)
        output.report(name.capitalize(), result, to, unit="%" * (name == "percent"))
        if name in ("proportion", "percent") and not as_se and derived.nearly_cancels(*sides):
            margin = derived.ratio(*sides).moe * (100 if name == "percent" else 1)
            output.say(
                "Note: the value under the root is within the margins' rounding of 0, so this "
                f"margin may be far too small. The ratio formula gives ±{number(margin)}.",
                to,
            )

    return command


@_calculator("difference", "A MOE [minus] B MOE")
@_periods
def difference(
    figures: Figures,
    year: int | None,
    as_se: bool,
    largest_zero: bool,
    periods: Periods,
    to: Path | None,
) -> None:
    """Subtract B from A.

    To add several estimates on either side first, put `minus` between the sides.
    """
    from econsurvey.acs import derived

    sides = _dated_sides(figures, "minus", year, periods, as_se, largest_zero)
    output.report("Difference", derived.difference(*sides, periods=periods), to)


@_calculator("test", "A MOE [vs] B MOE")
@output.confidence
@_periods
def z_test(
    figures: Figures,
    year: int | None,
    as_se: bool,
    largest_zero: bool,
    confidence: float,
    periods: Periods,
    to: Path | None,
) -> None:
    """Test whether two estimates differ.

    To test against a target or a census count, write `fixed` in place of its margin. To add
    several estimates on either side first, put `vs` between the sides.
    """
    import pandas as pd

    from econsurvey.acs import significance

    a, b = _dated_sides(figures, "vs", year, periods, as_se, largest_zero)
    test = significance.z_test(a, b, confidence=confidence, periods=periods)
    gap, se, z = float(test.difference.value), float(test.difference.se), float(test.z)
    first, second, level = number(a.value, 12), number(b.value, 12), f"{confidence:g}% confidence"
    if test.significant:
        side = "higher" if gap > 0 else "lower"
        lines = [f"{first} is significantly {side} than {second} at {level}."]
    elif test.significant is not None:
        lines = [f"{first} and {second} are not significantly different at {level}."]
    elif se == 0:
        lines = ["No test is needed: there is no sampling error, so the difference is exact."]
    else:
        lines = [f"No test is possible: {test.reason}."]
    if not math.isnan(gap):
        lines.append(f"Difference: {number(gap)}" + f", standard error {number(se)}" * (se > 0))
    if test.significant is not None:
        p = "< 0.0001" if test.p_value < 0.0001 else f"= {number(test.p_value, 3)}"
        lines.append(f"Z = {number(z)} against a critical value of ±{test.critical_value}; p {p}")
    output.say("\n".join(lines), to)
    row = {"difference": gap, "se": se, "z": z, "p_value": float(test.p_value)}
    table = pd.DataFrame([row]).assign(
        confidence=confidence,
        critical_value=test.critical_value,
        significant=pd.array([test.significant], dtype="boolean"),
        note=test.reason,
    )
    output.write(table, to)


def _dated_sides(
    figures: Figures, word: str, year: int | None, periods: Periods, as_se: bool, largest_zero: bool
) -> tuple["Estimate", "Estimate"]:
    """Read each side by the rule of its own year, and say how far the periods overlap."""
    from econsurvey.acs.periods import overlap, years_of

    if periods and year:
        raise click.UsageError("Give --year or --periods, not both.")
    years = [years_of(period)[-1] for period in periods] if periods else [year, year]
    sides = two_sides(figures, word=word, years=years, as_se=as_se, largest_zero=largest_zero)
    if periods and (shared := overlap(*periods)):
        output.say(
            f"The periods share {shared} of their years; the standard error allows for that.",
            click.get_current_context().params["to"],
        )
    return sides


COMMANDS = (
    standard_error,
    add_up,
    difference,
    _two_sided("proportion", "over", "Divide a part A by its whole B."),
    _two_sided("percent", "over", "Give a part A as a percent of its whole B."),
    _two_sided("ratio", "over", "Divide A by B, where A is not part of B, as for a mean."),
    _two_sided("product", "times", "Multiply A by B."),
    z_test,
)
