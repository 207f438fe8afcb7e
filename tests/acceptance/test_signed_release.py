"""Real investment, 5% of it negative, is released whichever sample is drawn."""

import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.settings import make_settings

# Stand-ins: ISIC's manufacturing divisions 10 to 33, in order, dealt among these subsectors.
SUBSECTORS = [*range(311, 317), *range(321, 328), *range(331, 338), 339, 423, 424, 425]


@pytest.fixture(scope="module")
def census(public_data):
    rows = pd.read_csv(public_data / "colombia/eam_2012_2015.csv.gz", dtype={"nordemp": "str"})
    codes = {10 + place: str(code) for place, code in enumerate(SUBSECTORS)}
    naics = (rows["ciiu4"] // 100).map(codes) + rows["ciiu4"].astype("str").str[2:] + "0"
    rows = rows.assign(naics=naics, company_id=rows["nordemp"])
    rows = rows.dropna(subset="naics")
    before, after = (rows[rows["periodo"] == year] for year in (2013, 2014))
    register = before[["company_id", "naics"]].assign(
        establishment_id=before["nordest"].astype("str"),
        state="TX",
        payroll=before["salpeyte"].astype(float),
        employment=before["personal"].astype(float),
    )
    responses = after.groupby(["company_id", "naics"], as_index=False)["invebrta"].sum()
    responses = responses.rename(columns={"invebrta": "investment"}).astype({"investment": float})
    return register.reset_index(drop=True), responses


@pytest.mark.slow
def test_every_sample_is_released(census):
    register, responses = census

    def settings(seed):
        return make_settings(
            {
                "preset": "aces",
                "seed": seed,
                "design": {"industries": "naics3"},
                "estimation": {"items": ["investment"], "levels": ["sector", "naics3", "naics4"]},
                "responses": {"allow_negative": ["investment"]},
                "variance": {"replicates": 10},
            }
        )

    design, withheld = notebook.design(register, settings(1)), []
    for chosen in map(settings, range(1, 101)):
        sample = notebook.select(design, chosen, year=2014)
        draft = notebook.release(notebook.estimate(design, sample, responses, chosen, year=2014))
        assert draft.warnings == []
        withheld.append(draft.suppression["withheld"].mean())
    assert (responses["investment"] < 0).mean() > 0.03
    assert 0 < max(withheld) < 0.5
