"""Last year under this year's breakdowns, groups and ratios."""

from collections.abc import Mapping

import pandas as pd

from econsurvey.errors import InputError, SettingsError
from econsurvey.settings import Settings
from econsurvey.stages.estimation.classes import Classes, ColumnReader, assign_classes, read_classes
from econsurvey.stages.estimation.estimates import estimate_totals
from econsurvey.stages.estimation.stage import read_estimator, with_measures
from econsurvey.stages.variance.errors import with_standard_errors
from econsurvey.stages.variance.stage import predicted_errors, stored_variance
from econsurvey.stages.work import Work
from econsurvey.tables import Output

Stages = Mapping[str, Output]


def with_slices_of(prior: Settings, current: Settings) -> Settings:
    """Return last year's settings with this year's slices, but for ratios of items it lacks."""
    chosen, items = current.estimation, set(prior.estimation.published_items)
    ratios = {
        n: sides for n, sides in chosen.ratios.items() if {*sides} <= items and n not in items
    }
    update = {"breakdowns": chosen.breakdowns, "groups": chosen.groups, "ratios": ratios}
    return prior.model_copy(update={"estimation": prior.estimation.model_copy(update=update)})


def prior_classes(
    work: Work, prior: Stages, prior_settings: Settings, read: ColumnReader
) -> Classes | None:
    """Class last year's companies by last year's register. What it cannot give is left out."""
    stored, found = read_classes(prior["estimates"]), {}
    for name, chosen in work.settings.estimation.breakdowns.items():
        if stored and prior_settings.estimation.breakdowns.get(name) == chosen:
            found[name] = stored
            continue
        try:
            stages = {stage: prior[stage] for stage in ("frame", "sample")}
            found[name] = assign_classes({name: chosen}, read=read, **stages)[0]
        except (InputError, SettingsError) as error:
            why = " ".join(str(error).split())
            work.notes.append(f"The breakdown {name} has no figures for {work.year - 1}. {why}")
    if not found:
        return None
    companies = next(iter(found.values())).companies[["company_id"]]
    payrolls = [own.payrolls[own.payrolls["level"] == name] for name, own in found.items()]
    return Classes(
        companies.assign(**{name: own.companies[name] for name, own in found.items()}),
        pd.concat(payrolls, ignore_index=True),
    )


def estimate_again(
    work: Work, prior: Stages, settings: Settings, classes: Classes | None
) -> pd.DataFrame:
    """Return last year's `estimates` under `settings`, by its own weights and replicates."""
    frame, sample, responses = (prior[name] for name in ("frame", "sample", "responses"))
    weights, amounts = prior["outliers"]["weights"].read(), responses["amounts"].read()
    estimator = read_estimator(weights, amounts, frame, sample, responses, settings, classes)
    totals = estimate_totals(estimator, weights).totals
    totals = with_measures(totals, estimator, weights, amounts, sample, responses, settings)
    variance = stored_variance(work, estimator, weights, stages=prior, settings=settings)
    predicted = None
    if settings.variance.interval == "frame":
        predicted = predicted_errors(work, estimator, weights, amounts, prior, settings)
    table = with_standard_errors(totals, variance, settings, predicted)
    size = amounts[settings.estimation.published_items].abs().sum()
    work.check("national totals", prior["variance"]["estimates"].read(), table, size=size)
    return table
