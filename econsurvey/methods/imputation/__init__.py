"""Methods for imputing values, and for the error that imputation adds."""
