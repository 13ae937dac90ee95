"""Options that several decoders have."""

from typing import Literal

import fccbench

Basis = Literal["observables", "both"]


def at_least(least: int, **options: int) -> None:
    """Refuses any of `options` that is below `least`."""
    for name, value in options.items():
        if value < least:
            raise fccbench.InputError(f"{name} is {value}: it must be at least {least}")
