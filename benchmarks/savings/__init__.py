"""How many simulations surrogate assistance saves: `python -m benchmarks.savings`."""
