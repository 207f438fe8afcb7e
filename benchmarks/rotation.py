"""Rotating samples of two real censuses, and the errors of their change from year to year.

Each year has its own frame and strata. Each pair of samples is surveyed twice: with every answer,
and with each company, certain or not, failing to answer with a chance of one in five. For speed the
methods are called directly, and the first pair is checked against the whole survey's `changes`.

    python -m benchmarks.rotation DATA
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.monte_carlo import Trials
from benchmarks.populations import Year, changed
from benchmarks.public_data import FOLDER, Example, read_census
from benchmarks.speed.report import markdown
from econsurvey.arrays import Floats, Ints
from econsurvey.methods.change.covariance import Covariance, YearErrors, correlation
from econsurvey.methods.change.inference import compare, interval, with_margins
from econsurvey.methods.matching import is_among, positions_in
from econsurvey.methods.variance.intervals import FramePayroll, margins, predict
from econsurvey.methods.weighting.nonresponse import adjust_weights
from econsurvey.stages.sampling.rotation import shared_draws
from econsurvey.stages.variance.replication import plan_replicates
from econsurvey.study.lists import assign_strata
from econsurvey.tables import HeldOutput, hold
from econsurvey.vocabulary import ALL, NONRESPONDENT, RESPONDENT

_NONRESPONSE = (0.0, 0.2)
_FIGURES = ["difference", "difference_se", "difference_lower", "difference_upper"]
_Z = 1.645


@dataclass(frozen=True)
class Totals:
    """One year's national totals, by item. `weighted` is items × sampled companies."""

    estimate: Floats
    se: Floats
    margins: tuple[Floats, Floats]
    weighted: sparse.csr_array
    errors: YearErrors


@dataclass(frozen=True)
class DirectYear(Year):
    """Calls the methods itself. `answers` has a row for each company of the frame, in its order."""

    @classmethod
    def of(cls, year: int, census: Example) -> "DirectYear":
        settings, design, responses = census
        items = settings.estimation.items
        reported = responses.groupby("establishment_id", as_index=False)[items].sum()
        rows = design.establishments[["company_id", "establishment_id"]].astype("str")
        answers = rows.merge(reported, how="left").fillna(0).groupby("company_id")[items].sum()
        by_company = changed(settings, responses={"link": "company", "absent": "nonrespondent"})
        return cls(year, by_company, design, answers.loc[design.frame["company_id"]].reset_index())

    def totals(self, sample: pd.DataFrame, seed: int, nonresponse: float) -> Totals:
        settings = self.seeded(seed)
        answered = self.answered(sample, seed, nonresponse)
        classed = sample.assign(response=np.where(answered, RESPONDENT, NONRESPONDENT))
        weights = adjust_weights(classed).weights
        weights["final_weight"] = w = weights["adjusted_weight"].to_numpy()
        rows = positions_in(sample["company_id"], self.answers["company_id"])
        values = self.answers[settings.estimation.items].to_numpy()[rows].T * answered
        plan = plan_replicates(sample, weights, settings, year=self.year)
        replicates = plan.reweight(weights, range(plan.scheme.replicates)).weights
        estimate, se = values @ w, np.sqrt(plan.scheme.variance(values @ (replicates - w[:, None])))
        frame, payroll = self._frame(rows, sample), self._payroll[rows]
        reach = []
        for n, y in enumerate(values):
            found = predict(frame, sparse.csr_array([y]), w, whole_values=y, whole_payroll=payroll)
            reach.append(margins(estimate[[n]], se[[n]], found, z=_Z, signed=False, skew=1))
        below, above = np.hstack(reach)
        errors = YearErrors(weights, nonresponse=True)
        return Totals(estimate, se, (below, above), sparse.csr_array(values * w), errors)

    def _frame(self, rows: Ints, sample: pd.DataFrame) -> FramePayroll:
        others = self._payroll.copy()
        others[rows] = 0
        sums, squares = (sparse.csr_array([np.bincount(self._industry, others**n)]) for n in (1, 2))
        certain, sampled = sample["probability"].to_numpy() == 1, self._payroll[None, rows]
        return FramePayroll(sparse.csr_array(sampled), self._industry[rows], certain, sums, squares)

    @cached_property
    def _payroll(self) -> Floats:
        return self.design.frame["payroll"].to_numpy(np.float64)

    @cached_property
    def _industry(self) -> Ints:
        return pd.factorize(self.design.frame["industry"])[0].astype(np.int64)


def populations(data: Path) -> Iterator[tuple[str, list[DirectYear]]]:
    chosen = {"outliers": "none", "levels": [], "geography_levels": []}
    common: dict[str, Any] = {"design": {"rotation_years": 5}, "estimation": chosen}
    colombia = common | {
        "columns": {
            "responses": {
                **{"establishment_id": "nordest", "company_id": "nordemp"},
                **{"sales": "valorven", "employees": "personal"},
            }
        },
        "responses": {"allow_negative": []},
        "design": common["design"] | {"industries": "division", "sample_size": 1500},
        "estimation": chosen | {"items": ["sales", "employees"], "money": ["sales"]},
    }
    for name, changes, last in (("colombia", colombia, 2015), ("facilities", common, 2022)):
        yield (
            name,
            [DirectYear.of(y, read_census(data, name, y, changes)) for y in (last - 1, last)],
        )


def _draws(years: list[DirectYear], samples: list[list[pd.DataFrame]]) -> list[str]:
    """Each company's count of selections is binomial if its probability is exact."""
    frame, chance = years[1].design.frame, assign_strata(years[1].design, years[1].settings)[1]
    counts, kept = np.zeros(len(frame)), []
    for before, now in samples:
        counts[positions_in(now["company_id"], frame["company_id"])] += 1
        kept.append(
            is_among(now["company_id"], before["company_id"])[now["probability"] < 1].mean()
        )
    p, n = chance[chance < 1], len(samples)
    scores = (counts[chance < 1] - n * p) ** 2 / (n * p * (1 - p))
    return [f"{scores.mean():.3f} ± {scores.std() / len(p) ** 0.5:.3f}", f"{np.mean(kept):.1%}"]


def _changes(
    years: list[DirectYear], pair: list[pd.DataFrame], seed: int, nonresponse: float
) -> Floats:
    """Return, by item, the `_FIGURES` and the standard error of independent samples."""
    then, now = (y.totals(s, seed, nonresponse) for y, s in zip(years, pair, strict=True))
    shared = shared_draws(*(HeldOutput(hold(sample=sample)) for sample in pair))
    before, here = (positions_in(shared, sample["company_id"]) for sample in pair)
    covariance = Covariance(now.errors, then.errors, (here, before))(now.weighted, then.weighted)
    r = correlation(covariance, *(each.errors.variance(each.weighted) for each in (now, then)))
    change = with_margins(
        compare(now.estimate, now.se, then.estimate, then.se, multiplier=_Z, correlation=r),
        current=now.estimate,
        prior=then.estimate,
        margins=now.margins,
        prior_margins=then.margins,
        correlation=r,
    )
    return np.column_stack([*(getattr(change, n) for n in _FIGURES), np.hypot(now.se, then.se)])


def _whole_survey(years: list[DirectYear], pair: list[pd.DataFrame], nonresponse: float) -> Floats:
    results = None
    for year, sample in zip(years, pair, strict=True):
        answered = year.answered(sample, 0, nonresponse)
        results = year.estimate(sample, answered, seed=0, prior=results)
    assert results is not None
    assert results.changes is not None
    return results.changes.loc[results.changes["segment"] == ALL, _FIGURES].to_numpy(np.float64)


def _judged(found: Floats, truth: float) -> list[str]:
    change, se, lower, upper, independent = found.T[:, :, None]
    true = np.array([truth])
    frame = Trials(change, se, lower, upper, true)
    symmetric = Trials(change, se, *interval(change, se, multiplier=_Z), true)
    without = Trials(change, independent, lower, upper, true)
    figures = [each.variance_ratio() for each in (frame, without)]
    return [f"{f:.2f}" for f in figures] + [f"{t.coverage():.1%}" for t in (frame, symmetric)]


@click.command()
@click.argument("data", type=FOLDER)
@click.option("--pairs", default=800, show_default=True, help="Of samples, for each population.")
def main(data: Path, pairs: int) -> None:
    """Print the share kept, and the variance and coverage of the national change."""
    drawn, judged = [], []
    for name, years in populations(data):
        samples = [[year.sample(seed) for year in years] for seed in range(pairs)]
        drawn.append([name, *_draws(years, samples)])
        for rate in _NONRESPONSE:
            whole = _whole_survey(years, samples[0], rate)
            np.testing.assert_allclose(_changes(years, samples[0], 0, rate)[:, :4], whole, 1e-6)
            found = np.array([_changes(years, p, seed, rate) for seed, p in enumerate(samples)])
            for number, item in enumerate(years[1].settings.estimation.items):
                truth = years[1].answers[item].sum() - years[0].answers[item].sum()
                judged.append([f"{name}, {item}", f"{rate:.0%}", *_judged(found[:, number], truth)])
    click.echo(markdown(["Population", "Selections: χ² ÷ its expectation", "Kept"], drawn))
    header = ["Mean variance ÷ true", "Without Cov", "Coverage", "Symmetric"]
    click.echo("\n" + markdown(["Change", "Nonresponse", *header], judged))


if __name__ == "__main__":
    main()
