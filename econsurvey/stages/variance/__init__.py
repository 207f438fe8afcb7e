"""The stages for variances. Start at `stage.py`."""
