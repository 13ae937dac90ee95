"""Priors that differ from shot to shot, as a shot's signals make them.

Solvers are built for the *usual* priors, those of a shot whose every signal has its commonest
value. A shot's *changes* list the few faults whose priors are far from those. A kernel exchanges
the listed values with its own before the shot, and again after it, which leaves both as they were.

A fault's *slot* is its place in `Sectors.joined`: the primal faults, the dual, and the shared.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import fccbench
from fccbench_decoders.kernels.base import portable
from fccbench_decoders.kernels.base.compiling import helper, kernel
from fccbench_decoders.kernels.base.model import LEAST_ODDS, Sectors
from fccbench_decoders.kernels.base.sparse import Lists, entries, grouped, padded, signatures

PRIMAL, DUAL, SHARED, END = map(np.int64, range(4))  # the columns of `Changes.spans`
_NEGLIGIBLE = 0.1  # a signal is ignored if it moves no prior by this share


class Changes(NamedTuple):
    """The changed priors of some shots. With no `spans`, no shot has any."""

    spans: np.ndarray  # int64 (shots, 4): where each shot's entries of each kind start, and end
    slots: np.ndarray
    odds: np.ndarray  # as `Sectors.alone` and `shared_odds`
    weights: np.ndarray  # the same as weights
    exclusive: np.ndarray  # weights, as in `Sectors.joined`

    def of(self, shots: np.ndarray | slice) -> "Changes":
        """Returns the changes of some of the shots."""
        return self._replace(spans=self.spans[shots]) if len(self.spans) else self


def _empty(shots: int, room: int) -> Changes:
    values = (np.empty(room, np.float32) for _ in range(3))
    return Changes(np.empty((shots, 4), np.int64), np.empty(room, np.uint32), *values)


NO_CHANGES = _empty(0, 0)


@helper
def span(changes: Changes, shot: int, first: int, stop: int) -> tuple[int, int]:
    """Returns the range of a shot's entries, from one column of `spans` to another."""
    if not len(changes.spans):
        return 0, 0
    return changes.spans[shot, first], changes.spans[shot, stop]


@helper
def exchange(changes: Changes, shot: int, values: np.ndarray, own: np.ndarray) -> None:
    """Exchanges a shot's `values`, a field of `changes`, with those of their slots in `own`."""
    start, stop = span(changes, shot, PRIMAL, END)
    for entry in range(start, stop):
        slot = changes.slots[entry]
        own[slot], values[entry] = values[entry], own[slot]


class _Tables(NamedTuple):
    """How signals set the priors of one component's slots, and room to work on a shot."""

    columns: np.ndarray  # of the signals that reach the component
    ignored: np.ndarray  # uint8 (2, those signals): the least and the greatest negligible byte
    slots: Lists  # of each of those signals
    links: Lists  # of each slot, as places in `causes`
    causes: np.ndarray  # uint32 (links, 2): a signal's column, and a curve
    curves: np.ndarray
    background: np.ndarray  # of each slot
    usual: np.ndarray  # the odds of each slot's own fault, or 0 if the model has no such fault
    alone: np.ndarray  # the usual odds of each half
    ends: np.ndarray  # of each shared fault, as slots
    primal_faults: int
    odds: np.ndarray  # as `usual`, in the current shot
    cancelled: np.ndarray  # what changed shared faults add to each half's `alone`
    is_listed: np.ndarray  # each slot
    listed: np.ndarray
    unusual: np.ndarray  # signals


class SignalReader:
    """Turns signals into the changes of one component, whose `sectors` have the usual priors."""

    def __init__(self, problem: fccbench.Problem, sectors: Sectors) -> None:
        signals = problem.signals
        slot_of = _slots(problem, sectors)
        usual = np.concatenate([*sectors.exclusive, sectors.shared_odds])
        count = len(usual)
        usual[np.bincount(slot_of + 1, minlength=count + 1)[1:] == 0] = 0
        log_biases = np.bincount(slot_of + 1, portable.log1p(-2 * signals.background), count + 1)

        links = signals.links[slot_of[signals.links[:, 1]] >= 0]
        slots = slot_of[links[:, 1]]
        columns, places = np.unique(links[:, 0], return_inverse=True)
        ignored = np.tile(np.array([[0], [255]], np.uint8), len(columns))
        tolerances = _NEGLIGIBLE * usual[slots] / (1 + usual[slots])
        commonest = signals.usual[links[:, 0]]
        _narrow(ignored, places, signals.curves, links[:, 2].copy(), commonest, tolerances)

        alone = np.concatenate(sectors.alone)
        primal_faults = len(sectors.alone[0])
        self._tables = _Tables(
            columns.astype(np.uint32),
            ignored,
            grouped(places, slots, len(columns)),
            grouped(slots, np.arange(len(slots)), count),
            np.ascontiguousarray(links[:, ::2], np.uint32),
            signals.curves,
            -portable.expm1(log_biases[1:]) / 2,
            usual,
            alone,
            np.column_stack([sectors.ends[0], primal_faults + sectors.ends[1]]).astype(np.uint32),
            primal_faults,
            odds=usual.copy(),
            cancelled=np.zeros(len(alone)),
            is_listed=np.zeros(count, bool),
            listed=np.zeros(count + 1, np.uint32),
            unusual=np.zeros(len(columns) + 1, np.uint32),
        )
        self._room = 1024  # entries for each shot

    def __call__(self, signals: np.ndarray, shots: np.ndarray) -> Changes:
        """Returns the changes of some `shots` of `signals`, uint8 (shots, signals)."""
        while True:
            out = _empty(len(shots), len(shots) * self._room)
            used = _read(self._tables, signals, shots, out)
            if used >= 0:
                break
            self._room *= 2
        out.weights[:used] = out.odds[:used]
        portable.odds_to_weights(out.weights[:used])
        portable.odds_to_weights(out.exclusive[:used])
        return out


def _slots(problem: fccbench.Problem, sectors: Sectors) -> np.ndarray:
    """Finds the slot that each of the problem's faults looks like in a component, or -1."""
    checks, _, parts = sectors.joined()
    own = signatures(sparse.vstack([checks, padded(sectors.primal.flips)[:, parts]], "csc"))
    seen = problem.check_matrix[np.concatenate([sectors.primal.detectors, sectors.dual.detectors])]
    flipped = problem.observable_matrix[sectors.primal.observables]
    wanted = signatures(sparse.vstack([seen, flipped], "csc"))
    order = np.argsort(own, kind="stable")
    found = order[np.minimum(np.searchsorted(own[order], wanted), len(own) - 1)]
    return np.where((own[found] == wanted) & (seen.getnnz(axis=0) > 0), found, -1)


@kernel
def _narrow(
    ignored: np.ndarray,
    signals: np.ndarray,
    curves: np.ndarray,
    curve_of: np.ndarray,
    commonest: np.ndarray,
    tolerances: np.ndarray,
) -> None:
    """Narrows each signal's `ignored` bytes to those at which its links are near their usual."""
    for link in range(len(signals)):
        curve = curves[curve_of[link]]
        usual = curve[commonest[link]]
        for side in range(2):
            byte = np.int64(commonest[link])
            step = 2 * side - 1
            while byte != ignored[side, signals[link]]:
                if abs(curve[byte + step] - usual) > tolerances[link]:
                    ignored[side, signals[link]] = byte
                    break
                byte += step


@kernel
def _read(tables: _Tables, signals: np.ndarray, shots: np.ndarray, out: Changes) -> int:
    """Fills `out`, with odds in `exclusive`. Returns its entries, or -1 if they do not fit."""
    halves = len(tables.alone)
    used = 0
    for index in range(len(shots)):
        count = _list_slots(tables, signals[shots[index]])
        fits = used + count <= len(out.slots)
        for kind in range(3 if fits else 0):
            out.spans[index, kind] = used
            for slot in tables.listed[:count]:
                if (slot >= tables.primal_faults) + (slot >= halves) != kind:
                    continue
                odds = exclusive = tables.odds[slot]
                if slot < halves:
                    added = tables.cancelled[slot] + exclusive - tables.usual[slot]
                    odds = min(max(tables.alone[slot] + added, exclusive, LEAST_ODDS), 1.0)
                out.slots[used] = slot
                out.odds[used] = odds
                out.exclusive[used] = exclusive if exclusive else odds
                used += 1
        out.spans[index, END] = used
        for slot in tables.listed[:count]:
            tables.is_listed[slot] = False
            tables.odds[slot] = tables.usual[slot]
            if slot < halves:
                tables.cancelled[slot] = 0
        if not fits:
            return -1
    return used


@helper
def _list_slots(tables: _Tables, row: np.ndarray) -> int:
    """Lists the slots that a shot changes, with their `odds` and `cancelled`. Returns how many."""
    unusual = 0
    for place in range(len(tables.columns)):
        byte = row[tables.columns[place]]
        tables.unusual[unusual] = place
        unusual += (byte < tables.ignored[0, place]) | (byte > tables.ignored[1, place])
    count: Any = np.int64(0)
    for signal in tables.unusual[:unusual]:
        for slot in entries(tables.slots, signal):
            count = _listed(tables, count, slot)
    linked = tables.listed[:count]
    for slot in linked:
        prior = tables.background[slot]
        for link in entries(tables.links, slot):
            chance = tables.curves[tables.causes[link, 1], row[tables.causes[link, 0]]]
            prior += chance * (1 - 2 * prior)
        tables.odds[slot] = min(max(prior / (1 - prior), LEAST_ODDS), 1.0)
    # A shared fault also goes unseen when another fault cancels it in the far sector.
    for slot in linked:
        for side in range(2 if slot >= len(tables.alone) else 0):
            half = tables.ends[slot - len(tables.alone), side]
            far = tables.ends[slot - len(tables.alone), 1 - side]
            was = tables.usual[slot] * tables.usual[far]
            tables.cancelled[half] += tables.odds[slot] * tables.odds[far] - was
            count = _listed(tables, count, half)
    return count


@helper
def _listed(tables: _Tables, count: int, slot: int) -> int:
    """Lists a slot, unless it is listed. Returns the list's new length."""
    tables.listed[count] = slot
    count += not tables.is_listed[slot]
    tables.is_listed[slot] = True
    return count
