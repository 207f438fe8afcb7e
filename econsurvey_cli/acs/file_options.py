"""Options for what a file cannot say of itself, which a survey has under `[formats]`."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

_OPTIONS: dict[str, dict[str, Any]] = {
    "sheet": {"metavar": "NAME", "help": "The sheet of a workbook."},
    "header_row": {"type": click.IntRange(1), "metavar": "ROW", "help": "The row of the header."},
    "delimiter": {"metavar": "CHARACTER", "help": "What parts the columns."},
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
    "encoding": {"metavar": "NAME", "help": "The encoding of the text, such as cp1252."},
    "value_labels": {"is_flag": True, "default": None, "help": "Read a data set's value labels."},
}


def file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options, and hand those that are given to the command as `options`."""

    @wraps(command)
    def gathering(**given: Any) -> None:
        from pydantic import ValidationError

        from econsurvey.settings.sections.formats import FormatSettings

        options = {name: value for name in _OPTIONS if (value := given.pop(name))}
        try:
            FormatSettings(**options)
        except ValidationError as error:
            name = str(error.errors()[0]["loc"][0])
            raise click.UsageError(f"{options[name]!r} cannot be used as --{name}.") from None
        command(**given, options=options)

    for name, about in reversed(_OPTIONS.items()):
        click.option(f"--{name.replace('_', '-')}", **about)(gathering)
    return gathering
