"""The correlation between two years' estimates, from the companies whose draw they shared.

    V_t = Σ (1 − π_it) e_it² + (the variance of response and imputation that this leaves out)
    C   = Σ (1 − max(π_i1, π_i2)) e_i1 e_i2
    r   = C / √(V_1 V_2)

e is a company's weighted linearised value less its stratum's mean, times √(n_h / (n_h − 1)).
Multiplying r by the replicates' standard errors follows Berger and Priam (2016); C is our own.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.linearised import Adjustment, Form, Linearisation


class YearErrors:
    """How one year's weighted values become the e and V above.

    `weights` is the table of that name, and `first` any steps that come before nonresponse.
    `nonresponse` says whether the year's standard errors include the variance of response.
    """

    def __init__(
        self, weights: pd.DataFrame, first: Sequence[Adjustment] = (), *, nonresponse: bool
    ) -> None:
        count, self.probability = len(weights), weights["probability"].to_numpy()
        control = weights["control_number"]
        keys = [weights["stratum"].where(control < 0), control, weights["probability"] == 1]
        stratum = weights.groupby(keys, dropna=False).ngroup().to_numpy().astype(np.int64)
        size, everyone = np.bincount(stratum)[stratum], np.ones(count, dtype=bool)
        self.scale = np.sqrt(size / np.maximum(size - 1, 1)) * (size > 1)

        cell = weights["cell_number"].to_numpy()
        base, adjusted, payroll = (
            weights[name].to_numpy()
            for name in ("base_weight", "adjusted_weight", "adjustment_size")
        )
        responded, carried = adjusted > 0, np.bincount(cell, adjusted * payroll)[cell]
        share = payroll / np.where(carried > 0, carried, np.inf)
        owed = base * weights["represented"].to_numpy()
        # A nonrespondent's part is its payroll at its cell's rate, which the respondents give up.
        steps = [*first, _spread(cell, responded, share * (owed - adjusted))]
        self.centred = Linearisation(
            [*steps, _spread(stratum, everyone, -1 / size)], companies=count
        )
        self.residuals = Linearisation(
            [*first, _spread(cell, responded, -share * adjusted)], companies=count
        )
        absent = np.where(responded, 1 - base / np.where(responded, adjusted, 1), 0).clip(min=0)
        self._sampling = _squares(self.centred, (1 - self.probability) * self.scale**2)
        self._response = None
        if nonresponse and absent.any():
            self._response = _squares(self.residuals, self.probability * absent)

    def variance(self, values: sparse.csr_array) -> Floats:
        """Return V for rows of weighted values, but for the error of imputed values themselves."""
        centred = self.centred(values)
        variance = self._sampling(centred, centred)
        if self._response:
            residuals = self.residuals(values)
            variance += self._response(residuals, residuals)
        return variance


class Covariance:
    """C for rows of two years' weighted values. The shared companies are at `rows` in each."""

    def __init__(self, now: YearErrors, before: YearErrors, rows: tuple[Ints, Ints]) -> None:
        self._years = now, before
        chance = np.maximum(now.probability[rows[0]], before.probability[rows[1]])
        entries = (1 - chance) * now.scale[rows[0]] * before.scale[rows[1]]
        matrix = sparse.csr_array((entries, rows), (len(now.scale), len(before.scale)))
        self._form = Form(now.centred, matrix, before.centred)

    def __call__(self, values: sparse.csr_array, prior_values: sparse.csr_array) -> Floats:
        now, before = self._years
        return self._form(now.centred(values), before.centred(prior_values))


def correlation(covariance: Floats, variance: Floats, prior_variance: Floats) -> Floats:
    """Return r, which is 0 where either year has no variance."""
    spread = np.sqrt(np.maximum(variance, 0)) * np.sqrt(np.maximum(prior_variance, 0))
    return np.asarray(np.clip(covariance / np.where(spread > 0, spread, np.inf), -1, 1))


def _spread(group: Ints, members: Bools, shares: Floats) -> Adjustment:
    """Add to each company its share of the total of its group's `members`."""
    companies, shape = np.arange(len(group)), (len(group), group.max(initial=0) + 1)
    summing, basis = (
        sparse.csr_array((values[values != 0], (companies[values != 0], group[values != 0])), shape)
        for values in (members * 1.0, shares)
    )
    return Adjustment(summing, sparse.csr_array(basis.T))


def _squares(rows: Linearisation, coefficients: Floats) -> Form:
    return Form(rows, sparse.csr_array(sparse.diags_array(coefficients)), rows)
