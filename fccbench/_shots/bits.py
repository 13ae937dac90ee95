"""Rows of bits, packed little-endian into bytes as stim's b8 format has them."""

import numpy as np


def pack(bits: np.ndarray) -> np.ndarray:
    """bool (..., width) -> uint8 (..., ceil(width / 8))."""
    return np.packbits(bits, axis=-1, bitorder="little")


def unpack(packed: np.ndarray, width: int) -> np.ndarray:
    """uint8 (..., ceil(width / 8)) -> bool (..., width)."""
    return np.unpackbits(packed, axis=-1, count=width, bitorder="little").view(bool)
