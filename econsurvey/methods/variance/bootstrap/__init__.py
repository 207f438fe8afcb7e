"""The two bootstraps."""
