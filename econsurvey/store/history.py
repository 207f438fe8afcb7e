"""A sample beside the frozen samples of the years before it."""

from collections.abc import Iterator

import pandas as pd

from econsurvey.methods.sampling.rotation import overlap
from econsurvey.store.revisions import Store


def earlier_samples(store: Store, year: int) -> Iterator[pd.DataFrame]:
    """Yield the frozen samples from the year before `year` back, until a year has none."""
    while manifest := store.latest_good(year := year - 1):
        yield store.output(manifest.stages["sample"])["sample"].read()


def overlap_notes(store: Store, year: int, sample: pd.DataFrame) -> list[str]:
    """Return a sentence for each segment on how much of `sample` was in last year's."""
    if (prior := next(earlier_samples(store, year), None)) is None:
        return []
    return [
        f"Of {drawn:,} noncertainty {segment}s, {kept:,} ({kept / drawn:.0%}) were in the sample "
        f"of {year - 1}."
        for segment, drawn, kept in overlap(sample, prior).itertuples(index=False)
    ]
