"""Methods for change between years, and restatement."""
