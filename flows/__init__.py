"""The Prefect flows that chain the stages."""

import econsurvey  # noqa: F401 (it keeps released import paths working)
