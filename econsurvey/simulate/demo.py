"""A survey folder whose inputs come from the synthetic economy."""

from pathlib import Path

import pandas as pd

from econsurvey.publish.table_files import write_table
from econsurvey.settings import Settings, load_survey
from econsurvey.settings.survey import SETTINGS_FILE
from econsurvey.settings.template import optional_inputs, survey_template
from econsurvey.simulate.nonemployers import admin_updates, simulate_nonemployers
from econsurvey.simulate.register import simulate_register
from econsurvey.simulate.responses import simulate_responses
from econsurvey.simulate.truth import true_totals

YEAR = 2024
_NONEMPLOYERS_PER_COMPANY = 2


def write_demo(folder: Path, *, preset: str, companies: int, seed: int) -> pd.DataFrame:
    """Write a survey's settings and inputs for YEAR, and return its true totals.

    The responses hold what every business would answer if asked, so any sample can be run.
    """
    folder.mkdir(parents=True, exist_ok=True)
    inputs = optional_inputs(preset)
    text = survey_template(preset, seed=seed, inputs=inputs)
    (folder / SETTINGS_FILE).write_text(text, encoding="utf-8")
    survey = load_survey(folder)
    items = survey.settings.estimation.items

    register = simulate_register(companies, seed=seed)
    tables, nonemployers = {"register": register}, None
    if inputs:
        nonemployers = simulate_nonemployers(_NONEMPLOYERS_PER_COMPANY * companies, seed=seed)
        tables |= {
            "nonemployers": nonemployers,
            "admin_updates": admin_updates(nonemployers, seed=seed),
        }
    tables["responses"] = simulate_responses(
        register, nonemployers, items=items, seed=seed, year=YEAR
    )
    for name, table in tables.items():
        write_table(table, Path(survey.required_source(name, YEAR).pattern))
    truth = true_totals(register, nonemployers, items=items, seed=seed, year=YEAR)
    truth = with_derived_totals(truth, survey.settings)
    write_table(truth, folder / f"truth_{YEAR}.csv")
    return truth


def with_derived_totals(truth: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    keys = [column for column in truth.columns if column not in ("item", "truth")]
    wide = truth.pivot(index=keys, columns="item", values="truth")
    for total, parts in settings.estimation.totals.items():
        wide[total] = wide[parts].sum(axis=1)
    return wide.reset_index().melt(id_vars=keys, var_name="item", value_name="truth")
