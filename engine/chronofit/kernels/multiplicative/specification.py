"""The codes of a method: how it gets raw indices, makes them sum to K, and finds its line."""

# Raw indices.
LEAST_SQUARES = 0  # Σ yT / Σ T²
RATIOS = 1  # mean of y/T
MEANS = 2  # mean of y, less the trend's rise since the origin

# Normalizations.
NONE = 0
SHIFT = 1  # share out K − ΣS, in inverse proportion to Σ T² or to the count
SCALE = 2  # divide by their mean

# Where the line comes from.
KNOWN = 0
CYCLE_MEANS = 1
JOINT = 2

# A sum this small beside its terms is zero but for rounding.
ROUNDING = 1e-13
