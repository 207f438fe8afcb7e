"""A sample that was drawn elsewhere."""

import numpy as np
import pandas as pd

from econsurvey.geography import UNITED_STATES, Geography
from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.misfits import Fit
from econsurvey.inputs.reader.header import Column, preflight
from econsurvey.inputs.reader.partitions import to_arrow, to_frame
from econsurvey.inputs.reader.reading import Block, Loaded, Reading
from econsurvey.inputs.reader.totals import subtotal_labels
from econsurvey.inputs.reader.unique import repeated
from econsurvey.inputs.values import code_is, recode
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.weighting.limits import LARGEST_WEIGHT, WEIGHT_NOISE
from econsurvey.sources.source import Source
from econsurvey.vocabulary import EMPLOYER, NONEMPLOYER, word

_COLUMNS = (
    Column("company_id", Kind.ID),
    Column("stratum", Kind.CODE),
    Column("weight", Kind.NUMBER),
    Column("payroll", Kind.NUMBER),
    Column("industry", Kind.CODE, required=False),
    Column("segment", Kind.CODE, required=False),
    Column("naics", Kind.CODE, required=False),
    Column("state", Kind.CODE, required=False),
)
_SEGMENTS = {"employer": EMPLOYER, "nonemployer": NONEMPLOYER, "non_employer": NONEMPLOYER}


def preflight_sample(source: Source) -> None:
    """Raise InputError if the sample is absent, empty or short of a column."""
    preflight(source, _COLUMNS)


def read_sample(
    source: Source,
    *,
    hierarchy: Hierarchy = NAICS,
    places: Geography = UNITED_STATES,
    areas_named: bool = False,
) -> Loaded:
    """Read and check the sample, raising every problem in one InputError.

    The table has unique `company_id`, `stratum`, `weight`, `payroll`, `industry`, `segment`,
    `naics`, `state`, `file` and `row`. A column that the file lacks is all missing.
    """
    reading, blocks = Reading(source, _COLUMNS, hierarchy), []
    fit = Fit(hierarchy, places, areas_named=areas_named)
    for block in reading.blocks():
        fit.add(block["naics"], block["state"], file=block.file, rows=block.rows)
        blocks.append(to_arrow(_checked(block, hierarchy, places) | block.places()))
    fit.require(reading.columns)
    table = to_frame(blocks)
    reading.refuse(
        repeated(table[table["company_id"].notna()], ["company_id"]),
        "company_id",
        "the id is repeated",
        "Keep one row for each company. If the file holds several years, choose one under "
        "`[rows.sample]`.",
    )
    remedy = "Remove the row, whose weight is the sum of the others in its stratum."
    reading.refuse(_subtotals(table), "company_id", "the row is a subtotal", remedy)
    return Loaded(table, reading.finish(fit.notes()))


def _subtotals(table: pd.DataFrame) -> pd.DataFrame:
    weights = table.groupby("stratum", observed=True)["weight"]
    sums = np.isclose(2 * table["weight"], weights.transform("sum"), rtol=1e-3)
    return table[subtotal_labels(table["company_id"]) & sums & (weights.transform("size") > 2)]


def _checked(block: Block, hierarchy: Hierarchy, places: Geography) -> dict[str, pd.Series]:
    for name in ("company_id", "stratum", "weight", "segment"):
        block.require(name)
    block.refuse_sheet_errors("stratum")
    block.refuse_sheet_errors("industry")
    weight = block["weight"].to_numpy()
    remedy = "Give the inverse of the probability of selection, which is 1 for a certainty."
    block.refuse(weight < 1 - WEIGHT_NOISE, "weight", "the weight is below 1", remedy)
    block.refuse(weight > LARGEST_WEIGHT, "weight", "the weight is above a billion", remedy)
    segment = block.translate(
        "segment",
        lambda text: _SEGMENTS.get(word(text)),
        "the segment is unknown",
        f"Use {EMPLOYER} or {NONEMPLOYER}.",
    )
    employer = ~code_is(segment, NONEMPLOYER.__eq__)
    remedy = "Give the payroll on the frame, which the nonresponse adjustment needs."
    block.refuse(block.blank("payroll") & employer, "payroll", "it is blank", remedy)
    block.refuse(block.negative("payroll"), "payroll", "the value is negative", remedy)
    block.note(employer & (block["payroll"].to_numpy() == 0), "an employer's payroll of zero")
    return block.values | {
        "industry": recode(block["industry"], hierarchy.label),
        "naics": recode(block["naics"], hierarchy.read),
        "segment": segment,
        "state": block.translate("state", places.read, *places.unknown),
    }
