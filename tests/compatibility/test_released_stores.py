"""Stores that a release wrote: two released years under `aces`, and one year under `aies`."""

import tarfile
from pathlib import Path

import pandas as pd
import pytest

from econsurvey.store.releases import public_files
from tests.surveys import SurveyFolder


@pytest.fixture(params=["aces", "aies"])
def old(request, tmp_path):
    with tarfile.open(Path(__file__).with_name("format2.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return SurveyFolder(tmp_path / request.param, 2024)


def test_it_opens_whole(old, cli):
    assert cli("verify", old).exit_code == 0
    manifest = old.store.current(old.year)
    for stage in manifest.stages.values():
        for name, files in stage.tables.items():
            rows = files[0].rows if name == "replicates" else sum(file.rows for file in files)
            assert len(old.table(name)) == rows
    if manifest.released:
        assert "report.html" in public_files(old.store, manifest)


def test_its_frozen_sample_is_estimated_and_published_again(old, run_flow):
    for register in old.path.glob("register_*"):
        register.unlink()
    assert run_flow("estimate", old, publish=True) == 2
    pd.testing.assert_frame_equal(old.table("sample", revision=2), old.table("sample", revision=1))
    then, now = (old.table("estimates", revision=n).iloc[0] for n in (1, 2))
    assert now["estimate"] == pytest.approx(then["estimate"], abs=2 * then["se"])
    assert now["lower"] < now["estimate"] < now["upper"]


@pytest.mark.slow
@pytest.mark.parametrize("old", ["aces"], indirect=True)
def test_a_correction_is_hidden_from_its_releases(old, run_flow):
    largest = old.table("amounts").nlargest(1, "new_equipment")["company_id"].item()

    def correct(rows):
        own = rows["company_id"] == largest
        return rows.assign(new_equipment=rows["new_equipment"].mask(own, "900000000000"))

    old.edit("responses", correct)
    old.configure(gates={"checks": {"company_units": "off"}})
    run_flow("estimate", old, publish=True)
    facts = old.store.current(old.year).stages["publish"].facts
    assert facts["audited_beside"] == ["2023 revision 1", "2024 revision 1"]
    assert "give away" in facts["warnings"][0]


@pytest.mark.parametrize("old", ["aces"], indirect=True)
def test_its_sample_is_drawn_again_byte_for_byte(old, run_flow):
    assert run_flow("select", old) == 2
    then, now = (old.store.revision(old.year, n).stages["sample"] for n in (1, 2))
    assert now.made_in == 2
    assert now.settings == then.settings
    assert now.tables["sample"][0].sha256 == then.tables["sample"][0].sha256
