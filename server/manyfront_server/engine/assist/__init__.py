"""Surrogate assistance: fit cheap models, evolve on them, hand out what promises most."""

from manyfront_server.engine.assist.proposal import propose

__all__ = ["propose"]
