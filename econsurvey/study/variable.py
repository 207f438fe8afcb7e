"""Every frame company's value of the study variable, placed as a response would be."""

import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.notebook import Design
from econsurvey.settings import Settings
from econsurvey.settings.sections.estimation import ResponseSettings
from econsurvey.simulate.activity import KEYS, true_activity
from econsurvey.stages.responses.amounts import process_responses
from econsurvey.study.options import StudyOptions
from econsurvey.vocabulary import NONRESPONDENT

VALUE = "study_value"


def describe(options: StudyOptions) -> str:
    if options.from_register:
        return f"register {options.variable}"
    return f"{'simulated' if options.variable == 'simulated' else 'reported'} {options.item}"


def study_settings(settings: Settings, options: StudyOptions) -> Settings:
    """Return the settings of a survey that publishes VALUE alone, at the levels studied."""
    own = settings.estimation
    levels = options.levels or (*own.levels, *own.geography_levels)
    sectors = own.item_sectors.get(options.item or "")
    changes = {
        "items": [VALUE],
        **{name: {} for name in ("totals", "breakdowns", "groups", "ratios")},
        "key_item": None,
        "item_sectors": {VALUE: sectors} if sectors else {},
        "levels": list(options.levels or own.levels),
        "geography_levels": [level for level in own.geography_levels if level in levels],
    }
    return settings.model_copy(
        update={
            "estimation": own.model_copy(update=changes),
            "responses": ResponseSettings(sufficient=[VALUE]),
        }
    )


def study_amounts(
    design: Design,
    census: pd.DataFrame,
    settings: Settings,
    options: StudyOptions,
    *,
    year: int,
    responses: pd.DataFrame | None,
) -> pd.DataFrame:
    """Return VALUE by company and place. `census` is the frame, laid out as a sample is."""
    if options.variable == "responses":
        if responses is None:
            raise SettingsError("The study variable 'responses' needs the table of responses.")
        reported = process_responses(
            census,
            responses,
            settings,
            classification=design.classification,
            establishments=design.establishments,
            registered=design.excluded_ids,
        )
        if lacking := int((reported.classes["response"] == NONRESPONDENT).sum()):
            raise SettingsError(
                f"The responses leave out {lacking:,} of the frame's {len(census):,} companies, "
                "so the true totals are unknown. Study the variable simulated or payroll."
            )
        return reported.amounts.assign(**{VALUE: reported.amounts[options.item]})

    rows = design.establishments
    if options.item:
        parts = settings.estimation.parts[options.item]
        rows = true_activity(rows, items=list(dict.fromkeys(parts)), seed=settings.seed, year=year)
        values = rows[parts].sum(axis=1)
    elif options.variable not in rows or (values := rows[options.variable]).isna().any():
        raise SettingsError(
            f"The register lacks {options.variable} for some or all establishments in scope. "
            "Fill it in, or study another variable."
        )
    rows = rows[KEYS].astype("str").assign(**{VALUE: values})
    narrowed = study_settings(settings, options)
    return process_responses(
        census, rows, narrowed, classification=design.classification, parts_only=True
    ).amounts
