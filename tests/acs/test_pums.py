import numpy as np
import pandas as pd
import pytest

from econsurvey.acs.pums import errors as pums
from econsurvey.acs.pums.files import read_pums
from econsurvey.errors import InputError, MethodError

WEIGHTS = pums.weight_columns("PWGTP")
DESIGN = {"design_factor": 1.5, "sample_percent": 1}


@pytest.fixture
def records():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.integers(-5, 60, (40, 81)), columns=WEIGHTS)
    return frame.assign(ST=["06", "01"] * 20, AGEP=[np.nan, *rng.integers(0, 90, 39)])


def test_replicates():
    assert pums.from_replicates(100, [97, 103] * 40).se == pytest.approx(6)
    assert pums.from_replicates([100, 0], [[103] * 80, [1] * 80]).se == pytest.approx([6, 2])
    for faulty in ([1] * 79, [1] * 79 + [np.nan]):
        with pytest.raises(MethodError, match="80"):
            pums.from_replicates(1, faulty)


@pytest.mark.filterwarnings("error")
def test_agreeing_replicates_warn_unless_controlled():
    with pytest.warns(pums.ZeroVarianceWarning):
        pums.from_replicates(5, [5] * 80)
    assert pums.from_replicates(5, [5] * 80, controlled=True).se == 0


def test_design_factors():
    assert pums.design_factor_total(10_000, 1e6, **DESIGN).se == pytest.approx(1485)
    assert pums.design_factor_percent(20, 50_000, **DESIGN).se == pytest.approx(2.669831, abs=5e-7)
    assert np.isnan(pums.design_factor_percent([0, 100, 20], [9, 9, 0], **DESIGN).se).all()
    with pytest.raises(MethodError, match="between 0"):
        pums.design_factor_total(11, 10, **DESIGN)


@pytest.mark.parametrize("statistic", ["total", "mean"])
def test_tabulation_matches_one_weight_at_a_time(records, statistic):
    table = pums.tabulate(records, values=records["AGEP"], statistic=statistic, by=["ST"])
    assert table[["ST", "records", "blank"]].to_numpy().tolist() == [["01", 20, 0], ["06", 19, 1]]
    for row, (_, group) in zip(table.itertuples(), records.dropna().groupby("ST"), strict=True):
        figure = np.dot if statistic == "total" else lambda y, w: np.average(y, weights=w)
        full, *rest = (figure(group["AGEP"], group[name]) for name in WEIGHTS)
        assert row.estimate == pytest.approx(full)
        assert row.se == pytest.approx((sum((each - full) ** 2 for each in rest) / 20) ** 0.5)


def test_an_empty_replicate_gives_no_standard_error(records):
    table = pums.tabulate(records.assign(PWGTP7=0), values=records["AGEP"], statistic="mean")
    assert table["estimate"].notna().all()
    assert table["se"].isna().all()
    assert "in a replicate" in table["note"][0]


def test_files(records, tmp_path):
    path = tmp_path / "pums.csv"
    records.rename(columns=str.lower).to_csv(path, index=False)
    read = read_pums(path, numbers=["AGEP"], codes=["ST"])
    pd.testing.assert_frame_equal(read, records[read.columns], check_dtype=False)
    with pytest.raises(InputError, match=r"'WGTP'.*housing file"):
        read_pums(path, weight="WGTP")
    records.assign(PWGTP9=[1, None] + [1] * 38).to_csv(path, index=False)
    with pytest.raises(InputError, match="row 3, column 'PWGTP9'"):
        read_pums(path)
