"""What the frame stage adds to `methods.frame`: nonemployers, and the codes in use."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.methods.frame.hierarchy import NAICS, moved_codes
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.frame.own_hierarchy import OwnHierarchy
from econsurvey.methods.frame.systems import hierarchy_of
from econsurvey.methods.matching import row_kinds, rows_where, with_str
from econsurvey.settings import Settings
from econsurvey.tables import Output

BELOW_FLOOR = "below_receipts_floor"


@dataclass(frozen=True)
class Classification:
    """How the frame was classified. Responses are placed by it, whatever the settings say later.

    `coded_payroll` is the table of that name in `methods.frame`. `codes` lists each `sector`,
    `industry`, `naics` and `state` that occurs on the frame.
    """

    industries: IndustryMap
    coded_payroll: pd.DataFrame
    codes: pd.DataFrame


def require_same_structure(frame: Classification, settings: Settings) -> None:
    """Raise SettingsError if a frame's codes or areas mean something else under `settings`."""
    then, now = frame.industries.hierarchy, settings.hierarchy
    areas = sorted(set(frame.codes["state"].dropna().unique()) - set(settings.places.codes))
    if then.name != now.name:
        fault = f"under {then.name}, and classification.system now says {now.name}"
    elif moved := moved_codes(then, now) + [c for c in now.titles if c not in then.titles]:
        fault = f"before these codes were added, moved or removed: {', '.join(moved[:10])}"
    elif areas:
        fault = f"with areas that [geography] no longer has: {', '.join(areas[:10])}"
    else:
        return
    raise SettingsError(
        f"The sample was drawn {fault}. Restore what it was drawn with; a file's name may hold "
        "{year}. To draw a new sample, use `econsurvey rerun --from frame --redraw --reason ...`."
    )


def split_nonemployers(
    nonemployers: pd.DataFrame, settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the businesses in scope, and the sole proprietors known to be under the floor."""
    below = (nonemployers["category"] == "sole_proprietor") & (
        nonemployers["receipts"] < settings.nonemployers.receipts_floor
    )
    return rows_where(nonemployers, ~below.to_numpy()), rows_where(nonemployers, below.to_numpy())


def company_codes(companies: pd.DataFrame) -> pd.DataFrame:
    return _distinct(companies, ["sector", "industry", "naics", "state"])


def establishment_codes(establishments: pd.DataFrame, industries: IndustryMap) -> pd.DataFrame:
    places = _distinct(establishments, ["naics", "state"]).dropna(subset="naics")
    codes = places["naics"].unique()
    places["sector"] = places["naics"].map({c: industries.hierarchy.sector_of(c) for c in codes})
    places["industry"] = places["naics"].map({code: industries.industry_of(code) for code in codes})
    return places.dropna(subset="industry")


def merge_codes(parts: list[pd.DataFrame]) -> pd.DataFrame:
    columns = ["sector", "industry", "naics", "state"]
    codes = pd.concat([with_str(part[columns], columns) for part in parts])
    return codes.take(row_kinds(codes)[1]).sort_values(columns, ignore_index=True)


def _distinct(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    combined = np.zeros(len(table), dtype=np.int64)
    for column in columns:
        codes = table[column].astype("category").cat
        combined *= len(codes.categories) + 1
        combined += codes.codes.to_numpy()
        combined += 1
    firsts = np.flatnonzero(~pd.Series(combined, copy=False).duplicated().to_numpy())
    return with_str(table[columns].take(firsts), columns)


def classification_tables(classification: Classification) -> dict[str, pd.DataFrame]:
    industries = classification.industries
    rows = [(code, name, industries.titles[name]) for code, name in industries.prefixes.items()]
    tables = {
        "industry_map": pd.DataFrame(rows, columns=["naics", "industry", "title"], dtype="str"),
        "coded_payroll": classification.coded_payroll,
        "codes": classification.codes,
    }
    if industries.valid is not None:
        tables["valid_codes"] = pd.DataFrame({"code": sorted(industries.valid)}, dtype="str")
    if isinstance(own := industries.hierarchy, OwnHierarchy):
        tables["hierarchy"] = pd.DataFrame(
            own.rows, columns=["code", "parent", "title"], dtype="str"
        )
    return tables


def classification_facts(classification: Classification) -> dict[str, object]:
    industries = classification.industries
    labels = {"labels": list(industries.labels)} if industries.labels else {}
    facts: dict[str, object] = {
        "industry_map": {"name": industries.name, "complete": industries.complete, **labels}
    }
    if (hierarchy := industries.hierarchy) != NAICS:
        scope = None if hierarchy.out_of_scope is None else list(hierarchy.out_of_scope)
        facts["hierarchy"] = {"system": hierarchy.system, "out_of_scope": scope}
    return facts


def read_classification(frame: Output) -> Classification:
    if isinstance(held := frame.facts.get("classification"), Classification):
        return held
    table = frame["industry_map"].read()
    rows = frame["hierarchy"].read().to_numpy().tolist() if "hierarchy" in frame else ()
    industries = IndustryMap(
        hierarchy=hierarchy_of(**frame.facts.get("hierarchy", {"system": NAICS.system}), rows=rows),
        prefixes=dict(zip(table["naics"], table["industry"], strict=True)),
        titles=dict(zip(table["industry"], table["title"], strict=True)),
        valid=frozenset(frame["valid_codes"].read()["code"]) if "valid_codes" in frame else None,
        **frame.facts["industry_map"],
    )
    return Classification(industries, frame["coded_payroll"].read(), frame["codes"].read())
