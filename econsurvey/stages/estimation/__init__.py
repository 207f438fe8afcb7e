"""The stages for estimates. Start at `stage.py`."""
