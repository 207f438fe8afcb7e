"""The concordance: which codes of this year's edition each of last year's became."""

from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.reader.header import Column
from econsurvey.inputs.reader.partitions import to_arrow, to_frame
from econsurvey.inputs.reader.reading import Loaded, Reading
from econsurvey.inputs.values import code_is, recode
from econsurvey.methods.change.restatement import SHARE_TOLERANCE
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.frame.own_hierarchy import OwnHierarchy
from econsurvey.sources.source import Source

_PAIR = ["from_code", "to_code"]
_COLUMNS = (
    *(Column(name, Kind.CODE) for name in _PAIR),
    Column("share", Kind.NUMBER, required=False),
)


def read_concordance(source: Source, *, hierarchy: Hierarchy = NAICS) -> Loaded:
    """Return each distinct `from_code` and `to_code` as text, and `share` (NaN if not given)."""
    reading, blocks = Reading(source, _COLUMNS), []
    for block in reading.blocks():
        codes = {name: recode(block[name], hierarchy.read) for name in _PAIR}
        for name, column in codes.items():
            block.require(name)
            if name == "from_code" and isinstance(hierarchy, OwnHierarchy):
                continue  # this year's file need not list last year's codes
            block.refuse(
                code_is(column, lambda code: not _is_full(code, hierarchy)),
                name,
                f"it is not a {hierarchy.full_form} NAICS code",
                "Give one old and one new code in each row.",
            )
        block.refuse(block.negative("share"), "share", "it is negative", "Give 0 to 1.")
        blocks.append(to_arrow(block.values | codes | block.places()))
    read = to_frame(blocks).astype(dict.fromkeys(_PAIR, "str"))
    rows = read.drop_duplicates([*_PAIR, "share"])
    reading.notes["a pair already listed, read once"] = len(read) - len(rows)
    twice = rows.duplicated(_PAIR, keep=False)
    reading.refuse(rows[twice], "share", "one pair has two shares", "Keep one row for each pair.")
    shares = rows.groupby("from_code")["share"]
    off = (shares.transform("sum") - 1).abs().gt(SHARE_TOLERANCE) | rows["share"].isna()
    reading.refuse(
        rows[off & (shares.transform("count") > 0) & ~twice],
        "share",
        "an old code's shares are incomplete or do not add up to 1",
        "Give all of its rows a share, or none.",
    )
    return Loaded(rows[[*_PAIR, "share"]].reset_index(drop=True), reading.finish())


def _is_full(code: str, hierarchy: Hierarchy) -> bool:
    return hierarchy.is_full(code) and hierarchy.prefixes(code) == (code,)
