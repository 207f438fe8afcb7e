"""The register's own columns for a mailing list. They are read when asked for, and never stored."""

from collections.abc import Mapping, Sequence

import pandas as pd

from econsurvey.errors import InputError, Problem
from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.reader.further import KEYS, header_of, narrowed
from econsurvey.inputs.reader.header import Column, find_column, nearest_column
from econsurvey.inputs.reader.reading import Reading
from econsurvey.inputs.reader.unique import repeated
from econsurvey.methods.matching import is_among
from econsurvey.settings import Survey
from econsurvey.sources.source import Source


def locate_columns(wanted: Sequence[str], sources: Sequence[Source]) -> list[dict[str, str]]:
    """Return each source's names for those of `wanted` that it has. Only headers are read.

    Raises InputError for a column that no source has.
    """
    headers = [header_of(source) for source in sources]
    located = [
        {
            name: theirs
            for name in wanted
            if (
                theirs := find_column(name, header)
                or find_column(source.columns.get(name, name), header)
            )
        }
        for source, header in zip(sources, headers, strict=True)
    ]
    known = [name for header in headers for name in header]
    if unknown := [name for name in wanted if not any(name in found for found in located)]:
        raise InputError(
            Problem(
                sources[0].label(),
                f"`mailing.columns` names {name!r}, and there is no such column, or more than one",
                f"{nearest_column(name, known)}Correct the setting, or add the column.",
            )
            for name in unknown
        )
    return located


def require_columns(survey: Survey, year: int) -> None:
    """Refuse an unknown name in `mailing.columns`, once all the files that could have it exist."""
    if wanted := survey.settings.mailing.columns:
        sources = [source for name in KEYS if (source := survey.source(name, year))]
        if sources and all(source.exists() for source in sources):
            locate_columns(wanted, sources)


def read_addresses(source: Source, columns: Mapping[str, str], ids: pd.Series) -> pd.DataFrame:
    """Return the rows with these ids: the id, and as text the `columns` from `locate_columns`."""
    key = KEYS[source.name]
    # Under names of our own, a column called `naics` is text like any other.
    ours = {name: f"mailing column {n}" for n, name in enumerate(columns, 1) if name != key}
    named = narrowed(source, {ours[name]: columns[name] for name in ours})
    reading = Reading(named, [Column(key, Kind.ID), *(Column(c, Kind.CODE) for c in ours.values())])
    found, places = [], []
    for block in reading.blocks():
        kept = is_among(block[key], ids)
        text = {name: block[own][kept].astype("object") for name, own in ours.items()}
        found.append(pd.DataFrame({key: block[key][kept], **text}).astype("str"))
        places.append(pd.DataFrame({key: block[key], **block.places()})[kept])
    twice = repeated(pd.concat(places, ignore_index=True), [key])
    reading.refuse(twice, key, "the id is repeated", "Keep one row for each id.")
    reading.finish()
    return pd.concat(found, ignore_index=True)
