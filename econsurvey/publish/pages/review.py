"""The analyst's review page. It names companies, so it is never part of a release."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.errors import StoreError
from econsurvey.methods.estimation.totals import CELL_KEYS, DOMAIN_KEYS, is_national, nation_of
from econsurvey.publish.pages.drivers import (
    CHANGES_PER_LEVEL,
    Drivers,
    Reader,
    Year,
    find_drivers,
    largest_changes,
    structure_of,
)
from econsurvey.publish.pages.html import number, render
from econsurvey.settings import Settings
from econsurvey.store.manifest import Manifest
from econsurvey.vocabulary import (
    ALL,
    EMPLOYER,
    NONRESPONDENT,
    RESPONDENT,
    RESPONSE_CLASSES,
)

MOST_ROWS = 4000
_WORKLIST_ROWS = 500
_REASONS = ("primary", "complementary", "earlier")
_RARE_REASONS = ("revision", "analyst", "ratio")


@dataclass(frozen=True)
class Column:
    """`decimals` is None for text."""

    name: str
    heading: str
    decimals: int | None = None


@dataclass(frozen=True)
class Listing:
    """`rows` are the first of `length`; the stored tables named in `source` have them all."""

    title: str
    columns: list[Column]
    rows: list[tuple[str, ...]]
    length: int
    source: str


def review_page(
    manifest: Manifest,
    read: Callable[[str], pd.DataFrame],
    *,
    read_prior: Callable[[str], pd.DataFrame] | None,
    key_item: str,
    warnings: Sequence[str] = (),
) -> str:
    """Return the page as one self-contained HTML file.

    `read` gives a stored table of this revision by name, and `read_prior` one of the revision of
    last year that it was compared with.
    """
    estimates, weights = read("estimates"), read("weights")
    key = estimates[estimates["item"] == key_item]
    industries = read("industry_map") if manifest.stage_with("industry_map") else None
    titles = {} if industries is None else dict(industries[["industry", "title"]].to_numpy())
    quality, suppression = read("quality"), _if_stored(read, "suppression")
    drivers, significant = None, 0
    if read_prior is not None and manifest.stage_with("changes"):
        changes = read("changes")
        significant = int((changes["significant"] & (changes["item"] == key_item)).sum())
        drivers = _drivers(
            manifest,
            largest_changes(changes, key_item),
            Year(read("amounts"), weights, _is_ratio(read), _if_stored(read, "company_classes")),
            read=read,
            read_prior=read_prior,
            item=key_item,
        )
    return render(
        "review.html",
        manifest=manifest,
        key_item=key_item,
        size=Settings.model_validate(manifest.settings).size_measure,
        totals=key[(key["level"] == "total") & is_national(key)].to_dict("records"),
        rates=quality[quality["code"] == ALL].to_dict("records"),
        notes=[note for stage in manifest.stages.values() for note in stage.notes],
        gates=[gate for gate in manifest.gates if not gate["passed"]],
        precision=_precision(manifest, read, key, titles),
        response=_response(weights),
        editing=_editing(read),
        collapsed=_collapsed(read("cells"), read("merges")),
        outliers=_outliers(read("outliers")),
        calibration=_calibration(read),
        drivers=drivers,
        significant=significant,
        per_level=CHANGES_PER_LEVEL,
        titles=titles,
        warnings=warnings,
        withheld=_disclosure(read) + ([] if suppression is None else _withheld(suppression)),
    )


def _if_stored(read: Reader, name: str) -> pd.DataFrame | None:
    """Ask the reader, which may have tables that this manifest does not list."""
    try:
        return read(name)
    except (KeyError, StoreError):
        return None


def _is_ratio(read: Reader) -> bool:
    return _if_stored(read, "domain_payrolls") is not None


def _drivers(
    manifest: Manifest,
    changes: pd.DataFrame,
    current: Year,
    *,
    read: Reader,
    read_prior: Reader,
    item: str,
) -> list[Drivers]:
    if changes.empty:
        return []
    restated = manifest.stage_with("restated_amounts")
    amounts = read("restated_amounts") if restated else read_prior("amounts")
    prior = Year(
        amounts,
        read_prior("weights"),
        _is_ratio(read_prior),
        _if_stored(read, "prior_company_classes"),
    )
    settings = Settings.model_validate(manifest.settings)
    return find_drivers(changes, current=current, prior=prior, item=item, **structure_of(settings))


def _listing(
    title: str, table: pd.DataFrame, source: str, *columns: Column, most: int | None = None
) -> Listing:
    shown = table.head(most or MOST_ROWS)
    texts = [
        shown[column.name].astype("str").fillna("").tolist()
        if column.decimals is None
        else [number(value, column.decimals) for value in shown[column.name].astype("float")]
        for column in columns
    ]
    return Listing(title, list(columns), list(zip(*texts, strict=True)), len(table), source)


def _precision(
    manifest: Manifest, read: Reader, key: pd.DataFrame, titles: dict[str, str]
) -> Listing | None:
    if manifest.stage_with("targets"):
        source, targets = "targets", read("targets").rename(columns={"expected_rse": "design_rse"})
    else:
        source, strata = "strata", read("strata")
        if "target_rse" not in strata:
            return None
        targets = strata[strata["segment"] == EMPLOYER].drop_duplicates("industry")
        targets = targets.assign(
            level="industry", code=targets["industry"], geography=nation_of(key)
        )
    targets = targets.assign(segment=EMPLOYER).dropna(subset="target_rse")
    if targets.empty:
        return None
    table = targets[[*DOMAIN_KEYS, "target_rse", "design_rse"]].merge(key, "left", DOMAIN_KEYS)
    table["title"] = table["code"].map(titles)
    table["times"] = table["rse"] / table["target_rse"].where(table["target_rse"] > 0)
    return _listing(
        "Domains, furthest above target first",
        table.sort_values("times", ascending=False, kind="stable"),
        f"{source} and estimates",
        Column("code", "Code"),
        Column("title", "Industry"),
        Column("geography", "Area"),
        Column("target_rse", "Target RSE, %", 1),
        Column("design_rse", "Design RSE, %", 1),
        Column("rse", "Achieved RSE, %", 1),
        Column("times", "Achieved ÷ target", 1),
        Column("respondents", "Respondents", 0),
        Column("flag", "Flags"),
    )


def _response(weights: pd.DataFrame) -> Listing:
    classes = pd.DataFrame({name: weights["response"] == name for name in RESPONSE_CLASSES})
    table = classes.assign(sampled=1).groupby(weights["stratum"].astype("str")).sum()
    eligible = table[RESPONDENT] + table[NONRESPONDENT]
    table["rate"] = 100 * table[RESPONDENT] / eligible.where(eligible > 0)
    return _listing(
        "Strata, lowest response first",
        table.reset_index().sort_values(["rate", NONRESPONDENT], ascending=[True, False]),
        "weights",
        Column("stratum", "Stratum"),
        Column("sampled", "Sampled", 0),
        Column(RESPONDENT, "Respondents", 0),
        Column(NONRESPONDENT, "Nonrespondents", 0),
        Column("not_in_business", "Not in business", 0),
        Column("duplicate", "Duplicates", 0),
        Column("rate", "Response rate, %", 1),
    )


def _editing(read: Reader) -> list[Listing]:
    company, rank = Column("company_id", "Company"), Column("rank", "Rank", 0)
    ranking = [Column("score", "Score", 2), Column("cumulative_share", "Cumulative, %", 1)]
    placed = [rank, company, Column("industry", "Industry"), Column("weight", "Weight", 1)]
    item, amounts = (
        Column("item", "Item"),
        [Column(n, n.capitalize(), 0) for n in ("reported", "expected")],
    )
    listed = {
        "editing_effects": (
            "What editing did to each national total",
            [
                *(item, Column("step", "Step"), Column("values", "Values changed", 0)),
                *(Column("amount", "Weighted amount", 0), Column("percent", "Of the total, %", 1)),
            ],
        ),
        "review": (
            "Reports to review, most telling first",
            [*placed, item, *amounts, *ranking, Column("failed", "Checks failed")],
        ),
        "follow_up": (
            "Nonrespondents to chase, most telling first",
            [*placed, amounts[1], Column("uncertainty", "Give or take", 0), *ranking],
        ),
    }
    return [
        _listing(title, table, name, *columns, most=_WORKLIST_ROWS)
        for name, (title, columns) in listed.items()
        if (table := _if_stored(read, name)) is not None
    ]


def _collapsed(cells: pd.DataFrame, merges: pd.DataFrame) -> list[Listing]:
    crossing = np.where(merges["crosses_industries"], "yes", "no")
    return [
        _listing(
            "Cells of several strata, largest factor first",
            cells[cells["strata"] > 1].sort_values("factor", ascending=False, kind="stable"),
            "cells",
            Column("cell", "Adjustment cell"),
            Column("strata", "Strata", 0),
            Column("respondents", "Respondents", 0),
            Column("nonrespondents", "Nonrespondents", 0),
            Column("factor", "Nonresponse factor", 2),
            Column("flag", "Flags"),
        ),
        _listing(
            "Merges, most payroll moved first",
            merges.assign(crossing=crossing).sort_values("payroll_moved", ascending=False),
            "merges",
            Column("cell", "Cell"),
            Column("merged_with", "Merged with"),
            Column("reason", "Reason"),
            Column("crossing", "Across industries"),
            Column("payroll_moved", "Payroll moved", 0),
        ),
    ]


def _outliers(outliers: pd.DataFrame) -> Listing:
    return _listing(
        "Companies, most removed first",
        outliers.sort_values("removed", key=abs, ascending=False, kind="stable"),
        "outliers",
        Column("company_id", "Company"),
        Column("stratum", "Stratum"),
        Column("value", "Reported", 0),
        Column("cutoff", "Cutoff", 0),
        Column("adjusted_weight", "Weight before", 2),
        Column("final_weight", "Weight after", 2),
        Column("removed", "Removed from the total", 0),
    )


def _calibration(read: Reader) -> list[Listing]:
    if (merges := _if_stored(read, "calibration_merges")) is None:
        return []
    return [
        _listing(
            "Merged domains, largest first",
            merges.sort_values("frame_payroll", ascending=False, kind="stable"),
            "calibration_merges",
            Column("code", "Code"),
            Column("geography", "Area"),
            Column("merged_into", "Merged into"),
            Column("reason", "Reason"),
            Column("respondents", "Respondents", 1),
            Column("target", "Target", 0),
            Column("calibrated_payroll", "Calibrated", 0),
        ),
        _listing(
            "Weights at a bound, largest factor first",
            read("calibration_bounds").sort_values("calibration_factor", ascending=False),
            "calibration_bounds",
            Column("company_id", "Company"),
            Column("stratum", "Stratum"),
            Column("bound", "Bound"),
            Column("calibration_factor", "Factor", 2),
            Column("uncalibrated_weight", "Weight before", 2),
            Column("calibrated_weight", "Weight after", 2),
        ),
    ]


def _disclosure(read: Reader) -> list[Listing]:
    """List what calls for the analyst's attention, where there is any."""
    cell = [Column(name, name.capitalize()) for name in ("year", *CELL_KEYS)]
    company = Column("company_id", "Company")
    listed = {
        "audit_findings": (
            "Figures that the audit finds underprotected",
            [
                Column("figure", "Figure"),
                Column("kind", "Test"),
                Column("needed", "Protection needed", 0),
                Column("found", "Protection found", 0),
                Column("unavoidable", "Given away by earlier tables"),
            ],
        ),
        "corrections": ("Revised cells withheld because they show one company", [company]),
        "protections": (
            "The analyst's decisions",
            [
                company,
                Column("action", "Action"),
                Column("reason", "Reason"),
                Column("matched", "Matched", 0),
                Column("withheld", "Cells withheld", 0),
            ],
        ),
    }
    return [
        _listing(title, table, name, *cell, *columns)
        for name, (title, columns) in listed.items()
        if (table := _if_stored(read, name)) is not None and len(table)
    ]


def _withheld(suppression: pd.DataFrame) -> list[Listing]:
    withheld = suppression["withheld"]
    given = [*_REASONS, *(why for why in _RARE_REASONS if (suppression["reason"] == why).any())]
    reasons = pd.DataFrame({why: withheld & (suppression["reason"] == why) for why in given})
    places = np.where(is_national(suppression), "national", "by area")
    counts = pd.concat([suppression[["year", "level"]], reasons], axis=1)
    counts = counts.assign(
        places=places, cells=1, withheld=withheld, errors=suppression.get("errors_withheld", False)
    )
    summary = counts.groupby(["year", "level", "places"], sort=False).sum().reset_index()
    summary["share"] = 100 * summary["withheld"] / summary["cells"]
    ranked = suppression.assign(
        subnational=~is_national(suppression), depth=pd.factorize(suppression["level"])[0]
    )
    return [
        _listing(
            "Cells withheld, by level",
            summary,
            "suppression",
            Column("year", "Year"),
            Column("level", "Level"),
            Column("places", "Geography"),
            Column("cells", "Cells", 0),
            *(Column(why, why.capitalize(), 0) for why in given),
            Column("withheld", "Withheld", 0),
            Column("share", "Withheld, %", 1),
            *([Column("errors", "Only errors withheld", 0)] if summary["errors"].any() else []),
        ),
        _listing(
            "Withheld cells, broadest first",
            ranked[withheld].sort_values(["subnational", "depth"], kind="stable"),
            "suppression",
            *(Column(name, name.capitalize()) for name in ("year", *CELL_KEYS, "reason")),
            Column("protection", "Protection needed", 0),
            Column("audit_lower", "Audit: at least", 0),
            Column("audit_upper", "Audit: at most", 0),
        ),
    ]
