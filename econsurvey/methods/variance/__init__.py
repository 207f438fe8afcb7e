"""Methods for variances."""
