"""The handoffs of `frame`, `strata` and `sample`."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from econsurvey.methods.frame.companies import Consolidated
from econsurvey.methods.frame.company_rows import group_bounds
from econsurvey.methods.frame.hierarchy import OUT_OF_SCOPE
from econsurvey.methods.frame.scope import REASONS
from econsurvey.methods.matching import arrow_ids
from econsurvey.stages.estimation.domains import Payrolls
from econsurvey.stages.sampling.strata import CERTAINTY_REASONS
from econsurvey.vocabulary import ADOPTED, EMPLOYER, NONEMPLOYER_CATEGORIES, SEGMENTS
from schemas.base import Handoff, amount, distinct_ids, require_balance, text


class Companies(Handoff):
    company_id: pd.StringDtype = text()

    @pa.check("company_id")
    @classmethod
    def no_company_twice(cls, ids: pd.Series) -> bool:
        return distinct_ids(ids)


class Frame(Companies):
    segment: pd.CategoricalDtype = pa.Field(isin=[EMPLOYER])
    sector: pd.CategoricalDtype
    industry: pd.CategoricalDtype
    payroll: float = amount(gt=0)
    employment: float = amount(ge=0, nullable=True)
    establishments: int = pa.Field(ge=1)


class Establishments(Handoff):
    company_id: pd.StringDtype = text()
    establishment_id: pd.StringDtype = text()
    naics: pd.CategoricalDtype = pa.Field(nullable=True)
    state: pd.CategoricalDtype
    payroll: float = amount(ge=0)


class Excluded(Handoff):
    establishment_id: pd.StringDtype = text()
    reason: pd.CategoricalDtype = pa.Field(isin=(*REASONS, OUT_OF_SCOPE))


class NonemployerFrame(Companies):
    category: pd.CategoricalDtype = pa.Field(isin=NONEMPLOYER_CATEGORIES)


class Strata(Handoff):
    stratum: pd.StringDtype = text(unique=True)
    segment: pd.StringDtype = text(isin=SEGMENTS)
    industry: pd.StringDtype = text(nullable=True)
    population: int = pa.Field(ge=1)
    sample_size: int = pa.Field(ge=1)
    certainty: bool

    @pa.dataframe_check
    @classmethod
    def sample_fits_population(cls, strata: pd.DataFrame) -> pd.Series:
        return strata["sample_size"] <= strata["population"]

    @pa.dataframe_check
    @classmethod
    def certainty_is_taken_whole(cls, strata: pd.DataFrame) -> pd.Series:
        return ~strata["certainty"] | (strata["sample_size"] == strata["population"])


class Probabilities(Companies):
    stratum: pd.StringDtype = text()
    probability: float = pa.Field(gt=0, le=1)
    certainty_reason: pd.StringDtype = text(isin=CERTAINTY_REASONS, nullable=True)
    list_position: int = pa.Field(ge=-1)

    @pa.dataframe_check
    @classmethod
    def certainties_alone_have_a_reason_and_no_position(cls, table: pd.DataFrame) -> pd.Series:
        certain, unlisted = table["probability"] == 1, table["list_position"] < 0
        return (certain == table["certainty_reason"].notna()) & (certain == unlisted)


class Targets(Handoff):
    level: pd.StringDtype = text()
    code: pd.StringDtype = text()
    geography: pd.StringDtype = text()
    target_rse: float = amount(ge=0)
    expected_rse: float = amount(ge=0)
    missed: bool


class PlacedPayroll(Handoff):
    sector: pd.StringDtype = text()
    industry: pd.StringDtype = text()
    naics: pd.StringDtype = text(nullable=True)
    state: pd.StringDtype = text()
    payroll: float = amount(gt=0)


class Sample(Companies):
    segment: pd.StringDtype = text(isin=SEGMENTS)
    industry: pd.StringDtype = text(nullable=True)
    stratum: pd.StringDtype = text()
    payroll: float = amount(ge=0, nullable=True)
    probability: float = pa.Field(gt=0, le=1)
    weight: float = amount(ge=1)
    certainty: bool
    certainty_reason: pd.StringDtype = text(isin=(*CERTAINTY_REASONS, ADOPTED), nullable=True)

    @pa.dataframe_check
    @classmethod
    def certainties_alone_have_a_reason(cls, sample: pd.DataFrame) -> pd.Series:
        return sample["certainty"] == sample["certainty_reason"].notna()

    @pa.dataframe_check
    @classmethod
    def weight_inverts_probability(cls, sample: pd.DataFrame) -> pd.Series:
        return (sample["weight"] * sample["probability"] - 1).abs() < 1e-9

    @pa.dataframe_check
    @classmethod
    def certainty_has_weight_one(cls, sample: pd.DataFrame) -> pd.Series:
        return ~sample["certainty"] | (sample["weight"] == 1)

    @pa.dataframe_check
    @classmethod
    def employers_have_industry_and_payroll(cls, sample: pd.DataFrame) -> pd.Series:
        known = sample["industry"].notna() & sample["payroll"].notna()
        return known | (sample["segment"] != EMPLOYER)


class RotatingSample(Sample):
    random_number: float = pa.Field(ge=0, lt=1)


def check_consolidation(register: pd.DataFrame, frame: Consolidated) -> None:
    Establishments.checked(frame.establishments)
    Excluded.checked(frame.excluded)
    left_off = frame.excluded["payroll"].abs().sum()
    require_balance(
        "every establishment and all payroll is on the frame or excluded",
        expected=[len(register), len(frame.establishments), register["payroll"].abs().sum()],
        found=[
            len(frame.establishments) + len(frame.excluded),
            frame.companies["establishments"].sum(),
            frame.companies["payroll"].sum() + left_off,
        ],
    )


def check_adoption(read: pd.DataFrame, sample: pd.DataFrame) -> None:
    require_balance(
        "every company and weight that was read is in the sample",
        expected=[len(read), read["weight"].sum()],
        found=[len(sample), sample["weight"].sum()],
    )


def check_strata(strata: pd.DataFrame, *, businesses: int, payroll: float) -> None:
    Strata.checked(strata)
    require_balance(
        "the strata hold every business and all payroll",
        expected=[businesses, payroll],
        found=[strata["population"].sum(), strata["payroll"].sum()],
    )


def check_probabilities(probabilities: pd.DataFrame, strata: pd.DataFrame) -> None:
    """`strata` are those that `probabilities` should cover."""
    Probabilities.checked(probabilities)
    # A stratum's rows stand together, so summing each run first leaves few labels to group.
    bounds = group_bounds(arrow_ids(probabilities["stratum"]))
    sums = np.add.reduceat(probabilities["probability"].to_numpy(), bounds[:-1])
    runs = pd.DataFrame({"size": np.diff(bounds), "sum": sums})
    found = runs.groupby(probabilities["stratum"].array.take(bounds[:-1])).sum()
    require_balance(
        "each stratum has its companies, with probabilities that sum to its sample size",
        expected=strata[["population", "sample_size"]],
        found=found.reindex(strata["stratum"]),
    )


def check_payroll(
    noncertainty: pd.DataFrame, sampled: pd.DataFrame, sample: pd.DataFrame, strata: pd.DataFrame
) -> None:
    PlacedPayroll.checked(noncertainty)
    PlacedPayroll.checked(sampled)
    certain = sample.loc[sample["probability"] == 1, "payroll"].sum()
    require_balance(
        "placing keeps the payroll of the frame and of the sample",
        expected=[strata["payroll"].sum(), sample["payroll"].sum()],
        found=[noncertainty["payroll"].sum() + certain, sampled["payroll"].sum()],
    )


def check_moved_payroll(before: Payrolls, after: Payrolls) -> None:
    for old, new in ((before.sample, after.sample), (before.noncertainty, after.noncertainty)):
        require_balance(
            "moving a company keeps each state's payroll",
            expected=old.groupby("state")["payroll"].sum(),
            found=PlacedPayroll.checked(new).groupby("state")["payroll"].sum(),
        )


def check_sample(sample: pd.DataFrame, strata: pd.DataFrame, *, on_frame: int) -> None:
    """`on_frame` is how many of the sampled ids a search of the stored frame found."""
    (RotatingSample if "random_number" in sample else Sample).checked(sample)
    require_balance("the sample lies within the frame", expected=len(sample), found=on_frame)
    require_balance(
        "the sample has the size that its strata give",
        expected=strata["sample_size"].sum(),
        found=len(sample),
    )
    drawn = sample.groupby("stratum")["weight"].agg(["size", "sum"]).reindex(strata["stratum"])
    if "list_position" in sample:  # unequal weights sum to the population only on average
        require_balance(
            "each stratum has its sample size", expected=strata["sample_size"], found=drawn["size"]
        )
        return
    require_balance(
        "each stratum has its sample size, and weights that sum to its population",
        expected=strata[["sample_size", "population"]],
        found=drawn,
    )
