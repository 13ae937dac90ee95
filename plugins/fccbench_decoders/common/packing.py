"""Bits as `decode_packed` has them."""

import numpy as np


def pack(bits: np.ndarray) -> np.ndarray:
    return np.packbits(bits, bitorder="little")
