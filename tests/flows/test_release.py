import io
import shlex
import zipfile
from dataclasses import replace

import pandas as pd
import pytest

from econsurvey.disclosure import control
from econsurvey.errors import DisclosureError
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.publish.series import released_totals
from econsurvey.simulate.demo import YEAR, write_demo
from econsurvey.store.releases import public_files
from tests.surveys import SurveyFolder

SEED, P = 987654321, 17.2931


@pytest.fixture(scope="module")
def drafted(run_flow, tmp_path_factory):
    """Two years, the first of them with a draft that is not yet released."""
    folder = SurveyFolder(tmp_path_factory.mktemp("drafted"))
    write_demo(folder.path, preset="aces", companies=1500, seed=SEED, years=2)
    folder.configure(
        design={"industries": "naics3", "target_rse": 3.0},
        nonemployers={"sample_size": 300},
        disclosure={"p": P},
        publish={"scale": 1},
    )
    for year in (YEAR - 1, YEAR):
        run_flow("cycle", replace(folder, year=year), publish=True)
    return folder


def public_text(folder):
    documents = public_files(folder.store, folder.store.current(folder.year))
    book = zipfile.ZipFile(io.BytesIO(documents.pop("tables.xlsx")))
    parts = [*documents.values(), *map(book.read, book.namelist())]
    return b"\n".join(parts).decode()


def test_no_withheld_figure_parameter_or_company_is_in_the_public_files(drafted):
    text, cells = public_text(drafted), drafted.table("suppression")
    shown = set(cells.loc[~cells["withheld"], "estimate"].round())
    secret = {value for value in cells.loc[cells["withheld"], "estimate"].round() if value > 1e6}
    assert len(secret - shown) > 20
    assert [v for v in secret - shown if f"{v:.0f}" in text or f"{v:,.0f}" in text] == []
    assert f"{max(shown):.0f}" in text
    assert str(SEED) not in text
    assert str(P) not in text
    assert not any(company in text for company in drafted.table("sample")["company_id"])


def test_the_published_table_is_blank_where_withheld(drafted):
    published = drafted.table("published")
    withheld = published[published["flag"] == "D"]
    assert 0 < len(withheld) < len(published)
    assert withheld[["estimate", "se", "rse", "lower", "upper"]].isna().all(axis=None)


def test_last_years_withheld_cells_stay_withheld_in_the_prior_column(drafted):
    before = replace(drafted, year=YEAR - 1).table("published").query("flag == 'D'")[CELL_KEYS]
    documents = public_files(drafted.store, drafted.store.current(YEAR))
    for name in ("prior_estimates.csv", "changes.csv"):
        table = pd.read_csv(io.BytesIO(documents[name]), dtype={"code": "str"})
        assert before.merge(table)["flag"].tolist() == ["D"] * len(before)


@pytest.mark.slow
def test_a_draft_must_be_audited_beside_all_that_was_released(drafted, run_flow, cli, tmp_path):
    now = drafted.copy(tmp_path / "survey")
    before = replace(now, year=YEAR - 1)
    before.edit("responses", lambda rows: rows[50:])
    run_flow("estimate", before, publish=True)
    released = cli("release", before, "--year", YEAR - 1, "--to", tmp_path / "out")
    assert released.exit_code == 0
    assert (tmp_path / "out/report.html").exists()
    assert not list((tmp_path / "out").glob("review*"))
    assert "released" in cli("status", now).stdout

    stale = cli("release", now, "--year", YEAR)
    assert (stale.exit_code, "was not audited beside" in stale.stderr) == (1, True)
    run_flow("rerun", now, from_stage="changes", reason="last year was released", publish=True)
    assert cli("release", now, "--year", YEAR).exit_code == 0

    # As a later year's plot would see it: only what was released is history.
    def history(folder):
        current = folder.store.current(YEAR)
        stages = {name: record for name, record in current.stages.items() if name != "changes"}
        return released_totals(folder.store, current.model_copy(update={"stages": stages}))

    printed = before.table("published").query("segment == 'all' and item == 'total'")
    assert history(now)[["year", "estimate"]].to_numpy().tolist() == [
        [YEAR - 1, *printed["estimate"]]
    ]
    assert history(drafted).empty


def test_explain_says_why_a_cell_is_withheld_and_series_has_both_years(drafted, cli):
    cell = drafted.table("suppression").query(f"year == {YEAR} and reason == 'primary'").iloc[-1]
    keys = [word for key in ("level", "code", "item") for word in (f"--{key}", cell[key])]
    said = cli("explain", drafted, "--year", YEAR, *keys).stdout
    assert "Withheld, as" in said
    assert "What makes the estimate" in said
    assert (
        "What makes the change" in cli("explain", drafted, "--year", YEAR, "--code", "all").stdout
    )
    assert set(drafted.table("series")["year"]) == {YEAR - 1, YEAR}


def test_a_draft_under_weaker_rules_or_other_decisions_is_refused(drafted, cli, tmp_path):
    folder = drafted.copy(tmp_path / "survey")

    def refusal():
        result = cli("release", folder, "--year", YEAR)
        assert result.exit_code == 1
        return result.stderr

    folder.configure(disclosure={"p": P + 1, "dominance": {"n": 1, "k": 95}})
    assert "weaker disclosure.p and disclosure.dominance" in refusal()
    folder = drafted.copy(tmp_path / "other")
    folder.configure(disclosure={"p": P - 1}, inputs={"protections": "protections.csv"})
    (folder.path / "protections.csv").write_text("action,code,reason\nwithhold,23,A merger\n")
    assert "other decisions" in refusal()
    (folder.path / "protections.csv").unlink()
    assert cli("release", folder, "--year", YEAR).exit_code == 0


@pytest.mark.slow
def test_the_remedy_runs_as_printed_and_its_warning_reaches_release(drafted, cli, tmp_path):
    folder = drafted.copy(tmp_path / "a survey")
    folder.configure(inputs={"protections": "protections.csv"})
    code = folder.table("suppression").query("reason == 'primary'")["code"].iloc[0]
    (folder.path / "protections.csv").write_text(f"action,code,reason\npublish,{code},Wanted\n")
    command = cli("release", folder, "--year", YEAR).stderr.splitlines()[-1]
    assert cli(*shlex.split(command)[1:]).exit_code == 0
    assert set(folder.table("protections")["reason"]) == {"Wanted"}
    assert "Warning: Safety requires" in cli("release", folder, "--year", YEAR).stderr


def test_a_failed_audit_leaves_the_estimates_current_and_nothing_to_release(
    drafted, run_flow, cli, tmp_path, monkeypatch
):
    folder = drafted.copy(tmp_path / "survey")
    monkeypatch.setattr(control, "suppress", lambda system, **_: system.protection() > 0)
    with pytest.raises(DisclosureError) as failure:
        run_flow("rerun", folder, from_stage="publish", reason="again", publish=True)
    (review,) = (folder.path / "store/problems").glob("*.html")
    assert str(review) in str(failure.value)
    assert f'<td class="text">{failure.value.findings["code"][0]}<' in review.read_text()
    assert f"econsurvey rerun {folder.survey.path} --year {YEAR}" in str(failure.value)
    current = folder.store.current(YEAR)
    assert (current.revision, "publish" in current.stages) == (2, False)
    held = {path.name for path in (folder.path / f"store/{YEAR}/0002").iterdir()}
    assert held == {"data_docs", "manifest.json"}
    assert "no audited draft" in cli("release", folder, "--year", YEAR).stderr
