"""The `estimates` stage."""

from collections.abc import Callable

import pandas as pd

from econsurvey.arrays import Floats
from econsurvey.methods.flags import has_flag
from econsurvey.methods.imputation.stored import read_imputations
from econsurvey.methods.weighting.rates import response_rates
from econsurvey.settings import Settings
from econsurvey.stages.editing.effects import editing_effects
from econsurvey.stages.estimation.classes import Classes
from econsurvey.stages.estimation.coverage import gap_sizes, with_coverage
from econsurvey.stages.estimation.domains import (
    Estimator,
    build_estimator,
    read_payrolls,
    within_their_sectors,
)
from econsurvey.stages.estimation.estimates import estimate_totals
from econsurvey.stages.estimation.groups import member_notes, require_known_members, without_groups
from econsurvey.stages.estimation.ratios import with_ratios
from econsurvey.stages.frame.classification import read_classification
from econsurvey.stages.overlap import side_by_side
from econsurvey.stages.responses.amounts import key_values
from econsurvey.stages.work import Work, noted
from econsurvey.tables import Output, read_if_any

Classifier = Callable[[], tuple[Classes, list[str]]]
"""Gives what `assign_classes` does. Its caller knows where the register is."""


def compute_estimates(
    work: Work,
    *,
    frame: Output,
    sample: Output,
    responses: Output,
    outliers: Output,
    classify: Classifier | None = None,
) -> str:
    """Total every item in every domain, and work out the response and coverage rates."""
    settings = work.settings
    weights, amounts = outliers["weights"].read(), responses["amounts"].read()
    classes = None
    if settings.estimation.groups:
        require_known_members(settings, read_classification(frame).industries)
        work.notes += member_notes(frame["codes"].read(), settings)
    if settings.estimation.breakdowns:
        if classify is None:
            raise TypeError("Say how to classify the companies for the breakdowns.")
        classes, work.facts["class_notes"] = classify()
        work.notes += work.facts["class_notes"]
        work.save(**classes.tables())
    values = read_if_any(responses, "imputed_values")
    estimator, quality = side_by_side(
        lambda: read_estimator(weights, amounts, frame, sample, responses, settings, classes),
        lambda: _quality(weights, amounts, values, settings),
    )
    estimated = estimate_totals(estimator, weights)
    counted, items = within_their_sectors(amounts, settings), settings.estimation.published_items
    work.check("sums", without_groups(estimated.totals, settings), counted, weights, items=items)
    totals = with_measures(
        estimated.totals, estimator, weights, amounts, sample, responses, settings
    )
    if (changes := read_if_any(responses, "value_changes")) is not None:
        work.save(editing_effects=editing_effects(changes, weights, amounts, settings))
    work.save(totals=totals, outlier_effects=estimated.outlier_effects, quality=quality)
    if estimated.domain_payrolls is not None:
        work.save(domain_payrolls=estimated.domain_payrolls)
    unsampled = has_flag(totals["flag"], "no_sample").sum()
    work.notes += noted({"Cells whose smaller companies have no sample (no_sample)": unsampled})
    return f"{len(totals):,} cells"


def _quality(
    weights: pd.DataFrame, amounts: pd.DataFrame, values: pd.DataFrame | None, settings: Settings
) -> pd.DataFrame:
    """`values` are the imputed ones, if any."""
    imputed: Floats | float = 0.0
    if values is not None:
        own = values[values["item"] == settings.estimation.key]
        imputed = key_values(
            weights, own.assign(**{settings.estimation.key: own["value"]}), settings
        )
    return response_rates(weights, key_values(weights, amounts, settings), imputed)


def with_measures(
    totals: pd.DataFrame,
    estimator: Estimator,
    weights: pd.DataFrame,
    amounts: pd.DataFrame,
    sample: Output,
    responses: Output,
    settings: Settings,
) -> pd.DataFrame:
    """Return the table `totals`: these with the measures of their coverage, and the ratios."""
    payrolls, gaps = read_payrolls(sample, responses), read_if_any(responses, "gaps")
    covered = with_coverage(
        totals,
        estimator,
        weights,
        amounts=amounts,
        payrolls=payrolls,
        sizes=gap_sizes(amounts, gaps, weights, payrolls, key=settings.estimation.key),
        gaps=gaps,
        homes=sample["sample"].read(),
    )
    return with_ratios(covered, estimator)


def read_estimator(
    weights: pd.DataFrame,
    amounts: pd.DataFrame,
    frame: Output,
    sample: Output,
    responses: Output,
    settings: Settings,
    classes: Classes | None = None,
) -> Estimator:
    payrolls = None
    if settings.estimation.estimator == "ratio":
        payrolls = read_payrolls(sample, responses)
    estimator = build_estimator(
        weights, amounts, frame["codes"].read(), settings, payrolls=payrolls, classes=classes
    )
    return estimator.with_imputations(read_imputations(responses, weights), weights)
