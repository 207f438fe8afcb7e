import pandas as pd
import pytest

from econsurvey.errors import MethodError, SettingsError
from econsurvey.simulate.activity import KEYS, true_activity
from econsurvey.simulate.responses import simulate_responses
from econsurvey.simulate.scope import in_scope
from econsurvey.vocabulary import RESPONSE_CLASSES


@pytest.fixture(scope="module")
def forms(register, nonemployers, survey):
    return simulate_responses(register, nonemployers, **survey)


def test_only_respondents_report_and_keys_are_unique(forms, survey):
    assert set(forms["status"].unique()) == set(RESPONSE_CLASSES)
    assert not forms.duplicated(KEYS).any()
    reports = forms["status"] == "respondent"
    assert forms.loc[reports, survey["items"]].notna().all(axis=None)
    assert forms.loc[~reports, survey["items"]].isna().all(axis=None)
    assert forms.groupby("company_id")["status"].nunique().max() == 1


def test_large_companies_respond_more(register, forms):
    payroll = register[in_scope(register)].groupby("company_id")["payroll"].sum()
    status = forms.groupby("company_id")["status"].first().reindex(payroll.index).fillna("silent")
    band = pd.cut(payroll, [0, 1e5, 5e5, 2e6, 1e12])
    counts = pd.crosstab(band, status)
    rates = counts["respondent"] / counts[["respondent", "nonrespondent", "silent"]].sum(axis=1)
    assert (rates.diff().dropna() > 0.02).all()
    assert rates.iloc[2] == pytest.approx(0.78, abs=0.015)
    assert counts["silent"].sum() > 3 * counts["nonrespondent"].sum()


def test_the_response_seed_changes_who_answers_but_not_what(register, survey):
    part = register.head(5000)
    truth = true_activity(part, **survey)
    answers = [
        simulate_responses(part, response_seed=seed, **survey).query("status == 'respondent'")
        for seed in (1, 2)
    ]
    assert set(answers[0]["company_id"]) != set(answers[1]["company_id"])
    assert [len(table.merge(truth)) for table in answers] == [len(table) for table in answers]


@pytest.mark.parametrize("counts", [(300, 300), (300, 0), (0, 300), (0, 0)])
def test_a_sample_gets_its_rows_of_the_whole(register, nonemployers, survey, forms, counts):
    ids = pd.concat(
        table["company_id"].sample(count, random_state=1)
        for table, count in zip((register, nonemployers), counts, strict=True)
    )
    sampled = simulate_responses(register, nonemployers, companies=ids, **survey)
    expected = forms[forms["company_id"].isin(ids)].reset_index(drop=True)
    pd.testing.assert_frame_equal(sampled, expected, check_exact=True)


def test_bad_requests_are_refused(register, survey):
    with pytest.raises(SettingsError, match="at most 1"):
        simulate_responses(register, response_rate=78, **survey)
    with pytest.raises(MethodError, match="1 sampled companies"):
        simulate_responses(register, companies=["C000000001", "stranger"], **survey)
