"""`econsurvey compare`: intervals and tests of change from published figures."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import click

_Command = Callable[..., None]

_DEFAULT_MULTIPLIER = 1.6
# A leading zero is refused: it is what a shell leaves of an unquoted $107989.
_DIGITS = r"(?:[1-9][0-9]{0,2}(?:,[0-9]{3})+|[1-9][0-9]*|0)(?:\.[0-9]+)?|\.[0-9]+"
_PRINTED = re.compile(rf"(?P<sign>\$?[-+]?|[-+]\$)(?P<digits>{_DIGITS})(?P<percent>%?)")
_MINUS_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
_MAX_DIGITS = 20


class _PrintedNumber(click.ParamType):  # type: ignore[type-arg]  # not generic in older click
    """A figure as a table prints it. A Decimal remembers how many places were given."""

    name = "number"

    def __init__(self, *, percent: bool = False, signed: bool = False) -> None:
        self.percent, self.signed = percent, signed

    def convert(self, value: Any, param: Any, ctx: click.Context | None) -> Decimal:
        found = _PRINTED.fullmatch(str(value).strip().translate(_MINUS_SIGNS))
        if not found or len(digits := found["digits"].replace(",", "")) > _MAX_DIGITS:
            self.fail(f"{value!r} is not a figure such as 107,989 or 1.4.", param, ctx)
        if self.percent and "$" in found["sign"]:
            self.fail(f"{value!r} is an amount, and this option takes a percent.", param, ctx)
        if found["percent"] and not self.percent:
            self.fail(f"{value!r} is a percent, and this option takes an amount.", param, ctx)
        if "-" in found["sign"] and not self.signed:
            self.fail(f"{value!r} is negative, which this figure cannot be.", param, ctx)
        return Decimal("-" * ("-" in found["sign"]) + digits)


_AMOUNT, _SE = _PrintedNumber(signed=True), _PrintedNumber()
_CHANGE, _PERCENT = _PrintedNumber(percent=True, signed=True), _PrintedNumber(percent=True)


@dataclass(frozen=True)
class _Estimate:
    """`decimals` is the number of places that it and its interval are shown with."""

    value: float
    se: float
    decimals: int


def _once(_: click.Context, option: click.Parameter, values: tuple[Any, ...]) -> Any:
    if len(values) > 1:
        raise click.UsageError(f"{option.opts[0]} is given more than once.")
    return values[0] if values else None


def _option(name: str, kind: "click.ParamType[Any]", text: str) -> Callable[[_Command], _Command]:
    # Left to itself, click would keep the last of two values and say nothing.
    return click.option(name, type=kind, multiple=True, callback=_once, help=text)


@click.command()
@_option("--current", _AMOUNT, "The later estimate. Alone, it gets its interval.")
@_option("--current-rse", _PERCENT, "Its relative standard error, in percent.")
@_option("--current-se", _SE, "Or its standard error.")
@_option("--prior", _AMOUNT, "The earlier estimate, as revised.")
@_option("--prior-rse", _PERCENT, "Its relative standard error, in percent.")
@_option("--prior-se", _SE, "Or its standard error.")
@_option("--percent-change", _CHANGE, "A published percent change, in place of the estimates.")
@_option("--percent-change-se", _PERCENT, "Its standard error, in percentage points.")
@_option("--multiplier", click.FLOAT, "Standard errors on each side.  [default: 1.6]")
@_option("--confidence", _PERCENT, "Or a confidence level in percent, such as 95.")
def compare(**given: Any) -> None:
    """Test the change between two published estimates.

    \b
    econsurvey compare --current 107,989 --current-rse 1.4 --prior 106,843 --prior-rse 1.5

    Put a figure with a dollar sign in single quotes, or the shell will change it.
    """
    multiplier = _multiplier(given.pop("multiplier"), given.pop("confidence"))
    percent, percent_se = given.pop("percent_change"), given.pop("percent_change_se")
    if percent is not None or percent_se is not None:
        if percent is None or percent_se is None:
            raise click.UsageError("--percent-change and --percent-change-se go together.")
        if any(value is not None for value in given.values()):
            raise click.UsageError("Give either a percent change or estimates, not both.")
        _show_percent_change(float(percent), float(percent_se), multiplier)
        return
    current, prior = _estimate("current", given), _estimate("prior", given)
    if current is None:
        raise click.UsageError("Give --current with its RSE or SE, or --percent-change.")
    if prior is None:
        _show_intervals({"Estimate": current}, multiplier)
    else:
        _show_change(current, prior, multiplier)


def _multiplier(multiplier: float | None, confidence: Decimal | None) -> float:
    from econsurvey.methods.change.inference import multiplier_for

    if confidence is not None:
        if multiplier is not None:
            raise click.UsageError("Give --multiplier or --confidence, not both.")
        return multiplier_for(float(confidence))
    if multiplier is not None and not 0 < multiplier <= 10:
        raise click.UsageError(
            "--multiplier must be above 0 and at most 10. For a level such as 90, use --confidence."
        )
    return _DEFAULT_MULTIPLIER if multiplier is None else multiplier


def _estimate(name: str, given: dict[str, Decimal | None]) -> _Estimate | None:
    from econsurvey.methods.change.inference import standard_error

    value, rse, se = given[name], given[f"{name}_rse"], given[f"{name}_se"]
    if value is None:
        if rse is not None or se is not None:
            raise click.UsageError(f"The error of --{name} is given, but not --{name} itself.")
        return None
    if rse is not None and se is None:
        if value == 0:
            raise click.UsageError(f"An estimate of 0 has no RSE. Give --{name}-se.")
        error = float(standard_error(float(value), float(rse)))
    elif se is not None and rse is None:
        error = float(se)
    else:
        raise click.UsageError(f"--{name} needs exactly one of --{name}-rse and --{name}-se.")
    return _Estimate(float(value), error, _decimals(error, -int(value.as_tuple().exponent)))


def _decimals(se: float, at_least: int) -> int:
    """Return enough places to show three digits of the standard error."""
    return max(at_least, 2 - math.floor(math.log10(se))) if se > 0 else at_least


def _show_percent_change(percent: float, se: float, multiplier: float) -> None:
    from econsurvey.methods.change.inference import excludes_zero

    _show_intervals({"Percent change": _Estimate(percent, se, _decimals(se, 2))}, multiplier)
    click.echo(_verdict(percent, bool(excludes_zero(percent, se, multiplier=multiplier))))


def _show_change(current: _Estimate, prior: _Estimate, multiplier: float) -> None:
    from econsurvey.methods.change import inference

    change = inference.compare(
        current.value, current.se, prior.value, prior.se, multiplier=multiplier
    )
    decimals = max(current.decimals, prior.decimals)
    difference = _Estimate(float(change.difference), float(change.difference_se), decimals)
    rows = {
        "Prior": _Estimate(prior.value, prior.se, decimals),
        "Current": _Estimate(current.value, current.se, decimals),
        "Current - prior": difference,
    }
    significant, notes = bool(change.significant), []
    percent, percent_se = float(change.percent_change), float(change.percent_change_se)
    if math.isnan(percent):
        notes.append("There is no percent change, because the prior estimate is not above zero.")
    else:
        rows["Percent change"] = _Estimate(percent, percent_se, _decimals(percent_se, 2))
        if inference.excludes_zero(percent, percent_se, multiplier=multiplier) != significant:
            notes.append(
                "The interval of the percent change gives the other verdict. It is an "
                "approximation, so the verdict above is that of the difference."
            )
    if difference.se == 0:
        notes.append("Neither estimate has any sampling error.")
    _show_intervals(rows, multiplier)
    start, end = (inference.format_rounded(side.value, decimals) for side in (prior, current))
    click.echo(_verdict(difference.value, significant, f" from {start} (prior) to {end} (current)"))
    for note in [*notes, "The test takes the two samples to be independent."]:
        click.echo(note)


def _show_intervals(rows: dict[str, _Estimate], multiplier: float) -> None:
    from econsurvey.methods.change.inference import confidence_of, format_rounded, interval
    from econsurvey_cli.layout import echo_table

    cells = []
    for name, row in rows.items():
        lower, upper = map(float, interval(row.value, row.se, multiplier=multiplier))
        figures = (row.value, row.se, multiplier * row.se, lower, upper)
        cells.append([name, *(format_rounded(figure, row.decimals) for figure in figures)])
    echo_table(["", "Value", "SE", "Margin", "Lower", "Upper"], cells, align="<>>>>>")
    click.echo(
        f"\nThe margin is {multiplier:.4g} standard errors "
        f"({confidence_of(multiplier):.4g}% confidence under a normal distribution)."
    )


def _verdict(change: float, significant: bool, journey: str = "") -> str:
    if change == 0:
        return f"There is no change{journey}."
    movement = f"The {'increase' if change > 0 else 'decrease'}{journey}"
    if significant:
        return f"{movement} is statistically significant: its interval excludes zero."
    return f"{movement} is not statistically significant: its interval includes zero."
