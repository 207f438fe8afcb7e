"""The Monte Carlo study. It reads a survey's inputs and leaves its store alone."""

from pathlib import Path

from prefect import flow

from econsurvey.study.options import StudyOptions
from econsurvey.study.report import Report
from tasks.study import draw_samples, prepare_population, write_results


@flow(name="study", persist_result=False)
def study(survey: str, year: int, options: StudyOptions, out: str) -> Report:
    """Judge the variance estimators over many samples from the survey's own design."""
    prepared = prepare_population(survey, year, options, Path(out))
    table = draw_samples(prepared)
    return write_results(prepared, table, Path(out))
