"""Numbers as the bytes that are stored, and a short digest of bytes."""

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np

from manyfront_server.engine.types import Floats

DOUBLES = np.dtype("<f8")


def pack(coordinates: Sequence[float] | Floats) -> bytes:
    return np.asarray(coordinates, DOUBLES).tobytes()


def unpack(rows: Iterable[bytes], width: int) -> Floats:
    return np.frombuffer(b"".join(rows), DOUBLES).reshape(-1, width)


def digest(content: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest(), "little")
