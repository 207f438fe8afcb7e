"""The office's own classification and areas, where the settings name a file for them."""

from pathlib import Path

import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.geography import BALANCE, MULTI_STATE
from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.reader.header import Column
from econsurvey.inputs.reader.partitions import to_arrow, to_frame
from econsurvey.inputs.reader.reading import Reading
from econsurvey.methods.frame.own_hierarchy import MOST_LEVELS, Spellings, trace_lineages
from econsurvey.settings import Settings, Survey
from econsurvey.settings.structure import with_structure
from econsurvey.settings.survey import SETTINGS_FILE
from econsurvey.sources.source import Source
from econsurvey.vocabulary import ALL, NATION, UNCLASSIFIED, loose_spelling, word

_REPEATED = ("code", "the code is repeated", "Keep one row for each code.")


def with_own_tables(settings: Settings, year: int = 0) -> Settings:
    """Return the settings with the rows of both files in them. Rows that they have are kept."""
    read = {}
    for name, section in {
        "classification": settings.classification,
        "geography": settings.geography,
    }.items():
        if section.is_unread:
            if not year and "year}" in str(section.file):
                raise SettingsError(
                    f"{section.file} depends on the year. Use the settings of "
                    "SurveyInputs(survey, year).survey."
                )
            survey = Survey(Path(section.folder or ".") / SETTINGS_FILE, settings)
            if name == "classification":
                rows = read_hierarchy(survey.required_source("classification", year))
            else:
                nation = settings.geography.nation or NATION
                rows = read_areas(survey.required_source("areas", year), nation=nation)
            read[name] = section.model_copy(update={"rows": rows})
    if not read:
        return settings
    return with_structure(settings.model_copy(update=read), origin=SETTINGS_FILE)


def read_hierarchy(source: Source) -> list[list[str]]:
    """Return each `code`, its `parent` and its `title`, in the order of the codes."""
    reading, rows = _read(source, required=["code", "parent"], optional=["title"])
    reading.refuse(rows[rows["code"].duplicated(keep=False) & (rows["code"] != "")], *_REPEATED)
    reading.refuse(
        rows[rows["code"].isin([ALL, UNCLASSIFIED])],
        "code",
        "the tables give this code a meaning of their own",
        "Choose another.",
    )
    # A column of parents that are all numbers comes back from a data frame as 10.0.
    spellings = Spellings(dict.fromkeys(rows["code"], 0))
    rows["parent"] = rows["parent"].map(lambda parent: spellings.meant(parent) or parent)
    orphan = ~rows["parent"].isin(["", *rows["code"]])
    remedy = "Add a row for the parent, or leave this blank for a code at the top."
    reading.refuse(rows[orphan], "parent", "the parent is not a code of the file", remedy)

    parents = dict(zip(rows["code"], rows["parent"].mask(orphan, ""), strict=True))
    lineages = trace_lineages(parents)
    circling = {code for code in parents if code and code not in lineages}
    while outside := circling - {parents[code] for code in circling}:
        circling -= outside
    remedy = "Break the cycle: every code must lead up to one with a blank parent."
    reading.refuse(
        rows[rows["code"].isin(circling)], "parent", "the code is its own ancestor", remedy
    )
    deep = [code for code, lineage in lineages.items() if len(lineage) > MOST_LEVELS]
    fault = f"the code lies more than {MOST_LEVELS} levels down"
    reading.refuse(rows[rows["code"].isin(deep)], "parent", fault, "Leave a level out.")
    reading.finish()
    return sorted(rows[["code", "parent", "title"]].to_numpy().tolist())


def read_areas(source: Source, *, nation: str) -> list[list[str]]:
    """Return each area's `code`, `name` and `region`, in the order of the codes."""
    reading, rows = _read(source, required=["code"], optional=["name", "region"])
    code = rows["code"]
    # A register cannot tell 5 from 05.
    spelt = code.mask(code.str.isdecimal(), code.map(loose_spelling))
    reading.refuse(rows[spelt.duplicated(keep=False) & (code != "")], *_REPEATED)
    reading.refuse(
        rows[code.isin([nation, MULTI_STATE]) | code.str.startswith(BALANCE)],
        "code",
        "the tables use this code for the nation or for a group of areas",
        "Remove the row if it is one, or else change the code or `geography.nation`.",
    )
    regions = rows.groupby(rows["region"].map(word))["region"]
    reading.refuse(
        rows[regions.transform("nunique") > 1],
        "region",
        "one region is spelt in two ways",
        "Spell it alike in every row.",
    )
    reading.finish()
    return sorted(rows[["code", "name", "region"]].to_numpy().tolist())


def _read(
    source: Source, *, required: list[str], optional: list[str]
) -> tuple[Reading, pd.DataFrame]:
    names = [*required, *optional]
    reading = Reading(source, [Column(n, Kind.CODE, required=n in required) for n in names])
    blocks = []
    for block in reading.blocks():
        block.require("code")
        for name in names:
            block.refuse_sheet_errors(name)
        blocks.append(to_arrow(block.values | block.places()))
    rows = to_frame(blocks).astype(dict.fromkeys(names, "str"))
    return reading, rows.fillna(dict.fromkeys(names, ""))
