"""Surrogate assistance: fit cheap models, evolve on them, hand out what promises most."""

from threadpoolctl import threadpool_limits

from manyfront_server.engine.assist.proposal import propose

# SciPy has just loaded a BLAS of its own. Its rounding depends on its number of threads, and
# replicas of any size must propose the same designs.
threadpool_limits(1, "blas")

__all__ = ["propose"]
