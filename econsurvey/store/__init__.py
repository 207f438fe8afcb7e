"""The store: immutable, numbered revisions of each survey year."""
