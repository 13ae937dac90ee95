"""Decoding a sparse shot by look-ups around its events, with no pass over the whole graph.

This suits circuits with flags, where a fault fires a pattern that few others share. About half of
such shots have a greedy cover. Any other is solved if each cluster of events has a cover whose
weight is near the least that any could have, and no listed fault fires its events much more cheaply
than the covers do. Otherwise a better answer may well exist, with more faults hiding one another
than a move can have.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fccbench_decoders.kernels.base.compiling import helper, kernel
from fccbench_decoders.kernels.base.model import Sectors
from fccbench_decoders.kernels.base.sparse import Lists, columns_of, entries, rows_of, signatures
from fccbench_decoders.kernels.byte_bp.byte_lanes import byte_vectors
from fccbench_decoders.kernels.flag_lookup import covers as covering
from fccbench_decoders.kernels.flag_lookup.covers import MOST_CLASSES, MOST_EVENTS, Covers
from fccbench_decoders.kernels.flag_lookup.moves import Moves, hidden, list_moves
from fccbench_decoders.kernels.flag_lookup.neighbours import Neighbourhoods, neighbourhoods
from fccbench_decoders.kernels.flag_lookup.prices import (
    NONE,
    PADDING,
    Priced,
    cover_greedily,
    set_prices,
)
from fccbench_decoders.kernels.flag_lookup.shortlist import (
    CHEAP_LIMIT,
    DUAL,
    PARTNER_LIMIT,
    PRIMAL,
    SIZES,
    Shortlist,
    Tables,
    describe,
    list_cheap,
    list_partners,
)

_ROOM = 1024  # for listed faults, and for moves
_ENTRIES_AT_ONCE = 1 << 19  # shots times faults. A larger array costs page faults in every call
_LEAST_STEP = 64  # shots in a call
_SPAN = 3.0  # covers this much heavier than the best still count towards their class
_MOVE_LIMIT = 10.0  # the greatest excess of a move


class Limits(NamedTuple):
    """Which answers the look-ups trust. All but the last are weights."""

    greedy: float  # the greatest excess of a fault in a greedy cover
    cover: float  # the same for a cluster's best cover
    saving: float  # the most that a listed fault may save, if its quiet detectors cost nothing
    events: int  # a shot with more is not even tried


TRUSTING = Limits(greedy=1.0, cover=12.0, saving=9.0, events=1000)
WARY = Limits(greedy=0.3, cover=7.0, saving=7.0, events=100)


class Lookup:
    """A solver of one component that leaves unsolved the shots that are beyond its `limits`.

    It is quickest when given `step` shots at a time.
    """

    def __init__(self, sectors: Sectors, limits: Limits = TRUSTING) -> None:
        self._limits = limits
        checks, weights, self._parts = sectors.joined()
        # Detectors with the fewest faults, which flags are, come first: searches start from them.
        self._order = np.argsort(np.diff(checks.tocsr().indptr), kind="stable")
        checks = checks[self._order].tocsc()
        self._width = len(sectors.primal.priors)
        self.step = max(_LEAST_STEP, _ENTRIES_AT_ONCE // max(self._width, 1))
        in_primal = self._order < len(sectors.primal.detectors)
        tables = _tables(checks, weights, in_primal)
        around = neighbourhoods(checks, tables.padded, sum(map(len, sectors.alone)))
        classes = np.append(signatures(sectors.primal.flips), 0)[self._parts]
        self._work = tables, around, _priced(around), *_work(checks, classes)

    def __call__(self, primal: np.ndarray, dual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        faults = np.zeros((len(primal), self._width), bool)
        solved = np.zeros(len(primal), bool)
        events = np.hstack([primal, dual])
        _look_up(*self._work, self._limits, self._order, self._parts, events, faults, solved)
        faults[~solved] = False
        return faults, solved


def _tables(checks: sparse.csc_matrix, weights: np.ndarray, in_primal: np.ndarray) -> Tables:
    """Builds the tables that find the model's faults by number and by key."""
    height, width = checks.shape
    degrees = np.diff(checks.indptr)
    padded = (weights + PADDING * degrees).astype(np.float32)
    order = np.argsort(padded, kind="stable")
    singles = np.full(height, NONE)
    for fault in order[degrees[order] == 1][::-1]:
        singles[checks.indices[checks.indptr[fault]]] = fault
    keys = signatures(checks)
    buckets = 2 << width.bit_length()
    lightest = np.full(buckets, 255, np.uint8)
    np.minimum.at(lightest, keys & (buckets - 1), weights.astype(np.uint8))
    by_key = np.ones(width, bool), (keys & (buckets - 1), np.arange(width))
    return Tables(
        detectors=columns_of(checks),
        weights=weights,
        padded=padded,
        keys=keys,
        by_key=rows_of(sparse.coo_matrix(by_key, (buckets, width))),
        lightest=lightest,
        words=signatures(sparse.identity(height, format="csc")),
        sectors=np.where(in_primal, PRIMAL, DUAL).astype(np.uint8),
        singles=singles,
    )


def _priced(around: Neighbourhoods) -> Priced:
    """Makes the working arrays with which one shot's events are priced."""
    starts, pairs = around.neighbours
    height = len(starts) - 1
    return Priced(
        fired=np.zeros(height, bool),
        places=np.full(height, NONE, np.int64),
        events=np.zeros(height + 1, np.int64),
        prices=np.zeros(height + 1, np.float32),
        steps=np.zeros(height, np.int8),
        near=Lists(np.zeros_like(starts), np.zeros(len(pairs) + 1, np.uint32)),
        cheapest=np.zeros(height, np.int64),
        unpaid=np.zeros(height + 1, np.float32),
        overlaps=byte_vectors(1),
    )


def _work(checks: sparse.csc_matrix, classes: np.ndarray) -> tuple[Shortlist, Moves, Covers]:
    """Makes the working arrays of the later steps, for one shot."""

    def ints(*shape: int) -> np.ndarray:
        return np.full(shape, NONE, np.int64)

    def floats(*shape: int) -> np.ndarray:
        return np.zeros(shape, np.float32)

    height, width = checks.shape
    edges = _ROOM * np.diff(checks.indptr).max()
    shot = Shortlist(
        sizes=np.zeros(1, SIZES),
        is_listed=np.zeros(width, bool),
        listed=np.zeros(_ROOM, np.uint32),
        excesses=floats(_ROOM),
        covered=Lists(np.zeros(_ROOM + 1, np.uint32), np.zeros(edges, np.uint32)),
        masks=ints(_ROOM),
        quiet_keys=ints(_ROOM),
        first_quiet=ints(_ROOM),
    )
    covers = Covers(
        classes=classes,
        roots=ints(height),
        bits=ints(height),
        members=ints(height),
        next_event=ints(height),
        prices=floats(height),
        first_move=ints(height),
        next_move=ints(_ROOM),
        masks=ints(_ROOM),
        costs=floats(_ROOM),
        signatures=ints(_ROOM),
        events=ints(MOST_EVENTS),
        path=ints(MOST_EVENTS),
        found=ints(MOST_CLASSES + 1, MOST_EVENTS + 2),
        masses=np.zeros((MOST_CLASSES + 1, 2)),
    )
    return shot, Moves(ints(_ROOM), ints(height + 1), ints(2, _ROOM), ints(_ROOM, 3)), covers


@kernel
def _look_up(
    tables: Tables,
    around: Neighbourhoods,
    priced: Priced,
    shot: Shortlist,
    moves: Moves,
    covers: Covers,
    limits: Limits,
    order: np.ndarray,
    parts: np.ndarray,
    events: np.ndarray,
    faults: np.ndarray,
    solved: np.ndarray,
) -> None:
    """Runs the steps on each shot, and fills `faults` and `solved`."""
    sizes = shot.sizes[0]
    for index in range(len(events)):
        count = np.int64(0)
        fired = events[index]
        for detector in range(len(order)):
            priced.events[np.uint64(count)] = detector
            count += fired[np.uint64(order[detector])]
        if count > limits.events:
            continue
        for place in range(count):
            priced.places[priced.events[place]] = place
            priced.fired[priced.events[place]] = True
        sizes.events = count
        sizes.listed = 0

        set_prices(around, covers.classes, priced, count)
        taken = cover_greedily(
            tables.detectors, tables.padded, priced, count, limits.greedy, shot.listed
        )
        if taken != NONE:
            solved[index] = True
            for fault in shot.listed[:taken]:
                if parts[fault] != NONE:
                    faults[index, parts[fault]] ^= True
        else:
            listed = list_cheap(tables.sectors, around, priced, shot)
            if listed < _ROOM - 1:
                describe(tables, priced, shot, listed, CHEAP_LIMIT)
                listed = list_partners(tables.detectors, around, priced, shot)
                describe(tables, priced, shot, listed, PARTNER_LIMIT)
            if listed < _ROOM - 1 and list_moves(tables, shot, moves, _MOVE_LIMIT):
                covering.find_clusters(tables.weights, shot, moves.parts, covers)
                covering.order_moves(shot, moves.parts, covers)
                solved[index] = _cover_clusters(
                    tables, priced, shot, moves.parts, covers, limits, parts, faults[index]
                )

        for detector in priced.events[:count]:
            priced.places[detector] = NONE
            priced.fired[detector] = False


@helper
def _cover_clusters(
    tables: Tables,
    priced: Priced,
    shot: Shortlist,
    moves: np.ndarray,
    covers: Covers,
    limits: Limits,
    parts: np.ndarray,
    faults: np.ndarray,
) -> bool:
    """Adds each cluster's primal faults. Returns whether the shot is solved."""
    for root in range(shot.sizes[0].events):
        size = covers.members[root]
        if size > MOST_EVENTS:
            return False
        # A cover's cost is over the prices among moves, which are above those among faults.
        event = root if size else NONE
        limit = limits.cover
        sectors = 0
        while event != NONE:
            covers.events[covers.bits[event]] = event
            limit -= covers.prices[event] - (priced.prices[event] - PADDING)
            sectors |= tables.sectors[priced.events[event]]
            event = covers.next_event[event]
        if not sectors & PRIMAL:
            for event in covers.events[:size]:
                covers.prices[event] = 0
            continue
        row = covering.search(covers, size, limit + _SPAN, _SPAN)
        if row == NONE or covers.masses[row, 1] > limit:
            return False
        for move in covers.found[row, 2 : 2 + covers.found[row, 1]]:
            covering.pay_for(covers, move)
            for part in moves[move]:
                if part != NONE:
                    primal = parts[shot.listed[part] if part >= 0 else hidden(part)]
                    if primal != NONE:
                        faults[primal] ^= True
    for index in range(shot.sizes[0].listed):
        saving = -tables.weights[shot.listed[index]]
        for place in entries(shot.covered, index):
            saving += covers.prices[place]
        if saving > limits.saving:
            return False
    return True
