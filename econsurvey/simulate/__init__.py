"""A synthetic economy whose truth is known."""
