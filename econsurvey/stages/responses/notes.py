"""What the user is told of the rows of sampled companies. Notes give counts, never amounts."""

import pandas as pd

from econsurvey.methods.matching import is_among
from econsurvey.settings import Settings
from econsurvey.stages.frame.classification import Classification
from econsurvey.stages.responses.classes import PARTLY_CLOSED, TOO_FEW_ESTABLISHMENTS, Classified
from econsurvey.stages.responses.links import on_frame
from econsurvey.vocabulary import NOT_IN_BUSINESS, RESPONDENT


def response_notes(
    judged: Classified,
    classes: pd.DataFrame,
    reason: "pd.Series[str]",
    settings: Settings,
    classification: Classification,
) -> list[str]:
    """`reason` says why each row does not count, and is missing where it does."""
    rows, estimation = judged.rows, settings.estimation
    response = pd.Series(classes["response"].array.take(judged.company))
    responds, used = response == RESPONDENT, reason.isna() & ~judged.silent
    values = rows[estimation.items]
    has_amount = (values.abs() > 0).any(axis=1)
    codes = rows["naics"].dropna().unique()
    unusable = [code for code in codes if classification.industries.usable(code) is None]
    totals = rows.filter(list(estimation.totals))
    only_total = totals.fillna(0).ne(0).any(axis=1) & values.isna().all(axis=1)
    too_few = (classes["basis"] == TOO_FEW_ESTABLISHMENTS).to_numpy()
    too_few = too_few & (classes["response"] != RESPONDENT).to_numpy()
    # Imputation will give its own account of what was not reported.
    final = not settings.imputation.enabled

    def companies(where: "pd.Series[bool]") -> int:
        return rows.loc[where, "company_id"].nunique()

    counts = {
        "Rows that give a total and none of its parts, so that it is not used": (
            only_total.sum() * final
        ),
        "Rows with no usable NAICS code placed in their company's industry": (
            used & rows["naics"].isin(unusable)
        ).sum(),
        "Rows of respondents set aside as out of scope": (
            reason.notna() & responds & ~judged.gone
        ).sum(),
        "Rows set aside as closed or duplicate while the rest of their company counts": (
            responds & judged.gone
        ).sum(),
        "Silent establishments of respondents, estimated from their payroll": (
            reason.isna() & judged.silent & final
        ).sum(),
        "Respondents with both a silent and a new establishment, which count twice if they are "
        "one under two ids": companies(
            used
            & ~on_frame(rows)
            & is_among(rows["company_id"], rows.loc[judged.silent, "company_id"])
        ),
        "Companies that answered for too little of their payroll, so nonrespondents": too_few.sum(),
        "Partly closed companies whose open establishments were estimated at their industry's "
        "amount per payroll": (classes["basis"] == PARTLY_CLOSED).sum() * final,
        "Companies marked respondent whose data are not sufficient, so nonrespondents": companies(
            (rows["status"] == RESPONDENT) & ~responds & ~too_few[judged.company]
        ),
        "Companies marked not in business whose amounts were set aside (one that closed during "
        "the year is a respondent)": companies(has_amount & (reason == NOT_IN_BUSINESS)),
        "Nonrespondents and duplicates whose amounts were set aside": companies(
            has_amount & ~response.isin([RESPONDENT, NOT_IN_BUSINESS])
        ),
        "Amounts of an item outside its sectors, left out of estimates": sum(
            (outside & used & (rows[item] != 0)).sum() for item, outside in judged.unasked.items()
        ),
        "Rows with no state, placed in their company's main state": (
            (rows["state"].isna() & used).sum() if estimation.geography_levels else 0
        ),
    }
    notes = [f"{what}: {count:,}." for what, count in counts.items() if count]
    blanks = (judged.blank & values.isna())[used & final].sum()
    if by_item := ", ".join(f"{item} {count:,}" for item, count in blanks.items() if count):
        notes.insert(0, f"Blank items of respondents taken as zero: {blanks.sum():,} ({by_item}).")
    return notes
