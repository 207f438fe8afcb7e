"""What each row says of itself, and the class that a company's rows give it together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from econsurvey.arrays import Bools, Ints
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.matching import is_among
from econsurvey.methods.responses.classes import classify
from econsurvey.methods.responses.placement import reported_sectors
from econsurvey.methods.responses.silent import LEAST_ANSWERING_SHARE, answering_share
from econsurvey.settings import Settings
from econsurvey.stages.frame.classification import Classification
from econsurvey.stages.responses.checks import needed_items
from econsurvey.stages.responses.gaps import answer_columns, open_blanks
from econsurvey.stages.responses.links import (
    FRAME_PAYROLL,
    names_no_establishment,
    on_frame,
    unheard,
)
from econsurvey.vocabulary import DUPLICATE, EMPLOYER, NONRESPONDENT, NOT_IN_BUSINESS, RESPONDENT

TOO_FEW_ESTABLISHMENTS = "too_few_establishments"
PARTLY_CLOSED = "partly_closed"
# A certainty company with one of these keeps what it gave, where the rest is to be imputed.
IN_PART = ("insufficient_data", TOO_FEW_ESTABLISHMENTS)


@dataclass(frozen=True)
class Classified:
    """The `classes` of the sample, and what holds for each of the `rows`.

    rows: those given, then one for each establishment that sent none. Unasked items are zero.
    company: the position in the sample.
    gone: it is closed or a duplicate. silent: its amounts are to be estimated.
    unasked: for each item of some sectors only, the rows of the other sectors.
    blank: for each item, whether nothing is known of it.
    """

    classes: pd.DataFrame
    rows: pd.DataFrame
    company: Ints
    gone: Bools
    silent: Bools
    unasked: dict[str, Bools]
    blank: pd.DataFrame


def classify_rows(
    sample: pd.DataFrame,
    rows: pd.DataFrame,
    settings: Settings,
    classification: Classification,
    *,
    establishments: pd.DataFrame | None,
    accepted: pd.Series,
) -> Classified:
    """Classify the sample. The `accepted` companies respond on however little of their payroll."""
    rules = settings.responses
    expects_all = rules.link == "establishment" and rules.absent == "nonrespondent"
    answers = answer_columns(rows, settings)
    given, owing = len(rows), rows["company_id"][:0]
    if rules.absent == "nonrespondent" and establishments is not None:
        owing = _by_establishment(rows) if expects_all else _with_closures_only(rows, answers)
        lacking = unheard(rows, establishments, companies=owing)
        rows = pd.concat([rows, lacking[lacking[FRAME_PAYROLL] > 0]], ignore_index=True)
    company = company_positions(rows, sample)
    blank = open_blanks(rows, settings)

    def on_any_row(holds: Bools) -> Bools:
        return np.bincount(company[holds], minlength=len(sample)) > 0

    gone = _gone(rows)
    # A part that did not answer can be estimated only as an establishment. Otherwise its whole
    # company is left to the weights.
    silent = (rows["status"] == NONRESPONDENT).to_numpy() & (
        on_frame(rows) | (rules.link == "establishment")
    )
    silent |= np.arange(len(rows)) >= given
    if expects_all and rules.blank_item == "zero":
        empty = (rows[answers].isna().all(axis=1) & blank.any(axis=1)).to_numpy()
        silent |= empty & on_frame(rows) & ~gone & on_any_row(~empty)[company]
    answering = ~gone & ~silent

    unasked = _unasked(rows, sample["sector"].array.take(company), settings, classification)
    rows = rows.assign(
        **{i: rows[i].mask(where & rows[i].isna(), 0) for i, where in unasked.items()}
    )
    # A company is what its answering rows say; with none, its silent ones; and only then gone.
    rank = np.select([answering, silent], [0, 1], 2)
    speaks = rank == np.select([on_any_row(answering), on_any_row(silent)], [0, 1], 2)[company]
    classes = classify(
        rows[speaks],
        company[speaks],
        companies=len(sample),
        sufficient=rules.sufficient or [item for item in answers if item not in unasked],
        required=needed_items(settings) if rules.blank_item == "nonrespondent" else (),
        absent_is_zero=rules.absent == "zero",
    )
    classes.insert(0, "company_id", sample["company_id"].array)

    payroll = rows[FRAME_PAYROLL].to_numpy()
    share = answering_share(
        company, payroll, answering=answering, silent=silent, companies=len(sample)
    )
    enough = (share >= LEAST_ANSWERING_SHARE) | (
        (share > 0) & is_among(sample["company_id"], accepted)
    )
    too_few = ~enough & (classes["response"] == RESPONDENT)
    classes.loc[too_few, ["response", "basis"]] = [NONRESPONDENT, TOO_FEW_ESTABLISHMENTS]
    if settings.imputation.enabled and settings.imputation.certainty and "probability" in sample:
        gave = rows[answers].notna()
        gave = gave.assign(**{item: gave[item] & ~outside for item, outside in unasked.items()})
        certain = (sample["probability"] == 1) & (sample["segment"] == EMPLOYER)
        kept = certain.to_numpy() & on_any_row(answering & gave.any(axis=1).to_numpy())
        classes.loc[kept & classes["basis"].isin(IN_PART), "response"] = RESPONDENT

    # Left to the weights, a company's closed establishments would be counted as if open.
    partly_closed = on_any_row(gone & (payroll > 0)) & (classes["response"] == NONRESPONDENT)
    # Its open part can be estimated only if the rows hold the payroll of that part.
    partly_closed &= is_among(sample["company_id"], owing) | ~on_any_row(~gone & ~on_frame(rows))
    if (classes["response"] == RESPONDENT).to_numpy()[company[answering]].any():
        silent |= answering & np.asarray(partly_closed & ~too_few)[company]
        classes.loc[partly_closed, ["response", "basis"]] = [RESPONDENT, PARTLY_CLOSED]
    return Classified(classes, rows, company, gone, silent, unasked, blank)


def _gone(rows: pd.DataFrame) -> Bools:
    return rows["status"].isin([NOT_IN_BUSINESS, DUPLICATE]).to_numpy()


def _with_closures_only(rows: pd.DataFrame, items: list[str]) -> pd.Series:
    """Return the companies that name establishments as gone, and say nothing of the rest."""
    company, gone = rows["company_id"], _gone(rows)
    answers = ~gone & rows[items].notna().any(axis=1) & (rows["status"] != NONRESPONDENT)
    named = company[gone & on_frame(rows)]
    return named[~is_among(named, company[answers | (gone & names_no_establishment(rows))])]


def _by_establishment(rows: pd.DataFrame) -> pd.Series:
    """Return the companies that have rows, but none for the company as a whole."""
    company = rows["company_id"]
    return company[~is_among(company, company[names_no_establishment(rows)])]


def _unasked(
    rows: pd.DataFrame, home: ExtensionArray, settings: Settings, classification: Classification
) -> dict[str, Bools]:
    if not (limited := settings.estimation.item_sectors):
        return {}
    sector = reported_sectors(rows, classification.industries).fillna(pd.Series(home))
    return {item: ~sector.isin(own).to_numpy() for item, own in limited.items()}
