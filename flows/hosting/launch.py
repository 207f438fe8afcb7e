"""Starting a flow on the Dask cluster that a survey's settings describe."""

from typing import Any

from prefect import Flow
from pydantic import SecretStr

from econsurvey.settings import Survey
from flows.hosting.cluster import survey_runner


def launch(flow: Flow[..., Any], survey: Survey, year: int, **parameters: Any) -> Any:
    """Run `flow` for a survey year and return its result."""
    runner = survey_runner(survey)
    # Prefect fills in braces of a run's name.
    folder = survey.folder.name.replace("{", "{{").replace("}", "}}")
    named = flow.with_options(task_runner=runner, flow_run_name=f"{folder} {year} {flow.name}")
    if isinstance(reason := parameters.get("reason"), str):
        parameters["reason"] = SecretStr(reason)
    return named(str(survey.path), year, **parameters)
