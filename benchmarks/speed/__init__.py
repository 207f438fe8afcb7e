"""Time and memory beside peers, in one run; see docs/performance.md."""
