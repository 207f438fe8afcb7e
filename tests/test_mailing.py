import io

import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.errors import InputError, SettingsError
from econsurvey.mailing import mailing_table, read_mailing


def read(text):
    return pd.read_csv(text, dtype="str")


def named(rows, key):
    return rows.assign(Name="=Firm " + rows[key], zip="00501")


def test_a_company_takes_the_row_of_its_largest_establishment_that_is_there():
    own = pd.DataFrame(
        {"company_id": [*"aaab"], "establishment_id": [*"3214"], "payroll": [5, 5, 9, 1]}
    )
    found = mailing_table(
        pd.DataFrame({"company_id": [*"abc"], "segment": "x"}),
        ["name"],
        establishments=own,
        register=pd.DataFrame({"establishment_id": [*"32"], "name": ["three", "two"]}),
        companies=pd.DataFrame({"company_id": ["c"], "name": ["sole"]}),
    )
    assert found.fillna("").to_numpy().tolist() == [
        ["a", "x", "2", "two"],
        ["b", "x", "", ""],
        ["c", "x", "", "sole"],
    ]


def test_a_frozen_sample_gets_its_list_and_the_store_no_names(ran, cli, in_memory):
    assert "[mailing]" in cli("export", ran, "--year", ran.year, "mailing", "--to", "-").stderr
    ran.edit("register", lambda rows: named(rows, "establishment_id"))
    ran.edit("nonemployers", lambda rows: named(rows, "company_id").drop(columns="zip"))
    ran.configure(mailing={"columns": ["Name", "zip", "naics", "company_id"]})
    before = ran.stored_files()
    done = cli("export", ran, "--year", ran.year, "mailing", "--to", "-")
    assert ran.stored_files() == before
    assert "nonemployers lacks zip" in done.stderr
    assert "Firm" not in done.stderr

    found = read(io.StringIO(done.stdout))
    assert found["company_id"].equals(ran.table("sample")["company_id"])
    assert found["Name"].equals("'=Firm " + found["establishment_id"].fillna(found["company_id"]))
    assert set(found.loc[found["segment"] == "employer", "zip"]) == {"00501"}
    own = ran.table("sample_establishments")
    chosen = own[own["establishment_id"].isin(found["establishment_id"])].set_index("company_id")
    assert chosen["payroll"].to_dict() == own.groupby("company_id")["payroll"].max().to_dict()

    register, others = (read(ran.input_path(name)) for name in ("register", "nonemployers"))
    given = (in_memory.design, in_memory.sample, register, ran.survey.settings)
    pd.testing.assert_frame_equal(
        notebook.mailing(*given, nonemployers=others), read_mailing(ran.survey, ran.year).data
    )
    ran.edit("register", lambda rows: rows[rows["company_id"] != own["company_id"].mode()[0]])
    assert "register, left blank: 1." in read_mailing(ran.survey, ran.year).notes[0]
    ran.edit("register", lambda rows: pd.concat([rows, rows]))
    with pytest.raises(InputError, match="repeated"):
        read_mailing(ran.survey, ran.year)


def test_an_unknown_column_is_refused_with_the_nearest(ran, cli, in_memory):
    ran.edit("register", lambda rows: named(rows, "establishment_id"))
    ran.configure(mailing={"columns": ["nme"]})
    for command, *rest in (["check"], ["select"], ["export", "mailing", "--to", "-"]):
        done = cli(command, ran, "--year", ran.year, *rest)
        assert done.exit_code == 1
        assert "Did you mean 'Name'?" in done.stderr
        assert "Firm" not in done.output
    register = read(ran.input_path("register"))
    with pytest.raises(SettingsError, match="Did you mean 'Name'"):
        notebook.mailing(in_memory.design, in_memory.sample, register, ran.survey.settings)


def test_an_adopted_sample_gives_its_own_columns(fresh, run_flow, in_memory):
    sample = in_memory.sample[["company_id", "segment", "stratum", "weight", "payroll", "industry"]]
    named(sample, "company_id").to_csv(fresh.path / "sample.csv", index=False)
    fresh.configure(inputs={"sample": "sample.csv"}, mailing={"columns": ["name"]})
    run_flow("select", fresh)
    found = read_mailing(fresh.survey, fresh.year)
    assert found.data["name"].equals("=Firm " + sample["company_id"])
    assert not found.notes
    assert not any(b"Firm" in data for data in fresh.stored_files().values() if data)
