"""Annual business surveys, from the register to published estimates with standard errors."""

__version__ = "0.1.0"
