"""Last year's values, and which of them belongs to each of this year's rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.matching import is_among, positions_in, row_kinds
from econsurvey.settings import Settings
from econsurvey.stages.frame.classification import read_classification
from econsurvey.stages.responses.amounts import process_responses
from econsurvey.stages.responses.gaps import AMOUNT_KEYS
from econsurvey.stages.responses.reports import REPORT_KEYS, SILENT, SIZE, SOURCE
from econsurvey.tables import Output

REJECTED = "rejected "


def stored_values(responses: Output, items: Sequence[str]) -> pd.DataFrame:
    """Return what an earlier year's companies reported, as edited, with the REPORT_KEYS."""
    if "reports" not in responses:
        amounts = responses["amounts"].read().reindex(columns=[*REPORT_KEYS, *items])
        if "gaps" in responses:
            rows = amounts[AMOUNT_KEYS].assign(position=amounts.index)
            for item, own in responses["gaps"].read().merge(rows).groupby("item"):
                if item in items:
                    amounts.loc[own["position"], str(item)] = np.nan
        return amounts.astype({"establishment_id": "str"})
    return reported_values(
        responses["edited_reports" if "edited_reports" in responses else "reports"].read(), items
    )


def reported_values(reports: pd.DataFrame, items: Sequence[str]) -> pd.DataFrame:
    values = reports.reindex(columns=list(items)).astype("float64")
    doubted = reports.reindex(columns=[REJECTED + item for item in items]).eq(True).to_numpy()
    silent = (reports[SOURCE] == SILENT).to_numpy()[:, None]
    return pd.concat([reports[REPORT_KEYS], values.mask(doubted | silent)], axis=1)


def with_rejections(reports: pd.DataFrame, cells: Bools, items: Sequence[str]) -> pd.DataFrame:
    """Mark the values that neither imputation nor next year is to rely on."""
    marks = zip(items, cells.T, strict=True)
    return reports.assign(**{REJECTED + item: own for item, own in marks if own.any()})


def filed_values(
    rows: pd.DataFrame, settings: Settings, *, frame: Output, sample: Output
) -> pd.DataFrame:
    """Return the values of the input `prior_responses`, placed as this year's would be."""
    items = settings.estimation.published_items
    lenient = {"blank_item": "zero", "sufficient": [], "absent": "nonrespondent"}
    plain = settings.model_copy(
        update={
            "responses": settings.responses.model_copy(update=lenient),
            "estimation": settings.estimation.model_copy(update={"geography_levels": []}),
        }
    )
    reports = process_responses(
        sample["sample"].read(),
        rows.assign(**{item: np.nan for item in settings.estimation.items if item not in rows}),
        plain,
        classification=read_classification(frame),
        establishments=sample["sample_establishments"].read(),
    ).reports
    if reports is None:
        raise TypeError("Last year's values are read only for editing or imputation.")
    return reported_values(reports, items)


def matched_values(
    reports: pd.DataFrame, last_year: pd.DataFrame | None, items: Sequence[str]
) -> Floats:
    """Return last year's values for each report, as reports × items.

    A company whose rows each name an establishment, in both years, goes by those. One that has the
    same places in both years goes by places. Any other shares its total among its rows by payroll.
    """
    found = np.full((len(reports), len(items)), np.nan)
    if last_year is None:
        return found
    past = np.vstack([last_year[list(items)].to_numpy(np.float64), found[:1]])
    named, was_named = (~_lacks_ids(table) for table in (reports, last_year))
    row = positions_in(reports["establishment_id"], last_year["establishment_id"].where(was_named))
    first = positions_in(reports["company_id"], last_year["company_id"])
    by_id = named & ((row >= 0) | np.append(was_named, False)[first])
    found[by_id] = past[row[by_id]]

    rest = np.flatnonzero(~by_id & (first >= 0))
    now = reports[["company_id", *PLACE]].take(rest)
    old = np.flatnonzero(is_among(last_year["company_id"], now["company_id"]))
    both = pd.concat([now, last_year[now.columns].take(old)], ignore_index=True)
    is_new = np.arange(len(both)) < len(now)
    company = pd.factorize(both["company_id"])[0]
    place = row_kinds(both)[0]
    in_one_year = (np.bincount(place, is_new) == 0) | (np.bincount(place, ~is_new) == 0)
    moved = np.bincount(company, in_one_year[place])[company] > 0
    group = np.where(moved, len(both) + company, place)
    size = reports[SIZE].to_numpy()[rest]
    found[rest] = _shared(past[old], group[~is_new], group[is_new], np.where(size > 0, size, 1))
    return found


def _lacks_ids(table: pd.DataFrame) -> np.ndarray:
    """Say which rows are of a company that has a row with no establishment id of its own."""
    ids, own = table["company_id"], table["establishment_id"]
    return is_among(ids, ids[own.isna() | own.duplicated(keep=False)])


def _shared(values: Floats, source: Ints, target: Ints, size: Floats) -> Floats:
    count = int(target.max(initial=-1)) + 1
    totals = np.column_stack([np.bincount(source, column, count) for column in values.T])
    return np.asarray(totals[target] * (size / np.bincount(target, size)[target])[:, None])
