"""Synthetic responses that fit a real survey's register, sample and items."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from econsurvey.errors import SettingsError
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.methods.matching import is_among
from econsurvey.settings import Survey
from econsurvey.simulate.blocks import write_blocks
from econsurvey.simulate.responses import simulate_responses
from econsurvey.store.revisions import Store


def write_responses(
    path: Path, survey: Survey, year: int, *, seed: int, response_rate: float
) -> int:
    """Write responses in the survey's own column names and unit, and return the number of rows."""
    if survey.settings.classification.system != "naics" or not survey.settings.geography.has_states:
        raise SettingsError(
            "Simulated responses follow the NAICS industries and the states of the United States, "
            "and this survey has its own [classification] or [geography]."
        )
    establishments, nonemployers = _population(survey, year)
    table = simulate_responses(
        establishments,
        nonemployers,
        items=survey.settings.estimation.items,
        seed=seed,
        year=year,
        response_rate=response_rate,
    )
    factors = survey.settings.unit_factors("responses")
    table = table.assign(
        **{item: table[item] / by for item, by in factors.items() if item in table}
    )
    table = table.rename(columns=dict(survey.required_source("responses", year).columns))
    return write_blocks(path, iter([pa.Table.from_pandas(table, preserve_index=False)]))


def _population(survey: Survey, year: int) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    store = Store(survey.store_url)
    frozen = store.latest_good(year)
    if frozen is None or survey.settings.adopts_sample:
        inputs = SurveyInputs(survey, year)
        others = inputs.read("nonemployers").table if inputs.source("nonemployers") else None
        return inputs.read("register").table, others
    frame, sample = (store.output(frozen.stages[name]) for name in ("frame", "sample"))
    establishments = sample["sample_establishments"].read()
    if "nonemployer_frame" not in frame:
        return establishments, None
    ids = sample["sample"].read(["company_id"])["company_id"]
    parts = (part.read() for part in frame["nonemployer_frame"].parts)
    return establishments, pd.concat(
        [p[is_among(p["company_id"], ids)] for p in parts], ignore_index=True
    )
