"""Survey methods: pure functions on arrays and DataFrames, with no I/O."""
