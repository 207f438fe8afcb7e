import io

import pandas as pd

from econsurvey.publish.compose import FIGURES, compose_release
from econsurvey.publish.tidy import tidy_files
from tests.publish.releases import small_inputs, small_release


def test_files_give_the_release_in_printed_units():
    release = compose_release(**small_inputs() | {"industry_titles": {"3110": "=1+1"}})
    files = {name: pd.read_csv(io.BytesIO(data)) for name, data in tidy_files(release).items()}
    cells = files["estimates.csv"]
    assert set(cells["unit"]) == {"millions of dollars"}
    assert (cells["estimate"] * 1e6).equals(release.cells["estimate"])
    assert cells.loc[cells["flag"] == "D", FIGURES].isna().all(axis=None)
    assert set(files["prior_estimates.csv"]["year"]) == {2023}
    assert set(files["changes.csv"].query("code == '3110'")["title"]) == {"'=1+1"}


def test_a_first_year_has_one_file():
    assert list(tidy_files(small_release(prior=False))) == ["estimates.csv"]
