"""The sizes that the lattice allows."""

from typing import Literal

import fccbench

Patch = Literal["L", "L-1"]


def check_torus(L: int) -> None:
    if L < 4:
        raise fccbench.InputError(f"L={L} is too small for the periodic lattice: use L=4 or more")
    if L % 2:
        raise fccbench.InputError(
            f"L={L} is odd, and the periodic lattice needs an even size: use L={L - 1} or L={L + 1}"
        )


def patch_distance(L: int, patch: Patch = "L") -> int:
    trimmed = patch == "L-1"
    if L - trimmed < 3:
        raise fccbench.InputError(
            f"L={L} gives patches that correct no error: use L={3 + trimmed} or more"
        )
    return L - trimmed


def check_fcc_fits(L: int) -> None:
    """The weight-12 code's 4L³ logicals, each up to about 2L long, are what fills memory."""
    check_torus(L)
    fccbench.check_size(L, lambda size: 16 * size**4)
