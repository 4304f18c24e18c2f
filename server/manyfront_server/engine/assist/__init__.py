"""Surrogate assistance: fit cheap models, evolve on them, hand out what promises most.

`proposal` is the whole ask. It fits a `surrogate` (from `training` data, one of `models` for each
output), runs a `search` on it, and makes a `choice` from what that finds.
"""

from threadpoolctl import threadpool_limits

from manyfront_server.engine.assist.proposal import propose

# BLAS's rounding depends on its number of threads. The server sets this limit too; it is here so
# that the engine proposes the same designs when it is called directly.
threadpool_limits(1, "blas")

__all__ = ["propose"]
