import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from flows.hosting.runtime import quiet_libraries

pytest_plugins = ["tests.browser", "tests.services", "tests.served", "tests.surveys"]

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")

PUBLIC_DATA = Path(__file__).parents[2] / "shared" / "data"


def pytest_configure(config):
    """Keep the tests away from the developer's own Prefect, before any module imports it."""
    home = tempfile.TemporaryDirectory(prefix="prefect-home-")
    config.add_cleanup(home.cleanup)
    for name in [name for name in os.environ if name.upper().startswith("PREFECT_")]:
        del os.environ[name]
    os.environ["PREFECT_HOME"] = home.name
    quiet_libraries()


@pytest.fixture(scope="session")
def public_data():
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public data sets are not beside the checkout")
    return PUBLIC_DATA
