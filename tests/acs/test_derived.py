import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.acs.derived import add, difference, percent, product, proportion, ratio, total
from econsurvey.acs.estimates import from_moe, from_se
from econsurvey.acs.notes import Note
from econsurvey.errors import MethodError

pytestmark = pytest.mark.filterwarnings("error")


def test_sum():
    terms = from_se([1, 2, 3], [30, 40, 120])
    for result in (total(terms), add(terms[0], terms[1], terms[2])):
        assert (result.value, result.se) == (6, 130)
    assert total(from_se([[1, 2], [3, 4]], [[3, 4], [5, 12]]), axis=1).se.tolist() == [5, 13]


def test_the_three_proportion_formulas():
    parts, whole = from_se([400, 900, 1000], [50, 20, 50]), from_se(1000, 80)
    result = proportion(parts, whole)
    assert result.se == pytest.approx([0.0384187, 0.0747262, 0.05], abs=5e-8)
    assert list(result.note) == [Note.PROPORTION, Note.NEGATIVE_ROOT, Note.WHOLE]
    assert percent(parts, whole).se == pytest.approx([3.84187, 7.47262, 5], abs=5e-6)


def test_ratio_and_product():
    assert ratio(from_se(2500, 100), from_se([1000, -1000], 30)).se == pytest.approx([0.125] * 2)
    assert product(from_se(1000, 80), from_se(0.4, 0.02)).se == pytest.approx(37.73592, abs=5e-6)


def test_sums_chain_into_a_proportion():
    part, whole = total(from_se([100, 100, 200], [30, 40, 0])), total(from_se([600, 400], [48, 64]))
    assert proportion(part, whole).se == pytest.approx(0.0384187, abs=5e-8)
    assert proportion(total(from_se([0.1, 0.2], 1)), from_se(0.3, 1)).note == Note.WHOLE


@pytest.mark.parametrize("divide", [ratio, proportion, percent])
def test_a_zero_denominator_is_not_available(divide):
    result = divide(from_se([0, 5], 1), from_se(0, 1))
    assert np.isnan([result.value, result.se]).all()
    assert set(result.reason) == {"the denominator is 0"}


@pytest.mark.parametrize("part", [-1, 11])
def test_a_part_outside_the_whole_points_to_the_ratio(part):
    with pytest.raises(MethodError, match="ratio"):
        proportion(from_se(part, 1), from_se(10, 1))


@pytest.mark.parametrize("combine", [add, difference, product, ratio, proportion])
def test_what_is_missing_stays_missing_with_its_reason(combine):
    odd, plain = from_moe([10, "N", 10], ["**", "N", "***"]), from_moe(10, 1)
    for result in (combine(odd, plain), combine(plain, odd)):
        assert np.isnan(result.se).all()
        assert np.isnan(result.value).tolist() == [False, True, True]
        assert list(result.note) == list(odd.note)


@given(st.lists(st.tuples(*[st.integers(0, 1000)] * 4), min_size=1, max_size=5))
def test_arrays_give_what_scalars_give(rows):
    a, a_se, rest, b_se = np.array(rows).T
    part, whole = from_se(a, a_se), from_se(a + rest, b_se)
    for combine in (add, difference, product, ratio, proportion):
        singly = [combine(part[i], whole[i]).se for i in range(len(rows))]
        np.testing.assert_allclose(combine(part, whole).se, singly)


def test_the_formulas_match_simulation():
    rng = np.random.default_rng(1)
    a, b = rng.normal([[400], [1000]], [[10], [20]], (2, 100_000))
    for combine, draws in ((difference, a - b), (product, a * b), (ratio, a / b)):
        se = combine(from_se(400, 10), from_se(1000, 20)).se
        assert se == pytest.approx(draws.std(), rel=0.01)
    part, rest = rng.poisson([[4000], [6000]], (2, 100_000))
    se = proportion(from_se(4000, 4000**0.5), from_se(10_000, 100)).se
    assert se == pytest.approx((part / (part + rest)).std(), rel=0.01)


@given(st.integers(1, 999), st.integers(1, 999), st.integers(2, 99))
def test_zero_under_the_root_takes_the_ratio_formula(value, margin, times):
    part, whole = from_moe(value, margin), from_moe(value * times, margin * times)
    result = proportion(part, whole)
    assert result.note == Note.NEGATIVE_ROOT
    assert result.moe == pytest.approx(2**0.5 * margin / (value * times))


def test_only_the_largest_zero_counts_if_asked():
    terms = from_se([[0, 0, 7], [1, 2, 3]], [[12, 9, 5], [2, 3, 6]])
    assert total(terms, axis=1, largest_zero=True).se.tolist() == [13, 7]
    assert add(terms[0, 0], terms[0, 1], largest_zero=True).se == 12
    assert add(terms[0, 0], terms[0, 1]).se == 15
    assert np.isnan(total(from_moe([0, 0], [5, "**"]), largest_zero=True).se)
