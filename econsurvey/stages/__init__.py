"""The stages of a survey year on tables in memory: each picks its method from the settings."""
