"""How a sample drawn elsewhere is understood, on tables in memory."""

import numpy as np
import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.errors import InputError, SettingsError
from econsurvey.industry_maps import custom_map, shipped_map
from tests.adopted import INDUSTRIES, draw, settings

SAMPLE, RESPONSES = draw()
WEIGHTED = SAMPLE["weight"] * RESPONSES["spending"]
BY_SECTOR = WEIGHTED.groupby(SAMPLE["industry"]).sum().to_dict()
CODED = RESPONSES.assign(naics=SAMPLE["industry"].map(INDUSTRIES))
LABELS = dict(zip(INDUSTRIES, ["11", "12", "13", "Law", "Food"], strict=True))


def estimate(sample, responses=RESPONSES, chosen=None):
    chosen = chosen or settings()
    return notebook.estimate(*notebook.adopt(sample, chosen), responses, chosen, year=2024)


def totals(results, level):
    cells = results.estimates[results.estimates["level"] == level]
    return dict(zip(cells["code"], cells["estimate"], strict=True))


def test_our_own_sample_adopted_gives_our_own_estimates(in_memory):
    # A file cannot tell a size class that was taken whole from a certainty stratum.
    whole = in_memory.sample["weight"] == 1
    size_class = in_memory.sample["size_class"].mask(whole, 0)
    drawn = in_memory.sample.assign(certainty=whole, size_class=size_class)
    chosen = in_memory.settings
    columns = ["company_id", "stratum", "weight", "payroll", "industry", "segment"]
    theirs = notebook.adopt(drawn[columns].sample(frac=1, random_state=1), chosen)
    ours, adopted = (
        notebook.estimate(*selection, in_memory.responses, chosen, year=in_memory.year).estimates
        for selection in ((in_memory.design, drawn), theirs)
    )
    shown = ["segment", "level", "code", "item", "estimate", "se"]
    pd.testing.assert_frame_equal(adopted[shown], ours[shown], rtol=1e-9)
    populations = (
        d.strata.set_index("stratum")["population"] for d in (theirs[0], in_memory.design)
    )
    pd.testing.assert_series_equal(*(p.sort_index() for p in populations))


def test_without_industries_the_responses_give_the_sectors():
    bare = SAMPLE.drop(columns="industry")
    assert totals(estimate(bare, CODED), "sector") == pytest.approx(BY_SECTOR)
    assert totals(estimate(bare), "sector") == pytest.approx({"unclassified": WEIGHTED.sum()})


@pytest.mark.parametrize("responses", [RESPONSES, CODED])
@pytest.mark.parametrize(
    ("given", "published"),
    [
        ({code: code for code in INDUSTRIES}, None),
        ({"23": "23", "31-33": "311", "42": "4231", "54": "5411", "72": "72"}, None),
        (INDUSTRIES, {s: shipped_map("aces").industry_of(c) for s, c in INDUSTRIES.items()}),
    ],
)
def test_industries_may_be_naics_codes_of_any_depth(given, published, responses):
    results = estimate(SAMPLE.assign(industry=SAMPLE["industry"].map(given)), responses)
    expected = {(published or given)[sector]: total for sector, total in BY_SECTOR.items()}
    assert totals(results, "industry") == pytest.approx(expected)
    assert totals(results, "sector") == pytest.approx(BY_SECTOR)


def test_an_offices_own_labels_are_kept_and_not_mistaken_for_naics():
    sample = SAMPLE.assign(industry=SAMPLE["industry"].map(LABELS))
    expected = pytest.approx({LABELS[sector]: total for sector, total in BY_SECTOR.items()})
    plain, coded = estimate(sample), estimate(sample, CODED)
    assert totals(plain, "industry") == expected
    assert totals(plain, "sector") == pytest.approx({"unclassified": WEIGHTED.sum()})
    assert totals(coded, "industry") == expected
    assert totals(coded, "sector") == pytest.approx(BY_SECTOR | {"unclassified": 0})


def test_a_stray_code_is_refused_where_the_surveys_map_is_meant():
    sample = SAMPLE.assign(industry=SAMPLE["industry"].map(INDUSTRIES))
    sample.loc[3, "industry"] = "54111O"
    with pytest.raises(InputError, match="row 5, column 'industry': neither an industry"):
        estimate(sample)
    own = custom_map(pd.DataFrame({"naics": ["23"], "industry": ["B"]}), name="own.csv")
    with pytest.raises(InputError, match="of the map 'own"):
        notebook.adopt(SAMPLE, settings(), industries=own)


def test_unequal_weights_need_a_bootstrap():
    sample = SAMPLE.assign(stratum=SAMPLE["industry"])
    with pytest.raises(SettingsError, match=r"differ within 5 of the strata .*doubled_half"):
        estimate(sample)
    results = estimate(sample, chosen=settings(variance={"method": "doubled_half"}))
    assert totals(results, "sector") == pytest.approx(BY_SECTOR)
    assert any("unequal weights" in note for note in results.notes)


def test_certainties_may_share_a_stratum_with_the_others():
    shared = SAMPLE.assign(stratum=SAMPLE["stratum"].str.replace("top", "large"))
    ours, theirs = (estimate(sample).estimates[["estimate", "se"]] for sample in (SAMPLE, shared))
    pd.testing.assert_frame_equal(ours, theirs)


def test_odd_strata_keep_their_weights_and_are_noted():
    sample = SAMPLE.assign(segment="employer")
    sample.loc[sample["stratum"] == "23 medium", "weight"] = 7.3
    sample.loc[0, "stratum"] = "alone"
    others = sample.index[sample["stratum"] == "72 small"][:20]
    sample.loc[others, ["segment", "payroll"]] = ["nonemployer", np.nan]
    results = estimate(sample)
    totals = results.estimates.query("level == 'total'").set_index("segment")["estimate"]
    weighted = sample["weight"] * RESPONSES["spending"]
    assert totals["all"] == pytest.approx(weighted.sum())
    assert totals["nonemployer"] == pytest.approx(weighted[others].sum())
    assert {"72 small", "72 small (nonemployer)"} <= set(results.weights["stratum"])
    for words in ("both segments", "no whole number", "one noncertainty company"):
        assert any(words in note for note in results.notes)


def test_the_aies_preset_says_what_it_lacks_and_runs_with_it():
    with pytest.raises(SettingsError, match='Set estimator = "ht"'):
        estimate(SAMPLE, chosen=settings("aies", {"estimator": "ratio"}))
    with pytest.raises(SettingsError, match="a sample drawn elsewhere does not give"):
        settings("aies", variance={"method": "syg"})
    chosen = settings("aies")
    with pytest.raises(InputError, match="neither the row nor the sample gives a state"):
        estimate(SAMPLE, CODED, chosen)
    cells = estimate(SAMPLE.assign(state="OH"), CODED, chosen).estimates
    assert cells.loc[cells["geography"] == "OH", "estimate"].sum() == pytest.approx(WEIGHTED.sum())


@pytest.mark.parametrize(
    ("column", "value"),
    [("weight", 0.5), ("weight", np.nan), ("payroll", np.inf), ("company_id", "00001")],
)
def test_a_table_in_memory_is_checked_as_a_file_is(column, value):
    sample = SAMPLE.copy()
    sample.loc[0, column] = value
    with pytest.raises(InputError, match=f"column '{column}'"):
        notebook.adopt(sample, settings())


def test_a_total_without_any_part_is_not_dropped_in_silence():
    responses = RESPONSES.assign(total=RESPONSES["spending"])
    responses.loc[:1, "spending"] = np.nan
    chosen = settings(estimation={"totals": {"total": ["spending"]}})
    notes = estimate(SAMPLE, responses, chosen).notes
    assert "Rows that give a total and none of its parts, so that it is not used: 2." in notes


def test_responses_cannot_be_linked_by_establishment():
    responses = RESPONSES.assign(establishment_id=RESPONSES["company_id"])
    with pytest.raises(SettingsError, match="lists no establishments"):
        estimate(SAMPLE, responses, settings(responses={"link": "establishment"}))
