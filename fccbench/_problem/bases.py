"""Telling the two bases apart, and finding the detectors in the observables' basis.

A sector is a set of detectors and observables such that what any fault does within it is a fault
by itself. The two bases of a CSS code are sectors, as a Y error is an X error and a Z error.
"""

import functools
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import stim

from fccbench._problem.faults import (
    Effect,
    Faults,
    bits_of,
    component_of_detectors,
    matrix_of,
    read_errors,
)

# A fault's detectors, then its observables numbered after the last detector.
_Rows = tuple[int, ...]

_MOST_STRAYS = 0.2  # for each detector in an observable's sector
_MOST_FAULTS_A_SHARE = 3
_NO_QUBITS = {"DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "MPAD", "TICK"}


@dataclass(frozen=True)
class Sectors:
    """The number of each detector's sector, and of each observable's.

    Sectors that were found from edges may have a lower distance than the whole model.
    """

    of_detectors: np.ndarray
    of_observables: np.ndarray
    keep_distance: bool = True

    @property
    def observed(self) -> np.ndarray:
        """bool (detectors,): those in a sector with an observable."""
        return np.isin(self.of_detectors, self.of_observables)


def find_sectors(faults: Faults, pieces: Callable[[], Faults] | None = None) -> Sectors:
    """Finds the sectors from the faults, or failing that from the model's edges.

    Edges are the faults of one or two detectors, or else the `pieces` between the model's `^`
    signs. They show the bases of a fitted model, which may lack a few faults, and of the honeycomb
    code, in which a wrong measurement is two edges of one basis.
    """
    count = faults.num_detectors
    height = count + faults.num_observables
    columns = _columns(faults.priors, count)
    numbers = _sector_numbers(columns, height)
    keep_distance = True
    large = [fired for fired, _ in faults.priors if len(fired) > 2]
    if 2 * sum(len({numbers[d] for d in fired}) == 1 for fired in large) > len(large):
        effects = (pieces() if pieces else faults).priors
        edges = _columns((effect for effect in effects if len(effect[0]) <= 2), count)
        if by_edges := _sectors_of_edges(columns, edges, height):
            numbers = by_edges
            shares = {share for fault in columns for share in _shares(fault, numbers).values()}
            keep_distance = _edge_distance(shares, count) >= _edge_distance(shares & columns, count)
    of_rows = np.array(numbers, np.int64)
    return Sectors(of_rows[:count], of_rows[count:], keep_distance)


def _sector_numbers(columns: set[_Rows], height: int) -> list[int]:
    """Numbers the sector of each row.

    Sectors start as single detectors and observables. Two are joined when some fault fires both,
    and no way of splitting it in two faults parts them. So no join crosses a true division, and
    the work does not grow exponentially with a check's weight.
    """
    joiner = _Joiner(columns, height)
    # Small faults come first: they join most, which leaves the large ones in two sectors.
    undecided = sorted(columns, key=len)
    joins = -1
    while joins < joiner.joins:
        joins = joiner.joins
        undecided = [fault for fault in undecided if not joiner.account_for(fault)]
    return joiner.numbers


def _sectors_of_edges(columns: set[_Rows], edges: set[_Rows], height: int) -> list[int] | None:
    """Numbers the sectors of the edges, if those will do for the faults in `columns`.

    What a fault does in a sector must be the sum of a few of that sector's own faults.
    """
    numbers = _sector_numbers(edges, height)
    own_faults = defaultdict(list)
    for fault in columns:
        for row in fault if len(_shares(fault, numbers)) == 1 else ():
            own_faults[row].append(fault)
    on_edges = {row for edge in edges for row in edge}

    @functools.cache
    def is_sum(share: _Rows, most: int = _MOST_FAULTS_A_SHARE) -> bool:
        rests = (tuple(sorted({*share} ^ {*fault})) for fault in own_faults[share[0]])
        return share in columns or (most > 1 and any(is_sum(rest, most - 1) for rest in rests))

    # A detector that is on no edge, as in a last round, joins the share that it completes.
    adopted: dict[int, int] = {}
    for fault in columns:
        strays = [row for row in fault if row not in on_edges]
        shares = _shares(tuple(row for row in fault if row in on_edges), numbers)
        unfit = [number for number, share in shares.items() if not is_sum(share)]
        if len(unfit) > bool(strays):
            return None
        if unfit and any(adopted.setdefault(row, unfit[0]) != unfit[0] for row in strays):
            return None
    is_placed = all(row in on_edges or row in adopted for fault in columns for row in fault)
    return [adopted.get(row, number) for row, number in enumerate(numbers)] if is_placed else None


def _edge_distance(columns: set[_Rows], num_detectors: int) -> float:
    """The fewest of the columns that are edges which flip an observable and fire nothing."""
    targets = (
        " ".join(f"D{row}" if row < num_detectors else f"L{row - num_detectors}" for row in column)
        for column in columns
    )
    model = stim.DetectorErrorModel("\n".join(f"error(0.1) {each}" for each in targets))
    try:
        return len(model.shortest_graphlike_error(ignore_ungraphlike_errors=True))
    except ValueError:
        return np.inf


def _shares(fault: _Rows, numbers: list[int]) -> dict[int, _Rows]:
    """What a fault does in each sector that it reaches."""
    shares: dict[int, _Rows] = {}
    for row in fault:
        shares[numbers[row]] = (*shares.get(numbers[row], ()), row)
    return shares


def other_basis(faults: Faults, sectors: Sectors, circuit: stim.Circuit | None) -> np.ndarray:
    """bool (detectors,): those outside the observables' basis, or outside the first one's."""
    is_x = _outside(faults, sectors)
    if circuit is not None:
        # Faults alone cannot place a flag that they treat as a sector of its own, or see past
        # noise that has Y errors and no X or Z. The gates can, unless they turn X or Z into Y:
        # then they join the bases, and leave only stray detectors outside.
        by_gates = _sectors_of_gates(circuit)
        if _neighbours(faults, by_gates):
            by_circuit = _outside(faults, by_gates)
            is_x = by_circuit if 2 * by_circuit.sum() >= is_x.sum() else is_x
    return is_x


def labelled_basis(faults: Faults, basis: np.ndarray) -> np.ndarray:
    """A mask of the one basis that sees each detectable flip of an observable, else of all."""
    names = basis.tolist()
    seen_by = ({names[d] for d in fired} for fired, mask in faults.priors if mask and fired)
    protecting = set(names).intersection(*seen_by)
    return basis == protecting.pop() if len(protecting) == 1 else np.ones(len(basis), bool)


def inferred_basis(sectors: Sectors, basis: np.ndarray) -> np.ndarray:
    """A mask of the detectors of every basis that has a share in an observable's sector.

    What a fault does in a sector is a fault by itself, so these keep the fault distance.
    """
    observed = sectors.observed
    if not observed.any() or not sectors.keep_distance:
        return np.ones(len(basis), bool)
    return np.isin(basis, basis[observed])


def _outside(faults: Faults, sectors: Sectors) -> np.ndarray:
    """Marks the detectors of the other basis, as far as these sectors can tell."""
    numbers = sectors.of_detectors
    observed = set(sectors.of_observables.tolist())
    neighbours = _neighbours(faults, sectors)
    beside = {n: min(others & observed) for n, others in neighbours.items() if others & observed}
    beside = {number: other for number, other in beside.items() if number not in observed}
    if np.isin(numbers, list(beside)).sum() > _MOST_STRAYS * sectors.observed.sum():
        return ~sectors.observed
    if beside:  # too few for a basis: a check at a code's corner can be a sector by itself
        joined = np.array([beside.get(number, number) for number in numbers.tolist()])
        return _outside(faults, Sectors(joined, sectors.of_observables))
    # Either the observables are of both bases, or no fault fires theirs and the other.
    odd = _odd_sectors(neighbours, [*sectors.of_observables.tolist(), *sorted(neighbours)])
    return np.isin(numbers, odd) | (~sectors.observed & sectors.observed.any())


def _neighbours(faults: Faults, sectors: Sectors) -> dict[int, set[int]]:
    """For each sector that shares a fault with others, those others."""
    numbers = sectors.of_detectors.tolist()
    neighbours: dict[int, set[int]] = defaultdict(set)
    for fired in {frozenset([numbers[d] for d in detectors]) for detectors, _ in faults.priors}:
        for number in fired if len(fired) > 1 else ():
            neighbours[number] |= fired - {number}
    return dict(neighbours)


def _odd_sectors(neighbours: dict[int, set[int]], starts: Iterable[int]) -> list[int]:
    """Lists the sectors an odd number of steps from the first of `starts` that reaches them."""
    odd: dict[int, bool] = {}
    for start in starts:
        queue = deque([(start, False)])
        while queue:
            number, is_odd = queue.popleft()
            if number not in odd:
                odd[number] = is_odd
                queue.extend((other, not is_odd) for other in neighbours.get(number, ()))
    return [number for number, is_odd in odd.items() if is_odd]


def _sectors_of_gates(circuit: stim.Circuit) -> Sectors:
    """Finds the sectors of lone X, Z and measurement errors, whatever the circuit's noise is."""
    lines = []
    for step in circuit.without_noise().flattened():
        if step.name not in _NO_QUBITS:
            qubits = {target.qubit_value for target in step.targets_copy()} - {None}
            targets = " ".join(map(str, qubits))
            lines += [f"X_ERROR(0.1) {targets}", f"Z_ERROR(0.1) {targets}"]
        if stim.gate_data(step.name).produces_measurements:
            step = stim.CircuitInstruction(step.name, step.targets_copy(), [0.1])
        lines.append(str(step))
    dem = stim.Circuit("\n".join(lines)).detector_error_model(allow_gauge_detectors=True)
    effects = (effect for _, pieces in read_errors(dem) for effect in pieces)
    count = circuit.num_detectors
    matrix = matrix_of(list(_columns(effects, count)), count + circuit.num_observables)
    numbers = component_of_detectors(matrix)
    return Sectors(numbers[:count], numbers[count:])


def _columns(effects: Iterable[Effect], num_detectors: int) -> set[_Rows]:
    return {
        (*detectors, *(num_detectors + bit for bit in bits_of(mask))) if mask else detectors
        for detectors, mask in effects
    }


class _Joiner:
    def __init__(self, faults: set[_Rows], count: int) -> None:
        self.numbers = list(range(count))
        self.joins = 0
        self._members = [[row] for row in range(count)]
        self._faults = faults
        self._starting_at: dict[int, list[_Rows]] = defaultdict(list)
        for fault in faults:
            self._starting_at[fault[0]].append(fault)

    def account_for(self, fault: _Rows) -> bool:
        """Joins the sectors that `fault` cannot be split between. True if it can join no more."""
        shares = _shares(fault, self.numbers)
        if len(shares) <= 2:
            if not self._faults.issuperset(shares.values()):
                self._join(list(shares))
            return True
        halves = self._halves(fault)
        inseparable = defaultdict(list)
        for number in shares:
            inseparable[tuple(number in half for half in halves)].append(number)
        for numbers in inseparable.values():
            self._join(numbers)
        return len(inseparable) <= 2

    def _halves(self, fault: _Rows) -> list[set[int]]:
        """The sectors on one side of each split into two faults that cuts no sector."""
        rows = set(fault)
        halves = []
        for half in filter(rows.issuperset, self._starting_at[fault[0]]):
            numbers = {self.numbers[row] for row in half}
            rest = tuple(row for row in fault if self.numbers[row] not in numbers)
            if len(half) + len(rest) == len(fault) and rest in self._faults:
                halves.append(numbers)
        return halves

    def _join(self, numbers: list[int]) -> None:
        largest, *others = sorted(numbers, key=lambda number: -len(self._members[number]))
        for number in others:
            for row in self._members[number]:
                self.numbers[row] = largest
            self._members[largest] += self._members[number]
            self._members[number] = []
            self.joins += 1
