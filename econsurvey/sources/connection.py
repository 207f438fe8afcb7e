"""A read-only transaction on an input's database, whose failures show no password or value."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError, NoSuchModuleError, SQLAlchemyError

from econsurvey.errors import InputError, PassingFault, Problem, refuse
from econsurvey.sources.location import Location

_CONNECT_SECONDS = 10
_READ_ONLY = {
    "sqlite": "PRAGMA query_only = ON",
    **dict.fromkeys(("postgresql", "mysql", "mariadb", "oracle"), "SET TRANSACTION READ ONLY"),
}
# By the start of the SQLSTATE.
_FAULTS = {
    "25006": "the query would change the database, which is opened read-only",
    "42501": "the database's user may not read it",
    "42P01": "the query names a table that does not exist",
    "42703": "the query names a column that does not exist",
    "42601": "the query is not one valid SELECT statement",
    "22": "the query fails on one of the values",
    "57": "the database ended the query",
}
# A lost connection, a server that is full or stopping, a deadlock, a lock, a replica catching up.
_PASSING_STATES = ("08", "40", "53300", "55P03", "57P01", "57P02", "57P03", "57P05", "25P03")
# Faults in connecting have no SQLSTATE, and nor have SQLite's.
_PASSING_WORDS = re.compile(
    "connection (refused|reset)|timeout expired|timed out|closed the connection|unreachable"
    "|no route to host|temporary failure|database system is|too many (clients|connections)"
    "|connection slots|can't connect|lost connection|database is locked|eof detected",
    re.IGNORECASE,
)


@contextmanager
def read_only(source: Location) -> Iterator[sa.Connection]:
    """Connect, and roll back at the end."""
    url = _url(source)
    try:
        connection = _engine(url, source).connect()
    except (SQLAlchemyError, ValueError, TypeError) as error:
        remedy = (
            f"Check that the server is running, the URL in `inputs.{source.name}`, and the "
            f"password, which `password_env` under `[formats.{source.name}]` can supply."
        )
        fault = "the database cannot be opened"
        if _PASSING_WORDS.search(_words(error)):
            raise PassingFault(f"{source.label()}: {fault} just now. {remedy}") from None
        raise _refusal(source, url, error, fault, remedy) from None
    try:
        with connection:
            if statement := _READ_ONLY.get(url.get_backend_name()):
                connection.exec_driver_sql(statement)
            yield connection
    except (SQLAlchemyError, connection.dialect.loaded_dbapi.Error, UnicodeError) as error:
        state = getattr(getattr(error, "orig", error), "sqlstate", None) or ""
        if (
            state.startswith(_PASSING_STATES)
            or getattr(error, "connection_invalidated", False)
            or (not state and _PASSING_WORDS.search(_words(error)))
        ):
            raise PassingFault(
                f"{source.label()}: the connection was lost, or the database is busy. Check that "
                "the server is running, then run the same command again."
            ) from None
        fault = _FAULTS.get(state) or _FAULTS.get(state[:2], "the database could not give its rows")
        remedy = f"Check the table or the query under `[formats.{source.name}]`."
        raise _refusal(source, url, error, fault, remedy) from None


def _url(source: Location) -> sa.URL:
    try:
        url = sa.make_url(source.url or "")
    except (ArgumentError, ValueError):
        url = None
    # With a bare @ in the password, the rest of it would be sent out as the name of a host.
    if url is None or (url.host and "@" in f"{url.host}{url.database}"):
        remedy = "Write it as postgresql://USER@HOST:PORT/DATABASE, with %40 for @ in a password."
        refuse(f"inputs.{source.name}", "the URL is malformed", remedy)
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    if variable := source.options.get("password_env"):
        if str(variable) not in os.environ:
            # The name is not shown, in case the password itself was put there.
            fault = f"the variable that `formats.{source.name}.password_env` names is not set"
            refuse(source.label(), fault, "Set it wherever the survey runs, workers included.")
        url = url.set(password=os.environ[str(variable)])
    if url.get_backend_name() == "sqlite":
        path = Path(source.base or "", url.database or "")
        if not path.is_file():  # connecting would create it
            refuse(source.label(), "the file does not exist", f"Correct `inputs.{source.name}`.")
        url = url.set(database=str(path))
    return url


def _engine(url: sa.URL, source: Location) -> sa.Engine:
    backend = url.get_backend_name()
    arguments: dict[str, object] = {}
    if backend == "sqlite":
        arguments["check_same_thread"] = False
    elif "psycopg" in url.drivername and "connect_timeout" not in url.query:
        arguments["connect_timeout"] = _CONNECT_SECONDS
    try:
        return sa.create_engine(url, poolclass=sa.NullPool, connect_args=arguments)
    except NoSuchModuleError:
        fault = f"{url.drivername}:// is not a kind of database that SQLAlchemy knows"
        refuse(source.label(), fault, "Install its dialect. If this is a file, copy it here.")
    except ImportError as error:
        extra = url.drivername == "postgresql+psycopg"
        package = "'econsurvey[postgres]'" if extra else error.name or url.get_driver_name()
        refuse(source.label(), "its driver is not installed", f"Install {package} with pip.")


def _words(error: Exception) -> str:
    return str(error.orig if isinstance(error, DBAPIError) else error)


def _refusal(
    source: Location, url: sa.URL, error: Exception, fault: str, remedy: str
) -> InputError:
    """The driver's words may quote a value, so they go where examples do: not to the logs."""
    said = _words(error)
    secrets = [url.password, *(v for values in url.normalized_query.values() for v in values)]
    for secret in filter(None, secrets):
        said = said.replace(secret, "***")
    return InputError([Problem(source.label(), fault, remedy, examples=(said.split("\n")[0],))])
