"""Methods for weights and outliers."""
