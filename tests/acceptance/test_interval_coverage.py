"""A short run of `benchmarks/accuracy.py --only intervals`."""

from benchmarks import intervals, skewed


def test_the_frame_covers_small_domains_more_often_and_scores_better():
    ((_, years),) = skewed.populations(None, companies=5000)
    found = intervals.trials(years, samples=4, processes=1)
    figures = intervals.figures(found[found["kind"] == "Small domains"])
    assert figures["symmetric"].value < 0.8 < 0.87 < figures["frame"].value
    assert figures["score"].value < 1
