"""Last year's estimates on this year's basis."""

from functools import partial

import numpy as np
import pandas as pd

from econsurvey.methods.change.restatement import EQUAL_SHARES, payroll_flows, splits
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.flags import add_flag
from econsurvey.methods.imputation.stored import read_imputations
from econsurvey.methods.matching import is_among
from econsurvey.methods.override_actions import MOVE, RESTATE, restate_shares
from econsurvey.settings import Settings
from econsurvey.stages.change.prior_slices import Stages
from econsurvey.stages.change.restated_payroll import (
    open_cases,
    restate_payrolls,
    restate_unsampled,
)
from econsurvey.stages.change.restatement import (
    Bridge,
    apply_moves,
    guessed_amounts,
    on_this_basis,
    plan_moves,
    refuse_unknown_targets,
    summarise,
    unchanged_codes,
)
from econsurvey.stages.estimation.classes import Classes
from econsurvey.stages.estimation.coverage import gap_sizes, with_coverage
from econsurvey.stages.estimation.domains import (
    Estimator,
    Payrolls,
    build_estimator,
    read_payrolls,
    within_their_sectors,
)
from econsurvey.stages.estimation.estimates import estimate_totals
from econsurvey.stages.estimation.groups import without_groups
from econsurvey.stages.estimation.ratios import with_ratios
from econsurvey.stages.frame.classification import Classification, read_classification
from econsurvey.stages.overrides import audit, read_trail, save_trail
from econsurvey.stages.sampling.stage import frame_parts, read_unsampled
from econsurvey.stages.variance.errors import with_standard_errors
from econsurvey.stages.variance.limits import predict_errors
from econsurvey.stages.variance.stage import stored_variance
from econsurvey.stages.work import Work, noted
from econsurvey.tables import Output, Table, read_if_any


def restate_prior(
    work: Work,
    *,
    prior: Stages,
    prior_settings: Settings,
    current: Stages,
    recode: bool,
    classes: Classes | None = None,
) -> pd.DataFrame:
    """Return last year's `estimates` table under this year's codes, map, levels and areas."""
    return restate_year(work, prior, prior_settings, current, recode=recode, classes=classes)[0]


def restate_year(
    work: Work,
    prior: Stages,
    prior_settings: Settings,
    current: Stages,
    *,
    recode: bool,
    classes: Classes | None,
) -> tuple[pd.DataFrame, Estimator]:
    """Return the table of `restate_prior`, and the estimator that gave it.

    `recode` says that the editions of the classification differ.
    """
    settings = on_this_basis(prior_settings, work.settings)
    items, weights = settings.estimation.published_items, prior["outliers"]["weights"].read()
    amounts = within_their_sectors(prior["responses"]["amounts"].read(), settings)
    paid = read_payrolls(prior["sample"], prior["responses"])
    certain = weights.loc[weights["probability"] == 1, "company_id"]
    in_full = paid.sample[is_among(paid.sample["company_id"], certain)]
    old_payroll = pd.concat([paid.noncertainty, in_full])
    bridge = _bridge(work, prior, current, amounts, old_payroll, recode=recode)

    moves = plan_moves(
        amounts,
        bridge,
        own_payroll=paid.sample,
        reported=_reported(current["responses"], work.settings),
        overrides=_overrides(work, bridge, recode=recode),
    )
    restated = apply_moves(amounts, moves, items)
    work.check("conserved", amounts, restated, by="company_id", values=items)
    payrolls = _restate_payrolls(work, prior, paid, certain, bridge)
    ratio = payrolls if settings.estimation.estimator == "ratio" else None
    lay_out = partial(
        build_estimator,
        weights,
        codes=bridge.new.codes,
        settings=settings,
        payrolls=ratio,
        classes=classes,
    )
    imputed = read_imputations(prior["responses"], weights)
    if imputed:
        imputed = imputed.moved(moves)
        work.save(restated_imputed_values=imputed.placed())
    estimator = lay_out(restated).with_imputations(imputed, weights)
    totals, counted = (
        estimate_totals(estimator, weights).totals,
        within_their_sectors(restated, settings),
    )
    work.check("sums", without_groups(totals, settings), counted, weights, items=items)
    gaps = read_if_any(prior["responses"], "gaps")
    if (sizes := gap_sizes(amounts, gaps, weights, paid, key=settings.estimation.key)) is not None:
        sizes = apply_moves(sizes, moves, list(sizes.select_dtypes("number").columns))
    totals = with_coverage(
        totals, estimator, weights, amounts=restated, payrolls=payrolls, sizes=sizes, gaps=gaps
    )
    if moves["guessed"].any():
        guesses = guessed_amounts(amounts, moves, items)
        reached = lay_out(guesses).tabulation.totals(np.ones(len(weights))) > 0
        flagged = ~totals["level"].isin(["total", *settings.estimation.breakdowns]) & reached
        totals["flag"] = add_flag(totals["flag"], EQUAL_SHARES, flagged)
    totals = with_ratios(totals, estimator)
    variance = stored_variance(work, estimator, weights, stages=prior, settings=settings)
    predicted = None
    if settings.variance.interval == "frame":
        unsampled = read_unsampled(work, frame=prior["frame"], sample=prior["sample"])
        predicted = predict_errors(
            estimator,
            weights,
            settings,
            amounts=restated,
            industry=prior["sample"]["sample"].read(["industry"])["industry"],
            payroll=payrolls.sample,
            unsampled=restate_unsampled(unsampled, bridge),
        )
    table = with_standard_errors(totals, variance, settings, predicted)

    weight = amounts["company_id"].map(weights.set_index("company_id")["final_weight"])
    weighted = amounts[items].mul(weight, axis=0)
    work.check(
        "national totals", prior["variance"]["estimates"].read(), table, size=weighted.abs().sum()
    )
    summary, unplaced = summarise(moves, weighted[settings.estimation.key])
    work.save(restated_amounts=restated, restatement=summary, unplaced_codes=unplaced)
    counts = {
        "Old codes with amounts that could not be placed, kept as unclassified (unplaced_codes)": (
            unplaced.loc[unplaced["reason"] != "no_code", "from_code"].nunique()
        ),
        "Companies restated by equal shares, for want of evidence (equal_shares)": (
            moves.loc[moves["guessed"], "company_id"].nunique()
        ),
        "Restated amounts of an item that moved out of its sectors, left out of estimates": (
            (counted[items] != restated[items]).to_numpy().sum()
        ),
    }
    work.notes += noted(counts)
    return table, estimator


def _bridge(
    work: Work,
    prior: Stages,
    current: Stages,
    amounts: pd.DataFrame,
    old_payroll: pd.DataFrame,
    *,
    recode: bool,
) -> Bridge:
    old, new = read_classification(prior["frame"]), read_classification(current["frame"])
    if not recode:
        used = pd.concat([table["naics"].astype("str") for table in (amounts, old_payroll)])
        return Bridge(old.industries, new, unchanged_codes(used, old.industries), old_payroll)
    concordance = work.read("concordance")
    split = splits(concordance)

    def coded(stages: Stages, side: str) -> pd.DataFrame:
        search = partial(_coded, codes=split[side].unique().tolist())
        found = work.map(search, stages["frame"]["establishments"].parts, step="tracing codes")
        return pd.concat(found, ignore_index=True)

    before, after = coded(prior, "from_code"), coded(current, "to_code")
    own = after[["company_id"]].assign(to_code=after["naics"], weight=after["payroll"])
    return Bridge(old.industries, new, concordance, old_payroll, own, payroll_flows(before, after))


def _coded(stored: Table, *, codes: list[str]) -> pd.DataFrame:
    rows = stored.read(["company_id", "establishment_id", "naics", "payroll"])
    return rows[rows["naics"].isin(codes)].astype({"naics": "str"})


def _reported(responses: Output, settings: Settings) -> pd.DataFrame | None:
    """Without codes of its own, a response has its company's main one, which is no evidence."""
    columns = responses.facts["inputs"]["responses"]["columns"]
    if "naics" not in columns and settings.responses.link != "establishment":
        return None
    rows = responses["amounts"].read()
    return rows[["company_id"]].assign(
        to_code=rows["naics"], weight=rows[settings.estimation.key].abs()
    )


def _overrides(work: Work, bridge: Bridge, *, recode: bool) -> pd.DataFrame | None:
    overrides = work.overrides(RESTATE)
    if overrides.empty:
        return None
    save_trail(work, audit(overrides, before=overrides["naics"], after=overrides["value"]))
    shares = restate_shares(overrides, bridge.new.industries.hierarchy)
    edition = frozenset(bridge.concordance["to_code"]) if recode else None
    refuse_unknown_targets(shares, bridge.new.industries, edition)
    return shares


def _restate_payrolls(
    work: Work, prior: Stages, paid: Payrolls, certain: pd.Series, bridge: Bridge
) -> Payrolls:
    if not paid.of_frame:
        moves = plan_moves(paid.sample, bridge, own_payroll=paid.sample)
        return Payrolls(apply_moves(paid.sample, moves, ["payroll"]), paid.noncertainty[:0], False)
    frame, applied = prior["frame"], read_trail(prior["responses"])
    search = partial(
        _open_cases,
        certain=certain,
        classification=read_classification(frame),
        concordance=bridge.concordance,
    )
    own = pd.concat(
        work.map(search, frame_parts(frame), step="restating payroll"), ignore_index=True
    )
    moved = applied.loc[applied["action"] == MOVE, "company_id"]
    restated = restate_payrolls(paid, own, bridge, certain=certain, moved=moved)
    work.check(
        "conserved", paid.noncertainty, restated.noncertainty, by="state", values=["payroll"]
    )
    work.check("conserved", paid.sample, restated.sample, by="company_id", values=["payroll"])
    return restated


def _open_cases(
    part: tuple[Table, Table],
    *,
    certain: pd.Series,
    classification: Classification,
    concordance: pd.DataFrame,
) -> pd.DataFrame:
    companies, establishments = part[0].read(["company_id", "segment", *PLACE]), part[1].read()
    return open_cases(companies, establishments, classification, concordance, certain=certain)
