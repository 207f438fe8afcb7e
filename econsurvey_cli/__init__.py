"""The `econsurvey` command."""
