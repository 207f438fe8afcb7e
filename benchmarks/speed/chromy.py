"""Chromy's selection and its exact joint probabilities, beside pychromy."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.speed.inputs import SEED, Workshop
from benchmarks.speed.measuring import in_turns, timing
from benchmarks.speed.report import Comparison, require
from econsurvey.methods.sampling.chromy import DENOMINATOR, integer_probabilities, select
from econsurvey.methods.variance.joint.pairs import joint_probabilities


def compare_chromy(workshop: Workshop, repeats: int) -> Iterator[Comparison]:
    import pychromy

    rng, units = np.random.default_rng(SEED), round(1_000_000 * workshop.scale)
    size, draws = units // 20, rng.integers(0, 2**64, units, dtype=np.uint64)
    pi = integer_probabilities(rng.uniform(0.05, 1, units), size) / DENOMINATOR
    # pychromy gets its lists ready made, and our time includes rounding the probabilities.
    listed = pi.tolist(), (draws / 2.0**64).tolist()
    sides = lambda: select(integer_probabilities(pi, size), draws, 0), lambda: pychromy.pmr(*listed)
    taken, found = sides[0](), sides[1]()
    ours, theirs = in_turns(timing(sides[0]), timing(sides[1]), 3 * repeats)
    require(np.array_equal(taken, np.flatnonzero(found["hits"])), "the samples of Chromy's method")
    yield Comparison(f"Chromy selection from {units:,}", ours, "`pychromy`", theirs, 1)

    # Skewed, as companies are. On more even lists this long, pychromy gives NaN for some pairs.
    rng = np.random.default_rng(SEED)
    p = integer_probabilities(np.minimum(rng.lognormal(0, 1, 2000), 25), 100)
    sampled = select(p, rng.integers(0, 2**64, len(p), dtype=np.uint64), 0)
    expected, chosen = (p / DENOMINATOR).tolist(), sampled.tolist()
    joint = partial(joint_probabilities, p, sampled)
    matrix = partial(pychromy.joint_inclusion, expected, units=chosen, randomized=True)
    require(np.allclose(joint(), matrix(), rtol=0, atol=1e-10), "the joint probabilities")
    ours, theirs = in_turns(timing(joint), timing(matrix), 3 * repeats)
    yield Comparison("Joint probabilities, 100 of 2,000", ours, "`pychromy`", theirs, 1 / 5)
