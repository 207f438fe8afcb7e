"""Each cell's predicted error, from the sample and what the frame says of the other companies."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Floats, Ints
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.variance.intervals import FramePayroll, Prediction, predict
from econsurvey.settings import Settings
from econsurvey.stages.estimation.domains import Estimator, within_their_sectors
from econsurvey.stages.estimation.estimates import with_closed
from econsurvey.stages.variance.ratio_limits import with_ratio_predictions
from econsurvey.stages.variance.spread import imputation_variance
from econsurvey.vocabulary import EMPLOYER, NONEMPLOYER


def predict_errors(
    estimator: Estimator,
    weights: pd.DataFrame,
    settings: Settings,
    *,
    amounts: pd.DataFrame,
    industry: pd.Series,
    payroll: pd.DataFrame,
    unsampled: pd.DataFrame,
) -> Prediction:
    """`industry` is each sampled company's own, and `payroll` the table `sample_payroll`."""
    # A closed company is a zero that stands for others like it.
    w = with_closed(weights)
    factors = estimator.ratio.factors(w) if estimator.ratio else None
    employer = (weights["segment"] == EMPLOYER).to_numpy()
    segments = [(employer, _employers(estimator, weights, industry, payroll, unsampled), factors)]
    if not employer.all():
        segments.append((~employer, _nonemployers(estimator, weights), None))

    def by_company(values: pd.Series, company: Ints) -> Floats:
        return np.bincount(company, values, len(weights)).astype(np.float64)

    reporter, payer = (company_positions(table, weights) for table in (amounts, payroll))
    amounts, items = within_their_sectors(amounts, settings), estimator.tabulation.cells["item"]
    error, variance, negative = np.zeros((3, len(items)))
    for item, cells in items.groupby(items).indices.items():
        domain, own = estimator.domain[cells], settings.estimation.item_sectors.get(str(item))
        values = _by_domain(estimator.tabulation.values[cells], domain, len(estimator.domains))
        asked = payroll["payroll"] * (payroll["sector"].isin(own) if own else 1)
        reported, paid = by_company(amounts[item], reporter), by_company(asked, payer)
        for members, frame, ratio in segments:
            found = predict(
                frame,
                values,
                w * members,
                whole_values=reported,
                whole_payroll=np.where(employer, paid, 1.0),
                factors=ratio,
            )
            error[cells] += found.error[domain]
            variance[cells] += found.spread[domain] ** 2
            negative[cells] = np.maximum(negative[cells], found.negative)
    found = Prediction(error, np.sqrt(variance), negative)
    if len(estimator.quotients):
        found = with_ratio_predictions(found, estimator, w, segments[0][1].sampled)
    return replace(found, spread=np.sqrt(found.spread**2 + imputation_variance(estimator, w)))


def _by_domain(rows: sparse.csr_array, domain: Ints, count: int) -> sparse.csr_array:
    """Return a row for each of `count` domains. The `rows` are in order of their `domain`."""
    bounds = rows.indptr[np.searchsorted(domain, np.arange(count + 1))]
    return sparse.csr_array((rows.data, rows.indices, bounds), (count, rows.shape[1]))


def _employers(
    estimator: Estimator,
    weights: pd.DataFrame,
    industry: pd.Series,
    payroll: pd.DataFrame,
    unsampled: pd.DataFrame,
) -> FramePayroll:
    classes = estimator.class_payrolls()
    homes = [industry.astype("str"), unsampled["sampled_industry"], classes["sampled_industry"]]
    codes, names = pd.factorize(pd.concat(homes).fillna(""), sort=True)
    own, others, of_class = np.split(codes.astype(np.int64), np.cumsum([*map(len, homes[:2])]))
    pooled = unsampled["company_id"].isna().to_numpy()
    rows = unsampled[~pooled]
    company, ids = pd.factorize(rows["company_id"])
    scattered = estimator.by_column(rows, rows["payroll"], company.astype(np.int64), len(ids))
    home = np.zeros(len(ids), dtype=np.int64)
    home[company] = others[~pooled]
    members = sparse.csr_array(
        (np.ones(len(ids)), (np.arange(len(ids)), home)), (len(ids), len(names))
    )
    rows = unsampled[pooled]
    placed = estimator.place(rows)
    sums, squares = (
        placed.sums(rows[name], others[pooled], len(names))
        + sparse.csr_array(
            (classes[in_class].to_numpy(), (classes["domain"].to_numpy(), of_class)),
            (len(estimator.domains), len(names)),
        )
        for name, in_class in (("payroll", "unsampled"), ("squares", "squares"))
    )
    return FramePayroll(
        # Turning it over twice puts each row in order sooner than sorting would.
        sampled=estimator.by_company(payroll, payroll["payroll"], weights).tocsc().tocsr(),
        industry=own,
        certain=weights["probability"].to_numpy() == 1,
        unsampled=sparse.csr_array(sums + scattered @ members),
        unsampled_squares=sparse.csr_array(squares + scattered.power(2) @ members),
    )


def _nonemployers(estimator: Estimator, weights: pd.DataFrame) -> FramePayroll:
    """They have no payroll, so each counts as 1, and post-strata take the industries' place."""
    member = (weights["segment"] == NONEMPLOYER).to_numpy()
    keys = weights[["stratum", "poststratum"]].where(pd.Series(member, weights.index), axis=0)
    group = keys.groupby(list(keys.columns), dropna=False).ngroup().to_numpy().astype(np.int64)
    rows = weights.loc[member, ["company_id"]].reindex(columns=["company_id", *PLACE])
    others = weights["base_weight"].to_numpy()[member] - 1
    counts = estimator.by_column(rows, others, group[member], group.max() + 1)
    sampled = estimator.by_company(rows, np.ones(len(rows)), weights)
    return FramePayroll(sampled, group, weights["probability"].to_numpy() == 1, counts, counts)
