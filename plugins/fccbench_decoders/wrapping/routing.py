"""Moving bits between packed rows without unpacking them."""

import numpy as np

import fccbench
from fccbench_decoders.common.packing import pack


class Routes:
    """Sends bit `sources[i]` of a row to bit `targets[i]` of another, and drops the rest."""

    def __init__(self, sources: np.ndarray, targets: np.ndarray, width: int) -> None:
        self._targets = np.full(8 * ((width + 7) // 8), -1, np.int64)
        self._targets[sources] = targets
        self._mask = pack(self._targets >= 0)

    def flip(self, rows: np.ndarray, into: np.ndarray) -> None:
        """XORs the routed bits of `rows` into `into`. Both are uint8 (shots, bytes)."""
        if rows.shape != (len(into), len(self._mask)):  # the kernel does not check its indices
            raise ValueError(f"rows of {len(self._mask)} bytes were expected, not {rows.shape}")
        _flip(np.ascontiguousarray(rows), self._mask, self._targets, into)


_LOWEST_BIT = np.array([(byte & -byte).bit_length() - 1 for byte in range(256)], np.int8)


@fccbench.jit
def _flip(rows: np.ndarray, mask: np.ndarray, targets: np.ndarray, into: np.ndarray) -> None:
    for shot in range(len(rows)):
        for place in range(len(mask)):
            byte = np.int64(rows[shot, place] & mask[place])
            while byte:
                target = targets[8 * place + _LOWEST_BIT[byte]]
                into[shot, target >> 3] ^= 1 << (target & 7)
                byte &= byte - 1
