import pytest

from econsurvey.simulate.nonemployers import simulate_nonemployers
from econsurvey.simulate.register import simulate_register


@pytest.fixture(scope="session")
def register():
    return simulate_register(120_000, seed=1)


@pytest.fixture(scope="session")
def nonemployers():
    return simulate_nonemployers(240_000, seed=1)


@pytest.fixture(scope="session")
def survey():
    items = ["new_structures", "used_structures", "new_equipment", "used_equipment"]
    return {"items": items, "seed": 1, "year": 2007}
