"""How bulky values are stored: JSON under zlib, and series as little-endian doubles. Nothing is pickled."""

import json
import zlib
from typing import Any

import numpy as np

from dispatch.arrays import Floats

_LEVEL = 3  # three times as quick as the default, and a tenth larger


def pack_text(text: str) -> bytes:
    return zlib.compress(text.encode(), _LEVEL)


def unpack_text(data: bytes) -> bytes:
    """Return the UTF-8 of a packed text."""
    return zlib.decompress(data)


def pack(value: Any) -> bytes:
    return pack_text(json.dumps(value, separators=(",", ":"), allow_nan=False))


def unpack(data: bytes) -> Any:
    return json.loads(unpack_text(data))


def joined(first: bytes, second: bytes) -> bytes:
    """One JSON object with the members of two, neither of them empty. Nothing is parsed, so size hardly matters."""
    return b"".join((first[:-1], b",", second[1:]))


def pack_floats(values: Floats) -> bytes:
    return values.astype("<f8").tobytes()


def unpack_floats(data: bytes) -> Floats:
    return np.frombuffer(data, "<f8")
