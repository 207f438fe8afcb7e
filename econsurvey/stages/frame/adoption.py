"""A sample drawn elsewhere, as the tables that the frame, strata and sample stages would give."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.errors import InputError, Problem, SettingsError
from econsurvey.findings import problem_at
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.override_actions import CERTAINTY, INDUSTRY, MOVE, of_actions
from econsurvey.methods.weighting.limits import LARGEST_WEIGHT, WEIGHT_NOISE
from econsurvey.settings import Settings
from econsurvey.stages.estimation.domains import Payrolls
from econsurvey.stages.frame.adopted_industries import OWN, classify_employers
from econsurvey.stages.frame.classification import Classification
from econsurvey.stages.overrides import refuse
from econsurvey.vocabulary import (
    ADOPTED,
    EMPLOYER,
    NONEMPLOYER,
    NONEMPLOYER_CATEGORIES,
    UNCLASSIFIED,
)

# Weights that differ by less than this share were equal before they were rounded.
_ROUNDING = 0.01
_REQUIRED = ("company_id", "stratum", "weight", "payroll")
_TEXT = ["company_id", "stratum", "segment", "industry", "naics", "state"]


@dataclass(frozen=True)
class Adoption:
    """`sample` has the columns of a drawn one. `notes` say what was assumed, naming no company."""

    sample: pd.DataFrame
    classification: Classification
    notes: list[str]


def adopt(table: pd.DataFrame, settings: Settings, industries: IndustryMap) -> Adoption:
    """Take over a table like that of `inputs.sample.read_sample`. No weight is altered."""

    def column(name: str) -> str:
        return settings.columns.get("sample", {}).get(name, name)

    rows = _complete(table)
    employer = rows["segment"] == EMPLOYER
    places, classification = classify_employers(rows[employer], industries, column=column)
    shared = ~employer & rows["stratum"].isin(rows.loc[employer, "stratum"])
    certain = rows["weight"] <= 1 + WEIGHT_NOISE
    weight = rows["weight"].mask(certain, 1.0)
    sample = pd.concat([rows[["company_id", "segment"]], places], axis=1).assign(
        stratum=rows["stratum"].mask(shared, rows["stratum"] + f" ({NONEMPLOYER})"),
        size_class=0,
        payroll=rows["payroll"].where(employer),
        employment=np.nan,
        probability=1 / weight,
        weight=weight,
        certainty=certain,
        certainty_reason=pd.Series(ADOPTED, rows.index, dtype="str").where(certain),
    )
    sample["size_class"] = sample["stratum"].map(
        strata_of(sample).set_index("stratum")["size_class"]
    )
    notes = _industry_notes(sample, classification.industries, industries)
    notes += _design_notes(sample, renamed=rows.loc[shared, "stratum"].nunique())
    if "estimator" not in settings.estimation.model_fields_set:
        notes.append("Totals are weighted sums, with no ratio to a frame's payroll.")
    return Adoption(sample, classification, notes)


def strata_of(sample: pd.DataFrame) -> pd.DataFrame:
    """Return the strata as the sample shows them; `population` is `weight_sum`, rounded.

    A stratum that spans industries has none. `size_class` ranks an industry's strata by mean
    payroll, which makes neighbours of them where a thin one must be merged.
    """
    grouped = sample.assign(paid=sample["weight"] * sample["payroll"]).groupby("stratum")
    strata = grouped.agg(
        segment=("segment", "first"),
        industry=("industry", "min"),
        sample_size=("weight", "size"),
        certainty=("certainty", "all"),
        weight_sum=("weight", "sum"),
        payroll=("paid", "sum"),
    ).reset_index()
    mean = (strata["payroll"] / strata["weight_sum"]).mask(strata["certainty"])
    rank = mean.groupby([strata["segment"], strata["industry"]], dropna=False).rank(method="first")
    employer = strata["segment"] == EMPLOYER
    usual = {name: place for place, name in enumerate(NONEMPLOYER_CATEGORIES, start=1)}
    rank = strata["stratum"].map(usual).mask(employer).fillna(rank)
    strata.insert(3, "size_class", rank.fillna(0).astype(np.int64))
    strata.insert(4, "population", strata["weight_sum"].round().astype(np.int64))
    return strata.assign(
        industry=strata["industry"].where(grouped["industry"].nunique().to_numpy() == 1),
        payroll=strata["payroll"].where(employer),
    )


def payrolls_of(sample: pd.DataFrame) -> Payrolls:
    """Return payroll by place, to guide a restatement. The frame's is estimated, so no control."""
    paid = sample[sample["payroll"] > 0].fillna({"state": UNCLASSIFIED})
    drawn = paid.assign(payroll=paid["weight"] * paid["payroll"])[~paid["certainty"]]
    return Payrolls(
        paid[["company_id", *PLACE, "payroll"]].reset_index(drop=True),
        drawn.groupby(PLACE, dropna=False, as_index=False)[["payroll"]].sum(),
        of_frame=False,
    )


def no_establishments() -> pd.DataFrame:
    """Return the table in which later stages look for establishments, and find none."""
    columns = ["company_id", "establishment_id", "naics", "state"]
    return pd.DataFrame(columns=columns, dtype="str").assign(payroll=0.0)


def unequal_strata(sample: pd.DataFrame) -> list[str]:
    """Name the strata whose noncertainty weights differ by more than rounding."""
    weights = sample[~sample["certainty"]].groupby("stratum")["weight"]
    spread = weights.max() / weights.min() - 1
    return [str(name) for name in spread.index[spread > _ROUNDING]]


def require_suitable(sample: pd.DataFrame, settings: Settings) -> None:
    """Raise SettingsError, listing them all, for methods that an adopted sample cannot bear."""
    faults = []
    if settings.estimation.estimator != "ht":
        faults.append(
            f"The {settings.estimation.estimator} estimator needs the payroll of the whole frame, "
            'which a sample drawn elsewhere does not give. Set estimator = "ht" under '
            "[estimation]."
        )
    if settings.responses.link == "establishment":
        faults.append(
            "A sample drawn elsewhere lists no establishments to link responses by. Give each "
            'response its company_id, and set link = "company" under [responses].'
        )
    if settings.variance.method == "jackknife" and (unequal := unequal_strata(sample)):
        faults.append(
            f"The weights differ within {len(unequal):,} of the strata (first: {unequal[0]!r}), "
            "and the jackknife is built for equal ones. If companies were drawn with unequal "
            'probabilities, set method = "doubled_half" under [variance]. If a name stands for '
            "several strata, as a size class within each industry does, give each its own. "
            "Weights must not be adjusted for nonresponse already."
        )
    if faults:
        raise SettingsError("\n".join(faults))


def refuse_overrides(overrides: pd.DataFrame | None, industries: IndustryMap) -> None:
    """Refuse the overrides that mean nothing for an adopted sample."""
    refuse(
        of_actions(overrides, INDUSTRY, CERTAINTY),
        "action",
        "the action shapes a draw, and this sample was drawn elsewhere",
        "Remove the row. To move a company's amounts to another industry, use `move`.",
    )
    if industries.labels:
        refuse(
            of_actions(overrides, MOVE),
            "action",
            "a move goes by NAICS code, and the sample's industries are not defined by NAICS",
            "Give the company's responses another `industry`, or define the industries with a "
            "CSV of naics,industry in design.industries.",
        )


def _complete(table: pd.DataFrame) -> pd.DataFrame:
    """A table from a notebook lacks the reader's optional columns, and its checks."""
    if lacking := [name for name in _REQUIRED if name not in table]:
        raise InputError(Problem("sample", "the column is missing", "Add it.", c) for c in lacking)
    if table.empty:
        raise InputError([Problem("sample", "there are no rows", "Give at least one.")])
    rows = table.reset_index(drop=True)
    if "row" not in rows:
        rows = rows.assign(file="sample", row=rows.index + 2)
    rows = rows.reindex(columns=[*_TEXT, "weight", "payroll", "file", "row"])
    rows = rows.astype(dict.fromkeys(_TEXT, "str")).fillna({"segment": EMPLOYER})
    for name in ("weight", "payroll"):
        rows[name] = pd.to_numeric(rows[name], errors="coerce").astype("float64")
    employer = rows["segment"] == EMPLOYER
    rules = {
        "company_id": (
            rows["company_id"].notna() & ~rows["company_id"].duplicated(keep=False),
            "an id of its own",
        ),
        "stratum": (rows["stratum"].notna(), "a stratum"),
        "weight": (rows["weight"].between(1 - WEIGHT_NOISE, LARGEST_WEIGHT), "a weight from 1 up"),
        "payroll": (~employer | rows["payroll"].between(0, np.inf, "left"), "a payroll from 0 up"),
        "segment": (employer | (rows["segment"] == NONEMPLOYER), f"{EMPLOYER} or {NONEMPLOYER}"),
    }
    problems = [
        problem
        for name, (sound, need) in rules.items()
        for problem in problem_at(
            rows[~sound], column=name, fault="it cannot be used", remedy=f"Give each row {need}."
        )
    ]
    if problems:
        raise InputError(problems)
    return rows.sort_values("company_id", ignore_index=True)


def _industry_notes(sample: pd.DataFrame, used: IndustryMap, survey: IndustryMap) -> list[str]:
    notes = []
    if used.labels:
        notes.append(
            "Industries are the sample's own labels. Only a `naics` column gives them sectors."
        )
    elif used.name == OWN:
        notes.append("Industries are the sample's own, read as NAICS codes.")
    elif used.name != survey.name:
        notes.append(
            f"Industries are those of the map {used.name!r}, as {survey.name!r} lacks some."
        )
    if count := (sample["industry"] == UNCLASSIFIED).sum():
        notes.append(f"Employers with no industry, unless their responses give one: {count:,}.")
    return notes


def _design_notes(sample: pd.DataFrame, *, renamed: int) -> list[str]:
    drawn = sample[~sample["certainty"]].groupby("stratum")["weight"].agg(["size", "sum"])
    unequal = unequal_strata(sample)
    equal = drawn[~drawn.index.isin(unequal)]
    # Each weight may have been rounded to two decimals.
    broken = (equal["sum"] - equal["sum"].round()).abs() > 0.005 * equal["size"] + 1e-9
    counts = {
        f"Names shared by strata of both segments, now told apart by ({NONEMPLOYER})": renamed,
        "Strata with unequal weights, taken as drawn with unequal probabilities": len(unequal),
        "Strata whose weights add up to no whole number, used as they are": broken.sum(),
        "Strata with one noncertainty company, whose variance is approximate": (
            drawn["size"] == 1
        ).sum(),
    }
    return [f"{what}: {count:,}." for what, count in counts.items() if count]
