"""The Public Use Microdata Sample."""
