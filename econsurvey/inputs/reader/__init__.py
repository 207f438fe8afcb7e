"""From the raw columns of any format to typed, checked rows."""
