"""Methods for the frame."""
