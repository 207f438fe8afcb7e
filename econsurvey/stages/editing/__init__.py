"""The stages for edits and imputation. Start at `stage.py`."""
