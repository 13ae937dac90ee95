"""A decoder made of kernels, which take a few shots of one component at a time.

A component whose observables lie in both bases is decoded twice, with each basis in turn as the
primal sector. These two *twins* each predict their own observables.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

import fccbench
from fccbench_decoders.common.componentwise import Componentwise
from fccbench_decoders.common.signals import can_use_signals, checked_signals
from fccbench_decoders.kernels.base import portable
from fccbench_decoders.kernels.base.changes import Changes, SignalReader
from fccbench_decoders.kernels.base.lanes import WIDTH
from fccbench_decoders.kernels.base.model import Model, Sectors
from fccbench_decoders.kernels.base.sparse import Lists, add_columns, columns_of
from fccbench_decoders.kernels.osd.ordered import OrderedStatistics
from fccbench_decoders.kernels.solvers.found_faults import (
    DualCompletion,
    Representatives,
    TwinPairing,
    as_matrix,
    set_places,
)

# Each sector's events, bool (shots, detectors) -> the primal faults, bool (shots, faults), and
# whether they explain the primal events, bool (shots,).
# A call with no shots goes through every tier, so that it compiles every kernel.
# A solver for shots with signals gets their `Changes` too.
Solver = Callable[..., tuple[np.ndarray, np.ndarray]]

_ENTRIES_AT_ONCE = 1 << 23  # shots times faults, which bounds the memory of a batch of any size


class KernelDecoder(Componentwise):
    """A decoder made of solvers for each component that can flip an observable.

    Each solver gets the shots that those before it did not solve, and has no faults for the shots
    that it does not solve itself. Shots with signals go to `with_signals` alone, if it is given.
    If it `doubles`, a component with no bases is decoded as `Model.doubled` where it can be, which
    is faster and a little less accurate.
    """

    def __init__(
        self,
        problem: fccbench.Problem,
        *solvers_for: Callable[[Sectors], Solver],
        both_bases: bool = True,
        with_signals: Callable[[Sectors], Solver] | None = None,
        doubles: bool = False,
    ) -> None:
        super().__init__(problem)
        self._problem = problem
        folded = self._folded.problem
        self._whole = whole_model(folded)
        self._never_fired = np.flatnonzero(self._whole.checks.getnnz(axis=1) == 0)
        solving = functools.partial(Solving, problem, basis_mask(folded), both_bases)
        self._average = solving(self._whole, solvers_for, reads_signals=False, doubles=doubles)
        self._informed = self._average
        self.uses_signals = can_use_signals(problem, self._folded, with_signals is not None)
        if with_signals and self.uses_signals:
            usual = replace(self._whole, priors=problem.signals.priors(problem.signals.usual))
            self._informed = solving(usual, [with_signals], reads_signals=True)
        self._parts: list[Component] = self._informed.parts

    def decode(
        self, events: np.ndarray, signals: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """bool (shots, detectors) -> bool (shots, observables), and the shots given up.

        Without `signals`, uint8 (shots, signals), it uses the average model.
        """
        events = self._unfolded(events)
        solving, signals = self._solving(signals, len(events))
        predictions = np.tile(self._folded.flips, (len(events), 1))
        gave_up = np.zeros(len(events), bool)
        for part in solving.parts:
            part.decode(events, predictions, gave_up, signals)
        return predictions, gave_up

    def decode_faults(
        self, events: np.ndarray, signals: np.ndarray | None = None
    ) -> tuple[sparse.csr_matrix, np.ndarray]:
        """Finds faults that fire the events, bool (shots, detectors).

        Returns them as uint8 (shots, faults), and the shots given up.
        """
        events = self._unfolded(events)
        solving, signals = self._solving(signals, len(events))
        first = "faults" not in solving.compiled
        gave_up = np.zeros(len(events), bool)
        every = np.arange(len(events))
        likely = np.flatnonzero(self._problem.priors > 0.5)
        entries = [(every.repeat(len(likely)), np.tile(likely, len(events)))]
        finders, is_exact = solving.finders
        for finder in finders:
            entries += finder.find(events, signals, gave_up, first)
        solving.compiled.add("faults")
        shape = len(events), self._problem.num_faults
        if not is_exact:  # some fault never occurs without another half, which must be undone
            entries += self._mend(as_matrix(entries[1:], shape), events, gave_up)
        gave_up |= events[:, self._never_fired].any(axis=1)
        return as_matrix(entries, shape), gave_up

    def _solving(
        self, signals: np.ndarray | None, shots: int
    ) -> tuple["Solving", np.ndarray | None]:
        """Returns the solvers for shots with these signals, and the signals that they get."""
        if signals is None or not self.uses_signals:
            return self._average, None
        return self._informed, checked_signals(signals, shots, self._problem)

    @functools.cached_property
    def _whole_osd(self) -> tuple[OrderedStatistics, np.ndarray, np.ndarray]:
        """OSD on the whole model, with its faults' numbers in the problem and their weights."""
        whole = self._whole
        names = Representatives(self._problem).of(whole)
        weights = -portable.log(whole.odds)
        return OrderedStatistics(whole, order=1), names, weights.astype(np.float32)[None]

    @functools.cached_property
    def _fired_by(self) -> sparse.csr_matrix:
        return self._problem.check_matrix.T

    def _mend(
        self, faults: sparse.csr_matrix, events: np.ndarray, gave_up: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yields faults of the whole model for the events that `faults` leave unexplained.

        Shots that have none are added to `gave_up`.
        """
        left = events ^ ((faults @ self._fired_by).toarray() & 1).astype(bool)
        osd, names, weights = self._whole_osd
        shots = np.flatnonzero(left.any(axis=1))
        for some in np.array_split(shots, 1 + len(shots) * len(names) // _ENTRIES_AT_ONCE):
            found = osd.solve(left[some], weights.repeat(len(some), axis=0), weights)
            gave_up[some] |= ~found.solved
            rows, columns = set_places(found.faults)
            yield some[rows], names[columns]


class Solving:
    """The components of a model with one set of priors. Their solvers are built on first use."""

    def __init__(
        self,
        problem: fccbench.Problem,
        in_basis: np.ndarray,
        both_bases: bool,
        whole: Model,
        solvers_for: Sequence[Callable[[Sectors], Solver]],
        *,
        reads_signals: bool,
        doubles: bool = False,
    ) -> None:
        self._problem = problem
        self._in_basis = in_basis
        self._both_bases = both_bases
        self._whole = whole
        self._solvers_for = solvers_for
        self._reads_signals = reads_signals
        # A herald belongs to one fault, which the two copies would count twice.
        self._doubles = doubles and not problem.labels.given and "herald" not in problem.labels.kind
        self.compiled: set[str] = set()  # the decoder's methods that have been called

    @functools.cached_property
    def parts(self) -> list["Component"]:
        """The components that can flip an observable, each once for every basis that has some."""
        return [part for twins in self._twins for part in twins]

    @functools.cached_property
    def _twins(self) -> list[list["Component"]]:
        return [self._parts_of(each) for each in self._model.components()]

    @functools.cached_property
    def _model(self) -> Model:
        return self._whole if self._both_bases else self._whole.seen_by(self._in_basis)[0]

    def _parts_of(self, component: Model) -> list["Component"]:
        """Splits a component into its sectors, in one way or in two, and builds their solvers."""
        parts = []
        for sectors in self._split(component):
            reader = SignalReader(self._problem, sectors) if self._reads_signals else None
            solvers = [solver_for(sectors) for solver_for in self._solvers_for]
            parts.append(Component(sectors, solvers, reader))
        return parts

    def _split(self, component: Model) -> list[Sectors]:
        masks = _primal_masks(component, self._in_basis, self._problem.labels)
        if self._doubles and masks[0][0].all() and (doubled := component.doubled()):
            first_copy = np.arange(len(doubled.detectors)) < len(component.detectors)
            return [Sectors.split(doubled, first_copy)]
        return [Sectors.split(component, *each) for each in masks]

    @functools.cached_property
    def finders(self) -> tuple[list["FaultFinder"], bool]:
        """A finder for every component, even those that flip no observable, for `decode_faults`.

        The second value says whether the faults that they name do nothing outside their sectors.
        """
        others = list(self._model.components(observed=False))
        if not self._both_bases and not self._in_basis.all():
            others += self._whole.seen_by(~self._in_basis, observed=False)[0].components(
                observed=False
            )
        representatives = Representatives(self._problem)
        every = *self._twins, *map(self._parts_of, others)
        finders = [FaultFinder(representatives, *twins) for twins in every]
        return finders, representatives.are_exact


def _primal_masks(
    component: Model, in_basis: np.ndarray, labels: fccbench.Labels
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Returns masks of a component's detectors and observables, for each basis that is primal.

    Each observable must be protected by exactly one basis, or else the whole component is one
    primal sector. Under Y errors alone both protect it, and either by itself would lose distance.
    """
    in_basis = in_basis[component.detectors]
    is_herald = labels.kind[component.detectors] == "herald"
    is_z = labels.basis[component.detectors] == "Z"
    if in_basis.all() and len(component.observables):
        in_z = component.protected_by(is_z & ~is_herald)
        in_x = component.protected_by(~is_z & ~is_herald)
        if (in_z ^ in_x).all():
            masks = (is_z | is_herald, in_z), (~is_z | is_herald, in_x)
            return [(rows, observed) for rows, observed in masks if observed.any()]
    return [(in_basis if in_basis.any() else ~in_basis, np.ones(len(component.observables), bool))]


class Component:
    """One component's sectors and solvers."""

    def __init__(
        self, sectors: Sectors, solvers: list[Solver], reader: SignalReader | None = None
    ) -> None:
        self._reader = reader
        self.sectors = sectors
        self.solvers = solvers
        starts, rows = columns_of(sectors.primal.flips)
        self.flips_of = Lists(starts, sectors.primal.observables[rows].astype(np.uint32))
        self.step = max(WIDTH, _ENTRIES_AT_ONCE // sum(map(len, sectors.alone)))
        self._is_compiled = False

    def decode(
        self,
        events: np.ndarray,
        predictions: np.ndarray,
        gave_up: np.ndarray,
        signals: np.ndarray | None = None,
    ) -> None:
        """Adds this component's flips to `predictions`, and its unsolved shots to `gave_up`."""
        primal, dual = self.events(events)
        unsolved = np.logical_or.reduce(primal, axis=1)
        for solve, shots in self.batches(unsolved, not self._is_compiled):
            faults, solved = solve(primal[shots], dual[shots], *self.changes(signals, shots))
            add_columns(self.flips_of, faults, predictions, shots)
            unsolved[shots] = ~solved
        gave_up |= unsolved
        self._is_compiled = True

    def events(self, events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Picks each sector's events out of the whole problem's."""
        sectors = self.sectors
        return events.take(sectors.primal.detectors, 1), events.take(sectors.dual.detectors, 1)

    def changes(self, signals: np.ndarray | None, shots: np.ndarray) -> tuple[Changes, ...]:
        """Returns what a solver gets after the events of these shots: their changes, or nothing."""
        return () if signals is None or not self._reader else (self._reader(signals, shots),)

    def batches(self, unsolved: np.ndarray, first: bool) -> Iterator[tuple[Solver, np.ndarray]]:
        """Yields each solver with groups of the shots that are still `unsolved`.

        The caller updates `unsolved`. If `first`, each solver also gets no shots, which compiles
        it.
        """
        for solve in self.solvers:
            busy = np.flatnonzero(unsolved)
            if first:
                yield solve, busy[:0]
            step = getattr(solve, "step", self.step)  # a quick solver may want smaller arrays
            for start in range(0, len(busy), step):
                yield solve, busy[start : start + step]

    def solve(
        self, primal: np.ndarray, dual: np.ndarray, first: bool, *changes: Changes
    ) -> tuple[np.ndarray, np.ndarray]:
        """Runs the solvers in turn on a few shots. Returns their faults, and which are solved."""
        faults = np.zeros((len(primal), len(self.sectors.primal.priors)), bool)
        unsolved = np.logical_or.reduce(primal, axis=1)
        for solve, shots in self.batches(unsolved, first):
            own = [each.of(shots) for each in changes]
            faults[shots], solved = solve(primal[shots], dual[shots], *own)
            unsolved[shots] = ~solved
        return faults, ~unsolved


class FaultFinder:
    """Finds the problem's own faults in both sectors of a component.

    The dual sector's come from the `twin` in which it is primal, or else from BP and OSD.
    """

    def __init__(
        self, representatives: Representatives, part: Component, twin: Component | None = None
    ) -> None:
        self._part = part
        self._twin = twin
        sectors = part.sectors
        # There may be no dual sector, or only a second copy of the primal one.
        self._has_dual = not np.isin(sectors.dual.detectors, sectors.primal.detectors).all()
        if not self._has_dual:
            self._names = representatives.of(sectors.primal)
            return
        self._names = representatives.of_sectors(sectors)
        if twin:
            self._pair = TwinPairing(sectors, twin.sectors.primal)
        else:
            self._complete = DualCompletion(sectors)

    def find(
        self, events: np.ndarray, signals: np.ndarray | None, gave_up: np.ndarray, first: bool
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yields arrays of shots and of their faults, and adds the unsolved shots to `gave_up`."""
        part, twin = self._part, self._twin
        for start in range(0, max(len(events), first), part.step):
            some = slice(start, start + part.step)
            shots = np.arange(len(events))[some]
            compiles = first and not start
            primal, dual = part.events(events[some])
            own = part.changes(signals, shots)
            faults, solved = part.solve(primal, dual, compiles, *own)
            if twin:
                other, far = twin.events(events[some])
                changes = twin.changes(signals, shots)
                twin_faults, completed = twin.solve(other, far, compiles, *changes)
                rows, found = self._pair(faults, twin_faults, *own)
            elif self._has_dual:
                rows, found, completed = self._complete(faults, dual, *own)
            else:
                rows, found = set_places(faults)
                completed = solved
            gave_up[some] |= ~(solved & completed)
            yield shots[rows], self._names[found]


def whole_model(problem: fccbench.Problem) -> Model:
    """Makes a `Model` of a problem whose priors are at most one half."""
    indices = np.arange(problem.num_detectors), np.arange(problem.num_observables)
    return Model(*indices, problem.check_matrix, problem.observable_matrix, problem.priors)


def basis_mask(problem: fccbench.Problem) -> np.ndarray:
    """Marks the detectors that are in the observables' basis, as bool (detectors,)."""
    return np.isin(np.arange(problem.num_detectors), problem.basis_part.detectors)
