"""Primary suppression: a minimum count, the p% rule and the (n, k) rule, for weighted estimates."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints, compiled
from econsurvey.settings.sections.publication import DisclosureSettings


@dataclass(frozen=True, repr=False)
class Rule:
    """The office's confidential parameters. `p` is in percent, as is the k of `dominance`."""

    p: float
    min_companies: int
    dominance: tuple[int, float] | None = None

    @classmethod
    def of(cls, chosen: DisclosureSettings) -> "Rule":
        dominance = (chosen.dominance.n, chosen.dominance.k) if chosen.dominance else None
        return cls(chosen.p, chosen.min_companies, dominance)

    def protection(
        self,
        values: Floats,
        contributions: sparse.csr_array,
        *,
        weights: Floats | None = None,
        waived: Bools | None = None,
        unlisted: Floats | None = None,
    ) -> Floats:
        """Return the uncertainty that each cell needs, which is 0 for a safe one.

            p% rule:      (p / 100) |y_1| − rest(1, 2)
            (n, k) rule:  (100 / k − 1) (|y_1| + … + |y_n|) − rest(1, …, n)

        y are the companies' own values, largest first, and the rest is Σ w |y| over the others.
        The second company can subtract itself, and learns the first to within the rest. The
        leaders' own weights are no cover, since the cell's errors and limits tell them. Where all
        values have one sign, the rest is at most what the estimate leaves after the leaders'
        own values; without `weights`, it is just that.

        A cell with too few companies needs p% of y_1. A `waived` company needs no protection, but
        may still be the intruder. `unlisted` is each cell's Σ w |y| beyond its `contributions`.
        """
        cells, companies = contributions.shape
        n, k = self.dominance or (0, 100)
        return _protection(
            (
                contributions.indptr.astype(np.int64, copy=False),
                contributions.indices.astype(np.int64, copy=False),
                contributions.data.astype(np.float64, copy=False),
            ),
            np.abs(values).astype(np.float64),
            np.ones(companies) if weights is None else np.abs(weights),
            np.zeros(companies, dtype=bool) if waived is None else waived,
            np.zeros(cells) if unlisted is None else unlisted,
            (float(self.p), self.min_companies, n, float(k), weights is not None),
        )


@compiled
def _protection(
    rows: tuple[Ints, Ints, Floats],
    totals: Floats,
    weights: Floats,
    waived: Bools,
    unlisted: Floats,
    rule: tuple[float, int, int, float, bool],
) -> Floats:
    starts, companies, amounts = rows
    p, least, n, k, weighted = rule
    needed = np.zeros(len(totals))
    for cell in range(len(totals)):
        own, who = amounts[starts[cell] : starts[cell + 1]], companies[starts[cell] :]
        gross, gains, losses = unlisted[cell], 0, 0
        for i in range(len(own)):
            gross += weights[who[i]] * abs(own[i])
            gains += own[i] > 0
            losses += own[i] < 0
        total = max(totals[cell], gross) if gains and losses else totals[cell]

        leaders = np.full(max(n, 2), -1)
        for dominance in range(1 + (n > 0)):
            leaders[:] = -1
            plain = carried = 0.0
            for rank in range(n if dominance else 2):
                is_intruder, size = rank == 1 and not dominance, 0.0
                for i in range(len(own)):
                    if (
                        abs(own[i]) > size
                        and (is_intruder or not waived[who[i]])
                        and i not in leaders[:rank]
                    ):
                        leaders[rank], size = i, abs(own[i])
                if size:
                    plain += size
                    carried += weights[who[leaders[rank]]] * size
            if leaders[0] < 0:
                break
            rest = max(min(total - plain, gross - carried) if weighted else total - plain, 0.0)
            if dominance:
                needed[cell] = max(needed[cell], (100 - k) * plain / k - rest)
            else:
                cover = rest if gains + losses >= least else 0.0
                needed[cell] = max(p * abs(own[leaders[0]]) / 100 - cover, 0.0)
    return needed
