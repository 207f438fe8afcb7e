"""`study`: which variance estimator can be trusted on this frame and design?"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.decorators import FC

from econsurvey.study.options import ESTIMATORS, METHODS, VARIABLES, StudyOptions
from econsurvey_cli import options
from econsurvey_cli.layout import echo_table, figure

if TYPE_CHECKING:
    from econsurvey.study.report import Report

_DEFAULT = StudyOptions()
_COUNT = click.IntRange(min=2)


def _names(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for text in given for name in text.replace(",", " ").split())


def _list_option(name: str, description: str) -> Callable[[FC], FC]:
    return click.option(name, multiple=True, callback=_names, metavar="A,B", help=description)


@click.command(context_settings={"show_default": True})
@options.survey
@options.year
@click.option("--samples", type=_COUNT, default=_DEFAULT.samples, help="For the true variance.")
@click.option(
    "--evaluated",
    type=_COUNT,
    help=f"Samples that get every method: {_DEFAULT.evaluated}, or all if there are fewer.",
)
@click.option("--replicates", type=_COUNT, default=_DEFAULT.replicates, help="Of each bootstrap.")
@_list_option("--methods", f"Of {', '.join(METHODS)}. By default, all that suit the design.")
@click.option("--estimator", type=click.Choice(ESTIMATORS), default=_DEFAULT.estimator)
@click.option(
    "--variable",
    type=click.Choice(VARIABLES),
    default=_DEFAULT.variable,
    help="An item simulated on the register, a register column, or responses of every company.",
)
@click.option("--item", help="The item simulated or read. By default, the key item.")
@_list_option("--industries", "Industries of the design. By default, all.")
@_list_option("--levels", "Such as naics3,naics6. By default, those the survey publishes.")
@click.option("--out", type=click.Path(path_type=Path), help="By default, SURVEY/study_YEAR.")
def study(survey: Path, year: int, out: Path | None, evaluated: int | None, **chosen: Any) -> None:
    """Compare variance estimators over many samples from the survey's frame.

    The store is neither read nor changed, and no sample is frozen.
    """
    from econsurvey.settings import load_survey
    from econsurvey_cli.session import flow_session

    loaded = load_survey(survey)
    if loaded.settings.classification.file or loaded.settings.geography.file:
        from econsurvey.inputs.own_tables import with_own_tables

        loaded = replace(loaded, settings=with_own_tables(loaded.settings, year))
    evaluated = evaluated or min(_DEFAULT.evaluated, chosen["samples"])
    wanted = StudyOptions(evaluated=evaluated, **chosen).settled(loaded.settings)
    folder = (out or loaded.folder / f"study_{year}").absolute()
    with flow_session() as run_flow:
        from econsurvey.inputs.survey_inputs import SurveyInputs

        needs = ("register", "naics", "industries", "responses")
        SurveyInputs(loaded, year).preflight(needs if wanted.variable == "responses" else needs[:3])
        _echo(run_flow("study", loaded, year, options=wanted, out=str(folder)), folder)


def _echo(report: "Report", folder: Path) -> None:
    click.echo("\n".join(report.notes))
    header = ["Method", "SE ratio", "Range", "Coverage", "Lowest", "Under", "Over", "Negative"]
    for scope, methods in report.summary.groupby("scope", sort=False):
        first = methods.iloc[0]
        click.echo(f"\n{first['domains']:,} {scope} domains, {first['biased']:,} of them biased")
        rows = [
            [
                row["method"],
                figure(row["se_ratio_median"], 2),
                f"{figure(row['se_ratio_min'], 2)} to {figure(row['se_ratio_max'], 2)}",
                f"{row['coverage_median']:.1%}",
                f"{row['coverage_min']:.1%}",
                f"{row['undercovered']:,}",
                f"{row['overcovered']:,}",
                f"{row['negative_share']:.1%}",
            ]
            for row in methods.to_dict("records")
        ]
        echo_table(header, rows, align="<>>>>>>>")
        kinds = [
            [
                row["method"],
                f"{row['frame_coverage_median']:.1%}",
                f"{row['frame_coverage_min']:.1%}",
                figure(row["score_ratio_median"], 2),
            ]
            for row in methods.to_dict("records")
        ]
        click.echo()
        echo_table(["With the frame", "Coverage", "Lowest", "Score ratio"], kinds, align="<>>>")
    if report.estimators is not None:
        click.echo("\nCalibrated RMSE over the others', by how often the payroll is matched")
        header = ["Matched", "Scope", "Domains", "÷ HT", "÷ ratio", "Highest", "Within 10%"]
        rows = [
            [matched, scope, f"{count:,}", *(figure(each, 2) for each in ratios), f"{close:,}"]
            for matched, scope, count, *ratios, close in report.estimators.itertuples(index=False)
        ]
        echo_table(header, rows, align="<<>>>>>")
    click.echo(
        "\nSE ratio and Coverage are medians over domains. Under and Over count domains outside "
        "the nominal\nbounds. Negative is the share of variance estimates below zero. Each first "
        "table is of\nsymmetric intervals. Score ratio is the interval score of the frame's over "
        "theirs: under 1 is better."
        f"\n\nTables and plots, all confidential, are in {folder}"
    )
