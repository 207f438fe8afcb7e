"""One weight for each company that reproduces the frame's payroll. Start at `calibrator.py`."""
