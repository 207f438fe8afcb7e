"""One module for each command, or family of them."""
