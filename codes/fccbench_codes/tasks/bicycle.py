"""A memory in a bivariate bicycle code, against which papers 4 and 5 measure the FCC codes."""

from dataclasses import replace

import fccbench
from fccbench_codes import codes
from fccbench_codes.geometry.checks import Basis
from fccbench_codes.tasks.outside import memory_task
from fccbench_codes.tasks.parameters import Protocol, refuse_published


def bicycle_memory(
    L: int,
    *,
    basis: Basis = "Z",
    protocol: Protocol = "standard",
    rounds: int | None = None,
    noise: str | None = None,
) -> fccbench.Experiment:
    """The bicycle code [[72, 12, 6]] or [[144, 12, 12]], for L rounds of seven layers.

    The codes and the cycle are those of Bravyi et al., arXiv:2308.07915, with A = x³ + y + y² and B
    = y³ + x + x² on a 6×6 or 12×6 grid. `idle` is 2 by default. `protocol=published` is refused, as
    this already is the published cycle.

    It has the same error mechanisms as Relay-BP's X memories, but also noisy preparation and
    readout. Those add 2.3% to the total probability at L=6, and 1.2% at L=12.
    """
    refuse_published(protocol, "the standard one already has the published cycle")
    experiment = memory_task(codes.bicycle)(L, basis=basis, rounds=rounds, noise=noise)
    # In each cycle a data qubit waits for one layer of gates, and for the measurement.
    return replace(experiment, noise_options={"idle": 2.0})
