"""What each handoff between stages must satisfy, and the quality gates."""
