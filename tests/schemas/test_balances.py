import pytest

from econsurvey.errors import HandoffError
from schemas.balances import require_balances


def test_balances_that_hold_pass():
    require_balances(("first", 1, 1), ("second", [2, 3], [2, 3]))


@pytest.mark.parametrize(
    "balances",
    [
        [("first", 1, 1), ("second", [2, 3], [2, 4])],
        [("second", [1, 2], [1]), ("third", [3], [2, 3])],
    ],
)
def test_the_first_broken_rule_is_named(balances):
    with pytest.raises(HandoffError, match=r"\(second\)"):
        require_balances(*balances)
