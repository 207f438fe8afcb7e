"""The design for Chromy's method, and its draw."""
