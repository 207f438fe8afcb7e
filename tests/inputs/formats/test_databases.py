import sqlite3
import sys
from contextlib import closing
from unittest import mock

import psycopg
import pytest

from econsurvey.errors import InputError, PassingFault, SettingsError
from econsurvey.inputs.formats import database
from econsurvey.inputs.reader.reading import estimated_rows
from econsurvey.inputs.responses import read_responses
from econsurvey.settings import Survey
from econsurvey.settings.presets import make_settings
from econsurvey.sources.database_url import without_secrets
from tests.services import POSTGRES_PASSWORD, free_port

TABLE = '"Our office"."Returns ""2024""; x"'
SETTING = 'Our office.Returns "{year}"; x'


@pytest.fixture
def sql(postgres):
    with psycopg.connect(postgres, autocommit=True) as connection:
        connection.execute(
            f"""CREATE SCHEMA "Our office";
            CREATE TABLE {TABLE} (company_id char(6), state smallint, x numeric(12, 3), year int);
            INSERT INTO {TABLE} VALUES ('007', 6, 1.234, 2024), ('NA', 13, NULL, 2024),
                ('ACME', 44, 5, 2023)"""
        )
        yield connection.execute
        connection.execute('DROP SCHEMA "Our office" CASCADE')


@pytest.fixture
def located(tmp_path):
    def call(url, **form):
        chosen = {"preset": "aces", "inputs": {"responses": url}, "formats": {"responses": form}}
        return Survey(tmp_path / "survey.toml", make_settings(chosen)).source("responses", 2024)

    return call


def read(source):
    return read_responses(source, items=["x"])


def refusal(source):
    with pytest.raises(InputError) as caught:
        read(source)
    assert POSTGRES_PASSWORD not in caught.value.details() + repr(source)
    return caught.value


def test_a_table_is_read_in_blocks_whatever_its_name(postgres, sql, located):
    source = located(postgres, table=SETTING)
    with mock.patch.object(database, "BLOCK_ROWS", 2):
        loaded = read(source)
    assert loaded.table[["company_id", "state", "x", "row"]].fillna({"x": 0}).values.tolist() == [
        ["007", "CA", 1.234, 1],
        ["NA", "GA", 0, 2],
        ["ACME", "RI", 5, 3],
    ]
    assert (estimated_rows(source), source.exists()) == (3, True)
    assert source.digests() == [(source.label(), loaded.report.digest)]


def test_a_query_takes_the_year_and_is_otherwise_sent_as_written(postgres, sql, located):
    query = f"SELECT *, ':a' AS b FROM {TABLE} WHERE year = {{prior_year}} AND x::text LIKE '5%';"
    source = located(postgres, query=query)
    assert (read(source).table["company_id"].tolist(), estimated_rows(source)) == (["ACME"], 1)


def test_rows_wait_on_the_server(postgres, located):
    query = "SELECT count(*)::text AS company_id, 1 AS x FROM pg_cursors WHERE name <> ''"
    assert read(located(postgres, query=query)).table["company_id"].tolist() == ["1"]


def test_the_hash_follows_the_content_and_not_the_order(postgres, sql, located):
    def digest(rest):
        return located(postgres, query=f"SELECT * FROM {TABLE} {rest}").digests()[0][1]

    before = digest("ORDER BY state")
    assert digest("ORDER BY state DESC") == before
    assert digest(f"UNION ALL SELECT * FROM {TABLE} UNION ALL SELECT * FROM {TABLE}") != before
    sql(f"UPDATE {TABLE} SET x = 0 WHERE x IS NULL")
    assert digest("") != before


@pytest.mark.parametrize(
    ("query", "fault"),
    [
        ("""SELECT nextval('"Our office".n') AS company_id, 1 AS x""", "opened read-only"),
        (f"DELETE FROM {TABLE} RETURNING *", "not one valid SELECT"),
        (f"SELECT 1; COMMIT; DELETE FROM {TABLE}", "not one valid SELECT"),
        ("SELECT * FROM nowhere", "table that does not exist"),
        (f"SELECT company_id::int, x FROM {TABLE} WHERE year = 2023", "fails on one of the values"),
        ("SELECT 123456789::real AS company_id, 1 AS x", "not exact"),
        ("SELECT 'A' AS company_id, 'NaN'::numeric AS x", "not a number"),
        (f"SELECT * FROM {TABLE} WHERE false", "no rows"),
    ],
)
def test_a_faulty_query_is_refused_and_changes_nothing(postgres, sql, located, query, fault):
    sql('CREATE SEQUENCE "Our office".n')
    error = refusal(located(postgres, query=query))
    assert fault in str(error)
    assert "ACME" not in str(error)
    assert sql(f"SELECT count(*) FROM {TABLE}").fetchone() == (3,)


def test_a_missing_table_is_absent_but_a_refused_login_is_not(postgres, located):
    missing = located(postgres, table="returns")
    assert (missing.exists(), missing.digests()) == (False, [])
    assert "(table returns): the table does not exist" in str(refusal(missing))
    locked = located(postgres.replace(POSTGRES_PASSWORD, f"{POSTGRES_PASSWORD}2"), table="returns")
    assert locked.exists()
    assert "password authentication failed" in refusal(locked).details()


def test_the_password_may_come_from_the_environment(postgres, sql, located, monkeypatch):
    source = located(without_secrets(postgres), table=SETTING, password_env="OFFICE_PASSWORD")
    assert "password_env` names is not set" in str(refusal(source))
    monkeypatch.setenv("OFFICE_PASSWORD", POSTGRES_PASSWORD)
    assert len(read(source).table) == 3


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:SECRET@db/x",
        "postgresql://me:a@SECRET/?:@db/x?sslmode=require",
        "postgresql://me@db/x?password=a@SECRET",
        "postgresql://me@db/x?odbc_connect=UID%3Dme%3BPWD%3DSECRET",
    ],
)
def test_settings_show_no_password(url):
    chosen = {"inputs": {"register": url}, "formats": {"register": {"table": "t"}}}
    settings = make_settings({"preset": "aces", **chosen})
    assert settings.model_dump()["inputs"]["register"] == "postgresql://me@db/x"
    assert "SECRET" not in repr(settings) + settings.model_dump_json()


def test_a_url_that_cannot_be_used_says_why(postgres, located):
    with mock.patch("sqlalchemy.create_engine") as create:
        assert "%40" in str(refusal(located(postgres.replace("office:", "office:a@"), table="t")))
    create.assert_not_called()
    assert "not a kind of database" in str(refusal(located("nothing:///x", table="t")))
    with mock.patch.dict(sys.modules, psycopg=None):
        assert "econsurvey[postgres]" in str(refusal(located(postgres, table="t")))


def test_a_url_goes_with_a_table_or_a_query(located):
    for form in ({}, {"table": "t", "query": "SELECT 1"}):
        with pytest.raises(SettingsError, match="either table or query"):
            located("sqlite:///office.db", **form)
    with pytest.raises(SettingsError, match=r"make inputs\.responses its URL"):
        located("office.db", table="t")


def test_sqlite_is_found_beside_the_settings_and_left_unchanged(located, tmp_path):
    url = "sqlite:///office.db"
    assert "does not exist" in str(refusal(located(url, table="t")))
    with closing(sqlite3.connect(tmp_path / "office.db")) as connection:
        connection.executescript(
            "CREATE TABLE t (company_id, x); INSERT INTO t VALUES (7, 1.234), ('007', '2,5')"
        )
    refusal(located(url, query="DROP TABLE t"))
    table = read(located(url, table="t")).table
    assert table[["company_id", "x"]].values.tolist() == [["7", 1.234], ["007", 2.5]]


def test_a_lost_connection_or_a_stopped_server_is_a_passing_fault(postgres, located):
    ending = "SELECT pg_terminate_backend(pg_backend_pid())::text AS company_id, 1 AS x"
    stopped = f"postgresql://office:{POSTGRES_PASSWORD}@127.0.0.1:{free_port()}/postgres"
    for source in (located(postgres, query=ending), located(stopped, table="t")):
        assert source.exists()  # or else overrides would be passed over
        for use in (read, type(source).digests):
            with pytest.raises(PassingFault, match="server is running") as caught:
                use(source)
            assert POSTGRES_PASSWORD not in caught.value.details()


def test_a_connection_lost_between_blocks_is_a_passing_fault(postgres, sql, located, monkeypatch):
    def end_the_others(*_):
        sql(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
            "WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()"
        )

    monkeypatch.setattr(database, "BLOCK_ROWS", 1)
    monkeypatch.setattr(database.Content, "add", end_the_others)
    query = "SELECT n::text AS company_id, 1 AS x FROM generate_series(1, 99) n"
    with pytest.raises(PassingFault, match="connection was lost"):
        read(located(postgres, query=query))
