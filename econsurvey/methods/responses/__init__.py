"""Methods for responses."""
