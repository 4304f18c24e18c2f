"""Tolerances and noise: stated yields against true ones, and the runs that a front takes."""
