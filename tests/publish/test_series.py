"""The plot by year has only what the public has, and only what can be compared."""

from econsurvey.publish.series import released_totals
from econsurvey.store.releases import REPORT
from tests.disclosure.office import Office, even_economy


def test_a_year_unreleased_or_defined_otherwise_is_left_out(tmp_path, monkeypatch):
    office, companies = Office(tmp_path, variance={"multiplier": 1.96}), even_economy()
    monkeypatch.setattr(type(office.store), "years", lambda _: sorted(office.latest))
    office.release(companies, 2018)
    office.release(companies, 2020, marked=False)
    office.folder.configure(variance={"multiplier": 1.6})
    history = released_totals(office.store, office.estimate(companies, 2022))
    assert history[["year", "estimate"]].to_numpy().tolist() == [[2018, 2 * companies["a"].sum()]]
    assert history["lower"].isna().all()

    office.folder.configure(estimation={"totals": {"both": ["a"]}})
    assert b"by year" not in office.release(companies, 2023).files[REPORT]
