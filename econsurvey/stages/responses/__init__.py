"""The stages for responses. Start at `stage.py`."""
