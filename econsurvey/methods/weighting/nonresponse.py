"""The nonresponse adjustment, in cells collapsed until each can bear it.

Source: U.S. Census Bureau, Annual Capital Expenditures Survey, "Sampling and Estimation
Methodologies", Estimation. The collapsing rule is our own.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.errors import MethodError
from econsurvey.methods.text_arrays import decode
from econsurvey.methods.weighting.collapsing import (
    NEVER,
    Collapsed,
    Listing,
    affinities,
    collapse,
    encode,
    list_strata,
    name_run,
    positions,
)
from econsurvey.methods.weighting.poststrata import Poststrata
from econsurvey.vocabulary import EMPLOYER, NONRESPONDENT, RESPONDENT, RESPONSE_CLASSES, SEGMENTS

HIGH_FACTOR = 3.0

# Why a cell is deficient. The last two are also the flags of a cell that had to stay so.
NO_RESPONDENTS = "no_respondents"
NO_RESPONDENT_PAYROLL = "no_respondent_payroll"
FEW_RESPONDENTS = "few_respondents"
# Other flags
COLLAPSED = "collapsed"
LARGE_FACTOR = "large_factor"
IMPUTED_PAYROLL = "imputed_payroll"
IMPUTED_CELL = "imputed"


@dataclass(frozen=True)
class Adjustment:
    """The outcome of the nonresponse adjustment; docs/methods/estimation.md explains the columns.

    weights: one row per sampled company, in the sample's order.
    cells: cell, segment, strata (how many), respondents, nonrespondents, factor, flag.
    merges: segment, cell, merged_with, reason, payroll_moved, crosses_industries.
    warnings: what a methodologist should look at; they name cells, never companies.
    """

    weights: pd.DataFrame
    cells: pd.DataFrame
    merges: pd.DataFrame
    warnings: list[str]


def adjust_weights(
    sample: pd.DataFrame,
    *,
    min_respondents: int = 2,
    poststrata: Poststrata | None = None,
    literal: bool = False,
    stand_alone: Bools | None = None,
) -> Adjustment:
    """Pass the weight of nonrespondents M to the respondents R of their cell.

        w_i = d_i Σ_{R∪M} d p / Σ_R d p

    p is payroll for employers, and 1 for nonemployers and in a stratum that has no payroll; d is
    the post-stratified design weight.
    Closed and duplicate records pass no weight on, unless `literal` counts those of the
    nonemployer segment as nonrespondents, which gives N/r to the letter.
    Companies that `stand_alone` were imputed. They keep their weight, and neither give nor take.
    """
    if min_respondents < 1:
        raise MethodError("The least number of respondents in a cell must be 1 or more.")
    segment = positions(sample["segment"], SEGMENTS)
    response = positions(sample["response"], RESPONSE_CLASSES)
    employer = segment == SEGMENTS.index(EMPLOYER)
    respondent = response == RESPONSE_CLASSES.index(RESPONDENT)
    missing = (response == RESPONSE_CLASSES.index(NONRESPONDENT)) | (
        literal & ~employer & ~respondent
    )
    if stand_alone is not None:
        missing = missing & ~stand_alone
    represented = respondent | missing
    weight, probability = (sample[c].to_numpy(dtype=np.float64) for c in ("weight", "probability"))
    _check_sample(segment, respondent, weight, probability)

    base, poststratum, poststratum_names = _poststratified(sample, ~employer, weight, poststrata)
    size = _payrolls(sample, employer)
    births = _births(sample, size, respondent, represented)
    listing = list_strata(sample, poststrata=(poststratum, poststratum_names), last=births)
    size, imputed = _adjustment_sizes(size, listing, births, missing, represented)
    apart = listing.total(births) > 0
    tallies = [listing.total(x) for x in (respondent, missing, size * respondent)]
    collapsed = collapse(
        np.column_stack(tallies),
        np.where(apart[1:] | apart[:-1], NEVER, affinities(listing.keys)),
        fault=partial(_fault, min_respondents=min_respondents),
    )
    cell = collapsed.cell[listing.position]
    merges = _describe_merges(collapsed, listing, listing.total(base * size * missing))
    by_count = np.array([fault == NO_RESPONDENT_PAYROLL for fault in collapsed.faults])[cell]
    size = np.where(by_count, 1.0, size)

    ones = np.ones((len(sample), 1))
    factor = cell_factors(cell, base * size, respondent, represented, ones, ones)[:, 0]
    adjusted = np.where(respondent, base * factor[cell], 0.0)
    carried, owed = np.bincount(cell, adjusted * size), np.bincount(cell, base * size * represented)
    if not (np.abs(carried - owed) <= 1e-9 * owed).all():
        raise MethodError(
            "The adjusted weights do not conserve the weighted payroll of every cell. "
            "Check the sample for absurdly large weights or payrolls."
        )

    names = [name_run(run, listing.labels) for run in collapsed.runs]
    controlled = ~employer & (poststrata is not None and poststrata.from_frame)
    weights = pd.DataFrame(
        {
            "company_id": sample["company_id"].array,
            "segment": sample["segment"].array,
            "stratum": sample["stratum"].array,
            "sampled_industry": sample["industry"].astype("str").array,
            "poststratum": decode(poststratum, poststratum_names),
            "cell": decode(cell, names),
            "response": sample["response"].array,
            "probability": probability,
            "certainty": sample["certainty"].to_numpy(dtype=bool),
            "weight": weight,
            "base_weight": base,
            "adjustment_size": size,
            "adjusted_weight": adjusted,
            "flag": decode(
                np.where(by_count, 2, imputed), ["", IMPUTED_PAYROLL, NO_RESPONDENT_PAYROLL]
            ),
            "represented": represented,
            "cell_number": cell,
            "control_number": np.where(controlled, listing.position, -1),
        }
    )
    flags = [
        ",".join(filter(None, (COLLAPSED * (len(run) > 1), fault, LARGE_FACTOR * large)))
        for run, fault, large in zip(
            collapsed.runs, collapsed.faults, (factor > HIGH_FACTOR).tolist(), strict=True
        )
    ]
    cells = pd.DataFrame(
        {
            "cell": pd.array(names, dtype="str"),
            "segment": decode(listing.segment[[run.start for run in collapsed.runs]], SEGMENTS),
            "strata": np.bincount(collapsed.cell),
            "respondents": np.bincount(cell[respondent], minlength=len(names)),
            "nonrespondents": np.bincount(cell[missing], minlength=len(names)),
            "factor": factor,
            "flag": pd.array(flags, dtype="str"),
        }
    )
    if stand_alone is not None:
        own = {"cell": IMPUTED_CELL, "cell_number": len(names), "represented": True}
        weights = weights.assign(
            **{name: weights[name].mask(stand_alone, value) for name, value in own.items()},
            adjusted_weight=np.where(stand_alone, base, adjusted),
            imputed=stand_alone,
        )
    warnings = _cell_warnings(collapsed, listing, names, factor)
    lone = (listing.total(controlled) == 1) & (listing.total(base) > 1.5)
    warnings += _warn("Post-strata with one sampled record show no variance", listing.labels, lone)
    if count := (imputed & missing).sum():
        warnings.append(f"Nonrespondents with no payroll given a mean payroll: {count:,}.")
    return Adjustment(weights, cells, merges, warnings)


def have_amounts(companies: pd.DataFrame) -> Bools:
    """Say who responded or was imputed, of a table of classes or of weights."""
    answered = (companies["response"] == RESPONDENT).to_numpy(dtype=bool)
    return answered | companies["imputed"].to_numpy() if "imputed" in companies else answered


def cell_sums(cell: Ints, values: Floats, factors: Floats) -> Floats:
    """Return Σ values × factors by cell, for each column of `factors`."""
    count = len(cell)
    members = sparse.csc_array((values, cell, np.arange(count + 1)), (int(cell.max()) + 1, count))
    return np.asarray(members @ factors, dtype=np.float64)


def cell_factors(
    cell: Ints, mass: Floats, respondent: Bools, represented: Bools, a: Floats, ab: Floats
) -> Floats:
    """Return A_cg = Σ_{R∪M} mass a / Σ_R mass ab, as cells × columns.

    It is 1 for a cell with no nonrespondent, and NaN where the denominator is 0. The full
    sample is the column in which a and ab are 1.
    """
    owed = cell_sums(cell, mass * represented, a)
    carrying = cell_sums(cell, mass * respondent, ab)
    factors = np.full_like(owed, np.nan)
    np.divide(owed, carrying, out=factors, where=carrying > 0)
    factors[np.bincount(cell, represented & ~respondent) == 0] = 1.0
    return factors


def _fault(respondents: float, missing: float, payroll: float, *, min_respondents: int) -> str:
    if not missing:
        return ""
    if not respondents:
        return NO_RESPONDENTS
    if not payroll:
        return NO_RESPONDENT_PAYROLL
    return FEW_RESPONDENTS if respondents < min_respondents else ""


def _check_sample(segment: Ints, respondent: Bools, weight: Floats, probability: Floats) -> None:
    if not len(segment):
        raise MethodError("The sample is empty. Select a sample before weighting.")
    if not (np.isfinite(weight) & (weight > 0) & (probability > 0) & (probability <= 1)).all():
        raise MethodError(
            "Every sampled company needs a weight above 0 and a probability in (0, 1]."
        )
    for code, name in enumerate(SEGMENTS):
        members = segment == code
        if members.any() and not respondent[members].any():
            raise MethodError(
                f"The {name} segment has no respondent, so nothing can be estimated for it. "
                "Check that the responses cover it and use the sample's company ids."
            )


def _poststratified(
    sample: pd.DataFrame, nonemployer: Bools, weight: Floats, poststrata: Poststrata | None
) -> tuple[Floats, Ints, list[str]]:
    base, codes = weight.copy(), np.full(len(sample), -1, dtype=np.int64)
    if poststrata is None:
        return base, codes, []
    companies = poststrata.companies
    rows = pd.Index(companies["company_id"]).get_indexer(
        pd.Index(sample["company_id"][nonemployer])
    )
    if len(rows) != len(companies) or (rows < 0).any():
        raise MethodError("The post-strata are not those of this sample. Post-stratify it again.")
    own_codes, names = encode(companies["poststratum"])
    codes[nonemployer] = own_codes[rows]
    base[nonemployer] = companies["base_weight"].to_numpy()[rows]
    return base, codes, names


def _payrolls(sample: pd.DataFrame, employer: Bools) -> Floats:
    size = np.where(employer, sample["payroll"].to_numpy(dtype=np.float64), 1.0)
    if faulty := np.count_nonzero(~(np.isfinite(size) & (size >= 0))):
        raise MethodError(
            f"Payroll is missing or negative for {faulty:,} of the sampled employers, and the "
            "nonresponse adjustment needs it. Correct the register or the sample."
        )
    return size


def _births(sample: pd.DataFrame, size: Floats, respondent: Bools, represented: Bools) -> Bools:
    """Mark the strata in which nobody has payroll, and which have a respondent of their own."""
    stratum = (encode(sample["stratum"])[0] + 1) * 2 + sample["certainty"].to_numpy(dtype=np.int64)
    unpaid = np.bincount(stratum, size * represented) == 0
    births: Bools = (unpaid & (np.bincount(stratum, respondent) > 0))[stratum]
    others = (sample["segment"] == EMPLOYER).to_numpy() & ~births
    # If no other employer answered, the births have to stand for them.
    return births & ((others & respondent).any() or not (others & represented).any())


def _adjustment_sizes(
    size: Floats, listing: Listing, births: Bools, missing: Bools, represented: Bools
) -> tuple[Floats, Bools]:
    """Return p, and who took a mean payroll lest a nonrespondent vanish from the sums.

    Its stratum's respondents without payroll take the same mean, so that they stand for it as it
    would for them. A stratum with no payroll at all takes the least mean in its industry.
    """
    size = np.where(births, 1.0, size)
    unpaid = represented & (size == 0)
    imputed = unpaid & (listing.total(unpaid & missing) > 0)[listing.position]
    if not imputed.any():
        return size, imputed
    paid = (size > 0) & ~births
    strata = pd.Series(listing.total(size * paid)) / pd.Series(listing.total(paid))
    for group in ([listing.segment, listing.industry], [listing.segment]):
        strata = strata.fillna(strata.groupby(group).transform("min"))
    return np.where(imputed, strata.fillna(1).to_numpy()[listing.position], size), imputed


def _describe_merges(collapsed: Collapsed, listing: Listing, unanswered: Floats) -> pd.DataFrame:
    merges = collapsed.merges
    segment = listing.segment[[merge.deficient.start for merge in merges]]
    moved = [unanswered[merge.deficient].sum() for merge in merges]
    text = partial(pd.array, dtype="str")
    return pd.DataFrame(
        {
            "segment": decode(segment, SEGMENTS),
            "cell": text([name_run(merge.deficient, listing.labels) for merge in merges]),
            "merged_with": text([name_run(merge.neighbour, listing.labels) for merge in merges]),
            "reason": text([merge.reason for merge in merges]),
            "payroll_moved": np.where(segment == SEGMENTS.index(EMPLOYER), moved, np.nan),
            "crosses_industries": np.array(
                [np.ptp(listing.industry[merge.merged]) > 0 for merge in merges], dtype=bool
            ),
        }
    )


def _cell_warnings(
    collapsed: Collapsed, listing: Listing, names: list[str], factor: Floats
) -> list[str]:
    starts = [run.start for run in collapsed.runs]

    def mixes(key: Ints) -> Bools:
        return np.not_equal(np.minimum.reduceat(key, starts), np.maximum.reduceat(key, starts))

    faults = np.array(collapsed.faults)
    concerns = {
        f"Cells with a nonresponse factor above {HIGH_FACTOR:g}": factor > HIGH_FACTOR,
        "Cells collapsed across industries, moving weight between them": mixes(listing.industry),
        "Cells that join certainty and sampled companies": mixes(listing.certainty),
        "Cells left with too few respondents": faults == FEW_RESPONDENTS,
        "Cells adjusted by count, as no respondent has payroll": faults == NO_RESPONDENT_PAYROLL,
    }
    return [line for concern, hit in concerns.items() for line in _warn(concern, names, hit)]


def _warn(concern: str, names: list[str], affected: Bools) -> list[str]:
    found = [names[c] for c in np.flatnonzero(affected)]
    more = f"; and {len(found) - 5:,} more" if len(found) > 5 else ""
    return [f"{concern}: {'; '.join(found[:5])}{more}."] if found else []
