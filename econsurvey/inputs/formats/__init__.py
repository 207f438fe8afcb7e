"""File formats: each turns a file into blocks of unchecked columns with row numbers."""
