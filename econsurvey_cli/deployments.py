"""The entry points of `deploy/prefect.yaml`.

A Prefect worker imports them by name, and a user's own package may also be called `flows`.
"""

from flows.deployments import cycle, estimate, rerun, select, study

__all__ = ["cycle", "estimate", "rerun", "select", "study"]
