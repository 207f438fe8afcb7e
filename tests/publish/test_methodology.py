import json
from dataclasses import replace

import pytest

from econsurvey.publish.facts import methodology_facts
from econsurvey.publish.methodology import methodology
from econsurvey.publish.worked_examples import change_example, interval_example
from econsurvey.settings.presets import make_settings
from tests.publish.releases import small_release, small_run


def test_facts_count_the_run_and_hold_nothing_confidential():
    secrets = {"seed": 987654, "disclosure": {"p": 17.25, "min_companies": 4321}}
    manifest, tables = small_run(make_settings({"preset": "aces", **secrets}))
    manifest.settings["design"]["target_rse"] = 9.0
    facts = methodology_facts(manifest, tables.__getitem__)
    assert facts["segments"]["employer"] == {
        "frame": 1234,
        "sample": 40,
        "certainty": 5,
        "strata": 2,
    }
    assert facts["exclusions"] == {"government": 12}
    assert facts["target_rse"] == [1.5, 1.5], "the frozen sample's design, not today's"
    text = json.dumps(facts, allow_nan=False)
    for secret in ("987654", "17.25", "4321", "61234", "71234", "81234", "88.12"):
        assert secret not in text


@pytest.mark.parametrize(
    ("preset", "chosen", "said", "unsaid"),
    [
        ("aces", {}, ["jackknife", "post-strata", "winsorisation", "500 or more"], ["Chromy"]),
        ("icts", {"estimation": {"outliers": "none"}}, ["less often"], ["post-strata", "winsor"]),
        ("aies", {}, ["Chromy", "doubled half", "only nearly"], ["jackknife"]),
        ("aies", {"variance": {"method": "syg"}}, ["Sen-Yates", "understated"], ["replicate"]),
    ],
)
def test_the_text_follows_the_methods(preset, chosen, said, unsaid):
    text = str(methodology(small_release(preset, **chosen)))
    assert [word for word in said + unsaid if word in text] == said


@pytest.mark.parametrize(
    ("preset", "chosen", "said"),
    [
        ("aces", {}, "register of 2023. It leaves out public administration"),
        ("aces", {"inputs": {"register": "r_{year}.csv"}}, "register of 2024"),
        ("aces", {"publish": {"register_lag": 2}}, "register of 2022"),
        ("aces", {"design": {"naics_edition": {"2018": 2017, "2025": 2022}}}, "2017 edition"),
        ("aces", {}, "nonresponse follows the Bureau"),
        ("aies", {}, "nonresponse, with its rules for merging cells, is econsurvey's own"),
        ("aies", {}, "outliers is econsurvey's own"),
    ],
)
def test_the_appendix_says_what_is_covered_and_whose_each_step_is(preset, chosen, said):
    sections = methodology(small_release(preset, prior=False, **chosen))
    assert any(said in str(block) for section in sections for block in section.blocks)


def test_examples_are_worked_from_the_printed_figures():
    release = small_release()
    top = release.cells.eval("segment == 'all' and item == 'total'")
    release.cells.loc[top, ["estimate", "rse"]] = 100_000e6, 3.0
    release.prior.loc[top, ["estimate", "rse"]] = 80_000e6, 5.0
    release.changes.loc[top, "significant"] = True
    assert (
        interval_example(release)[1].lines[-1] == "100,000 ± 1.6 × 3,000.0 gives 95,200 to 104,800"
    )
    assert change_example(release)[1].lines[-2:] == (
        "20,000 ± 1.6 × 5,000.0 gives 12,000 to 28,000",
        "PC = 25.0 percent, SE(PC) = 7.3 points",
    )
    release.changes.loc[top, "significant"] = False
    assert "100,000" not in str(change_example(release)), "it would contradict the table"


def test_there_is_no_example_when_everything_is_withheld():
    release = small_release()
    assert "For example" in str(methodology(release))
    assert "For example" not in str(
        methodology(replace(release, cells=release.cells.assign(flag="D")))
    )
