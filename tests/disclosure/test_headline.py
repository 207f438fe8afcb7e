"""The totals that a run shows in Prefect, before any audit."""

from types import SimpleNamespace

import pytest

from econsurvey.inputs.survey_inputs import SurveyInputs
from tasks.gates import _show_headline
from tests.disclosure.office import Office, even_economy
from tests.disclosure.test_revisions import corrected


def figures_shown(office, companies):
    manifest, survey, shown = office.estimate(companies), office.folder.survey, {}
    run = SimpleNamespace(
        store=office.store,
        year=2023,
        earlier=office.store.revisions(2023)[:-1],
        records=manifest.stages,
        settings=survey.settings,
        inputs=SurveyInputs(survey, 2023),
        monitor=SimpleNamespace(table=shown.__setitem__),
    )
    estimates, amounts = (
        office.store.output(manifest.stage_with(name))[name].read()
        for name in ("estimates", "amounts")
    )
    _show_headline(run, estimates, amounts)
    return sum(not row["estimate"].startswith("withheld") for row in shown["headline"])


def test_two_runs_do_not_show_a_correction(tmp_path):
    office, same = Office(tmp_path), even_economy()
    versions = [same, same, corrected(same, 0, 1.5)]
    assert [figures_shown(office, version) for version in versions] == [3, 3, 0]


@pytest.mark.parametrize(
    ("row", "count"), [("withhold,all,a,,why", 0), ("withhold,236,,,why", 3), ("hide,,,,why", 0)]
)
def test_a_total_that_the_analyst_may_have_withheld_is_not_shown(tmp_path, row, count):
    office = Office(tmp_path)
    office.decide(row)
    assert figures_shown(office, even_economy()) == count
