"""Bounds that keep floating-point arithmetic finite."""

TINY = 1e-300  # stands in for 0 in a divisor, and is lost in any other sum
ROUNDING = 1e-12  # a smaller share of a value is taken for rounding noise
