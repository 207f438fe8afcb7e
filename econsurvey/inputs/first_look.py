"""What `init --from` makes of a register's codes and areas."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from econsurvey.errors import InputError
from econsurvey.geography import UNITED_STATES
from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.misfits import misread_areas
from econsurvey.inputs.reader.header import Column
from econsurvey.inputs.reader.reading import Reading
from econsurvey.methods.frame.hierarchy import NAICS
from econsurvey.methods.frame.systems import likely_system, misread_codes
from econsurvey.methods.frame.written_codes import plain_code
from econsurvey.sources.source import Source
from econsurvey.vocabulary import loose_spelling

AREAS_FILE = "areas.csv"
# A column with more values than this holds towns or postcodes.
_MOST_AREAS = 500


@dataclass(frozen=True)
class FirstLook:
    """Lines for `[classification]` and `[geography]`, and the `areas` for AREAS_FILE."""

    classification: list[str]
    geography: list[str]
    areas: list[str]


def look_at(register: Path, columns: Mapping[str, str]) -> FirstLook:
    """`columns` is the proposed mapping. An American register needs no lines."""
    counts = _counts(register, columns, blocks=1)
    codes = counts["naics"]
    classification = []
    if elsewhere := bool(misread_codes(codes, NAICS)):
        likely = likely_system(codes)
        classification = [
            f'system = "{likely.system}"  # the codes look like {likely.name}'
            if likely
            else '# system = "codes.csv"  # they fit no known system: list code,parent,title'
        ]
    nation = '# nation = "?"  # its ISO code, such as CO'
    if "state" not in columns:
        none = 'areas = "none"  # no column of areas was found'
        return FirstLook(classification, [nation, none] * elsewhere, [])
    if not misread_areas(counts["state"], UNITED_STATES, named=False, elsewhere=elsewhere):
        return FirstLook(classification, [], [])
    written = sorted(map(plain_code, _counts(register, columns, blocks=None)["state"]))
    areas = {loose_spelling(text): text for text in written[::-1]}
    if len(areas) > _MOST_AREAS:
        return FirstLook(
            classification, [nation, '# areas = "?"  # a file of code,name,region'], []
        )
    listed = f'areas = "{AREAS_FILE}"  # the register\'s areas; give them their names there'
    return FirstLook(classification, [nation, listed], sorted(areas.values(), key=_in_order))


def _in_order(code: str) -> tuple[int, str]:
    return len(code) * code.isdecimal(), code


def _counts(
    register: Path, columns: Mapping[str, str], *, blocks: int | None
) -> dict[str, Counter[str]]:
    counts = {name: Counter[str]() for name in ("naics", "state")}
    mapped = {name: columns[name] for name in counts if name in columns}
    if not mapped:
        return counts
    try:
        source = Source("register", str(register), mapped)
        reading = Reading(source, [Column(name, Kind.CODE) for name in mapped])
        for block in islice(reading.blocks(), blocks):
            for name in mapped:
                counts[name].update({str(k): n for k, n in block[name].value_counts().items() if n})
    except InputError:
        pass  # `check` reports it, with the settings that mend it
    return counts
