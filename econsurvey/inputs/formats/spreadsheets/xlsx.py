"""The cells of an .xlsx or .xlsm workbook, streamed from its XML.

The fast libraries give error cells and uncomputed formulas as blanks and ignore number formats.
"""

import posixpath
import re
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from econsurvey.errors import InputError, refuse
from econsurvey.inputs.formats.cells import Cell, Unreadable
from econsurvey.inputs.formats.limits import LONGEST_RECORD, check_unpacked
from econsurvey.inputs.formats.spreadsheets.workbook import (
    DATE,
    ERROR,
    Merge,
    Row,
    Style,
    number_style,
)
from econsurvey.sources.source import cannot_open

_UNCOMPUTED = Unreadable(
    "the cell is a formula whose result was never computed",
    "Open the workbook in Excel, recalculate it and save it.",
)
_CHUNK_BYTES = 64 << 10
_ROW_TAG = re.compile(rb"<(\w+:|)row ")
_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    EOFError,
    LookupError,
    RuntimeError,
    ValueError,
)


class Xlsx:
    def __init__(self, path: Path, file: str) -> None:
        self._path, self._file = path, file
        self.hidden: set[tuple[str, int]] = set()
        with self._opened() as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            check_unpacked(file, unpacked, path.stat().st_size)
            main = next(p for kind, p in _links(archive, "").values() if kind == "officeDocument")
            book, links = ElementTree.fromstring(archive.read(main)), _links(archive, main)
            self._space = book.tag.removesuffix("workbook")
            self._parts = {}
            for sheet in book.iterfind("{*}sheets/{*}sheet"):
                link = {name.rpartition("}")[2]: value for name, value in sheet.items()}["id"]
                if link in links and links[link][0] == "worksheet":
                    self._parts[sheet.attrib["name"]] = links[link][1]
            self.sheets = list(self._parts)
            # Programs that cannot compute formulas store 0 and ask Excel to do it on opening.
            self._stale = any(
                setting.get("fullCalcOnLoad") in ("1", "true")
                for setting in book.iterfind("{*}calcPr")
            )
            shared = dict(links.values())
            self._styles = _styles(archive.read(shared["styles"])) if "styles" in shared else {}
            self._strings_part = shared.get("sharedStrings")

    def estimated_rows(self, sheet: str) -> int:
        with self._opened() as archive, archive.open(self._parts[sheet]) as stream:
            head = stream.read(1 << 20)
            size = archive.getinfo(self._parts[sheet]).file_size
        return max(1, head.count(b"row>") * size // len(head) - 1)

    def rows(self, sheet: str, merges: list[Merge]) -> Generator[Row]:
        with self._opened() as archive:
            strings: list[str] = []
            unread = self._elements(archive, self._strings_part, "si")
            number = 0
            for element in self._elements(archive, self._parts[sheet], "row", "mergeCell"):
                if element.tag.endswith("mergeCell"):
                    merges.append(_merge(element.attrib["ref"]))
                    continue
                number, column = int(element.get("r", number + 1)), -1
                cells: dict[int, Cell] = {}
                for cell in element:
                    place = cell.get("r")
                    column = _column(place.rstrip("0123456789")) if place else column + 1
                    if (value := self._value(cell, strings, unread)) is not None:
                        cells[column] = value
                if element.get("hidden") in ("1", "true"):
                    self.hidden.add((sheet, number))
                if cells:
                    yield number, cells

    def _value(self, cell: Element, strings: list[str], unread: Iterator[Element]) -> Cell:
        kind, stored = cell.get("t", "n"), cell.findtext(self._space + "v")
        if cell.find(self._space + "f") is not None and (
            stored is None or (kind != "str" and not stored) or (self._stale and stored == "0")
        ):
            return _UNCOMPUTED
        if kind == "inlineStr":
            text = "".join(map(self._text, cell.findall(self._space + "is")))
        elif kind == "e":
            return ERROR
        elif not stored:
            return None
        elif kind == "n":
            return self._styles.get(cell.get("s", "0"), float)(float(stored))
        elif kind == "s":
            # Texts are stored in order of use, so a header needs only the first few.
            index = int(stored)
            while index >= len(strings) and (item := next(unread, None)) is not None:
                strings.append(self._text(item))
            text = strings[index]
        elif kind == "d":
            return DATE
        else:
            text = ("FALSE", "TRUE")[stored in ("1", "true")] if kind == "b" else stored
        return text if text.strip() else None

    def _text(self, item: Element) -> str:
        """Join the runs of a text, without its phonetic guides."""
        runs = (item, *item.findall(self._space + "r"))
        text = "".join([run.findtext(self._space + "t", "") for run in runs])
        return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text

    def _elements(
        self, archive: zipfile.ZipFile, part: str | None, *names: str
    ) -> Iterator[Element]:
        if part is None:
            return
        tags, pending = {self._space + name for name in names}, 0
        parser: ElementTree.XMLPullParser[Element] = ElementTree.XMLPullParser()
        with archive.open(part) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                chunk = _without_empty_rows(chunk)
                parser.feed(chunk)
                pending += len(chunk)
                for event in parser.read_events():
                    if isinstance(element := event[-1], Element) and element.tag in tags:
                        yield element
                        element.clear()
                        pending = 0
                if pending > LONGEST_RECORD:
                    fault = f"a row is longer than the limit of {LONGEST_RECORD >> 20} MB"
                    refuse(self._file, fault, "Copy the table to a new workbook.")
        parser.close()

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self._path) as archive:
                yield archive
        except (*_DAMAGE, StopIteration):
            refuse(self._file, "the workbook is damaged or cut short", "Copy or save it again.")
        except OSError as error:
            raise InputError([cannot_open(self._file, error)]) from None


def _without_empty_rows(xml: bytes) -> bytes:
    """Cut the whole rows out of a piece of a sheet, if they hold nothing but formats.

    Borders drawn down whole columns leave a million such rows, too many to parse one by one.
    """
    if not (first := _ROW_TAG.search(xml)):
        return xml
    start, end = first.start(), xml.rfind(first[0])
    content = re.compile(rb"<(?!%bc |/|%brow )" % (first[1], first[1])).search(xml, start, end)
    # A row without its number is counted from the one before, which must then stay.
    numbered = xml.startswith(first[0] + b'r="', end)
    return xml[:start] + xml[end:] if numbered and not content else xml


def _links(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """Return the kind and the path of each part that this one refers to."""
    folder, name = posixpath.split(part)
    listed = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: (
            posixpath.basename(link.attrib["Type"]),
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in listed
    }


def _styles(xml: bytes) -> dict[str, Style]:
    root = ElementTree.fromstring(xml)
    codes = {
        found.get("numFmtId"): found.get("formatCode", "")
        for found in root.iterfind("{*}numFmts/{*}numFmt")
    }
    used = (style.get("numFmtId", "0") for style in root.iterfind("{*}cellXfs/{*}xf"))
    return {str(at): number_style(int(n), codes.get(n, "")) for at, n in enumerate(used)}


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError("not a column")
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(reversed(letters))) - 1


def _merge(reference: str) -> Merge:
    corners = re.findall("([A-Z]+)([0-9]+)", reference)
    (left, top), (right, bottom) = corners[0], corners[-1]
    return range(int(top), int(bottom) + 1), range(_column(left), _column(right) + 1)
