"""Judging results: how the front has improved, and which of its designs to choose."""

from manyfront_server.engine.analysis.convergence import improvement

__all__ = ["improvement"]
