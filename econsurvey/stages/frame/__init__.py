"""The stages for the frame. Start at `stage.py`."""
