"""Methods for strata and the sample."""
