"""Annual business surveys, from the register to published estimates with standard errors."""

from econsurvey import moved

__version__ = "0.1.0"

moved.install()
