import numpy as np
import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.errors import InputError
from econsurvey.inputs.overrides import read_overrides
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.settings import Settings
from econsurvey.sources.source import Source
from econsurvey.stages.estimation.domains import Payrolls
from econsurvey.stages.responses.overrides import move_payrolls
from econsurvey.stages.sampling.payroll import noncertainty_payroll, sample_payroll
from econsurvey.stages.variance.replication import plan_replicates

HEADER = "company_id,action,value,reason,item,naics,state\n"
SHOP, HAULIER = "445110", "484110"


@pytest.fixture
def overrides(tmp_path):
    def read(*rows):
        path = tmp_path / "overrides.csv"
        path.write_text(HEADER + "".join(f"{r}{',' * (6 - r.count(','))}\n" for r in rows))
        return read_overrides(Source("overrides", str(path), base=str(tmp_path))).table

    return read


class Year:
    """Shops and hauliers, of which `silent` sends nothing and `split` reports two rows."""

    def __init__(self, method="stratified", **estimation):
        self.settings = Settings.model_validate(
            {
                "preset": "aces",
                "title": "Test",
                "seed": 1,
                "inputs": {"register": "register.csv", "responses": "responses.csv"},
                "design": {
                    "method": method,
                    "industries": "naics3",
                    "target_rse": 3.0,
                    "kappa": 1.0,
                    "certainty": {"employment": 500},
                },
                "estimation": {"items": ["x"], "levels": ["naics3"], **estimation},
                "variance": {"method": "doubled_half", "replicates": 20},
            }
        )
        ids = pd.array([f"c{n:03d}" for n in range(600)], dtype="str")
        self.register = pd.DataFrame(
            {
                "company_id": ids,
                "establishment_id": ids,
                "naics": [SHOP, HAULIER] * 300,
                "state": "OH",
                "payroll": np.random.default_rng(1).lognormal(5, 1, 600),
                "employment": [900.0] * 4 + [5.0] * 596,
            }
        )
        self.design = notebook.design(self.register, self.settings)
        self.sample = notebook.select(self.design, self.settings, year=2020)
        shops = self.sample.query("naics == @SHOP").sort_values("weight", ascending=False)
        self.wild, self.plain, self.silent, self.split = shops["company_id"][:4]
        rows = self.sample[["company_id", "naics"]].assign(x=self.sample["payroll"].round())
        rows.loc[rows["company_id"] == self.wild, "x"] = 1e6
        extra = pd.DataFrame({"company_id": [self.split], "naics": HAULIER, "x": 7.0})
        self.rows = pd.concat([rows[rows["company_id"] != self.silent], extra], ignore_index=True)

    def estimate(self, overrides=None, rows=None):
        rows = self.rows if rows is None else rows
        return notebook.estimate(
            self.design, self.sample, rows, self.settings, year=2020, overrides=overrides
        )


@pytest.fixture(scope="module")
def year():
    return Year(outliers="mse")


def final(results):
    return results.weights.set_index("company_id")["final_weight"]


def test_overrides_give_the_estimates_of_a_file_edited_by_hand(year, overrides):
    found = year.estimate(
        overrides(
            f"{year.wild},status,not_in_business,sold",
            f"{year.silent},value,40,late",
            f"{year.split},value,9,typo,x,{HAULIER}",
            f"{year.plain},move,{HAULIER},call",
        )
    )
    rows = year.rows.copy()
    rows.loc[len(rows) - 1, "x"] = 9
    rows.loc[rows["company_id"] == year.plain, "naics"] = HAULIER
    rows = pd.concat([rows, pd.DataFrame({"company_id": [year.silent], "x": 40.0})])
    rows["status"] = rows["company_id"].map({year.wild: "not_in_business"})
    pd.testing.assert_frame_equal(found.estimates, year.estimate(rows=rows).estimates)
    trail = found.overrides.fillna("").set_index("reason")[["before", "after"]]
    assert trail.T.to_dict("list") == {
        "sold": ["respondent", "not_in_business"],
        "late": ["", "40.0"],
        "typo": ["7.0", "9.0"],
        "call": [SHOP, HAULIER],
    }
    assert "Overrides applied: 1 move, 1 status, 2 value." in found.notes


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        (["nobody,status,duplicate,why"], "not in the sample"),
        (["nobody,exempt,,why"], "not in the sample"),
        (["{silent},status,respondent,why"], "not sufficient"),
        (["{split},value,1,why,x"], "several"),
        (["{split},value,1,why,x,,TX"], "none of the company's rows"),
        (["{plain},value,1,why,y"], "not a collected item"),
        (["{plain},value,-1,why,x"], "negative"),
        (["{plain},value,1,why,x", "{plain},value,2,why,x,445110"], "twice"),
        (["{plain},value,1,why,x", "{plain},status,duplicate,why"], "would not count"),
        (["{silent},move,484110,why"], "none of the amounts"),
        (["{plain},move,921110,why"], "out of scope"),
        (["{plain},outlier_weight,9999,why"], "exceeds"),
        (["{silent},exempt,,why"], "no respondent"),
        (["c000,outlier_weight,1,why"], "certain"),
    ],
)
def test_what_cannot_be_applied_is_refused_by_row(year, overrides, rows, fault):
    table = overrides(*(row.format(**vars(year)) for row in rows))
    with pytest.raises(InputError, match=rf"overrides\.csv, rows? 2.*{fault}") as refusal:
        year.estimate(table)
    assert table["company_id"][0] not in str(refusal.value)


@pytest.mark.parametrize("outliers", ["mse", "none"])
def test_a_set_weight_changes_no_other_and_reaches_the_replicates(outliers, overrides):
    year = Year(outliers=outliers)
    before, after = year.estimate(), year.estimate(overrides(f"{year.wild},weight,1.5,why"))
    assert final(after).drop(year.wild).equals(final(before).drop(year.wild))
    assert after.outliers.set_index("company_id").loc[year.wild, "final_weight"] == 1.5
    plan = plan_replicates(year.sample, after.weights, year.settings, year=2020)
    old, new = (plan.reweight(r.weights, range(20)).weights for r in (before, after))
    row = final(after).index.get_loc(year.wild)
    assert old[row].any()
    assert new[row] == pytest.approx(old[row] * 1.5 / final(before)[year.wild])


def test_an_exempt_company_keeps_its_weight_and_does_not_set_the_limit(year, overrides):
    before, after = year.estimate(), year.estimate(overrides(f"{year.wild},exempt,,why"))
    adjusted = after.weights.set_index("company_id")["adjusted_weight"][year.wild]
    assert final(before)[year.wild] < adjusted == final(after)[year.wild]
    assert list(before.outliers["company_id"]) == [year.wild]
    assert len(after.outliers) > 0
    assert year.wild not in set(after.outliers["company_id"])


@pytest.mark.parametrize("method", ["stratified", "chromy"])
def test_selection_overrides_shape_a_new_sample_but_not_a_drawn_one(method, overrides):
    year = Year(method)
    unsampled = year.register[~year.register["company_id"].isin(year.sample["company_id"])]
    company = unsampled.query("naics == @SHOP")["company_id"].iloc[0]
    table = overrides(f"{company},force,,why", f"{company},industry,{HAULIER},why", "c000,force,,a")
    design = notebook.design(year.register, year.settings, overrides=table)
    sample = notebook.select(design, year.settings, year=2020).set_index("company_id")
    found = sample.loc[company, ["industry", "weight", "certainty_reason"]]
    assert list(found) == ["484", 1, "override"]
    assert sample.loc["c000", "certainty_reason"] == "size"
    assert sum("NOT applied" in note for note in year.estimate(table).notes) == 2
    for row in ("nobody,force,,why", f"nobody,industry,{SHOP},why"):
        with pytest.raises(InputError, match=r"row 2.*employer frame"):
            notebook.design(year.register, year.settings, overrides=overrides(row))


def test_moved_payroll_is_that_of_a_frame_with_the_new_codes(overrides):
    year = Year("chromy", estimator="ratio")
    moved = [year.plain, "c000"]
    table = overrides(*(f"{company},move,493110,why" for company in moved))

    def payrolls(design):
        found = design.establishments, design.classification
        return Payrolls(
            sample_payroll(year.sample, *found),
            noncertainty_payroll(design.frame, found[0], year.sample, found[1]),
        )

    register = year.register.copy()
    register.loc[register["company_id"].isin(moved), "naics"] = "493110"
    expected = payrolls(notebook.design(register, year.settings))
    industries = year.design.classification.industries
    found = move_payrolls(payrolls(year.design), table, year.sample, industries)
    pd.testing.assert_frame_equal(found.sample, expected.sample)
    pd.testing.assert_frame_equal(found.noncertainty, expected.noncertainty[[*PLACE, "payroll"]])
    # Nobody else has payroll there, so the ratio gives each moved company a weight of one.
    cell = year.estimate(table).estimates.query("code == '493'")
    assert cell["estimate"].item() == pytest.approx(year.rows.query("company_id in @moved").x.sum())
