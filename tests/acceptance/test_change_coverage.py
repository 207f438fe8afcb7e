"""A short run of `benchmarks/accuracy.py --only changes`, with bounds to suit 40 samples."""

import pandas as pd
import pytest

from benchmarks.accuracy import survey_year
from benchmarks.change_coverage import change_trials
from benchmarks.populations import facilities
from benchmarks.public_data import FACILITIES_FILE


@pytest.mark.slow
def test_intervals_for_the_change_cover_the_true_change(public_data):
    folder = public_data / "register"
    prior, current = (survey_year(facilities(folder, year), samples=40) for year in (2020, 2021))
    found = change_trials(current, prior, multiplier=1.6)

    rows = pd.read_csv(folder / FACILITIES_FILE, dtype={"naics": "str"})
    outside = rows["state"].isin(["GU", "PR", "VI"]) | rows["naics"].str.match("92|111|112|491|814")
    emitted = rows.pivot(index="establishment_id", columns="year", values="emissions_total")
    rows = rows[~outside]
    active = rows.groupby(["year", "company_id"])["emissions_total"].transform("sum") > 0
    listed = rows[active].groupby("year")["establishment_id"].unique()
    then, now = (emitted.loc[listed[year - 1], year].sum() for year in (2020, 2021))
    assert found["total", "difference"].truth == pytest.approx([now - then], rel=1e-9)
    assert found["total", "percent_change"].truth == pytest.approx(
        [100 * (now / then - 1)], rel=1e-9
    )

    for measure in ("difference", "percent_change"):
        nation, sectors = found["total", measure], found["sector", measure]
        assert abs(nation.error.mean()) < 3 * nation.error.std() / 40**0.5
        assert 0.5 < nation.variance_ratio().value < 2
        assert nation.coverage().value > 0.7
        assert 0.6 < sectors.coverage().value < 0.97
