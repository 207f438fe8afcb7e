"""The study's tasks. The population stays in memory, so that no record is written anywhere."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd
from prefect import get_run_logger, task

from econsurvey import notebook
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.settings import load_survey
from econsurvey.stages.mapping import Item, Result
from econsurvey.study.experiment import run_study
from econsurvey.study.options import StudyOptions
from econsurvey.study.population import Population, build_population
from econsurvey.study.report import Report, claim_folder, write_report
from tasks.plumbing.fanout import fan_out
from tasks.plumbing.faults import TASK_OPTIONS, discreet_errors
from tasks.plumbing.progress import watcher


@task(name="population", task_run_name="population", **TASK_OPTIONS)
def prepare_population(survey: str, year: int, options: StudyOptions, out: Path) -> Population:
    """Build the frame and design, and give every company its value of the study variable."""
    with discreet_errors():
        watcher().started("population")
        inputs = SurveyInputs(load_survey(survey), year)
        settings = inputs.survey.settings
        options = options.settled(settings)
        claim_folder(out)
        register = inputs.read("register").table
        design = notebook.design(register, settings, industries=inputs.industry_map())
        responses = inputs.read("responses").table if options.variable == "responses" else None
        return build_population(design, settings, options, year=year, responses=responses)


@task(name="samples", task_run_name="samples", **TASK_OPTIONS)
def draw_samples(population: Population) -> pd.DataFrame:
    """Draw and evaluate the samples, one Dask task for each batch."""
    with discreet_errors():
        watcher().started("samples")
        return run_study(population, mapper=_on_dask, intervals=True)


@task(name="report", task_run_name="report", **TASK_OPTIONS)
def write_results(population: Population, table: pd.DataFrame, out: Path) -> Report:
    """Write the tables and plots."""
    with discreet_errors():
        watcher().started("report")
        report = write_report(population, table, out)
        get_run_logger().info(" ".join(report.notes))
        return report


def _on_dask(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return fan_out(function, items, on_done=partial(watcher().advanced, "samples", "in batches"))
