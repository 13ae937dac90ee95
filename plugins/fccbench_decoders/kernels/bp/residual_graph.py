"""The Tanner graph of one sector, laid out for BP that visits only the detectors near events.

A detector's faults fill whole vectors, padded with a fault that never occurs. Every number is a
weight, log((1 - p) / p), unless it is called odds.

A detector that a shot has not visited sends its *background* messages: those of a first iteration
of BP, in which any of its other faults might occur and be explained by something else.
"""

from typing import NamedTuple

import numpy as np

from fccbench_decoders.kernels.base import portable
from fccbench_decoders.kernels.base.compiling import record
from fccbench_decoders.kernels.base.lanes import WIDTH, rough_logs, vectors
from fccbench_decoders.kernels.base.model import Sectors
from fccbench_decoders.kernels.base.sparse import Lists, columns_of, rows_of

# One end of a shared fault: the far sector's fault, the place of the other end among that sector's
# links, the shared fault's odds, and what this end has added to the far fault's.
_LINK = np.dtype((np.record, [("far", "u4"), ("back", "u4"), ("odds", "f4"), ("support", "f4")]))
_COUNTS = record("head", "tail", "visited", "likely", "vectors", "softened")
_BACKGROUND = 3  # times the priors. More than 1 makes BP slower to trust what it has not looked at
_LEAST_ODDS = 1e-7  # that a background message may have
_FAULTS_IN_CACHE = 6000
_NEVER = 1e4  # the weight of the fault that pads a vector


class Tanner(NamedTuple):
    """The parts of a sector's Tanner graph that BP never changes."""

    faults: Lists  # of each detector
    detectors: Lists  # of each fault
    rows: np.ndarray  # where each detector's vectors start, and the last ends
    places: np.ndarray  # uint32 (vectors, WIDTH): the fault in each lane
    changes: np.ndarray  # to each of `faults.items`, from its detector's being fired
    first_link: np.ndarray  # of each fault
    alone: np.ndarray  # the odds of each fault, with no support from the far sector
    priors: np.ndarray  # the same as weights
    posteriors: np.ndarray  # with no events
    quiet: np.ndarray  # vectors: the background messages of quiet detectors
    surest: np.ndarray  # the greatest of those from each detector
    is_large: bool  # whether it outgrows the nearer caches, so that prefetching pays


class Beliefs(NamedTuple):
    """The state of BP in one sector, which a shot changes and `forget` restores."""

    counts: np.ndarray
    odds: np.ndarray  # of each fault, given what the far sector has seen
    priors: np.ndarray  # the same as weights
    posteriors: np.ndarray
    links: np.ndarray
    messages: np.ndarray  # vectors: the background if quiet, then if fired, then this shot's
    message_at: np.ndarray  # for each detector, the first of its vectors there
    states: np.ndarray  # of each detector
    queue: np.ndarray  # a ring of detectors, from `head` to `tail`
    visited: np.ndarray  # the detectors that fired or have been visited
    likely: np.ndarray  # the faults that have been likely enough to matter
    marks: np.ndarray  # of each fault
    passed: np.ndarray  # the evidence last passed on for each fault
    due: np.ndarray  # the faults about to pass it on, and room to look past them
    scratch: np.ndarray
    softened: np.ndarray  # the detectors whose background messages a shot's signals have changed
    is_softened: np.ndarray


def residual_graph(sectors: Sectors, index: int) -> tuple[Tanner, Beliefs]:
    """Lays out the primal sector, if `index` is 0, or the dual, if it is 1."""
    checks = (sectors.primal, sectors.dual)[index].checks
    alone = sectors.alone[index]
    height, width = checks.shape
    faults = rows_of(checks)
    degrees = np.diff(faults.starts).astype(np.int64)
    detector_of = np.repeat(np.arange(height), degrees)
    fault_of = faults.items.astype(np.int64)

    def odds_of_others(odds: np.ndarray) -> np.ndarray:
        return np.clip(np.bincount(detector_of, odds, height)[detector_of] - odds, _LEAST_ODDS, 1)

    priors = -rough_logs(alone)
    quiet = -portable.log(odds_of_others(_BACKGROUND * alone[fault_of]))
    posteriors = priors + np.bincount(fault_of, quiet, width)
    fired = portable.log(odds_of_others(portable.exp(quiet - posteriors[fault_of])))

    rows = np.append(0, np.cumsum(-(-degrees // WIDTH)))
    lanes = WIDTH * rows[detector_of] + np.arange(len(fault_of)) - faults.starts[detector_of]
    places = np.full((rows[-1], WIDTH), width, np.uint32)
    messages = vectors(3 * rows[-1])
    places.flat[lanes] = fault_of
    messages.flat[lanes] = quiet
    messages.flat[places.size + lanes] = fired
    surest = np.zeros(height, np.float32)
    np.maximum.at(surest, detector_of, quiet.astype(np.float32))
    links, first_link = _links(sectors, index)
    tanner = Tanner(
        faults,
        columns_of(checks),
        rows.astype(np.uint32),
        places,
        (fired - quiet).astype(np.float32),
        first_link,
        alone.astype(np.float32),
        priors,
        np.append(posteriors, _NEVER).astype(np.float32),
        messages[: rows[-1]].copy(),
        surest,
        width > _FAULTS_IN_CACHE,
    )
    return tanner, Beliefs(
        counts=np.zeros(1, _COUNTS),
        odds=tanner.alone.copy(),
        priors=priors.copy(),
        posteriors=tanner.posteriors.copy(),
        links=links,
        messages=messages,
        message_at=tanner.rows.copy(),
        states=np.zeros(height, np.uint8),
        queue=np.zeros(1 << (height + 1).bit_length(), np.uint32),
        visited=np.zeros(height + 1, np.uint32),
        likely=np.zeros(width + 1, np.uint32),
        marks=np.zeros(width, np.uint8),
        passed=np.zeros(width, np.float32),
        due=np.zeros(width + 8, np.uint32),
        scratch=vectors(2 * np.diff(rows).max(initial=0)),
        softened=np.zeros(height + 1, np.uint32),
        is_softened=np.zeros(height, bool),
    )


def _links(sectors: Sectors, index: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns a sector's ends of the shared faults, and where each fault's ends start."""
    near, far = sectors.ends[index], sectors.ends[1 - index]
    order = np.argsort(near, kind="stable")
    links = np.zeros(len(near), _LINK)
    links["far"] = far[order]
    links["odds"] = sectors.shared_odds[order]
    links["back"] = np.argsort(np.argsort(far, kind="stable"))[order]
    starts = np.searchsorted(near[order], np.arange(len(sectors.alone[index]) + 1))
    return links, starts.astype(np.uint32)
