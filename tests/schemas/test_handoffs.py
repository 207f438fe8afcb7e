"""Each rule passes the real table, and is seen to fail on a corrupted one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from econsurvey.errors import HandoffError
from econsurvey.methods.frame.companies import consolidate
from schemas import estimation as est
from schemas import selection as sel
from schemas.base import require_balance


@pytest.fixture(scope="module")
def consolidated(in_memory):
    return consolidate(in_memory.register, in_memory.design.classification.industries)


@pytest.fixture(scope="module")
def tables(in_memory, consolidated):
    design, results = in_memory.design, in_memory.results
    return {
        sel.Frame: design.frame.assign(segment=pd.Categorical(["employer"] * len(design.frame))),
        sel.Establishments: consolidated.establishments,
        sel.Excluded: consolidated.excluded,
        sel.NonemployerFrame: design.nonemployers,
        sel.Strata: design.strata,
        sel.Sample: in_memory.sample,
        est.ResponseClasses: results.responses.classes,
        est.Amounts: results.responses.amounts,
        est.AdjustedWeights: results.weights,
        est.FinalWeights: results.weights,
        est.Totals: results.estimates,
        est.Estimates: results.estimates,
        est.Quality: results.quality,
    }


def spoiled(table, column, value, where=None):
    """Return a copy with `value` in the first row that meets `where`."""
    table = table.copy()
    if table[column].dtype == "category" and value is not None:
        table[column] = table[column].cat.add_categories([value])
    table.loc[(table.query(where) if where else table).index[0], column] = value
    return table


def twice(table):
    return pd.concat([table, table[:1]], ignore_index=True)


def breaking_values(column):
    """Yield a value against each rule that a schema declares for a column."""
    if not column.nullable and str(column.dtype) not in ("bool", "int64"):
        yield None
    for check in column.checks:
        if check.name == "isin":
            yield "other"
        elif check.name in ("greater_than", "less_than"):
            yield next(iter(check.statistics.values()))
        elif check.name == "greater_than_or_equal_to":
            yield check.statistics["min_value"] - 1
        elif check.name == "less_than_or_equal_to":
            yield check.statistics["max_value"] + 1
        else:
            assert check.name == "no_company_twice"


ROW_RULES = [
    (sel.Strata, "sample_fits_population", "sample_size", 10**9, None),
    (sel.Strata, "certainty_is_taken_whole", "population", 10**9, "certainty"),
    (sel.Sample, "weight_inverts_probability", "weight", 1e9, None),
    (sel.Sample, "certainty_has_weight_one", "certainty", True, "weight > 1"),
    (sel.Sample, "certainties_alone_have_a_reason", "certainty_reason", "size", "weight > 1"),
    (sel.Sample, "employers_have_industry_and_payroll", "payroll", None, "payroll > 0"),
    (est.Amounts, "only_employers_have_industries", "segment", "nonemployer", None),
    (est.Amounts, "items_are_finite", "total", np.inf, None),
    (est.Totals, "only_a_ratio_to_nothing_is_blank", "estimate", np.nan, None),
    (est.FinalWeights, "only_respondents_carry_weight", "adjusted_weight", 2, "final_weight == 0"),
    (
        est.FinalWeights,
        "every_eligible_company_is_represented",
        "represented",
        False,
        "represented",
    ),
    (est.FinalWeights, "treatment_only_lowers_and_not_below_one", "final_weight", 1e9, None),
    (
        est.FinalWeights,
        "certainty_is_never_treated",
        "certainty",
        True,
        "0 < final_weight < adjusted_weight",
    ),
]


def test_every_rule_on_a_column_can_fail(tables):
    rotating = {sel.RotatingSample: tables[sel.Sample].assign(random_number=0.5)}
    for model, table in (tables | rotating).items():
        assert model.checked(table) is table
        for name, column in model.to_schema().columns.items():
            for value in breaking_values(column):
                with pytest.raises(HandoffError, match=f"{name}: "):
                    model.checked(spoiled(table[:20], name, value))
        with pytest.raises(HandoffError):
            model.checked(table.drop(columns=name))


@pytest.mark.parametrize(("model", "rule", "column", "value", "where"), ROW_RULES)
def test_a_rule_across_columns_can_fail(tables, model, rule, column, value, where):
    with pytest.raises(HandoffError, match=rule):
        model.checked(spoiled(tables[model], column, value, where))


def test_no_rule_across_columns_is_left_out(tables):
    declared = {check.name for model in tables for check in model.to_schema().checks}
    assert declared == {rule for _, rule, *_ in ROW_RULES}


def test_a_repeated_key_fails_without_being_quoted(tables):
    for model in tables.keys() - {sel.Establishments, sel.Excluded, est.Amounts}:
        with pytest.raises(HandoffError, match=r"no_company_twice|uniqueness") as caught:
            model.checked(twice(tables[model]))
        assert "00000" not in caught.value.details()


@pytest.mark.parametrize(
    ("expected", "found"), [(1, 1.00001), (0, 1e-300), (np.inf, 1), (1, np.nan), ([1, 1], [1])]
)
def test_figures_that_differ_do_not_balance(expected, found):
    with pytest.raises(HandoffError, match="the rule"):
        require_balance("the rule", expected=expected, found=found)


def fails(rule, check, *arguments, **options):
    with pytest.raises(HandoffError, match=rule):
        check(*arguments, **options)


def test_the_selection_must_balance(in_memory, consolidated):
    register, design, sample = in_memory.register, in_memory.design, in_memory.sample
    richer = replace(consolidated, companies=spoiled(consolidated.companies, "payroll", 1e9))
    fails("all payroll is on the frame", sel.check_consolidation, register, richer)
    fails("every establishment", sel.check_consolidation, twice(register), consolidated)
    strata, count = design.strata, len(design.frame) + len(design.nonemployers)
    payroll = design.frame["payroll"].sum()
    sel.check_strata(strata, businesses=count, payroll=payroll)
    fails("every business", sel.check_strata, strata, businesses=count + 1, payroll=payroll)
    fails("all payroll", sel.check_strata, strata, businesses=count, payroll=payroll * 1.01)
    fails("within the frame", sel.check_sample, sample, strata, on_frame=len(sample) - 1)
    stray = pd.concat(
        [sample, sample[:1].assign(company_id="new", stratum="none")], ignore_index=True
    )
    fails("size that its strata give", sel.check_sample, stray, strata, on_frame=len(stray))
    larger = spoiled(strata, "population", 10**6)
    fails("sum to its population", sel.check_sample, sample, larger, on_frame=len(sample))


@pytest.mark.parametrize(
    ("rule", "field", "change"),
    [
        ("one row, in order", "classes", lambda t: t[1:]),
        ("respondents alone", "amounts", lambda t: spoiled(t, "company_id", "stranger")),
        ("counted or set aside", "set_aside", lambda t: t[1:]),
        ("add up to the rows", "amounts", lambda t: spoiled(t, "new_equipment", 1e9)),
    ],
)
def test_the_responses_must_balance(in_memory, rule, field, change):
    responses = in_memory.results.responses
    changed = replace(responses, **{field: change(getattr(responses, field))})
    fails(rule, est.check_responses, changed, in_memory.sample, rows_read=len(in_memory.responses))


def test_the_weights_must_balance(in_memory):
    weights, sample = in_memory.results.weights, in_memory.sample
    fails("in order", est.check_adjusted_weights, weights[::-1], sample)
    for rule, column in {"stratum's weight": "base_weight", "carry all": "adjusted_weight"}.items():
        heavier = spoiled(weights, column, 1e6, "final_weight > 0")
        fails(rule, est.check_adjusted_weights, heavier, sample)
    final = weights[["final_weight"]].to_numpy()
    est.check_replicates(final, weights)
    for replicates in (final + 1, -final, final * np.nan):
        fails("replicate weights", est.check_replicates, replicates, weights)


@pytest.mark.parametrize("level", ["total", "sector", "industry"])
def test_the_totals_must_balance(in_memory, level):
    results = in_memory.results
    wrong = spoiled(
        results.estimates, "ht_estimate", 1.0, f"level == '{level}' and estimate > 1000"
    )
    amounts, items = results.responses.amounts, in_memory.settings.estimation.published_items
    fails(f"the {level} estimates", est.check_totals, wrong, amounts, results.weights, items=items)
    fails("same cells", est.check_same_cells, wrong, wrong[::-1].reset_index(drop=True))
