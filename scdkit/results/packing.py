"""Arrays of numbers as text, for JSON."""

import base64

import numpy as np

from scdkit.arrays import Floats


def pack(array: Floats) -> str:
    return base64.b64encode(array.astype("<f8").tobytes()).decode()


def unpack(text: str, *shape: int) -> Floats:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(float).reshape(shape)
