import math
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from econsurvey.errors import MethodError, SettingsError
from econsurvey.industry_maps import custom_map, shipped_map
from econsurvey.methods.draws import id_keys
from econsurvey.methods.frame.companies import activity, build_frame, consolidate
from econsurvey.methods.frame.naics import sector_of
from econsurvey.methods.frame.partial_codes import coded_payroll, settle_partial_codes
from econsurvey.methods.frame.scope import count_exclusions

ACES = shipped_map("aces")
SIX_DIGIT = custom_map(
    pd.DataFrame(
        {
            "naics": ["44-45", "541191", "541199", "5411", "23", "517", "517311", "31-33"],
            "industry": ["trade", "z", "a", "law", "trade", "t", "wired", "goods"],
        }
    ),
    name="mine",
)
TABLES = ("excluded", "establishments", "companies")
OUT_OF_SCOPE = ["111110", "921110"]
CODES = [
    *("452210", "452311", "452319", "45231", "452000", "445110", "44", "236115", "23"),
    *("541191", "541199", "54119", "541110", "517310", "517311", "517312", "51731", "31-33"),
    *("999990", None, *OUT_OF_SCOPE),
]


def register(rows):
    table = pd.DataFrame(rows, columns=["company_id", "naics", "state", "payroll", "employment"])
    table["establishment_id"] = [f"E{row}" for row in range(len(table))]
    numbers = {"payroll": float, "employment": float}
    return table.astype(dict.fromkeys(table, "str") | numbers)


def registers(payrolls):
    row = st.tuples(
        st.sampled_from(["A", "B", "é", "AA"]),
        st.sampled_from(CODES),
        st.sampled_from(["MO", "KS", "TN", "MO", "KS", "PR", None]),
        st.sampled_from(payrolls),
        st.sampled_from([0, 1, 2, None]),
    )
    return st.lists(row, min_size=8, max_size=40).map(register)


def records(table):
    return table.astype(object).where(table.notna(), None).to_dict("records")


def test_the_hierarchy_beats_the_largest_code():
    rows = [
        ("C", "423710", "TN", 500, 10),
        ("C", "445110", "MO", 260, 9),
        ("C", "452210", "MO", 150, 5),
        ("C", "452311", "MO", 90, 3),
        ("C", "452319", "KS", 80, 3),
        ("C", "111110", "MO", 900, 480),
        ("C", "423710", "PR", 300, 6),
    ]
    frame = build_frame(register(rows), ACES)
    assert frame.excluded["reason"].tolist() == ["agricultural_production", "territory"]
    assert records(frame.companies) == [
        {
            "company_id": "C",
            "sector": "44-45",
            "industry": "4520",
            "naics": "452311",
            "state": "MO",
            "payroll": 1080,
            "employment": 30,
            "establishments": 5,
            "states": 3,
            "naics4_groups": 4,
            "sectors": 2,
            "partial_code": False,
        }
    ]


@pytest.mark.parametrize(
    ("rows", "code", "payroll"),
    [
        ([("541110", 100, 2), ("236115", 100, 5)], "236115", 200),
        ([("541110", 100, 5), ("236115", 100, 5)], "236115", 200),
        ([("541110", 100, 6), ("236115", 100, 5)], "541110", 200),
        ([("452000", 300, 5), ("452210", 10, 1), ("445110", 200, 4), ("", 900, 9)], "452210", 1410),
        ([("452000", 300, 5)], "452", 300),
        ([("115112", 50, 5), ("112111", 500, 5)], "115112", 50),
        ([("541191", 2, 0), ("541199", 2, 0), ("541110", 3, 0)], "541191", 7),
    ],
)
def test_ties_and_partial_codes(rows, code, payroll):
    table = register([("C", naics, "MO", *sizes) for naics, *sizes in rows])
    (company,) = records(build_frame(table, ACES).companies)
    assert (company["naics"], company["payroll"]) == (code, payroll)


def test_the_survey_industry_is_chosen_before_the_sixth_digit():
    rows = [("C", "517310", "MO", 2, 0), ("C", "517312", "MO", 2, 0), ("C", "517311", "MO", 3, 0)]
    (company,) = records(build_frame(register(rows), SIX_DIGIT).companies)
    assert (company["industry"], company["naics"]) == ("t", "517310")


def test_short_and_unusable_codes():
    sizes = {"23": 99, "236115": 5, "238110": 7, "72": 1, "999990": 1}
    table = register([(code, code, "MO", payroll, 1) for code, payroll in sizes.items()])
    before = consolidate(table, ACES).companies
    assert set(before["company_id"][before["industry"].isna()]) == {"23", "72"}
    after = build_frame(table, ACES).companies.set_index("company_id")
    assert after.loc[["23", "72", "999990"], ["sector", "industry", "partial_code"]].to_dict(
        "split"
    )["data"] == [
        ["23", "2380", True],
        ["unclassified", "unclassified", True],
        ["unclassified", "unclassified", False],
    ]


def best(rows, label, *, by_employment=True):
    groups = {}
    for row in rows:
        if label(row) is not None:
            groups.setdefault(label(row), []).append(row)

    def rank(name):
        employment = sum(row["employment"] or 0 for row in groups[name]) * by_employment
        return -sum(row["payroll"] for row in groups[name]), -employment, name

    winner = min(groups, key=rank, default=None)
    return winner, groups.get(winner)


def slow_company(rows, industries):
    def sector(row):
        return row["naics"] and sector_of(row["naics"])

    def digits(n):
        return lambda row: (
            code[:n] if (code := row["naics"] or "").isdigit() and code[n - 1 :] else None
        )

    def industry(row):
        return digits(6)(row) and industries.industry_of(row["naics"])

    code, in_play = None, rows
    for level in (sector, digits(3), digits(4), digits(5), industry, digits(6)):
        winner, in_play = best(in_play, level)
        if winner is None:
            break
        code = winner
    paid = [row for row in rows if row["payroll"] > 0]
    known = [row["employment"] for row in rows if row["employment"] is not None]
    assigned = industries.industry_of(code) if code else "unclassified"
    return {
        "company_id": rows[0]["company_id"],
        "sector": sector_of(code or "unclassified"),
        "industry": assigned,
        "naics": code,
        "state": best(rows, lambda row: row["state"], by_employment=False)[0],
        "payroll": sum(row["payroll"] for row in rows),
        "employment": sum(known) if known else None,
        "establishments": len(rows),
        "states": len({row["state"] for row in rows}),
        "naics4_groups": len({*map(digits(4), paid)} - {None}),
        "sectors": len({*map(sector, paid)} - {None}),
        "partial_code": assigned is None,
    }


@settings(max_examples=120)
@given(registers([0, 1, 1, 2, 3, -1, None]), st.sampled_from([ACES, SIX_DIGIT]))
def test_against_a_plain_implementation(table, industries):
    by_company = {}
    for row in records(table):
        placed = row["state"] not in ("PR", None) and row["naics"] not in OUT_OF_SCOPE
        if placed and row["payroll"] not in (-1, None):
            cleaned = row | {"naics": industries.usable(row["naics"])}
            by_company.setdefault(row["company_id"], []).append(cleaned)
    expected = {name: slow_company(rows, industries) for name, rows in by_company.items()}

    frame = consolidate(table, industries)
    found = {company["company_id"]: company for company in records(frame.companies)}
    assert found == {name: company for name, company in expected.items() if company["payroll"]}
    unpaid = frame.excluded[frame.excluded["reason"] == "no_payroll"]
    assert set(unpaid["company_id"]) == set(expected) - set(found)
    ids = [*frame.excluded["establishment_id"], *frame.establishments["establishment_id"]]
    assert sorted(ids) == sorted(table["establishment_id"])
    excluded = count_exclusions(frame.excluded)["payroll"].sum()
    assert frame.companies["payroll"].sum() + excluded == table["payroll"].sum()

    keys = ["company_id", "naics", "state"]
    groups = frame.establishments.groupby(keys, dropna=False, sort=False, observed=True)
    sums = groups[["payroll", "employment"]].sum(min_count=1).reset_index()
    assert records(activity(frame.establishments)) == records(sums)


@settings(max_examples=25)
@given(registers([0, 0.1, 0.2, 0.3, 1e16, None]), st.integers(0, 99))
def test_order_partitions_and_column_types_change_nothing(table, seed):
    untouched = table.copy()
    whole = build_frame(table, ACES)
    pd.testing.assert_frame_equal(table, untouched)

    shuffled = table.sample(frac=1, random_state=seed)
    for column in ("naics", "state"):
        backwards = sorted(table[column].dropna().unique(), reverse=True)
        shuffled[column] = pd.Categorical(shuffled[column], categories=backwards)
    key_range = id_keys(shuffled["company_id"]) >> np.uint64(62)
    parts = [consolidate(shuffled[key_range == part], ACES) for part in range(4)]
    coded = pd.concat([coded_payroll(part.companies) for part in parts])
    pieces = {name: [getattr(part, name) for part in parts] for name in TABLES}
    pieces["companies"] = [settle_partial_codes(c, coded, ACES) for c in pieces["companies"]]
    for name in TABLES:
        assert [row for piece in pieces[name] for row in records(piece)] == records(
            getattr(whole, name)
        )


@pytest.mark.parametrize(
    ("keys", "order"),
    [({"A": 7, "B": 7, "C": 7}, ["A", "B", "C"]), ({"A": 2, "B": 1, "C": 2}, ["B", "A", "C"])],
)
def test_ids_that_share_a_key_stay_apart(keys, order):
    table = register([(name, "236115", "MO", row + 1, 1) for row, name in enumerate("CABCABC")])
    collide = table["company_id"].map(keys).to_numpy(np.uint64)
    with mock.patch("econsurvey.methods.frame.companies.id_keys", return_value=collide):
        companies = build_frame(table, ACES).companies
    assert companies["company_id"].tolist() == order
    assert companies["payroll"].tolist() == [{"A": 7, "B": 9, "C": 12}[name] for name in order]


@pytest.mark.parametrize("rows", [[], [("C", "92", "MO", 1, 1)], [("C", None, None, 1, 1)]])
def test_an_empty_frame_keeps_its_types(rows):
    frame = build_frame(register(rows), ACES)
    full = build_frame(register([("C", "23", "MO", 1, 1)]), ACES)
    assert (len(frame.companies), len(frame.excluded)) == (0, len(rows))
    assert activity(frame.establishments).empty
    for name in TABLES:
        assert getattr(frame, name).dtypes.map(str).equals(getattr(full, name).dtypes.map(str))


def test_refusals():
    table = register([("C", "722511", "MO", 1, 1), ("C", "611110", "MO", 0, 1)])
    with pytest.raises(SettingsError, match="611110, 722511"):
        consolidate(table, SIX_DIGIT)
    with pytest.raises(MethodError, match="payroll"):
        consolidate(table.drop(columns="payroll"), ACES)
    with pytest.raises(MethodError, match="no company_id"):
        consolidate(table.assign(company_id=["C", None]), ACES)


@pytest.mark.parametrize(
    ("files", "size", "government", "territory"),
    [("ghgrp_*", "emissions_total", 55, 35), ("ppp_*", "loan_amount", 369, 0)],
)
def test_real_registers(public_data, files, size, government, territory):
    paths = sorted((public_data / "register").glob(files))
    table = pd.concat(pd.read_csv(path, dtype={"naics": "str"}) for path in paths)
    table = table[table["year"] == 2021] if "year" in table else table
    table = table.assign(payroll=table[size])
    frame = build_frame(table, ACES)

    counts = count_exclusions(frame.excluded).set_index("reason")
    assert counts["establishments"][["government", "territory"]].tolist() == [government, territory]
    assert counts["establishments"].sum() + frame.companies["establishments"].sum() == len(table)
    total = counts["payroll"].sum() + frame.companies["payroll"].sum()
    assert total == pytest.approx(math.fsum(table["payroll"]), rel=1e-13)
    assert frame.companies["industry"].notna().all()
    assert frame.companies["employment"].isna().all()

    multi_unit = frame.companies[frame.companies["establishments"] > 1]
    rows = frame.establishments[frame.establishments["company_id"].isin(multi_unit["company_id"])]
    by_company = {}
    for row in records(rows):
        by_company.setdefault(row["company_id"], []).append(row)
    expected = [slow_company(rows, ACES)["naics"] for rows in by_company.values()]
    assert [company["naics"] for company in records(multi_unit)] == expected
