"""The handoffs from `responses` to `variance`."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import pandera.pandas as pa

from econsurvey.arrays import Floats
from econsurvey.methods.company_order import company_numbers, company_positions
from econsurvey.methods.estimation.totals import CELL_KEYS, is_national
from econsurvey.methods.flags import NO_DENOMINATOR, has_flag
from econsurvey.methods.matching import is_among, positions_in
from econsurvey.methods.weighting.nonresponse import have_amounts
from econsurvey.stages.responses.amounts import Responses
from econsurvey.stages.responses.gaps import AMOUNT_KEYS, BLANK, FILLED, IMPUTED
from econsurvey.stages.weighting.calibrated import FACTOR, uncalibrated
from econsurvey.vocabulary import (
    ALL,
    EMPLOYER,
    NONRESPONDENT,
    RESPONDENT,
    RESPONSE_CLASSES,
    SEGMENTS,
)
from schemas.balances import Balanced, require_balances
from schemas.base import Handoff, amount, require_balance, text
from schemas.selection import Companies

QUALITY_KEYS = ["measure", "segment", "code"]


class ResponseClasses(Companies):
    response: pd.StringDtype = text(isin=RESPONSE_CLASSES)


class Amounts(Handoff):
    company_id: pd.StringDtype = text()
    segment: pd.StringDtype = text(isin=SEGMENTS)
    sector: pd.StringDtype = text(nullable=True)
    industry: pd.StringDtype = text(nullable=True)

    @pa.dataframe_check
    @classmethod
    def only_employers_have_industries(cls, amounts: pd.DataFrame) -> pd.Series:
        placed = amounts["sector"].notna() & amounts["industry"].notna()
        return placed == (amounts["segment"] == EMPLOYER)

    @pa.dataframe_check
    @classmethod
    def items_are_finite(cls, amounts: pd.DataFrame) -> bool:
        return bool(np.isfinite(amounts.select_dtypes("number").to_numpy()).all())


class Gaps(Handoff):
    company_id: pd.StringDtype = text()
    segment: pd.StringDtype = text(isin=SEGMENTS)
    item: pd.StringDtype = text()
    kind: pd.StringDtype = text(isin=[BLANK, FILLED, IMPUTED])
    share: float = pa.Field(gt=0, le=1)

    class Config:
        unique = [*AMOUNT_KEYS, "item", "kind"]  # noqa: RUF012


class AdjustedWeights(ResponseClasses):
    stratum: pd.StringDtype = text()
    cell: pd.StringDtype = text()
    weight: float = amount(ge=1)
    adjusted_weight: float = amount(ge=0)

    @pa.dataframe_check
    @classmethod
    def only_respondents_carry_weight(cls, weights: pd.DataFrame) -> pd.Series:
        return (weights["adjusted_weight"] > 0) == have_amounts(weights)

    @pa.dataframe_check
    @classmethod
    def every_eligible_company_is_represented(cls, weights: pd.DataFrame) -> pd.Series:
        return weights["represented"] | ~weights["response"].isin([RESPONDENT, NONRESPONDENT])


class FinalWeights(AdjustedWeights):
    final_weight: float = amount(ge=0)

    @pa.dataframe_check
    @classmethod
    def treatment_only_lowers_and_not_below_one(cls, weights: pd.DataFrame) -> pd.Series:
        adjusted = weights["adjusted_weight"]
        return uncalibrated(weights)["final_weight"].between(adjusted.clip(upper=1), adjusted)

    @pa.dataframe_check
    @classmethod
    def certainty_is_never_treated(cls, weights: pd.DataFrame) -> pd.Series:
        return ~weights["certainty"] | (weights["final_weight"] == weights["adjusted_weight"])


class Totals(Handoff):
    segment: pd.StringDtype = text(isin=[*SEGMENTS, ALL])
    level: pd.StringDtype = text()
    code: pd.StringDtype = text()
    geography: pd.StringDtype = text()
    item: pd.StringDtype = text()
    estimate: float = amount(gt=-np.inf, nullable=True)
    ht_estimate: float = amount(gt=-np.inf, nullable=True)
    respondents: int = pa.Field(ge=0)
    flag: pd.StringDtype = text()

    class Config:
        unique = CELL_KEYS

    @pa.dataframe_check
    @classmethod
    def only_a_ratio_to_nothing_is_blank(cls, totals: pd.DataFrame) -> pd.Series:
        return totals["estimate"].notna() | has_flag(totals["flag"], NO_DENOMINATOR)


class Estimates(Totals):
    se: float = amount(ge=0, nullable=True)
    rse: float = pa.Field(ge=0, nullable=True)
    lower: float = pa.Field(nullable=True)
    upper: float = pa.Field(nullable=True)


class Quality(Handoff):
    measure: pd.StringDtype = text()
    segment: pd.StringDtype = text(isin=[*SEGMENTS, ALL])
    code: pd.StringDtype = text()
    value: float = pa.Field(nullable=True)

    class Config:
        unique = QUALITY_KEYS


def check_responses(responses: Responses, sample: pd.DataFrame, *, rows_read: int) -> None:
    classes, amounts = (
        ResponseClasses.checked(responses.classes),
        Amounts.checked(responses.amounts),
    )
    _require_sample_order(classes, sample)
    respondents = classes.loc[classes["response"] == RESPONDENT, "company_id"]
    counted, ids, gaps = responses.counted, amounts["company_id"], Gaps.checked(responses.gaps)
    lift = 2 * counted.abs().sum()
    require_balances(
        (
            "the respondents alone have amounts",
            [len(respondents), len(amounts)],
            [
                company_numbers(ids).max(initial=-1) + 1,
                (positions_in(ids, respondents) >= 0).sum(),
            ],
        ),
        (
            "every row read is counted or set aside",
            rows_read + responses.rows_added,
            len(counted) + len(responses.set_aside),
        ),
        (
            "the amounts add up to the rows counted",
            counted.sum() + lift,
            amounts[counted.columns].sum() + lift,
        ),
        (
            "each gap lies in a row of the amounts",
            len(gaps),
            len(
                gaps.merge(
                    amounts.loc[is_among(ids, gaps["company_id"]), AMOUNT_KEYS], on=AMOUNT_KEYS
                )
            ),
        ),
    )


def check_adjusted_weights(weights: pd.DataFrame, sample: pd.DataFrame) -> None:
    AdjustedWeights.checked(weights)
    _require_sample_order(weights, sample)
    require_balance(
        "post-stratification keeps each stratum's weight",
        expected=sample.groupby("stratum")["weight"].sum(),
        found=weights.groupby("stratum")["base_weight"].sum(),
    )
    size = weights["adjustment_size"]
    owed = weights["base_weight"] * size * weights["represented"]
    require_balance(
        "respondents carry all the weighted payroll of their cell",
        expected=owed.groupby(weights["cell"]).sum(),
        found=(weights["adjusted_weight"] * size).groupby(weights["cell"]).sum(),
    )


def check_totals(
    totals: pd.DataFrame, amounts: pd.DataFrame, weights: pd.DataFrame, *, items: Sequence[str]
) -> None:
    """Before any ratio, each level must add up to a weighted sum worked out separately."""
    Totals.checked(totals)
    if FACTOR in weights:
        calibrated = totals.assign(ht_estimate=totals["estimate"])
        check_totals(calibrated, amounts, weights.drop(columns=FACTOR), items=items)
        weights = uncalibrated(weights)
    company = company_positions(amounts, weights)
    weight = np.append(weights["final_weight"], np.nan)[company]
    balances: list[Balanced] = [("every total is a number", 0, totals["ht_estimate"].isna().sum())]
    weighted = amounts[list(items)].mul(weight, axis=0)
    # Items that can be negative may cancel to nothing, so both sides are lifted by their size.
    size = weighted.abs().sum()
    national = is_national(totals).rename("national")
    added: dict[Hashable, pd.Series] = {ALL: weighted.sum()}
    for (segment, level, _), cells in totals.groupby(["segment", "level", national]):
        if segment not in added:
            added[segment] = weighted[amounts["segment"] == segment].sum()
        found = cells.groupby("item")["ht_estimate"].sum()
        rule = f"the {level} estimates of segment {segment} add up to the weighted responses"
        lift = 2 * size[found.index]
        balances.append((rule, added[segment][found.index] + lift, found + lift))
    require_balances(*balances)


def check_same_cells(totals: pd.DataFrame, cells: pd.DataFrame) -> None:
    """Standard errors join their estimates by position."""
    same = totals[CELL_KEYS].equals(cells[CELL_KEYS].astype("str"))
    require_balance("estimates and replicates have the same cells", expected=1, found=same)


def check_replicates(replicates: Floats, weights: pd.DataFrame) -> None:
    idle = weights["final_weight"].to_numpy() == 0
    # With none negative, a company's sum is finite, or zero, only if each of its weights is.
    sums = np.einsum("ij->i", replicates)
    sound = replicates.min() >= 0 and np.isfinite(sums).all() and not sums[idle].any()
    rule = "replicate weights are finite, not negative, and only respondents have them"
    require_balance(rule, expected=[len(weights), 1], found=[len(replicates), int(sound)])


def _require_sample_order(table: pd.DataFrame, sample: pd.DataFrame) -> None:
    same = table["company_id"].array.equals(sample["company_id"].array)
    require_balance("each sampled company has one row, in order", expected=1, found=same)
