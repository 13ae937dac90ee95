"""What passes between the coordinator and a worker."""

from dataclasses import dataclass

import numpy as np

from fccbench._decoding.contestant import Contestant
from fccbench._problem.text import ModelText
from fccbench._records import Status
from fccbench._sandbox.sandbox import Guard
from fccbench._shots.streams import Shots
from fccbench._store.pieces import Piece


@dataclass(frozen=True)
class Workload:
    """All that a run's jobs refer to, sent to each worker once."""

    models: dict[str, ModelText]  # by problem id
    contestants: dict[str, Contestant]  # by decoder id
    seed: int
    guard: Guard


@dataclass(frozen=True, kw_only=True)
class Job:
    """Some shots of one batch, for one decoder."""

    slot: str  # a place on a worker that runs one job at a time, in one process
    problem_id: str
    decoder_id: str
    batch: range
    shots: range
    allowance_s: float  # stop early after this long
    latency_s: float  # how long to spend timing single shots; 0 for not at all
    recorded: Shots | None = None  # the batch, if it is not sampled


@dataclass(frozen=True, kw_only=True)
class Scored:
    piece: Piece
    digest: str  # of the whole batch's shots
    processor: str
    versions: dict[str, str]
    setup_s: float
    latencies: np.ndarray
    notes: list[str]


@dataclass(frozen=True)
class Stopped:
    """The decoder declined or failed."""

    status: Status
    reason: str


Outcome = Scored | Stopped
