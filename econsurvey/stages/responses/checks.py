"""What is refused in responses once they are set beside the sample and the industry map."""

import pandas as pd

from econsurvey.arrays import Bools, Ints
from econsurvey.errors import InputError, Problem
from econsurvey.findings import problem_at
from econsurvey.methods import id_spelling
from econsurvey.methods.responses.company_totals import BREAKDOWNS, total_labels
from econsurvey.settings import Settings
from econsurvey.stages.frame.classification import Classification
from econsurvey.vocabulary import EMPLOYER, RESPONSE_CLASSES


def require_table(rows: pd.DataFrame, columns: list[str]) -> None:
    """A table from a notebook has not been through the reader's checks."""
    if lacking := [column for column in columns if column not in rows]:
        raise InputError(
            Problem("responses", "the column is missing", "Add it.", column) for column in lacking
        )
    if rows.empty:
        raise InputError([Problem("responses", "there are no rows", "Give at least one.")])


def refuse_lost_zeros(
    rows: pd.DataFrame,
    known: pd.DataFrame | None,
    settings: Settings,
    *,
    other: str,
    key: str | None = None,
) -> None:
    """Raise InputError for rows that would pass as strangers only for want of leading zeros."""
    key = key or f"{settings.responses.link}_id"
    if (
        known is not None
        and key in known
        and (lost := id_spelling.differ_by_zeros(rows[key], known[key])).any()
    ):
        fault, column = id_spelling.FAULT.format(other=other), _column(key, settings)
        raise InputError(
            problem_at(rows[lost], column=column, fault=fault, remedy=id_spelling.REMEDY)
        )


def require_some_sampled(rows: pd.DataFrame, company: Ints, settings: Settings) -> None:
    """`company` is each row's position in the sample, and negative outside it."""
    if (company < 0).all():
        remedy = "Check that this is the right year's file, and that its ids are the register's."
        fault = "no row belongs to a sampled company"
        column = _column(f"{settings.responses.link}_id", settings)
        raise InputError(problem_at(rows, column=column, fault=fault, remedy=remedy))


def refuse_unknown_statuses(rows: pd.DataFrame, settings: Settings) -> None:
    unknown = rows[rows["status"].notna() & ~rows["status"].isin(RESPONSE_CLASSES)]
    if len(unknown):
        fault, remedy = "the status is unknown", f"Use {', '.join(RESPONSE_CLASSES)}."
        column = _column("status", settings)
        raise InputError(problem_at(unknown, column=column, fault=fault, remedy=remedy))


def refuse_mixed_statuses(rows: pd.DataFrame, settings: Settings) -> None:
    """A row that names no part of its company speaks for all of it."""
    stated = rows[rows["status"].notna() & rows.filter(BREAKDOWNS).isna().all(axis=1)]
    mixed = stated[stated.groupby("company_id")["status"].transform("nunique") > 1]
    if len(mixed):
        fault = "one company has different statuses"
        remedy = "Give them the same status, or say which establishment each row is."
        column = _column("status", settings)
        raise InputError(problem_at(mixed, column=column, fault=fault, remedy=remedy))


def refuse_unknown_states(rows: pd.DataFrame, settings: Settings) -> None:
    """Linked by establishment, only a row that the register lacks needs a state of its own."""
    known = [state for state in rows["state"].dropna().unique() if settings.places.read(state)]
    unknown = rows[
        rows["state"].notna() & ~rows["state"].isin(known) & ~total_labels(rows["state"])
    ]
    if len(unknown):
        fault, remedy = settings.places.unknown
        column = _column("state", settings)
        raise InputError(problem_at(unknown, column=column, fault=fault, remedy=remedy))


def refuse_nameless(rows: pd.DataFrame, settings: Settings) -> None:
    """Linked by establishment, a row that names none is a whole company, so it must be alone."""
    if len(rows):
        fault = "it names no establishment, and is not the sum of its company's other rows"
        remedy = "Give the establishment's own id, or remove the row."
        column = _column("establishment_id", settings)
        raise InputError(problem_at(rows, column=column, fault=fault, remedy=remedy))


def needed_items(settings: Settings) -> list[str]:
    """The items that `responses.blank_item` applies to."""
    return [i for i in settings.estimation.items if i not in settings.responses.blank_is_zero]


def check_rows(
    rows: pd.DataFrame,
    employer: Bools,
    settings: Settings,
    classification: Classification,
) -> None:
    industries = classification.industries
    unknown = [code for code in rows["industry"].dropna().unique() if not industries.knows(code)]
    problems = problem_at(
        rows[rows["industry"].isin(unknown) & employer],
        column=_column("industry", settings),
        fault=f"not an industry of the map {industries.name!r}",
        remedy="Use the codes of `econsurvey export ... industry_map`, or a `naics` column.",
    )
    if settings.responses.blank_item == "error":
        for item in needed_items(settings):
            remedy = 'Fill it in, or set responses.blank_item to "zero" or "nonrespondent".'
            blank = rows[rows[item].isna()]
            problems += problem_at(
                blank, column=_column(item, settings), fault="blank for a respondent", remedy=remedy
            )
    if problems:
        raise InputError(problems)


def require_states(rows: pd.DataFrame, sampled: pd.DataFrame, settings: Settings) -> None:
    """Only a sample drawn elsewhere can leave an employer with no main state to fall back on."""
    homeless = (sampled["state"].isna() & (sampled["segment"] == EMPLOYER)).to_numpy()
    if len(nowhere := rows[rows["state"].isna() & homeless]):
        fault = "neither the row nor the sample gives a state, so areas cannot be estimated"
        remedy = "Give a state in either, or set geography_levels = [] under [estimation]."
        column = _column("state", settings)
        raise InputError(problem_at(nowhere, column=column, fault=fault, remedy=remedy))


def _column(name: str, settings: Settings) -> str:
    return settings.columns.get("responses", {}).get(name, name)
