"""Joint probabilities under Chromy's method."""
