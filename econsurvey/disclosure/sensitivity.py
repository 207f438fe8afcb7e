"""Primary suppression: a minimum count, the p% rule and the (n, k) rule, for weighted estimates."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints, compiled, compressed
from econsurvey.disclosure.rows import rank_among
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
        weights_known: bool = False,
    ) -> Floats:
        """Return the uncertainty that each cell needs, which is 0 for a safe one.

            p% rule:      (p / 100) |y_1| − rest(1, 2)
            (n, k) rule:  (100 / k − 1) (|y_1| + … + |y_n|) − rest(1, …, n)

        y are the companies' own values, largest first. The rest is what they leave of the weighted
        estimate or, in a cell of gains and losses, of Σ w |y|. The second company can subtract
        itself, and learns the first to within the rest. The leaders' weights add to the rest,
        unless they are `weights_known`, as they are from the cell's errors.

        A cell with too few companies needs p% of y_1. A `waived` company needs no protection, but
        may still be the intruder. `unlisted` is each cell's Σ w |y| beyond its `contributions`.
        """
        companies = contributions.shape[1]
        n, k = self.dominance or (0, 100)
        gross, gains, losses, first, own, carried = _measure(
            *compressed(contributions),
            np.ones(companies) if weights is None else np.abs(weights),
            np.zeros(companies, dtype=bool) if waived is None else np.array(waived),
            n,
        )
        gross = gross + (0 if unlisted is None else unlisted)
        total = np.maximum(np.abs(values), gross * (gains * losses > 0))
        rest = np.minimum(total - own, gross - carried) if weights_known else total - own
        rest = np.maximum(rest, 0)
        by_p = self.p * first / 100 - rest[0] * (gains + losses >= self.min_companies)
        needed: Floats = np.maximum(np.maximum(by_p, (100 - k) * own[1] / k - rest[1]), 0)
        return needed


@compiled
def _measure(
    starts: Ints, companies: Ints, amounts: Floats, weights: Floats, waived: Bools, n: int
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """Return each cell's Σ w |y|, its counts of gains and of losses, and its |y_1|.

    Then Σ |y| and Σ w |y| of its leaders: a row for the p% rule's two, and one for the `n` largest.
    """
    found, leaders = np.zeros((8, len(starts) - 1)), np.zeros(max(n, 2), np.int64)
    sizes = np.empty(len(leaders))
    for cell in range(len(starts) - 1):
        # Of equal companies, the first listed leads.
        sizes[:], gross, gains, losses, waived_size, waived_leader = 0, 0.0, 0, 0, 0.0, 0
        for i in range(starts[cell], starts[cell + 1]):
            size = abs(amounts[i])
            gross += weights[companies[i]] * size
            gains += amounts[i] > 0
            losses += amounts[i] < 0
            if size > sizes[-1]:
                if not waived[companies[i]]:
                    rank_among(sizes, leaders, size, i)
                elif size > waived_size:
                    waived_size, waived_leader = size, i
        found[0, cell], found[1, cell], found[2, cell] = gross, gains, losses
        found[3, cell] = sizes[0]
        for rank in range(n):
            if sizes[rank]:
                found[5, cell] += sizes[rank]
                found[7, cell] += sizes[rank] * weights[companies[leaders[rank]]]
        # A waived company may still be the intruder.
        if waived_size > sizes[1] or (waived_size == sizes[1] and waived_leader < leaders[1]):
            sizes[1], leaders[1] = waived_size, waived_leader
        for rank in range(2):
            if sizes[rank]:
                found[4, cell] += sizes[rank]
                found[6, cell] += sizes[rank] * weights[companies[leaders[rank]]]
    return found[0], found[1], found[2], found[3], found[4:6], found[6:]
