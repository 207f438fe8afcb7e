"""Reading and checking the files that an office supplies."""
