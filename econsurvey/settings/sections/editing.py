"""The settings that turn raw responses into usable ones: `[edits]` and `[imputation]`."""

# ruff: noqa: RUF012 (pydantic copies each default)

from typing import Annotated

from pydantic import Field

from econsurvey.settings.sections.base import Count, Percent, Positive, Section, Text


class EditSettings(Section):
    enabled: bool = False
    """Run the stage `edits`."""
    rules: dict[Text, Text] = {}
    """Linear rules by name, over the items, `payroll` and last year's `prior_ITEM`."""
    thousands: bool = True
    """Divide a company's money by 1,000 where it was given in the wrong unit."""
    thousands_ratio: Annotated[float, Field(ge=32)] = 100
    """How many times its expected value a report must be for that."""
    movement_u: Annotated[float, Field(ge=0, le=1)] = 0.5
    """Hidiroglou and Berthelot's U: how much a company's size counts in the movement check."""
    movement_c: Positive = 20
    """Their C: how far beyond the quartiles a movement is listed."""
    prorate_within: Percent = 5
    """Parts that miss their total by this percent or less are scaled to it."""


class ImputationSettings(Section):
    enabled: bool = False
    """Run the stage `imputation`."""
    certainty: bool = True
    """Impute certainty companies that did not respond, instead of reweighting for them."""
    screen: bool = True
    """Pass over last year's value or the key item where payroll predicts an item better."""
    donor_items: list[Text] = []
    """Items that take the value of the reporter nearest in payroll, instead of a ratio."""
    min_reporters: Count = 5
    """A class with fewer reporting companies borrows from its parent."""
    max_rate: Percent = 50
    """A cell that is imputed by more than this percent is flagged `mostly_imputed`."""
