"""SAS, Stata and SPSS data sets, read by ReadStat. Rows are numbered as observations, from 1."""

import codecs
import mmap
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyreadstat

from econsurvey.errors import refuse
from econsurvey.findings import Findings
from econsurvey.inputs.formats.cells import Padded, to_column
from econsurvey.inputs.formats.limits import LONG_FIELD, LONGEST_FIELD, check_columns
from econsurvey.inputs.formats.table import Kind, RawBlock
from econsurvey.inputs.values import squeezed
from econsurvey.methods.frame.written_codes import is_naics
from econsurvey.sources.source import Source

BLOCK_ROWS = 250_000
_CARD = 80
_WINDOWS = "WINDOWS-1252"
_ZERO_FORMAT = re.compile(r"[ZN](\d+)\.?0?|%0(\d+)\.0[fg]", re.IGNORECASE)
_NAICS_COLUMNS = ("naics", "industry", "code", "from_code", "to_code")
_INEXACT = (
    "the id is stored in a number too short to hold all its digits",
    "Export it again from the original, with the column as text.",
)


class DataSet:
    """`form` is `sas7bdat`, `xport`, `dta` or `sav`."""

    def __init__(self, path: Path, source: Source, form: str) -> None:
        self.file, self._path, self._source, self._form = source.label(path), path, source, form
        self.notes: list[str] = []
        self._encoding = source.options.get("encoding")
        self._about = self._read(metadataonly=True)[1]
        self.names: list[str] = self._about.column_names
        check_columns(self.file, len(self.names))
        self._rows = self._transport_rows() if form == "xport" else self._stated_rows()

    def estimated_rows(self) -> int:
        return self._rows

    def blocks(self, kinds: Mapping[str, Kind], findings: Findings) -> Iterator[RawBlock]:
        for done in range(0, self._rows, BLOCK_ROWS):
            data = self._read(usecols=list(kinds), row_offset=done, row_limit=BLOCK_ROWS)[0]
            rows = np.arange(done, min(done + BLOCK_ROWS, self._rows)) + 1
            if any(len(data.get(name, ())) != len(rows) for name in kinds):
                self._refuse_damage()
            columns = {}
            for name, kind in kinds.items():
                values = self._without_declared_missing(name, data.pop(name))
                if self._about.readstat_variable_types[name] == "string":
                    long = [len(text or "") > LONGEST_FIELD for text in values]
                    findings.add(self.file, rows[long], *LONG_FIELD, column=name)
                else:
                    values = self._without_special_missing(name, values)
                    if kind is Kind.ID:
                        limit = self._exact_below(name)
                        inexact = [abs(value or 0) >= limit for value in values]
                        findings.add(self.file, rows[inexact], *_INEXACT, column=name)
                    values = self._as_displayed(name, kind, values)
                columns[name] = to_column(values, kind)
            yield RawBlock(self.file, pa.table(columns), rows)

    def _stated_rows(self) -> int:
        rows: int | None = self._about.number_rows
        if rows is None or rows < 0:  # SPSS lets a writer leave the count out
            return len(self._read(usecols=self.names[:1])[0][self.names[0]])
        return rows

    def _without_declared_missing(self, name: str, values: list[Any]) -> list[Any]:
        """Blank the codes, such as -9 for a refusal, that an SPSS file declares to be missing."""
        ranges = [(found["lo"], found["hi"]) for found in self._about.missing_ranges.get(name, ())]
        if not ranges:
            return values
        codes = {v for v in set(values) - {None} if any(lo <= v <= hi for lo, hi in ranges)}
        if codes:
            self.notes.append(f"In {name!r}, the values that it declares missing are missing.")
        return [None if value in codes else value for value in values]

    def _without_special_missing(self, name: str, values: list[Any]) -> list[Any]:
        if str in map(type, values):
            self.notes.append(f"In {name!r}, special missing values such as .A are missing.")
        return [None if isinstance(v, str) or v != v else v for v in values]

    def _exact_below(self, name: str) -> float:
        if self._form in ("dta", "sav"):
            return 2.0 ** (24 if self._about.readstat_variable_types[name] == "float" else 53)
        # SAS shortens a number by dropping its last bytes.
        width: int = self._about.variable_storage_width[name]
        return 2.0 ** min(53, 8 * width - (8 if self._form == "xport" else 11))

    def _as_displayed(self, name: str, kind: Kind, values: list[Any]) -> list[Any]:
        labels = self._about.variable_value_labels.get(name, {})
        if labels := {value: text for value, text in labels.items() if not isinstance(value, str)}:
            used = self._labels_are_meant(name, kind, labels)
            self.notes.append(
                f"In {name!r}, {'value labels' if used else 'the numbers under the labels'} are "
                f"read. `value_labels` under `[formats.{self._source.name}]` decides."
            )
            if used:
                return [labels.get(value, value) for value in values]
        zeros = _ZERO_FORMAT.fullmatch(self._about.original_variable_types.get(name) or "")
        if not zeros or kind is Kind.NUMBER:
            return values
        self.notes.append(f"In {name!r}, numbers have the zeros that their format shows.")
        width = int(zeros[1] or zeros[2])
        return [v if v is None or v % 1 else Padded(v, f"{v:0{width}.0f}") for v in values]

    def _labels_are_meant(self, name: str, kind: Kind, labels: Mapping[float, str]) -> bool:
        if (chosen := self._source.options.get("value_labels")) is not None:
            return bool(chosen)
        coded = {squeezed(self._source.columns.get(ours, ours)) for ours in _NAICS_COLUMNS}
        if kind is not Kind.ID and squeezed(name) not in coded:
            return True
        # The label of an id or an industry is its title, unless the numbers only count the texts:
        # from 1 by Stata's `encode`, or from 0 by pandas.
        counted = min(labels) in (0, 1) and max(labels) - min(labels) == len(labels) - 1
        return counted or all(text.isdigit() or is_naics(text) for text in labels.values())

    def _transport_rows(self) -> int:
        """Count the rows. The format has no count, and ReadStat would read on into anything."""
        width = sum(self._about.variable_storage_width.values())
        with (
            self._path.open("rb") as stream,
            mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            start = data.find(b"HEADER RECORD*******OBS") + _CARD
            if start < _CARD or not width or len(data) % _CARD:
                self._refuse_damage()
            if data.find(b"HEADER RECORD*******MEMB", start) >= 0:
                refuse(self.file, "it holds several data sets", "Export each to its own file.")
            rows = (len(data) - start) // width
            if data[start + rows * width :].strip(b" \0"):
                self._refuse_damage()
            while rows and not data[start + (rows - 1) * width : start + rows * width].strip(b" "):
                rows -= 1
        return int(rows)

    def _read(self, **options: Any) -> tuple[dict[str, list[Any]], Any]:
        if self._form != "xport":
            options["user_missing"] = True
        encoding = self._encoding
        if self._form == "xport" and encoding and codecs.lookup(str(encoding)).name == "utf-8":
            encoding = None  # Python then decodes; ReadStat would drop a faulty last character
        try:
            with warnings.catch_warnings(action="ignore"):
                found: tuple[dict[str, list[Any]], Any] = getattr(pyreadstat, f"read_{self._form}")(
                    str(self._path),
                    encoding=encoding,
                    output_format="dict",
                    disable_datetime_conversion=True,
                    **options,
                )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            setting = f"`encoding` under `[formats.{self._source.name}]`"
            if isinstance(error, UnicodeError) and not self._encoding:
                self._encoding = _WINDOWS
                self.notes.append(
                    f"It is not UTF-8, so it is read as Windows-1252. For another code page, set "
                    f"{setting}."
                )
                return self._read(**options)
            if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
                fault = "its text is not in the encoding that it declares or that is set"
                refuse(self.file, fault, f"Set {setting}.")
            self._refuse_damage()
        return found

    def _refuse_damage(self) -> None:
        refuse(self.file, "the data set is damaged or cut short", "Copy or export it again.")
