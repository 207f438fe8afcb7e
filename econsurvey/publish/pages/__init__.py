"""The public report and the confidential review."""
