"""What a reader could work out from a release."""
