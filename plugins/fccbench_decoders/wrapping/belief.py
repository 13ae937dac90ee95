"""The belief-propagation settings of ldpc's decoders."""

from typing import Any, Literal

import fccbench
from fccbench_decoders.common.options import at_least

BpMethod = Literal["minimum_sum", "product_sum"]
Schedule = Literal["parallel", "serial"]


def bp_settings(
    *, iterations: int, bp_method: BpMethod, scaling: float = 1.0, schedule: Schedule = "parallel"
) -> dict[str, Any]:
    """Our options, checked, as the keyword arguments that ldpc takes."""
    at_least(1, iterations=iterations)  # ldpc reads 0 as one iteration for each fault
    if not 0 <= scaling <= 1:
        raise fccbench.InputError(
            f"scaling is {scaling}: it must be from 0 to 1, where 0 is ldpc's adaptive one"
        )
    return {
        "max_iter": iterations,
        "bp_method": bp_method,
        "ms_scaling_factor": float(scaling),
        "schedule": schedule,
    }
