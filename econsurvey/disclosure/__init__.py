"""Disclosure control: which cells to withhold, and a separate audit of the result."""
