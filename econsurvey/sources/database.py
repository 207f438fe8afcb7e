"""The rows of a database table or query, as a stream, and their hash."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from econsurvey.errors import InputError, PassingFault
from econsurvey.sources.connection import read_only
from econsurvey.sources.location import Location

BLOCK_ROWS = 50_000


def content_digest(source: Location) -> str | None:
    """Return the hash of the rows, or None if there is no such table."""
    with selected(source) as result:
        if result is None:
            return None
        content = Content(list(result.keys()))
        for batch in result.partitions(BLOCK_ROWS):
            content.add(batch)
    return content.digest()


def is_absent(source: Location) -> bool:
    """Say whether the database answers that it has no such table, or no row in it."""
    try:
        with selected(source) as result:
            return result is None or result.fetchone() is None
    except (InputError, PassingFault):
        # Reading will report the fault. Absent overrides would be passed over in silence.
        return False


class Content:
    """The sum of the rows' SHA-256 hashes, on which their order has no effect."""

    def __init__(self, names: list[str]) -> None:
        self._names, self._sum, self.rows = names, 0, 0

    def add(self, batch: Sequence[Sequence[object]]) -> None:
        self.rows += len(batch)
        hashes = (hashlib.sha256(repr(tuple(row)).encode()).digest() for row in batch)
        self._sum += sum(map(int.from_bytes, hashes))

    def digest(self) -> str:
        return hashlib.sha256(repr((self._names, self.rows, self._sum)).encode()).hexdigest()


@contextmanager
def selected(source: Location) -> Iterator[sa.CursorResult[Any] | None]:
    """Give the rows as a stream, or None if there is no such table."""
    with read_only(source) as connection:
        if query := query_of(source):
            result = as_written(connection, query)
        elif sa.inspect(connection).has_table((table := table_of(source)).name, table.schema):
            everything: sa.Select[Any] = sa.select(sa.literal_column("*")).select_from(table)
            result = connection.execute(everything, execution_options={"stream_results": True})
        else:
            yield None
            return
        with result:
            yield result


def as_written(connection: sa.Connection, query: str) -> sa.CursorResult[Any]:
    options = {"stream_results": True, "no_parameters": True}
    return connection.exec_driver_sql(query, execution_options=options)


def query_of(source: Location) -> str:
    return str(source.options.get("query", "")).rstrip("; \t\r\n")


def table_of(source: Location) -> sa.TableClause:
    schema, _, name = str(source.options.get("table", "")).rpartition(".")
    return sa.table(
        sa.quoted_name(name, quote=True),
        schema=sa.quoted_name(schema, quote=True) if schema else None,
    )
