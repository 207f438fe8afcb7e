"""The examples through the installed command, against plain pandas on the raw files, and R."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
TABLES = ["exclusions", "frame", "strata", "sample", "weights", "outliers", "estimates"]
TABLES += ["amounts", "replicates"]
SECTORS = dict.fromkeys(["31", "32", "33"], "31-33")
SECTORS |= {"44": "44-45", "45": "44-45", "48": "48-49", "49": "48-49"}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run_example(public_data, export, tmp_path_factory):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
    environment["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))

    def run(name, year, units, **facts):
        folder = tmp_path_factory.mktemp(name)
        shutil.copy(EXAMPLES / name / "survey.toml", folder)
        (folder / "data").symlink_to(public_data / "register")
        command = [sys.executable, "-m", "econsurvey_cli", "run", folder, "--year", str(year)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        tables = {table: export(folder, year, table, folder) for table in TABLES}
        units = units.assign(reason=exclusion_reasons(units))
        in_scope = units[units["reason"] == ""]
        return SimpleNamespace(folder=folder, units=units, in_scope=in_scope, **tables, **facts)

    return run


def read_raw(path):
    return pd.read_csv(path, dtype=dict.fromkeys(["establishment_id", "naics"], "str"))


def exclusion_reasons(units):
    naics = units["naics"].fillna("")
    rules = {
        "government": naics.str.startswith("92"),
        "postal_service": naics.str.startswith("491"),
        "agricultural_production": naics.str.startswith(("111", "112")),
        "private_household": naics.str.startswith("814"),
        "territory": units["state"].isin(["GU", "PR", "VI"]),
    }
    reason = pd.Series(np.select(list(rules.values()), list(rules), ""), index=units.index)
    company_size = units["size"].where(reason == "", 0).groupby(units["company_id"])
    return reason.mask((reason == "") & (company_size.transform("sum") == 0), "no_payroll")


@pytest.fixture(scope="module")
def facilities(public_data, run_example):
    rows = read_raw(public_data / "register" / "ghgrp_facilities_2019_2022.csv.gz")
    later = rows[rows["year"] == 2022].set_index("establishment_id")["emissions_total"]
    units = rows[rows["year"] == 2021].rename(columns={"emissions_total": "size"})
    units["value"] = units["establishment_id"].map(later).fillna(0)
    return run_example("facilities", 2022, units, certainty=5e6)


@pytest.fixture(scope="module")
def loans(public_data, run_example):
    files = sorted((public_data / "register").glob("ppp_*.csv.gz"))
    units = pd.concat(map(read_raw, files), ignore_index=True)
    units = units.rename(columns={"loan_amount": "size", "jobs": "value"})
    return run_example("loans", 2020, units, certainty=2e6)


@pytest.fixture(params=["facilities", "loans"])
def example(request):
    return request.getfixturevalue(request.param)


def national(example):
    return example.estimates.set_index("segment").loc["all"]


def test_every_exclusion_is_counted_under_its_reason(example):
    left_off = example.units[example.units["reason"] != ""].groupby("reason")["size"]
    counted = example.exclusions.query("establishments > 0").set_index("reason")
    assert counted["establishments"].to_dict() == left_off.size().to_dict()
    assert counted["payroll"].to_dict() == pytest.approx(left_off.sum().to_dict())


def test_the_frame_holds_every_other_company_at_its_size(example):
    sizes = example.in_scope.groupby("company_id")["size"].sum()
    frame = example.frame.set_index("company_id")["payroll"].sort_index()
    pd.testing.assert_series_equal(frame, sizes, check_names=False, check_dtype=False, rtol=1e-12)


def test_the_sample_stands_for_the_frame_and_takes_all_large_companies(example):
    assert example.sample["weight"].sum() == pytest.approx(len(example.frame))
    large = example.frame.loc[example.frame["payroll"] >= example.certainty, "company_id"]
    assert set(example.sample.query("certainty")["company_id"]) == set(large)


def test_companies_without_a_value_are_the_nonrespondents(example):
    reported = example.in_scope.groupby("company_id")["value"].count() > 0
    weights = example.weights.set_index("company_id")
    assert (weights["response"] == "respondent").to_dict() == reported[weights.index].to_dict()


def test_estimates_are_sums_of_weight_times_value(example):
    units = example.in_scope
    weight = units["company_id"].map(example.weights.set_index("company_id")["final_weight"])
    weighted = weight * units["value"]
    assert national(example)["estimate"] == pytest.approx(weighted.sum(), rel=1e-12)

    sector = units["naics"].str[:2].replace(SECTORS).replace("99", np.nan)
    sector = sector.fillna(units["company_id"].map(example.frame.set_index("company_id")["sector"]))
    ours = example.estimates.query("level == 'sector'").set_index("code")["estimate"]
    assert ours.to_dict() == pytest.approx(weighted.groupby(sector).sum().to_dict(), rel=1e-12)


def test_the_facilities_estimate_is_near_the_truth(facilities):
    found = national(facilities)
    assert 0 < found["rse"] < 3
    assert abs(found["estimate"] - facilities.in_scope["value"].sum()) < 3 * found["se"]


def test_the_loans_estimate_is_near_that_of_a_census(loans):
    # Some borrowers' jobs are unknown, so even a census needs the nonresponse adjustment.
    companies = loans.in_scope.groupby("company_id")[["size", "value"]].sum(min_count=1)
    cells = [loans.frame.set_index("company_id")["industry"], pd.qcut(companies["size"], 4)]
    known = companies["size"].where(companies["value"].notna())
    sums = companies.assign(known=known).groupby(cells).sum()
    census = (sums["value"] * sums["size"] / sums["known"]).sum()
    found = national(loans)
    assert 0 < found["rse"] < 3
    assert abs(found["estimate"] - found["outlier_effect"] - census) < 3 * found["se"]


def test_r_gives_our_totals_with_full_response(facilities, agrees_with_r):
    assert set(facilities.weights["response"]) == {"respondent"}
    agrees_with_r("strata", facilities.folder, item="emissions")


def test_r_gives_our_standard_errors(facilities, agrees_with_r):
    agrees_with_r("replicates", facilities.folder, item="emissions")


def test_r_gives_our_standard_errors_with_nonresponse_and_outliers(loans, agrees_with_r):
    assert "nonrespondent" in set(loans.weights["response"])
    assert len(loans.outliers)
    agrees_with_r("replicates", loans.folder, item="jobs")
