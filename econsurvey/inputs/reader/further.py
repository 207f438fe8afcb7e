"""Reading columns of an input that are not among ours, beside its id."""

from collections.abc import Mapping
from dataclasses import replace

from econsurvey.errors import InputError
from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.reader.header import Column, open_layouts
from econsurvey.sources.source import Source

KEYS = {"register": "establishment_id", "sample": "company_id", "nonemployers": "company_id"}
"""The inputs that can hold further columns, and the id of their rows."""


def header_of(source: Source) -> list[str]:
    layouts, problems = open_layouts(narrowed(source, {}), [Column(KEYS[source.name], Kind.ID)])
    if problems:
        raise InputError(problems)
    return list(dict.fromkeys(name for layout in layouts for name in layout.table.names))


def narrowed(source: Source, columns: Mapping[str, str]) -> Source:
    """Return the source with its id and these `columns` mapped, and no others."""
    key = {ours: theirs for ours, theirs in source.columns.items() if ours == KEYS[source.name]}
    return replace(source, columns={**key, **columns})
