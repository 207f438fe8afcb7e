"""Every input of a demo survey, saved again in another form, gives identical estimates."""

import csv
from functools import partial

import pandas as pd
import pyreadstat
import pytest
import sqlalchemy as sa
import xlsxwriter
import xlwt
from pandas.testing import assert_frame_equal

from econsurvey import notebook
from econsurvey.errors import InputError
from econsurvey.geography import FIPS, NAMES
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.sources.source import Source
from tests.services import POSTGRES_PASSWORD

ITEMS = ["new_structures", "used_structures", "new_equipment", "used_equipment"]
MONEY = ["payroll", "receipts", *ITEMS]
NUMBERS = [*MONEY, "employment"]


@pytest.fixture(scope="module")
def originals(economy):
    return {
        name: pd.read_csv(economy.input_path(name), dtype="str").pipe(changed, NUMBERS, float)
        for name in economy.survey.settings.inputs
    }


def changed(table, columns, change):
    present = [name for name in columns if name in table]
    return table.assign(**{n: table[n].map(change, na_action="ignore") for n in present})


def numeric_codes(table):
    return changed(changed(table, ["naics"], float), ["state"], lambda code: float(FIPS[code]))


def dressed(table):
    """Return rows with a title, blank rows, a totals row and a footnote."""
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    sums = [table[name].sum() if name in NUMBERS else None for name in table.columns[1:]]
    header = [name.replace("_", " ").title() for name in table]
    top, bottom = [["Enquête annuelle"], [], header], [["Total", *sums], [], ["Source: our office"]]
    return [*top, *rows[:50], [], *rows[50:], *bottom]


def text(change=lambda table: table, **options):
    def save(table, path):
        change(table).to_csv(path, index=False, **{"float_format": "%.15g"} | options)

    return save


def spelt(write, **options):
    return text(lambda table: changed(table, MONEY, write), **options)


def accented(**options):
    return text(lambda table: table.assign(société="Café €"), **options)


def dressed_text(table, path):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(dressed(table))


def xlsx(rows, path):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Read me").write(0, 0, "The figures are on the next sheet.")
        page = book.add_worksheet("Figures")
        for number, row in enumerate(rows):
            page.write_row(number, 0, row)


def dressed_xlsx(table, path):
    xlsx(dressed(numeric_codes(table)), path)


def dressed_xls(table, path):
    book = xlwt.Workbook()
    page = book.add_sheet("Figures")
    for down, row in enumerate(dressed(table)):
        for across, value in enumerate(row):
            page.write(down, across, value)
    book.save(path)


def parquet_folder(table, path):
    table = changed(table, ["state"], lambda code: f"{FIPS[code]:02}")
    keys = [name for name in ("state", "category", "poststratum") if name in table]
    table.to_parquet(path, partition_cols=keys, index=False)
    (path / "_SUCCESS").touch()


def labelled_stata(table, path):
    coded = {"state", "status", "category", "poststratum", "naics"}.intersection(table)
    table.astype(dict.fromkeys(coded, "category")).to_stata(path, write_index=False, version=118)


def several_files(table, path):
    text()(table[2::3], path.with_suffix(".1"))
    table[1::3].iloc[:, ::-1].to_parquet(path.with_suffix(".2"), index=False)
    pyreadstat.write_dta(table[::3], path.with_suffix(".3"))


def european(amount):
    return f"{amount:,.2f} €".translate(str.maketrans(",.", ".,"))


FORMS = {
    "TSV": text(sep="\t"),
    "gzip": text(compression="gzip"),
    "zip": text(compression="zip"),
    "Parquet": lambda table, path: numeric_codes(table).to_parquet(path),
    "Parquet folder": parquet_folder,
    "xlsx": dressed_xlsx,
    "xls": dressed_xls,
    "sas7bdat": lambda table, path: pyreadstat.write_sas7bdat(numeric_codes(table), path),
    "xpt": pyreadstat.write_xport,
    "Stata": labelled_stata,
    "SPSS": lambda table, path: pyreadstat.write_sav(numeric_codes(table), path, compress=True),
    "codes with titles": text(partial(changed, columns=["naics"], change="{} - Title".format)),
    "glob": several_files,
    "byte-order mark": accented(encoding="utf-8-sig", lineterminator="\r\n"),
    "UTF-16": accented(encoding="utf-16", sep="\t"),
    "Windows-1252": accented(encoding="cp1252"),
    "carriage returns": text(lineterminator="\r"),
    "decimal commas": spelt(european, sep=";"),
    "accounting": spelt(lambda v: f"(${-v:,.0f})" if v < 0 else f"${v:,.0f}" if v else "$ -"),
    "titles and totals": dressed_text,
    "header case": text(lambda table: table.rename(columns=lambda n: n.upper().replace("_", ""))),
    "541110.0 and FIPS": text(numeric_codes, float_format="%.1f"),
    "state names": text(partial(changed, columns=["state"], change=NAMES.get)),
}


def save_all(folder, originals, save):
    for name, table in originals.items():
        folder.input_path(name).unlink()
        save(table, folder.path / f"saved_{name}")
    folder.configure(inputs={name: f"saved_{name}*" for name in originals})


def assert_same_estimates(folder, in_memory):
    settings, year = folder.survey.settings, folder.year
    read = {name: SurveyInputs(folder.survey, year).read(name).table for name in settings.inputs}
    design = notebook.design(read["register"], settings, nonemployers=read["nonemployers"])
    sample = notebook.select(design, settings, year=year)
    results = notebook.estimate(
        design, sample, read["responses"], settings, year=year, admin_updates=read["admin_updates"]
    )
    assert_frame_equal(results.estimates, in_memory.results.estimates, check_exact=True)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_identical_estimates(fresh, originals, in_memory, form):
    save_all(fresh, originals, FORMS[form])
    assert_same_estimates(fresh, in_memory)


def test_thousands_give_identical_estimates(fresh, originals, in_memory):
    save_all(fresh, originals, spelt(lambda amount: amount / 1000))
    fresh.configure(units=dict.fromkeys(["register", "nonemployers", "responses"], "thousands"))
    assert_same_estimates(fresh, in_memory)


def test_negatives_in_brackets_are_read_as_those_with_a_minus(fresh, originals):
    responses = changed(originals["responses"], ["used_equipment"], lambda amount: -amount)
    fresh.configure(responses={"allow_negative": ["used_equipment"]})
    tables = []
    for save in (text(), FORMS["accounting"]):
        save(responses, fresh.input_path("responses"))
        tables.append(SurveyInputs(fresh.survey, fresh.year).read("responses").table)
    assert (tables[0]["used_equipment"] < 0).any()
    assert_frame_equal(*tables, check_exact=True)


def load_table(url, year, name, table):
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    table.to_sql(f"{name}_{year}", engine, index=False, if_exists="replace")


def move_to_database(folder, originals, url):
    for name, table in originals.items():
        folder.input_path(name).unlink()
        load_table(url, folder.year, name, table.sample(frac=1, random_state=1))
    query = {"responses": {"query": "SELECT * FROM responses_{year}"}}
    folder.configure(
        inputs=dict.fromkeys(originals, url),
        formats={name: {"table": f"{name}_{{year}}"} for name in originals} | query,
    )


def test_postgres_gives_identical_estimates(fresh, originals, in_memory, postgres):
    move_to_database(fresh, originals, postgres)
    assert_same_estimates(fresh, in_memory)


@pytest.mark.slow
def test_a_run_from_workbooks_gives_identical_estimates(fresh, originals, finished, run_flow):
    save_all(fresh, originals, dressed_xlsx)
    run_flow("cycle", fresh)
    assert_frame_equal(fresh.table("estimates"), finished.table("estimates"), check_exact=True)


@pytest.mark.slow
def test_a_run_from_postgres_gives_identical_estimates_and_records_what_it_read(
    fresh, originals, finished, run_flow, cli, postgres, monkeypatch, caplog
):
    load = partial(load_table, postgres, fresh.year)
    move_to_database(fresh, originals, postgres)
    checked = cli("check", fresh, "--year", fresh.year)
    assert checked.exit_code == 0
    first = run_flow("cycle", fresh)
    assert_frame_equal(fresh.table("estimates"), finished.table("estimates"), check_exact=True)

    load("responses", originals["responses"])
    run_flow("estimate", fresh)
    assert fresh.store.current(fresh.year).stages["responses"].made_in == first

    # The rows are other ones only while they are read, which hashing afterwards would miss.
    def hashed_with_other_rows(source, digests=Source.digests):
        load("responses", changed(originals["responses"], ITEMS, lambda amount: 2 * amount))
        found = digests(source)
        load("responses", originals["responses"])
        return found

    monkeypatch.setattr(Source, "digests", hashed_with_other_rows)
    with pytest.raises(InputError, match=r"query for responses\): it changed while") as caught:
        run_flow("estimate", fresh)

    stored = b"".join(content or b"" for content in fresh.stored_files().values())
    assert b"postgresql://office@127.0.0.1" in stored
    assert POSTGRES_PASSWORD.encode() not in stored
    assert POSTGRES_PASSWORD not in checked.stdout + caplog.text + caught.value.details()
