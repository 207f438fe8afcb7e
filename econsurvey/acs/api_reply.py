"""A reply of the Census Data API, a JSON array of rows, as a format for the reader."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

from econsurvey.errors import refuse
from econsurvey.findings import Findings
from econsurvey.inputs.formats.table import Kind, RawBlock
from econsurvey.inputs.formats.text import open_text
from econsurvey.sources.source import Source

_START = re.compile(rb'\s*(\{|\[\s*([\[\]{"]|$))')
_PIECE_BYTES = 16 << 20
_AS_IT_IS = "Save the reply of the Census Data API as it is."


def is_json(path: Path, source: Source) -> bool:
    with open_text(path, source) as stream:
        return _START.match(stream.read(256)) is not None


class ApiReply:
    """The header is row 1."""

    def __init__(self, path: Path, source: Source) -> None:
        self.file = source.label(path)
        self.notes: list[str] = []
        rows = self._parse(path, source)
        if not isinstance(rows, list) or not all(
            isinstance(row, list) and all(isinstance(cell, str | bool | None) for cell in row)
            for row in rows
        ):
            refuse(self.file, "not an array of arrays of values", _AS_IT_IS)
        if len(rows) < 2:
            refuse(self.file, "there are no rows below the header", _AS_IT_IS)
        header, *self._rows = ([_text(cell) for cell in row] for row in rows)
        self.names = header

    def estimated_rows(self) -> int:
        return len(self._rows)

    def blocks(self, kinds: Mapping[str, Kind], findings: Findings) -> Iterator[RawBlock]:
        numbers = np.arange(len(self._rows)) + 2
        even = np.array([len(row) == len(self.names) for row in self._rows])
        fault = f"the number of fields is not the header's {len(self.names)}"
        findings.add(self.file, numbers[~even], fault, _AS_IT_IS)
        rows = [row for row in self._rows if len(row) == len(self.names)]
        places = {name: self.names.index(name) for name in kinds}
        columns = {
            name: pa.array([row[at] or None for row in rows], pa.large_string())
            for name, at in places.items()
        }
        yield RawBlock(self.file, pa.table(columns), numbers[even])

    def _parse(self, path: Path, source: Source) -> object:
        pieces = []
        with open_text(path, source) as stream:
            while not stream.ended:
                pieces.append(stream.read(_PIECE_BYTES))
        try:
            text = b"".join(pieces).decode()
            return json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
        except json.JSONDecodeError as error:
            fault = f"the JSON breaks at line {error.lineno}, character {error.colno}"
            refuse(self.file, fault, _AS_IT_IS)
        except RecursionError:
            refuse(self.file, "the JSON is nested too deeply to be a table", _AS_IT_IS)


def _text(cell: str | bool | None) -> str:
    # JSON can spell half of a character, which Arrow refuses.
    return "" if cell is None else str(cell).encode(errors="replace").decode()
