"""The industry and state in which a reported amount counts."""

import pandas as pd

from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.frame.partial_codes import default_industry
from econsurvey.methods.matching import row_kinds


def place_rows(
    rows: pd.DataFrame, sampled: pd.DataFrame, industries: IndustryMap, coded_payroll: pd.DataFrame
) -> pd.DataFrame:
    """Return the `sector`, `industry`, `naics` and `state` of each response row.

    `sampled` gives the same four for each row's company, as the frame has them. A row's own
    `industry` comes first, then its `naics`; with neither, it takes the company's. A code too
    short to fix an industry takes the company's if that lies beneath it, and otherwise the
    frame's rule for partial codes. A code that is the start of the company's own becomes that.
    Both tables hold text, and share their index.
    """
    keys = pd.DataFrame(
        {
            "code": rows["naics"],
            "reported": rows["industry"],
            "home": sampled["industry"],
            "home_sector": sampled["sector"],
            "home_code": sampled["naics"],
        }
    )
    kind, firsts = row_kinds(keys)
    keys = keys.take(firsts).astype("str")
    given = keys["code"].dropna().unique()
    industries.require_codes(given)
    keys["code"] = keys["code"].map({raw: industries.usable(raw) for raw in given}).astype("str")
    cases = [
        _settle(*case, industries=industries, coded_payroll=coded_payroll)
        for case in keys.fillna("").to_numpy().tolist()
    ]
    placed = pd.DataFrame(cases, columns=["sector", "industry", "naics"], dtype="str")
    placed = placed.take(kind).set_axis(rows.index)

    placed["state"] = rows["state"].fillna(sampled["state"])
    return placed


def reported_sectors(rows: pd.DataFrame, industries: IndustryMap) -> pd.Series:
    """Return the sector that each row's own `industry` or `naics` fixes; missing if none."""
    kind, firsts = row_kinds(rows[["industry", "naics"]])
    index, rows = rows.index, rows[["industry", "naics"]].take(firsts).reset_index(drop=True)
    spans = {name: industries.sectors_of(name) for name in rows["industry"].dropna().unique()}
    codes = {raw: industries.usable(raw) for raw in rows["naics"].dropna().unique()}
    by_industry = rows["industry"].map({name: s[0] for name, s in spans.items() if len(s) == 1})
    sector_of = industries.hierarchy.sector_of
    by_code = rows["naics"].map({raw: sector_of(code) for raw, code in codes.items() if code})
    return by_industry.astype("str").fillna(by_code.astype("str")).take(kind).set_axis(index)


def _settle(
    code: str,
    reported: str,
    home: str,
    home_sector: str,
    home_code: str,
    *,
    industries: IndustryMap,
    coded_payroll: pd.DataFrame,
) -> tuple[str, str, str | None]:
    tree, candidates = industries.hierarchy, industries.beneath(code) if code else ()
    if reported:
        industry = reported
    elif not code or home in candidates:
        industry = home
    elif len(candidates) == 1:
        industry = candidates[0]
    else:
        industry = default_industry(code, coded_payroll, industries)

    if industry == home and home_code and (not code or code in tree.lineage(home_code)):
        return home_sector, industry, home_code
    if industry in candidates:
        return tree.sector_of(code), industry, code
    # Only a user's own industry can span sectors.
    sectors = industries.sectors_of(industry)
    return home_sector if home_sector in sectors else sectors[0], industry, None
