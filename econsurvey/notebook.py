"""A survey year on tables in memory, for notebooks and simulations.

These calls run the stages that the flows run and give the same tables, but store nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats
from econsurvey.errors import SettingsError
from econsurvey.industry_maps import shipped_map
from econsurvey.methods.frame.companies import build_frame, coded_payroll
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.frame.scope import count_exclusions
from econsurvey.methods.matching import is_among
from econsurvey.methods.override_actions import CERTAINTY, INDUSTRY, MOVE, of_actions
from econsurvey.methods.weighting.rates import response_rates
from econsurvey.settings import Settings
from econsurvey.stages.estimation.coverage import gap_sizes, with_coverage
from econsurvey.stages.estimation.domains import Estimator, Payrolls, build_estimator
from econsurvey.stages.estimation.estimates import estimate_totals
from econsurvey.stages.frame import adoption
from econsurvey.stages.frame import overrides as selection_overrides
from econsurvey.stages.frame.classification import (
    Classification,
    company_codes,
    establishment_codes,
    merge_codes,
    split_nonemployers,
)
from econsurvey.stages.overrides import count_notes, require_industry_codes, trail
from econsurvey.stages.responses.amounts import Responses, key_values, process_responses
from econsurvey.stages.responses.overrides import move_payrolls
from econsurvey.stages.sampling import sample as sampling
from econsurvey.stages.sampling.payroll import noncertainty_payroll, sample_payroll
from econsurvey.stages.sampling.pps import sample as pps_sample
from econsurvey.stages.sampling.pps.strata import design_pps
from econsurvey.stages.sampling.regrouping import FramePart, reader
from econsurvey.stages.sampling.strata import design_strata
from econsurvey.stages.variance.errors import (
    deviations,
    needs_pairs,
    plan_replicates,
    syg_variance,
    with_standard_errors,
)
from econsurvey.stages.variance.pairs import join_pairs, pairs_by_stratum
from econsurvey.stages.weighting.outliers import reduce_outliers
from econsurvey.stages.weighting.weights import count_labels, weight_sample


@dataclass(frozen=True)
class Design:
    """The frame and its strata: all that is settled before any random draw.

    Only a design for Chromy's method has `probabilities` and `targets`. `overrides` is the
    audit trail so far; that of `Results` is the whole year's. An `adopted` design has an empty
    frame, and `notes` on what was assumed of its sample.
    """

    frame: pd.DataFrame
    establishments: pd.DataFrame
    nonemployers: pd.DataFrame | None
    exclusions: pd.DataFrame
    classification: Classification
    strata: pd.DataFrame
    overrides: pd.DataFrame
    probabilities: pd.DataFrame | None = None
    targets: pd.DataFrame | None = None
    adopted: bool = False
    notes: tuple[str, ...] = ()
    excluded_ids: pd.Series | None = None


@dataclass(frozen=True)
class Results:
    responses: Responses
    weights: pd.DataFrame
    outliers: pd.DataFrame
    outlier_excesses: pd.DataFrame
    estimates: pd.DataFrame
    quality: pd.DataFrame
    notes: list[str]
    overrides: pd.DataFrame


def design(
    register: pd.DataFrame,
    settings: Settings,
    *,
    nonemployers: pd.DataFrame | None = None,
    industries: IndustryMap | None = None,
    overrides: pd.DataFrame | None = None,
) -> Design:
    """Build the frame and strata from tables like those that `econsurvey.inputs` reads."""
    if unread := [name for name in ("ownership", "country") if name in register]:
        raise SettingsError(
            f"The register's {' and '.join(unread)} would be ignored. Read it with "
            "econsurvey.inputs.register.read_register, or give boolean columns `government` and "
            "`foreign` in their place."
        )
    if settings.design.certainty.employment is not None and "employment" not in register:
        raise SettingsError(
            "design.certainty needs employment, which the register lacks. Add the column, or set "
            "a payroll threshold."
        )
    industries = industries or shipped_map(settings.design.industries)
    recodings, certainties = (of_actions(overrides, action) for action in (INDUSTRY, CERTAINTY))
    require_industry_codes(recodings, industries)
    register, recoded = selection_overrides.recode_register(register, recodings)
    built = build_frame(register, industries)
    recoded = selection_overrides.on_frame(recoded, built.companies)
    applied = [
        selection_overrides.audit_recoding(recodings, recoded),
        selection_overrides.audit_certainties(certainties, built.companies, settings),
    ]
    forced = certainties["company_id"]
    counts = None
    if nonemployers is not None:
        nonemployers, _ = split_nonemployers(nonemployers, settings)
        counts = {str(name): n for name, n in nonemployers["category"].value_counts().items()}
    codes = merge_codes(
        [company_codes(built.companies), establishment_codes(built.establishments, industries)]
    )
    classification = Classification(industries, coded_payroll(built.companies), codes)
    part = FramePart(reader(built.companies), reader(built.establishments))
    probabilities = targets = None
    if settings.design.method == "chromy":
        if nonemployers is not None:
            raise SettingsError("The chromy design covers employers only; pass no nonemployers.")
        pps = design_pps(
            [part], classification, settings, keep=lambda _, strata, table: table, forced=forced
        )
        strata, targets = pps.strata, pps.targets
        probabilities = pd.concat(pps.probabilities, ignore_index=True)
    else:
        strata = design_strata([part.companies], settings, nonemployers=counts, forced=forced)
    return Design(
        frame=built.companies,
        establishments=built.establishments,
        nonemployers=nonemployers,
        exclusions=count_exclusions(built.excluded),
        classification=classification,
        strata=strata,
        overrides=trail(applied),
        probabilities=probabilities,
        targets=targets,
        excluded_ids=built.excluded["establishment_id"],
    )


def adopt(
    sample: pd.DataFrame, settings: Settings, *, industries: IndustryMap | None = None
) -> tuple[Design, pd.DataFrame]:
    """Return the design and the sample that `estimate` takes, for a sample drawn elsewhere."""
    taken = adoption.adopt(sample, settings, industries or shipped_map(settings.design.industries))
    design = Design(
        frame=taken.sample[:0],
        establishments=adoption.no_establishments(),
        nonemployers=None,
        exclusions=pd.DataFrame(columns=["reason", "establishments", "payroll"]),
        classification=taken.classification,
        strata=adoption.strata_of(taken.sample),
        overrides=trail([]),
        adopted=True,
        notes=tuple(taken.notes),
    )
    return design, taken.sample


def select(design: Design, settings: Settings, *, year: int) -> pd.DataFrame:
    """Draw the sample that `settings.seed` gives for `year`."""
    strata = design.strata
    if design.adopted:
        raise SettingsError("An adopted design has no frame to draw from; use its own sample.")
    if (design.probabilities is not None) != (settings.design.method == "chromy"):
        raise SettingsError("The design was made under another design.method; make it again.")
    if design.probabilities is not None:
        selected, _ = pps_sample.select_rows(design.probabilities, seed=settings.seed, year=year)
        companies = pps_sample.companies_of(selected, design.frame)
        return pps_sample.assemble_sample(selected, companies, strata)
    forced = design.overrides.loc[design.overrides["action"] == CERTAINTY, "company_id"]
    candidates = [
        sampling.employer_candidates(design.frame, strata, settings, year=year, forced=forced)
    ]
    if design.nonemployers is not None:
        candidates.append(
            sampling.nonemployer_candidates(design.nonemployers, strata, settings, year=year)
        )
    return sampling.select_sample(candidates, strata, settings, year=year)


def estimate(
    design: Design,
    sample: pd.DataFrame,
    responses: pd.DataFrame,
    settings: Settings,
    *,
    year: int,
    admin_updates: pd.DataFrame | None = None,
    earlier: Mapping[int, Results] | None = None,
    overrides: pd.DataFrame | None = None,
) -> Results:
    """Run every stage from response classes to standard errors.

    `earlier` holds, by year, the results of the years that `estimation.outlier_years` names.
    """
    earlier = earlier or {}
    if design.adopted:
        adoption.require_suitable(sample, settings)
        adoption.refuse_overrides(overrides, design.classification.industries)
    years = dict.fromkeys(y for y in settings.estimation.outlier_years if y < year)
    if lacking := [y for y in years if y not in earlier]:
        raise SettingsError(
            f"estimation.outlier_years names {lacking[0]}. Pass its results in `earlier`."
        )
    reported = process_responses(
        sample,
        responses,
        settings,
        classification=design.classification,
        establishments=design.establishments,
        registered=design.excluded_ids,
        overrides=overrides,
    )
    counts = None
    if admin_updates is not None and design.nonemployers is not None:
        counts = count_labels(design.nonemployers, admin_updates)
    weighting = weight_sample(
        sample, reported.classes, settings, updates=admin_updates, frame_counts=counts
    )
    values = key_values(sample, reported.amounts, settings)
    excesses = [earlier[y].outlier_excesses for y in years]
    outliers = reduce_outliers(
        weighting.adjustment.weights, values, settings, earlier=excesses, overrides=overrides
    )
    weights = outliers.weights

    amounts, payrolls = reported.amounts, _payrolls(design, sample, overrides)
    ratio = payrolls if settings.estimation.estimator == "ratio" else None
    estimator = build_estimator(
        weights, amounts, design.classification.codes, settings, payrolls=ratio
    )
    totals = with_coverage(
        estimate_totals(estimator, weights).totals,
        estimator,
        weights,
        amounts=amounts,
        payrolls=payrolls,
        sizes=gap_sizes(amounts, reported.gaps, weights, payrolls),
        homes=sample,
    )
    variance = _variance(design, sample, weights, estimator, settings, year)
    applied = trail([design.overrides, reported.overrides, outliers.overrides])
    late = selection_overrides.unapplied_notes(overrides, design.overrides)
    return Results(
        responses=reported,
        weights=weights,
        outliers=outliers.treated,
        outlier_excesses=outliers.excesses,
        estimates=with_standard_errors(totals, variance, settings),
        quality=response_rates(weights, values),
        notes=[*design.notes, *reported.notes, *weighting.notes, *count_notes(applied), *late],
        overrides=applied,
    )


def _payrolls(design: Design, sample: pd.DataFrame, overrides: pd.DataFrame | None) -> Payrolls:
    classification = design.classification
    if design.adopted:
        payrolls = adoption.payrolls_of(sample)
    else:
        payrolls = Payrolls(
            sample_payroll(sample, design.establishments, classification),
            noncertainty_payroll(design.frame, design.establishments, sample, classification),
        )
    return move_payrolls(payrolls, of_actions(overrides, MOVE), sample, classification.industries)


def _variance(
    design: Design,
    sample: pd.DataFrame,
    weights: pd.DataFrame,
    estimator: Estimator,
    settings: Settings,
    year: int,
) -> Floats:
    pairs = None
    if needs_pairs(sample, settings):
        if design.probabilities is None:
            raise SettingsError("The sample was drawn from another design; pass that one.")
        _require_own_seed(design.probabilities, sample, settings, year)
        lists = pps_sample.lay_out(design.probabilities)
        strata = pairs_by_stratum(
            design.probabilities,
            sample=sample,
            starts=pps_sample.starts(lists, seed=settings.seed, year=year),
            exact_up_to=settings.variance.exact_joint_up_to,
        )
        pairs = join_pairs(sample, strata)
        if settings.variance.method == "syg":
            return syg_variance(estimator, weights, pairs)
    plan = plan_replicates(sample, weights, settings, year=year, pairs=pairs)
    blocks = [
        deviations(estimator, weights, plan.reweight(weights, columns).weights)
        for columns in plan.blocks
    ]
    return plan.scheme.variance(np.concatenate(blocks, axis=-1))


def _require_own_seed(
    probabilities: pd.DataFrame, sample: pd.DataFrame, settings: Settings, year: int
) -> None:
    """Resampled joint probabilities start from the draw that selected the sample."""
    sizes = sample.loc[sample["probability"] < 1, "stratum"].value_counts()
    if (sizes > settings.variance.exact_joint_up_to).any():
        selected, _ = pps_sample.select_rows(probabilities, seed=settings.seed, year=year)
        if not is_among(selected["company_id"], sample["company_id"]).all():
            raise SettingsError(
                "Joint probabilities beyond variance.exact_joint_up_to need the seed and year "
                "that drew the sample. Pass the same as to `select`."
            )
