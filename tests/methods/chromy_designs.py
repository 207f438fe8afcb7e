"""Chromy's design by enumeration in exact fractions, from his table of transitions."""

from collections import Counter
from fractions import Fraction

from econsurvey.methods.sampling.chromy import DENOMINATOR


def enumerate_samples(p, start=None):
    """Return the probability of each sample, from a fixed start or a random one."""
    pi = [Fraction(int(value), DENOMINATOR) for value in p]
    starts = {s: pi[s] / sum(pi) for s in range(len(pi))} if start is None else {start: 1}
    design = Counter()
    for first, weight in starts.items():
        paths, total = {(): Fraction(weight)}, Fraction(0)
        for unit in [*range(first, len(pi)), *range(first)]:
            before, total, longer = total, total + pi[unit], {}
            for sample, chance in paths.items():
                was_ahead = len(sample) > int(before)
                if int(total) == int(before):
                    ahead = 1 if was_ahead else pi[unit] / (1 - before % 1)
                else:
                    ahead = (total % 1) / (before % 1) if was_ahead else 0
                for size, step in ((int(total) + 1, ahead), (int(total), 1 - ahead)):
                    if step:
                        longer[(*sample, unit) if size > len(sample) else sample] = chance * step
            paths = longer
        for sample, chance in paths.items():
            design[tuple(sorted(sample))] += chance
    return design
