"""A look at a design before any sample is drawn. Start at `plan.py`."""
