"""The Monte Carlo study of a design and its variance estimators."""
