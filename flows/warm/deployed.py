"""What the runner of `serve` starts for a deployment's run: Prefect's engine, warm if it can be."""

import importlib
import runpy
import sys
from pathlib import Path

from flows.warm.client import RunLost, run_warm

_ENGINE = "prefect.engine"


def _main() -> None:
    survey = Path(sys.argv.pop(1))
    try:
        run_warm(survey, _ENGINE, [], say=lambda line: print(line, file=sys.stderr))
    except RunLost:
        sys.exit(1)
    # Prefect would import it with the working directory first on the search path.
    importlib.import_module("flows.deployments")
    runpy.run_module(_ENGINE, run_name="__main__")
