"""A survey folder whose inputs come from the synthetic economy."""

import re
from pathlib import Path

import pandas as pd

from econsurvey.publish.table_files import write_table
from econsurvey.settings import Settings, Survey, load_survey, make_settings
from econsurvey.settings.survey import SETTINGS_FILE
from econsurvey.settings.template import optional_inputs, survey_template
from econsurvey.simulate.mistakes import plant_mistakes
from econsurvey.simulate.nonemployers import admin_updates, simulate_nonemployers
from econsurvey.simulate.register import simulate_register
from econsurvey.simulate.responses import simulate_responses
from econsurvey.simulate.truth import true_totals

YEAR = 2024
_NONEMPLOYERS_PER_COMPANY = 2
_PAYROLL_ITEMS = {"first_quarter_payroll", "annual_payroll"}
_PAYROLL_RULE = 'rules = { quarter = "first_quarter_payroll <= annual_payroll" }'
_OWN_SETTINGS = {
    "[design]": "naics_edition = { 2017 = 2017 }  # from 2017 on, the edition of 2017",
    "[publish]": "synthetic = true  # the release says that its data are invented",
}


def write_demo(
    folder: Path, *, preset: str, companies: int, seed: int, years: int = 1, mistakes: bool = False
) -> dict[int, pd.DataFrame]:
    """Write a survey's settings and its inputs for `years` up to YEAR; return each one's truth.

    The responses hold what every business would answer if asked, so any sample can be run.
    With `mistakes` they hold those of real forms too, and the survey edits and imputes.
    """
    folder.mkdir(parents=True, exist_ok=True)
    text = survey_template(preset, seed=seed, inputs=optional_inputs(preset), editing=mistakes)
    for heading, line in _OWN_SETTINGS.items():
        text = text.replace(f"\n{heading}\n", f"\n{heading}\n{line}\n")
    if mistakes and _PAYROLL_ITEMS.issubset(make_settings({"preset": preset}).estimation.items):
        text = re.sub("(?m)^# rules = .*", _PAYROLL_RULE, text)
    (folder / SETTINGS_FILE).write_text(text, encoding="utf-8")
    survey = load_survey(folder)
    return {
        year: _write_year(survey, year, companies=companies, years_on=years_on)
        for years_on, year in enumerate(range(YEAR - years + 1, YEAR + 1))
    }


def _write_year(survey: Survey, year: int, *, companies: int, years_on: int) -> pd.DataFrame:
    seed, items = survey.settings.seed, survey.settings.estimation.items
    register = simulate_register(companies, seed=seed, years_on=years_on)
    tables, nonemployers = {"register": register}, None
    if survey.source("nonemployers", year):
        count = _NONEMPLOYERS_PER_COMPANY * companies
        nonemployers = simulate_nonemployers(count, seed=seed, years_on=years_on)
        tables["nonemployers"] = nonemployers
        tables["admin_updates"] = admin_updates(nonemployers, seed=seed)
    tables["responses"] = simulate_responses(
        register, nonemployers, items=items, seed=seed, year=year
    )
    if survey.settings.edits.enabled:
        tables["responses"] = with_mistakes(tables["responses"], survey.settings, year=year)
    for name, table in tables.items():
        write_table(table, Path(survey.required_source(name, year).pattern))
    truth = true_totals(register, nonemployers, items=items, seed=seed, year=year)
    truth = with_derived_totals(truth, survey.settings)
    write_table(truth, survey.folder / f"truth_{year}.csv")
    return truth


def with_mistakes(responses: pd.DataFrame, settings: Settings, *, year: int) -> pd.DataFrame:
    """Plant mistakes in a form that also asks for the key item, if that is a total."""
    estimation, key = settings.estimation, settings.estimation.key
    return plant_mistakes(
        responses,
        items=estimation.items,
        money=settings.money_items,
        totals={key: estimation.parts[key]} if key in estimation.totals else {},
        seed=settings.seed,
        year=year,
    )


def with_derived_totals(truth: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    keys = [column for column in truth.columns if column not in ("item", "truth")]
    wide = truth.pivot(index=keys, columns="item", values="truth")
    for total, parts in settings.estimation.totals.items():
        wide[total] = wide[parts].sum(axis=1)
    return wide.reset_index().melt(id_vars=keys, var_name="item", value_name="truth")
