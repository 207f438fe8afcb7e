"""Annual business surveys, from the register to published estimates with standard errors."""

from econsurvey import moved

__version__ = "0.1.0"

moved.install()

# It notes which code this process has, before an upgrade can replace the files.
from econsurvey.store import provenance as _provenance  # noqa: E402, F401
