"""The `[formats]` settings."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from econsurvey.settings.sections.base import Count, Section, Text


class FormatSettings(Section):
    """How one input is written, where its files do not settle that."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: Text | None = None
    """Such as `cp1250`. A byte-order mark overrules it."""
    delimiter: Annotated[str, Field(pattern=r"^[\t !#-/:-@\\^`|~]$")] | None = None
    """One punctuation mark, a space or a tab."""
    missing: Text | None = None
    """A word for blank in every column, such as `NA`."""
    sheet: Text | Count | None = None
    """A workbook's sheet, by name or number."""
    header_row: Count | None = None
    """The row that names the columns, from 1."""
    value_labels: bool | None = None
    """Whether to read the labels of Stata and SPSS, or their numbers."""
    table: Text | None = None
    """A database's `NAME` or `SCHEMA.NAME`."""
    query: Text | None = None
    """SQL, in place of `table`."""
    password_env: Text | None = None
    """The variable that holds the database's password, on the workers too."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "a".encode(name or "ascii")
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding, such as 'utf-8' or 'cp1252'") from None
        return name
