"""Each report's expected value, and the reports that are a thousand times theirs."""

from dataclasses import dataclass

import numpy as np

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.editing.expectations import Expectation, decades_off, expect
from econsurvey.stages.editing.forms import Forms

_HALFWAY = 1.5  # in decades, from a right report to a thousandfold one
_STEADY = _HALFWAY / 5
_AS_EXPECTED = 0.5
_COMMON = 10  # companies, and at least one in 200


@dataclass(frozen=True)
class Expected:
    """For each published item, what is expected from last year's value, and from payroll."""

    by_prior: list[Expectation]
    by_payroll: list[Expectation]

    def values(self) -> Floats:
        return np.column_stack([self._best(*pair)[0] for pair in self._pairs()])

    def distance(self, values: Floats, rows: Ints) -> Floats:
        """Return how far the `rows` are from the expected, in units of each item's usual miss."""
        found = []
        for column, pair in zip(values.T, self._pairs(), strict=True):
            value, spread = (each[rows] for each in self._best(*pair))
            found.append(np.abs(column - value) / (value * (10**spread - 1)))
        return np.asarray(np.nan_to_num(np.column_stack(found)))

    def _pairs(self) -> list[tuple[Expectation, Expectation]]:
        return list(zip(self.by_prior, self.by_payroll, strict=True))

    @staticmethod
    def _best(prior: Expectation, payroll: Expectation) -> tuple[Floats, Floats]:
        known = ~np.isnan(prior.value)
        value = np.where(known, prior.value, payroll.value)
        return value, np.where(known, prior.spread, payroll.spread)


def expected_values(forms: Forms, values: Floats) -> Expected:
    values, classes = forms.with_totals(values), forms.classes[1:]
    prior = forms.prior
    return Expected(
        [
            expect(now, then, classes, forms.company)
            for now, then in zip(values.T, prior.T, strict=True)
        ],
        [expect(now, forms.size, classes, forms.company) for now in values.T],
    )


def in_wrong_unit(forms: Forms, values: Floats, expected: Expected, *, confirmed: Bools) -> Bools:
    """Say which values to divide by 1,000: the money of each company that is so far too high.

    One item must be at the limit, and all together nearer to 1,000 times the expected than to it.
    Where such mistakes are common, the second is enough for a company whose items are steady.
    Where most of a company's rows are not too high, only those that are count. An analyst who has
    confirmed any of a company's money has seen its unit. And where steady items are as payroll
    would have them, it was last year's that were too low.
    """
    money = np.isin(forms.items, forms.settings.money_items)
    evidence = [
        (column, source[item])
        for item, column in enumerate(forms.with_totals(np.where(confirmed, np.nan, values)).T)
        for source in (expected.by_prior, expected.by_payroll)
        if money[item]
    ]
    by_payroll = evidence[1::2]
    company, count = forms.company, len(forms.sample)
    limit = np.log10(forms.settings.edits.thousands_ratio) - 1e-9
    mean, spread, highest = decades_off(evidence, company, count)
    high_company = (highest >= limit) & (mean > _HALFWAY)
    if (high_company & (spread <= _STEADY)).sum() >= max(_COMMON, (spread <= _STEADY).sum() / 200):
        high_company |= (mean > _HALFWAY) & (spread <= _STEADY)
    mean, spread, _ = decades_off(by_payroll, company, count)
    high_company &= ~((mean < _AS_EXPECTED) & (spread <= _STEADY))
    own = decades_off(evidence, np.arange(len(values)), len(values))[0]
    high, judged = (np.bincount(company, r * forms.size) for r in (own > _HALFWAY, ~np.isnan(own)))
    wrong = high_company[company] & ((2 * high > judged)[company] | (own >= limit))
    seen = np.bincount(company, (confirmed & ~forms.corrected)[:, money].any(axis=1)) > 0
    return np.asarray((wrong & ~seen[company])[:, None] & money & ~confirmed)
