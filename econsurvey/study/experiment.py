"""Running the study in batches. Each sample has its own seed, so batching changes nothing."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats
from econsurvey.methods.draws import label_hash
from econsurvey.methods.variance.intervals import Prediction
from econsurvey.methods.variance.joint.pairs import ListPairs, pair_weights
from econsurvey.stages.mapping import Mapper, in_turn
from econsurvey.study.estimators import compare_estimators
from econsurvey.study.lists import ChromySampler
from econsurvey.study.population import Population
from econsurvey.study.statistics import judge
from econsurvey.study.variances import Pairs, Trial

_PLAIN_PER_EVALUATED = 20  # a sample without variances costs far less
_TABULATED_PAIRS = 100_000_000  # in memory; other lists are worked out sample by sample


@dataclass(frozen=True, repr=False)
class _Batch:
    estimates: list[Floats]
    variances: dict[str, list[Floats]]
    predictions: list[Prediction]
    alternatives: list[tuple[Floats, Bools]]


def sample_seed(seed: int, number: int) -> int:
    """Return the seed of one of the study's samples, which tells nothing of the real sample."""
    return label_hash(seed, "study", number)


def run_study(
    population: Population, *, mapper: Mapper = in_turn, batch: int = 10, intervals: bool = False
) -> pd.DataFrame:
    """Return the table of `statistics.judge`. A batch has `batch` evaluated samples.

    `intervals` judges the frame's intervals too.
    """
    if not intervals:
        population = replace(population, census=None)
    options = population.options
    edges = [
        *range(0, options.evaluated, batch),
        *range(options.evaluated, options.samples, batch * _PLAIN_PER_EVALUATED),
        options.samples,
    ]
    work = partial(_run_batch, population=population, pairs=list_pairs(population, mapper=mapper))
    batches = mapper(work, [range(*ends) for ends in pairwise(edges)])
    estimates = np.array([row for done in batches for row in done.estimates])
    variances = {
        method: np.array([row for done in batches for row in done.variances[method]])
        for method in options.methods
    }
    predicted = None
    if found := [row for done in batches for row in done.predictions]:
        predicted = Prediction(
            *(np.vstack(each) for each in zip(*map(astuple, found), strict=True))
        )
    signed = options.item in population.settings.signed_items
    domains = population.domains
    if others := [pair for done in batches for pair in done.alternatives]:
        figures, matched = (np.array(each) for each in zip(*others, strict=True))
        domains = domains.join(compare_estimators(domains["truth"].to_numpy(), figures, matched))
    return judge(domains, estimates, variances, predicted=predicted, signed=signed)


def list_pairs(population: Population, *, mapper: Mapper = in_turn) -> list[Pairs]:
    """Prepare each stratum's joint probabilities, if some method studied needs them."""
    methods, variance = population.options.methods, population.settings.variance
    sampler = population.layout.sampler
    needed = "syg" in methods or ("antal_tille" in methods and variance.approximation == "joint")
    if not (needed and isinstance(sampler, ChromySampler)):
        return []
    limit, sizes = variance.exact_joint_up_to, np.diff(sampler.lists.bounds)
    lists = np.split(sampler.lists.p, sampler.lists.bounds[1:-1])
    pairs: list[Pairs] = [partial(pair_weights, p, exact_up_to=limit) for p in lists]
    shortest = np.argsort(sizes, kind="stable")
    fitting = shortest[np.cumsum(sizes[shortest] ** 2) <= _TABULATED_PAIRS]
    tables = mapper(partial(ListPairs, exact_up_to=limit), [lists[h] for h in fitting])
    for h, table in zip(fitting, tables, strict=True):
        pairs[h] = table.pair_weights
    return pairs


def _run_batch(numbers: range, *, population: Population, pairs: Sequence[Pairs]) -> _Batch:
    options = population.options
    batch = _Batch([], {method: [] for method in options.methods}, [], [])
    for number in numbers:
        trial = Trial(population, pairs, seed=sample_seed(population.settings.seed, number))
        batch.estimates.append(trial.estimate())
        if population.calibrator:
            batch.alternatives.append(trial.alternatives())
        for method in options.methods if number < options.evaluated else ():
            batch.variances[method].append(trial.variance(method))
        if number < options.evaluated and (predicted := trial.prediction()):
            batch.predictions.append(predicted)
    return batch
