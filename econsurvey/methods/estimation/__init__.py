"""Methods for estimates."""
