import os
import subprocess
import sys

import pytest

from tests.services import ROOT


@pytest.fixture
def python(tmp_path):
    """Run Python in a folder of the user's own modules, which is also on the search path."""
    for name in ("flows", "schemas", "tasks"):
        (tmp_path / f"{name}.py").write_text("print('theirs')")

    def run(*arguments):
        variables = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, env=variables, cwd=tmp_path, text=True)

    return run


def test_the_command_and_the_sites_entry_points_import_only_our_packages(python):
    script = "import econsurvey_cli.main, flows, schemas, tasks; print(tasks.__path__[0])"
    assert python("-c", script) == f"{ROOT / 'tasks'}\n"
    assert "entrypoint: flows." not in (ROOT / "deploy/prefect.yaml").read_text()


def test_a_program_that_uses_the_library_keeps_its_own_tasks(python):
    assert python("-c", "import econsurvey, tasks") == "theirs\n"
