"""Where each kind of download keeps its geographies, estimates and margins."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from econsurvey.acs.cells import refusal
from econsurvey.methods.frame.written_codes import plain_code
from econsurvey.vocabulary import word

TABLE_VIEW = "data.census.gov table view"

_IDS = ("GEO_ID", "GEOID", "GEO.id2", "GEO.id")
_NAMES = ("NAME", "GEO.display-label")
_GROUP_IDS = ("POPGROUP", "POPGROUP.id")
_GROUP_NAMES = ("POPGROUP_LABEL", "POPGROUP_TTL", "POPGROUP.display-label")
_LONG = ("variable", "estimate", "moe")
_SPELLINGS = {
    word(name): name for name in (*_IDS, *_NAMES, *_GROUP_IDS, *_GROUP_NAMES, *_LONG, "label")
}
_BUREAU_CODE = re.compile(r"[A-Z0-9_]+_\d{3,4}P?[EM]A?|H[CD]\d\d_\w+")
_VIEW_MEASURES = {
    word(name): name
    for name in ("Estimate", "Percent", "Margin of Error", "Percent Margin of Error")
}
# A spreadsheet drops leading zeros, without which joined codes would collide.
_LEVEL_DIGITS = {"state": 2, "county": 3, "tract": 6, "place": 5, "zip code tabulation area": 5}
_API_ESTIMATE = re.compile(r"[A-Z0-9_]+_\d{3,4}P?E")
# The API gives each geographic level a column; joined, their codes make the GEOID.
_API_LEVEL = re.compile(
    r"(us|ucgid|region|division|state|county|tract|block|place|zip|congressional|school|public use"
    r"|metropolitan|combined|consolidated|principal|urban|american indian|alaska|tribal|subminor"
    r"|new england|necta)\b",
    re.IGNORECASE,
)
_FACTFINDER_ESTIMATE = re.compile(r"(H[CD])(\d[13579])(_V\w+)")
_VIEW_MARGIN = re.compile(r"(.+)!!(Percent )?Margin of Error")
_NO_ANNOTATION = ("", "null", "NULL", "NA", "nan", "NaN", "None")
_KNOWN = (
    "Give an unchanged download from data.census.gov or American FactFinder, a reply of the "
    "Census Data API, or a tidycensus table, with its margins of error."
)


@dataclass(frozen=True)
class Block:
    """One column of estimates with its margins.

    `rows` is indexed by row number and has the text of `geoid`, `geography`, `variable`, `label`,
    `estimate` and `margin`. The other fields name the file's columns.
    """

    rows: pd.DataFrame
    estimate: str
    margin: str


def find_blocks(path: Path, cells: pd.DataFrame) -> tuple[str, list[Block]]:
    """Return the name of the layout, told from the content, and its blocks."""
    for position in range(min(3, cells.shape[1])):
        if {"Estimate", "Margin of Error"} <= set(cells[position]):
            raise refusal(
                path,
                "estimates and margins are in alternating rows, so the table has been rearranged "
                "and may hold columns that the Census Bureau did not publish",
                _KNOWN,
                cells=cells[position][cells[position] == "Margin of Error"],
            )
    body = cells.iloc[1:].set_axis(_respelt([name.strip() for name in cells.iloc[0]]), axis=1)
    body = _without_repeated_columns(path, body)
    if set(_LONG) <= set(body.columns):
        return "tidycensus table", _by_group(body, [_long(path, body)])
    if any(_VIEW_MARGIN.fullmatch(name) for name in body.columns):
        return TABLE_VIEW, _table_view(path, body)
    return _wide(path, body)


def _respelt(names: list[str]) -> list[str]:
    """Give names the letter case that their publisher uses."""

    def usual(name: str) -> str:
        place, bangs, measure = name.rpartition("!!")
        if bangs:
            return place + bangs + _VIEW_MEASURES.get(word(measure), measure)
        if _BUREAU_CODE.fullmatch(name.upper()):
            return name.upper()
        if word(name) in _SPELLINGS:
            return _SPELLINGS[word(name)]
        if name.endswith(("e", "m")) and {f"{name[:-1]}e", f"{name[:-1]}m"} <= given:
            return name[:-1] + name[-1].upper()
        return name

    given = set(names)
    return [name if (spelt := usual(name)) in given else spelt for name in names]


def _by_group(body: pd.DataFrame, blocks: list[Block]) -> list[Block]:
    """Where there are several population groups, make each part of the variable: S0201_001:002."""
    ids = [body[name].str.strip() for name in (*_GROUP_IDS, *_GROUP_NAMES) if name in body]
    if not ids or ids[0].nunique() < 2:
        return blocks
    grouped = []
    for block in blocks:
        label = block.rows["label"]
        rows = block.rows.assign(
            variable=block.rows["variable"] + ":" + ids[0],
            label=(label + " (" + ids[-1] + ")").where(label != "", ids[-1]),
        )
        grouped.append(replace(block, rows=rows))
    return grouped


def _without_repeated_columns(path: Path, body: pd.DataFrame) -> pd.DataFrame:
    """The API repeats a column that was asked for twice; differing copies are a fault."""
    body = body.loc[:, body.columns != ""]
    for name in body.columns[body.columns.duplicated()]:
        copies = body.loc[:, body.columns == name].to_numpy()
        if (copies != copies[:, :1]).any():
            raise refusal(path, "the column appears twice", "Keep one of them.", column=name)
    return body.loc[:, ~body.columns.duplicated()]


def _places(path: Path, body: pd.DataFrame) -> pd.DataFrame:
    geoid = next((body[name] for name in _IDS if name in body), None)
    if geoid is None:
        for name in filter(_API_LEVEL.match, body.columns):
            codes = _plain(body[name])
            digits = codes.str.isdigit()
            if name.islower() or digits.all():
                codes = codes.mask(digits, codes.str.zfill(_LEVEL_DIGITS.get(name.lower(), 0)))
                geoid = codes if geoid is None else geoid + codes
    geography = next((body[name] for name in _NAMES if name in body), geoid)
    if geography is None:
        raise refusal(path, "no column names the geography", "Keep the GEO_ID or NAME column.")
    return pd.DataFrame(
        {"geoid": "" if geoid is None else _plain(geoid), "geography": geography.str.strip()}
    )


def _plain(codes: pd.Series) -> pd.Series:
    return codes.str.strip().map(plain_code).astype("str")


def _long(path: Path, body: pd.DataFrame) -> Block:
    rows = _places(path, body).assign(
        variable=body["variable"].str.strip(),
        label=body.get("label", ""),
        estimate=body["estimate"],
        margin=body["moe"],
    )
    return Block(rows, "estimate", "moe")


def _table_view(path: Path, body: pd.DataFrame) -> list[Block]:
    """Rows are variables, known by their row number because labels repeat; columns are places."""
    if "!!" in body.columns[0]:
        raise refusal(path, "the first column is not that of the labels", _KNOWN)
    filled = (body.filter(like="!!") != "").any(axis=1)
    labels = _outline(body.iloc[:, 0])[filled]
    body = body[filled]
    numbers = "row_" + pd.Series(body.index, index=body.index).astype("str")
    pairs = {
        f"{found[1]}!!{'Percent' if found[2] else 'Estimate'}": found[0]
        for found in map(_VIEW_MARGIN.fullmatch, body.columns)
        if found
    }
    for name in body.columns[1:]:
        if name.endswith(("!!Estimate", "!!Percent")) and name not in pairs:
            raise refusal(path, "it has no column of margins", _KNOWN, column=name)
    blocks = []
    for estimate, margin in pairs.items():
        if estimate not in body:
            raise refusal(path, "it has no column of estimates", _KNOWN, column=margin)
        geography, *measures = estimate.removesuffix("!!Estimate").split("!!")
        rows = pd.DataFrame(
            {
                "geoid": "",
                "geography": geography,
                "variable": numbers + re.sub(r"\W+", "_", " ".join(["", *measures]).lower()),
                "label": labels + "".join(f" ({measure})" for measure in measures),
                "estimate": body[estimate],
                "margin": body[margin],
            }
        )
        blocks.append(Block(rows, estimate, margin))
    return blocks


def _outline(labels: pd.Series) -> pd.Series:
    """Put before each indented label the labels that it stands under."""
    above: list[tuple[int, str]] = []
    paths = []
    for label in labels:
        depth = len(label) - len(label.lstrip())
        above = [*(entry for entry in above if entry[0] < depth), (depth, label.strip())]
        paths.append(" > ".join(text for _, text in above))
    return pd.Series(paths, index=labels.index, dtype="str")


def _wide(path: Path, body: pd.DataFrame) -> tuple[str, list[Block]]:
    """Rows are places, and a second header row may describe the variables."""
    first = body.iloc[0]
    labelled = first.str.contains(r"Margin of Error", case=False).any()
    labels = {str(name): text.strip() for name, text in first.items()} if labelled else {}
    body = body.iloc[1:] if labelled else body
    pairs = {name: margin for name in body.columns if (margin := _margin_of(name, body, labels))}
    if not any(margin in body for margin in pairs.values()):
        raise refusal(path, "found no column of estimates with a column of margins", _KNOWN)
    places = _places(path, body)
    blocks = []
    for estimate, margin in pairs.items():
        label = re.sub(r"Estimate(!!|; )", "", labels.get(estimate, ""), count=1)
        rows = places.assign(
            variable=estimate.removesuffix("E"),
            label=label.replace("!!", " > "),
            estimate=_annotated(body, estimate),
            margin=_annotated(body, margin) if margin in body else "",
        )
        blocks.append(Block(rows, estimate, margin))
    blocks = _by_group(body, blocks)
    if any(name.startswith("GEO.") for name in body.columns):
        return "American FactFinder download", blocks
    return "data.census.gov download" if labelled else "Census Data API table", blocks


def _margin_of(name: str, body: pd.DataFrame, labels: dict[str, str]) -> str | None:
    """Return the name of the margins' column, present or not, if `name` holds estimates."""
    if _API_ESTIMATE.fullmatch(name) or (name.endswith("E") and f"{name[:-1]}M" in body):
        return f"{name[:-1]}M"
    if "_EST_" in name:
        return name.replace("_EST_", "_MOE_")
    if found := _FACTFINDER_ESTIMATE.fullmatch(name):
        margin = f"{found[1]}{int(found[2]) + 1:02}{found[3]}"
        # In a comparison profile the next HC column is another year's estimate.
        if "margin of error" in labels.get(margin, "").lower() or found[1] == "HD":
            return margin
    return None


def _annotated(body: pd.DataFrame, name: str) -> pd.Series:
    """An annotation, where there is one, takes the place of the number."""
    if f"{name}A" not in body:
        return body[name]
    return body[name].where(body[f"{name}A"].str.strip().isin(_NO_ANNOTATION), body[f"{name}A"])
