"""The `econsurvey` command."""

import econsurvey  # noqa: F401 (it keeps released import paths working)
