"""Many balances in one validation, since each call to Pandera costs more than their figures."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from econsurvey.errors import HandoffError
from schemas.base import require_balance

Balanced = tuple[str, ArrayLike, ArrayLike]
"""A rule, the figures that it expects, and those found."""


def require_balances(*balances: Balanced) -> None:
    """Do as `require_balance` with each."""
    expected, found = ([np.ravel(balance[side]) for balance in balances] for side in (1, 2))
    if balances and list(map(len, expected)) == list(map(len, found)):
        with suppress(HandoffError):
            require_balance("", expected=np.concatenate(expected), found=np.concatenate(found))
            return
    # One at a time, they name the rule that is broken.
    for rule, due, given in balances:
        require_balance(rule, expected=due, found=given)
