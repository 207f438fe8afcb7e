import io

import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.errors import SettingsError
from econsurvey.settings import make_settings
from econsurvey.stages.sampling.rotation import shared_draws
from econsurvey.tables import HeldOutput, hold


def drawn(survey, back, lasting, seed=1, **given):
    design = survey.settings.design.model_copy(update={"rotation_years": lasting})
    settings = survey.settings.model_copy(update={"design": design, "seed": seed})
    return notebook.select(survey.design, settings, year=survey.year - back, **given)


def shared(sample, prior):
    return shared_draws(*(HeldOutput(hold(sample=table)) for table in (sample, prior)))


def test_both_segments_keep_most_of_their_sample(in_memory):
    prior = drawn(in_memory, 1, 5)
    sample = drawn(in_memory, 0, 5, prior=prior)
    by_chance = sample[sample["probability"] < 0.5]
    kept = (by_chance["years_in_sample"] == 2).groupby(by_chance["segment"]).mean()
    # In a stratum of two or three, a renewed number often pushes a lasting one out.
    assert 0.6 < kept["employer"] < 0.85
    assert kept["nonemployer"] == pytest.approx(0.8, abs=0.07)
    both = sample.loc[sample["years_in_sample"] == 2, "company_id"]
    assert 0.75 * len(both) < len(shared(sample, prior)) < len(both)
    assert set(shared(sample, prior)) < set(both)
    saved = pd.read_csv(io.StringIO(prior.to_csv()), dtype={"company_id": "str"})
    assert shared(sample, saved).equals(shared(sample, prior))


@pytest.mark.parametrize(("then", "now", "seed"), [(1, 1, 1), (1, 5, 1), (5, 1, 1), (5, 5, 2)])
def test_independent_samples_share_nothing(in_memory, then, now, seed):
    assert shared(drawn(in_memory, 0, now, seed), drawn(in_memory, 1, then)).empty


def test_results_keep_the_draws_whatever_the_settings_say(in_memory):
    samples, results = [drawn(in_memory, back, 5) for back in (1, 0)], [None]
    for back, sample in zip((1, 0), samples, strict=True):
        given = (in_memory.design, sample, in_memory.responses, in_memory.settings)
        results.append(notebook.estimate(*given, year=in_memory.year - back, prior=results[-1]))
    prior, now = results[1:]
    found = shared_draws(now.year.stages["sample"], prior.year.stages["sample"])
    assert len(found)
    assert found.equals(shared(*samples[::-1]))
    assert now.table("sample").equals(drawn(in_memory, 0, 5, prior=prior))
    assert drawn(in_memory, -1, 5, prior=now)["years_in_sample"].max() == 3


@pytest.mark.parametrize(
    ("chosen", "reason"),
    [({"preset": "aies"}, "walks a list"), ({"inputs": {"sample": "s.csv"}}, "inputs.sample")],
)
def test_what_cannot_rotate_is_refused(chosen, reason):
    with pytest.raises(SettingsError, match=reason):
        make_settings({"preset": "aces", "design": {"rotation_years": 5}} | chosen)


def test_defaults_leave_no_trace_in_stored_settings():
    stored = make_settings({"preset": "aces", "design": {"rotation_years": 1}}).model_dump()
    assert not {"rotation_years", "sample_size", "mailing"} & {*stored, *stored["design"]}
