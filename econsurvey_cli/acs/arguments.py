"""Published figures typed as arguments."""

import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from econsurvey_cli.acs import output

if TYPE_CHECKING:
    from econsurvey.acs.estimates import Estimate


_FIGURE_OR_WORD = re.compile(r"[-+,.0-9]+|N|fixed|over|vs|minus|times")


def tokens(arguments: Sequence[str]) -> list[str]:
    """Return one item per figure, however `1,234 ± 56` was spaced."""

    from econsurvey.acs.special_values import PLUS_MINUS

    for argument in arguments:
        if argument.startswith("--"):
            options = click.get_current_context().command.params
            names = ", ".join(name for option in options for name in option.opts if name[0] == "-")
            raise click.UsageError(f"No such option: {argument}. The options are {names}.")
        if not _FIGURE_OR_WORD.fullmatch(argument) and os.path.lexists(argument):
            raise click.UsageError(
                f"{argument!r} is a file, not a figure. Put '*****' and other stars in quotes, "
                "or the shell replaces them with file names. `acs read` reads files."
            )
    return re.sub(rf"({PLUS_MINUS})\s*", r" \1", " ".join(arguments)).split()


def estimates(items: Sequence[str], *, year: int | None, as_se: bool) -> list["Estimate"]:
    """Read ESTIMATE MOE ESTIMATE MOE …"""
    from econsurvey.acs.estimates import fixed, from_moe, from_se

    if not items or len(items) % 2:
        raise click.UsageError(
            "Give each estimate with its margin of error, as in 1,234 ±56. "
            "For a value without sampling error, write 1,234 fixed."
        )

    def read(value: str, margin: str) -> "Estimate":
        if margin.lower() == "fixed":
            return fixed(value)
        return from_se(value, margin) if as_se else from_moe(value, margin, year=year)

    return list(map(read, items[::2], items[1::2]))


def summed(terms: Sequence["Estimate"], *, largest_zero: bool) -> "Estimate":
    """Add estimates, and say what became of the margins of several zeros."""
    from econsurvey.acs.derived import add

    every, largest = add(*terms), add(*terms, largest_zero=True)
    zeros = sum(bool(term.value == 0 and term.se > 0) for term in terms)
    if zeros > 1 and every.se > 0:
        output.say(
            f"Note: of the {zeros} estimates of 0, only the one with the largest margin counts."
            if largest_zero
            else f"Note: each of the {zeros} estimates of 0 adds its margin, which errs on the "
            "wide side. --largest-zero counts only the largest, and gives the sum a margin of "
            f"±{output.number(largest.moe)}.",
            click.get_current_context().params["to"],
        )
    return largest if largest_zero else every


def two_sides(
    arguments: Sequence[str],
    *,
    word: str,
    years: Sequence[int | None],
    as_se: bool,
    largest_zero: bool = False,
) -> tuple["Estimate", "Estimate"]:
    """Read two estimates, or two sums with `word` between them."""
    items = tokens(arguments)
    if word in items:
        sides = items[: items.index(word)], items[items.index(word) + 1 :]
    elif len(items) == 4:
        sides = items[:2], items[2:]
    else:
        raise click.UsageError(
            "Give two estimates, each with its margin of error or the word `fixed`: "
            f"400 ±82 1,000 ±132. To add several on either side, put `{word}` between the sides."
        )
    first, second = (
        estimates(side, year=year, as_se=as_se) for side, year in zip(sides, years, strict=True)
    )
    return summed(first, largest_zero=largest_zero), summed(second, largest_zero=largest_zero)
