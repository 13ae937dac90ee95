"""The simplest decoder that reads the model: flip whichever fault helps most."""

from typing import NamedTuple

import numpy as np

import fccbench
from fccbench_decoders.kernels.bits import lowest_bit
from fccbench_decoders.kernels.compiling import helper, kernel
from fccbench_decoders.kernels.componentwise import basis_mask, checked, whole_model
from fccbench_decoders.kernels.heap import pop, push
from fccbench_decoders.kernels.sparse import Lists, columns_of, entries, rows_of
from fccbench_decoders.wrapping.folding import Folded
from fccbench_decoders.wrapping.piecewise import at_least


class _Table(NamedTuple):
    """Faults are numbered from the likeliest, which therefore wins a tie."""

    detectors: Lists  # of each fault
    observables: Lists  # of each fault
    faults: Lists  # of each detector
    offset: np.ndarray  # packed: the events of the faults taken for granted
    wanted: np.ndarray  # packed: the detectors in the observables' basis
    signs: np.ndarray  # of each detector: 1 if it is fired, else -1
    queued: np.ndarray  # for each fault and gain, whether the heap holds it
    heap: np.ndarray
    lit: np.ndarray


class Greedy:
    """Flips the fault that clears the most fired detectors, until none helps (Numba).

    A fault's gain is the detectors that it clears less those that it fires, in the observables'
    basis. `steps` limits the flips in a shot. Events left unexplained are ignored.
    """

    def __init__(self, problem: fccbench.Problem, *, steps: int | None = None) -> None:
        # Each flip clears at least one detector, so no shot can use more steps than this.
        self._steps = problem.num_detectors
        if steps is not None:
            at_least(1, steps=steps)
            self._steps = min(steps, self._steps)
        self.num_observables = problem.num_observables
        folded = Folded(problem)
        in_basis = basis_mask(folded.problem)
        model = whole_model(folded.problem).seen_by(in_basis)[0]
        likeliest = np.argsort(-model.priors, kind="stable")
        checks = model.checks[:, likeliest]
        detectors, faults = columns_of(checks), rows_of(checks)
        # Detectors keep their numbers in the problem, so that events are read where they lie.
        rows_before = np.append(0, np.cumsum(in_basis))
        self._flips = _packed(folded.flips)
        self._table = _Table(
            Lists(detectors.starts, model.detectors[detectors.items].astype(np.uint32)),
            columns_of(model.flips[:, likeliest]),
            Lists(faults.starts[rows_before], faults.items),
            _packed(folded.events),
            _packed(in_basis),
            np.full(problem.num_detectors, -1, np.int8),
            np.zeros(checks.nnz, bool),
            np.zeros(checks.nnz + 1, np.int64),
            np.zeros(problem.num_detectors + checks.nnz, np.uint32),
        )

    def decode_packed(self, events: np.ndarray) -> np.ndarray:
        """uint8 (shots, detector bytes) -> uint8 (shots, observable bytes), little-endian bits."""
        events = checked(events, np.uint8, len(self._table.wanted))
        predictions = np.tile(self._flips, (len(events), 1))
        _decode(self._table, self._steps, events, predictions)
        return predictions


def _packed(bits: np.ndarray) -> np.ndarray:
    return np.packbits(bits, bitorder="little")


@kernel
def _decode(table: _Table, steps: int, events: np.ndarray, predictions: np.ndarray) -> None:
    """Invariant: every fault that would help is in the heap with its gain or a greater one."""
    for shot in range(len(events)):
        lit = 0
        for byte in range(events.shape[1]):
            bits = np.int64((events[shot, byte] ^ table.offset[byte]) & table.wanted[byte])
            while bits:
                table.lit[lit] = 8 * byte + lowest_bit(bits)
                table.signs[table.lit[lit]] = 1
                lit, bits = lit + 1, bits & (bits - 1)
        size, offered, flips = np.int64(0), 0, 0
        while True:
            for detector in table.lit[offered:lit]:
                for fault in entries(table.faults, detector):
                    size += _offer(table, size, np.int64(fault), _gain(table, np.int64(fault)))
            offered = lit
            if size == 0:
                break
            size -= 1
            key = pop(table.heap, size)
            best, promised = key & 0xFFFFFFFF, -(key >> 32)
            table.queued[table.detectors.starts[best] + promised - 1] = False
            if flips == steps:
                continue
            gain = _gain(table, best)
            if gain != promised:
                size += _offer(table, size, best, gain)
                continue
            flips += 1
            for detector in entries(table.detectors, best):
                table.signs[detector] = -table.signs[detector]
                if table.signs[detector] > 0:
                    table.lit[lit] = detector
                    lit += 1
            for observable in entries(table.observables, best):
                predictions[shot, observable >> 3] ^= 1 << (observable & 7)
        for detector in table.lit[:lit]:
            table.signs[detector] = -1


@helper
def _gain(table: _Table, fault: int) -> int:
    gain = 0
    for detector in entries(table.detectors, fault):
        gain += table.signs[detector]
    return gain


@helper
def _offer(table: _Table, size: int, fault: int, gain: int) -> bool:
    """Queues a fault if it helps and is not queued at that gain. Returns whether it did."""
    if gain <= 0 or table.queued[table.detectors.starts[fault] + gain - 1]:
        return False
    table.queued[table.detectors.starts[fault] + gain - 1] = True
    push(table.heap, size, -gain << 32 | fault)
    return True
