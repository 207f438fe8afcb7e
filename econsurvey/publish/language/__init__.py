"""The language of a release: its fixed words and its number format."""
