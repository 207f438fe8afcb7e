import pytest


def setting(column, value):
    def change(table):
        table.loc[3, column] = table.loc[0, column] if value is None else value
        return table

    return change


FAULTS = {
    "missing column": ("register", lambda t: t.drop(columns="payroll"), ["'payroll'", "[columns."]),
    "repeated id": ("register", setting("establishment_id", None), ["rows 2, 5", "repeated"]),
    "text in a number": ("responses", setting("new_equipment", "lots"), ["row 5", "'lots'"]),
    "unknown status": ("responses", setting("status", "maybe"), ["row 5", "responses.statuses"]),
    "empty file": ("responses", None, ["empty"]),
}


@pytest.mark.parametrize("store", ["fresh", "ran"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_input_is_named_and_leaves_the_store_untouched(fault, store, cli, request):
    folder = request.getfixturevalue(store)
    name, change, phrases = FAULTS[fault]
    if change:
        folder.edit(name, change)
    else:
        folder.input_path(name).write_bytes(b"")
    before = folder.stored_files()
    for command in ("check", "run"):
        result = cli(command, folder, "--year", folder.year)
        assert result.exit_code == 1
        for phrase in [folder.input_path(name).name, *phrases]:
            assert phrase in result.stderr
        remedy = result.stderr.splitlines()[0].partition(". ")[2]
        assert len(remedy.split()) >= 3
        assert "Traceback" not in result.output
        assert folder.stored_files() == before


def test_check_reports_every_input_at_once(fresh, cli):
    fresh.edit("register", setting("payroll", "lots"))
    fresh.edit("nonemployers", setting("category", "other"))
    fresh.edit("responses", setting("status", "maybe"))
    lines = cli("check", fresh, "--year", fresh.year).stderr.removeprefix("Error: ").splitlines()
    assert [line.split("_")[0] for line in lines] == ["register", "nonemployers", "responses"]


def test_check_compares_responses_with_the_frozen_sample(ran, cli):
    ran.edit("responses", lambda table: table.assign(company_id="X" + table["company_id"]))
    assert "no row belongs to a sampled company" in cli("check", ran, "--year", ran.year).stderr
