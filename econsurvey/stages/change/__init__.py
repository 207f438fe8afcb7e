"""The stages for change between years, and restatement. Start at `stage.py`."""
