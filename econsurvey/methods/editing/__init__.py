"""Methods for finding and correcting errors in responses."""
