"""The stages for strata and the sample. Start at `stage.py`."""
