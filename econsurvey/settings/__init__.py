"""Survey settings."""
