"""The sections of `survey.toml`."""
