"""The range of a design weight that was computed elsewhere."""

LARGEST_WEIGHT = 1e9
# The inverse of a computed probability of 1 may miss 1 by this much.
WEIGHT_NOISE = 1e-9
