"""The stages for weights and outliers. Start at `stage.py`."""
