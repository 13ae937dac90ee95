"""Textbook BP on whole faults, eight shots at a time, as belief-matching asks for it.

It is product-sum BP on one graph, with the *flooding* schedule: every message of an iteration is
made from those of the iteration before. A shot has converged when the faults that are likelier than
not explain its events. Each lane takes a new shot as soon as its own is done.

A fault's message to a detector is a guess at whether it happened, and a *doubt*, the chance that
the guess is wrong. It is stored as the doubt, negated if the guess is yes. A detector's reply needs
the chance that an odd number of its other faults guess wrongly. So it keeps a *tally* of them all,
from which each fault takes itself out. An iteration is then one pass through the messages in the
order of memory, with no logarithm. A tally holds the greatest doubt apart from the rest, as
otherwise taking that one out would leave only rounding error.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fccbench_decoders.kernels.base import portable
from fccbench_decoders.kernels.base.compiling import helper, kernel
from fccbench_decoders.kernels.base.lanes import (
    WIDTH,
    by_sign,
    greater,
    lanes_greater,
    lesser,
    load,
    magnitude,
    spread,
    store,
    times_sign,
    vectors,
)
from fccbench_decoders.kernels.base.sparse import Lists, columns_of, entries, rows_of

_LEAST_PRIOR = 1e-30
_LEAST_REPLY = 1e-16  # where the tanh of float64 rounds to 1
_LEAST_CHANCE = 1e-14  # of an edge, as in the beliefmatching package
_MOST_DOUBT = 0.5 - 2**-11  # a doubt of one half could not be taken out of a tally
_SUREST = 1e34  # the greatest odds of a posterior, for or against
_SCALE = 1e37  # products of replies start here, and may fall to 1 / _SCALE
_FAULTS_A_RUN = 512
_NONE = -1

# The vectors of a detector. Faults read the last iteration's tally in the first four:
_TOP = 0  # the greatest doubt
_REST = 1  # the chance that an odd number of the others are wrong, times 1 - 2 * top
_BIAS = 2  # how much likelier an even number of wrong guesses is than an odd one
_SIGN = 3  # negative if the guesses leave the detector unexplained
# They add to the next tally in these. Its rest is not yet multiplied by anything.
_NEXT_TOP, _NEXT_REST, _NEXT_SIGN = 4, 5, 6
_FIRED = 7  # -1 if it fired, and otherwise 1
_ROWS = 8


class _Graph(NamedTuple):
    """The model, and the state of BP. The fields from `messages` on are arrays of vectors."""

    rows: Lists  # of each fault: the first row in `tallies` of each of its detectors
    observables: Lists  # of each fault
    faults: Lists  # of each edge
    odds: np.ndarray  # of each fault, times _SCALE
    floors: np.ndarray  # the least reply to each fault, which keeps their product within float32
    likely: np.ndarray  # a list of fault << WIDTH | the lanes in which it is likely
    unexplained: np.ndarray  # for each detector, a bit for each lane
    shots: np.ndarray  # in each lane, or _NONE
    ages: np.ndarray  # the iterations that each lane's shot has had, or -1 before its priors are in
    messages: np.ndarray
    tallies: np.ndarray
    posteriors: np.ndarray
    chances: np.ndarray  # of each edge
    replies: np.ndarray  # to one fault: for and against, from each of its detectors
    fresh: np.ndarray  # one vector: 1 in the lanes that are to forget their messages, else 0


class Flooding:
    """Runs BP on a model, and weighs the edges of a matching graph where it does not converge.

    Args:
        checks, flips: (detectors, faults) and (observables, faults).
        priors: float64 (faults,), none above one half.
        edges: (edges, faults), marking the edges that each fault is split into.
    """

    def __init__(
        self,
        checks: sparse.csc_matrix,
        flips: sparse.csc_matrix,
        priors: np.ndarray,
        edges: sparse.csc_matrix,
    ) -> None:
        order = _sweep_order(checks)
        detectors = columns_of(checks[:, order])
        degrees = np.diff(detectors.starts)
        odds = np.maximum(priors / (1 - priors), _LEAST_PRIOR)[order] * _SCALE
        floors = np.maximum(portable.exp(-portable.log(odds * _SCALE) / degrees), _LEAST_REPLY)
        self._graph = _Graph(
            Lists(detectors.starts, detectors.items * np.uint32(_ROWS)),
            columns_of(flips[:, order]),
            rows_of(edges[:, order]),
            odds.astype(np.float32),
            floors.astype(np.float32),
            likely=np.zeros(len(order), np.int64),
            unexplained=np.zeros(checks.shape[0], np.uint8),
            shots=np.zeros(WIDTH, np.int64),
            ages=np.zeros(WIDTH, np.int64),
            messages=vectors(len(detectors.items)),
            tallies=vectors(_ROWS * checks.shape[0]),
            posteriors=vectors(len(order)),
            chances=vectors(edges.shape[0]),
            replies=vectors(2 * int(degrees.max(initial=0))),
            fresh=vectors(1),
        )
        self._num_observables = flips.shape[0]

    def run(self, events: np.ndarray, iterations: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Iterates on each shot of `events`, bool (shots, detectors), until it converges.

        Returns:
            bool (shots, observables), the flips of each shot that converged.
            int, the shots that did not, in no particular order.
            float32 (those shots, edges), -log of the sum of the posteriors of each edge's faults.
        """
        flips = np.zeros((len(events), self._num_observables), bool)
        unconverged = np.empty(len(events), np.int64)
        weights = np.empty((len(events), len(self._graph.chances)), np.float32)
        count = _flood(self._graph, events, iterations, flips, unconverged, weights)
        portable.odds_to_weights(weights[:count].reshape(-1))
        return flips, unconverged[:count], weights[:count]


def _sweep_order(checks: sparse.csc_matrix) -> np.ndarray:
    """Lists the faults that fire a detector, in the order that is quickest to sweep.

    Those near each other come together, for the cache. Within each run they are sorted by degree,
    so that the processor foresees the length of each loop.
    """
    degrees = np.diff(checks.indptr)
    seen = np.flatnonzero(degrees)
    nearby = seen[np.argsort(checks.indices[checks.indptr[seen]], kind="stable")]
    return nearby[np.lexsort((degrees[nearby], np.arange(len(nearby)) // _FAULTS_A_RUN))]


@kernel
def _flood(
    graph: _Graph,
    events: np.ndarray,
    iterations: int,
    flips: np.ndarray,
    unconverged: np.ndarray,
    chances: np.ndarray,
) -> int:
    """Runs BP on every shot, and returns how many did not converge."""
    started = 0
    retired = 0
    count = 0
    for lane in range(WIDTH):
        graph.shots[lane] = _NONE
    while retired < len(events):
        ending = np.bool_(False)
        for lane in range(WIDTH):
            graph.fresh[0, lane] = graph.shots[lane] == _NONE
            if graph.shots[lane] != _NONE:
                graph.ages[lane] += 1
                ending |= graph.ages[lane] == iterations
            elif started < len(events):
                graph.shots[lane] = started
                graph.ages[lane] = 0
                for detector in range(events.shape[1]):
                    graph.tallies[_ROWS * detector + _FIRED, lane] = (
                        1 - 2 * events[started, detector]
                    )
                started += 1
        _close_tallies(graph.tallies, graph.fresh, graph.unexplained)
        likely = _sweep(graph, ending)
        stuck = 0
        for detector in range(len(graph.unexplained)):
            stuck |= graph.unexplained[detector]
        if ending:
            _add_posteriors(graph.faults, graph.posteriors, graph.chances)
        for lane in range(WIDTH):
            shot = graph.shots[lane]
            if shot == _NONE or graph.ages[lane] == 0:
                continue
            if not stuck >> lane & 1:
                for index in range(likely):
                    if graph.likely[index] >> lane & 1:
                        for observable in entries(graph.observables, graph.likely[index] >> WIDTH):
                            flips[shot, observable] ^= True
            elif graph.ages[lane] == iterations:
                for edge in range(len(graph.chances)):
                    chances[count, edge] = graph.chances[edge, lane]
                unconverged[count] = shot
                count += 1
            else:
                continue
            graph.shots[lane] = _NONE
            retired += 1
    return count


@helper
def _close_tallies(tallies: np.ndarray, fresh: np.ndarray, unexplained: np.ndarray) -> None:
    """Makes the tallies that the last sweep added up ready to be read, and starts new ones."""
    zero = spread(0)
    one = spread(1)
    kept = one - load(fresh, 0)
    for detector in range(len(unexplained)):
        row = _ROWS * detector
        top = load(tallies, row + _NEXT_TOP) * kept
        rest = load(tallies, row + _NEXT_REST) * kept
        fired = load(tallies, row + _FIRED)
        top_bias = one - (top + top)
        store(tallies, row + _TOP, top)
        store(tallies, row + _REST, rest * top_bias)
        store(tallies, row + _BIAS, (one - (rest + rest)) * top_bias * kept)
        store(tallies, row + _SIGN, load(tallies, row + _NEXT_SIGN))
        store(tallies, row + _NEXT_TOP, zero)
        store(tallies, row + _NEXT_REST, zero)
        store(tallies, row + _NEXT_SIGN, fired)
        unexplained[detector] = lanes_greater(zero, fired)


@helper
def _sweep(graph: _Graph, keep_posteriors: bool) -> int:
    """Updates the messages of every fault. Returns the length of the list of likely faults."""
    tallies = graph.tallies
    messages = graph.messages
    replies = graph.replies
    one = spread(1)
    fresh = load(graph.fresh, 0)
    likely = 0
    for fault in range(len(graph.odds)):
        rows = entries(graph.rows, fault)
        first = np.int64(graph.rows.starts[fault])
        # A floor of 1 makes every reply even, which leaves a fresh lane with its priors.
        floor = greater(spread(graph.floors[fault]), fresh)
        present = spread(graph.odds[fault])
        absent = spread(_SCALE)
        for place in range(len(rows)):
            row = np.int64(rows[place])
            message = load(messages, first + place)
            # The chances that an odd and an even number of the others are wrong, in proportion.
            odd = load(tallies, row + _TOP) - magnitude(message) + load(tallies, row + _REST)
            even = greater(odd + load(tallies, row + _BIAS), floor)
            odd = greater(odd, floor)
            wanted = times_sign(load(tallies, row + _SIGN), message)
            in_favour = by_sign(wanted, even, odd)
            against = by_sign(wanted, odd, even)
            store(replies, 2 * place, in_favour)
            store(replies, 2 * place + 1, against)
            present = present * in_favour
            absent = absent * against
        posterior = lesser(greater(present, absent * spread(1 / _SUREST)) / absent, spread(_SUREST))
        for place in range(len(rows)):
            row = np.int64(rows[place])
            present = posterior * load(replies, 2 * place + 1)
            absent = load(replies, 2 * place)
            doubt = lesser(lesser(present, absent) / (present + absent), spread(_MOST_DOUBT))
            guess = absent - present
            store(messages, first + place, times_sign(doubt, guess))
            store(tallies, row + _NEXT_SIGN, times_sign(load(tallies, row + _NEXT_SIGN), guess))
            top = load(tallies, row + _NEXT_TOP)
            rest = load(tallies, row + _NEXT_REST)
            store(tallies, row + _NEXT_TOP, greater(top, doubt))
            store(tallies, row + _NEXT_REST, rest + lesser(top, doubt) * (one - (rest + rest)))
        if keep_posteriors:
            store(graph.posteriors, fault, posterior / (one + posterior))
        lanes = lanes_greater(posterior, one)
        if lanes:
            graph.likely[likely] = fault << WIDTH | lanes
            likely += 1
            for place in range(len(rows)):
                graph.unexplained[rows[place] // _ROWS] ^= lanes
    return likely


@helper
def _add_posteriors(faults: Lists, posteriors: np.ndarray, chances: np.ndarray) -> None:
    """Gives each edge the sum of the posteriors of its faults, up to 1."""
    for edge in range(len(chances)):
        chance = spread(0)
        for fault in entries(faults, edge):
            chance = chance + load(posteriors, fault)
        store(chances, edge, lesser(greater(chance, spread(_LEAST_CHANCE)), spread(1)))
