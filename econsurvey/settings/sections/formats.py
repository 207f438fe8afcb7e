"""The `[formats]` settings."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from econsurvey.settings.sections.base import Count, Section, Text


class FormatSettings(Section):
    """How one input is written, where its files do not settle that."""

    decimal: Literal[".", ","] | None = None
    encoding: Text | None = None
    delimiter: Annotated[str, Field(pattern=r"^[\t !#-/:-@\\^`|~]$")] | None = None
    missing: Text | None = None
    sheet: Text | Count | None = None
    header_row: Count | None = None
    value_labels: bool | None = None
    table: Text | None = None
    query: Text | None = None
    password_env: Text | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "a".encode(name or "ascii")
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding, such as 'utf-8' or 'cp1252'") from None
        return name
