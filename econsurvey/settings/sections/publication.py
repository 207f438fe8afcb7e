"""The settings of a release: `[disclosure]` and `[publish]`."""

# ruff: noqa: RUF012 (pydantic copies each default)

from typing import Annotated, Literal

from pydantic import Field

from econsurvey.settings.sections.base import Count, Positive, Section, Text


class DisclosureSettings(Section):
    p: Annotated[float, Field(gt=0, le=100)] = 15
    min_companies: Count = 3


class PublishSettings(Section):
    units: dict[str, str] = {}
    titles: dict[str, Text] = {}
    scale: Literal[1, 1_000, 1_000_000, 1_000_000_000] | None = None
    unreliable_rse: Positive = 30
