"""`Problem`: everything that a decoder may know before it sees a shot."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import stim

from fccbench._errors import InputError
from fccbench._problem.bases import (
    Sectors,
    find_sectors,
    inferred_basis,
    labelled_basis,
    other_basis,
)
from fccbench._problem.faults import (
    NOTHING,
    Analysis,
    Decomposed,
    Effect,
    Faults,
    Model,
    ModelText,
    analyse,
    bits_of,
    check_model,
    combine,
    component_of_detectors,
    read_coordinates,
    read_errors,
    read_groups,
    suggest_pieces,
    write_dem,
)
from fccbench._problem.graphlike import Graphlike, describe_losses
from fccbench._problem.labels import Labels, mark_detectors, select_labels, without_heralds
from fccbench._problem.signals import (
    Declared,
    Signals,
    describe_sources,
    find_links,
    read_declared,
    relinked,
)

if TYPE_CHECKING:
    from scipy import sparse


class Problem:
    """A circuit or an error model, and views of it that are each built on first use.

    All views come from one table of independent faults, in which loops are unrolled, repeated
    targets have cancelled and faults of the same effect are merged. Fault i is column i of the
    matrices and error i of `dem`.

    Args:
        model: A noisy `stim.Circuit` or a `stim.DetectorErrorModel`. It is copied.
        task: Sets the attribute of that name, as do `L`, `p` and `params`.
        L: The size.
        p: The physical error rate.
        params: The settings.

    Attributes:
        task: The task's name, or None if it is not known. For a file, this and the next three are
            what its name says. A part or a window has those of the whole problem.
        L: The size, or None.
        p: The physical error rate, or None.
        params: A dict of every setting, defaults included, or None. It never holds the seed of
            the shots. A value that is not plain data is given as text.
        circuit: The `stim.Circuit`, or None if there is only an error model.
        num_detectors: The width of a shot's events.
        num_observables: The width of a prediction.

    Raises:
        InputError: If `model` is neither, or is too large for memory.

    Examples:
        >>> import fccbench
        >>> import stim
        >>> problem = fccbench.Problem(stim.DetectorErrorModel("error(0.1) D0 D1 ^ D1 L0"))
        >>> problem.check_matrix.toarray().tolist(), problem.priors.tolist()
        ([[1], [0]], [0.1])
    """

    _postselected: frozenset[int] = frozenset()  # no shot that fires one of these is decoded
    # These are kept beside the model and the facts, if they are known.
    _pickled: tuple[str, ...] = ("_analysis", "_postselected", "num_signals", "signals")

    def __init__(
        self,
        model: stim.Circuit | stim.DetectorErrorModel,
        *,
        task: str | None = None,
        L: int | None = None,
        p: float | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"a Problem needs a stim circuit or model, not {type(model).__name__}")
        check_model(model)
        self._model = model.copy()
        self._graphlike_views: list[Graphlike] = []  # of this problem and its parts
        self.circuit: stim.Circuit | None = (
            model.copy() if isinstance(model, stim.Circuit) else None
        )
        self.num_detectors: int = model.num_detectors
        self.num_observables: int = model.num_observables
        self.task: str | None = task
        self.L: int | None = _plain(L)
        self.p: float | None = _plain(p)
        self.params: dict[str, Any] | None = _plain(params)

    @property
    def num_faults(self) -> int:
        """The number of faults, once those of the same effect are merged.

        Examples:
            >>> import fccbench
            >>> import stim
            >>> model = stim.DetectorErrorModel("error(0.1) D0\\nerror(0.2) D0")
            >>> fccbench.Problem(model).num_faults
            1
        """
        return len(self._faults.priors)

    @cached_property
    def check_matrix(self) -> sparse.csc_matrix:
        """uint8 (detectors, faults): the detectors that each fault fires. A column may be empty.

        Examples:
            >>> import fccbench
            >>> import stim
            >>> model = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.2) D0 D1")
            >>> fccbench.Problem(model).check_matrix.toarray().tolist()
            [[1, 1], [0, 1]]
        """
        return self._faults.check_matrix()

    @cached_property
    def observable_matrix(self) -> sparse.csc_matrix:
        """uint8 (observables, faults): the observables that each fault flips.

        Examples:
            >>> import fccbench
            >>> import stim
            >>> model = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.2) D0 D1")
            >>> fccbench.Problem(model).observable_matrix.toarray().tolist()
            [[1, 0]]
        """
        return self._faults.observable_matrix()

    @cached_property
    def priors(self) -> np.ndarray:
        """float64 (faults,): the probability of each fault, above 0 and at most 1.

        Examples:
            >>> import fccbench
            >>> import stim
            >>> model = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.2) D0 D1")
            >>> fccbench.Problem(model).priors.tolist()
            [0.1, 0.2]
        """
        return self._faults.prior_array()

    @cached_property
    def dem(self) -> stim.DetectorErrorModel:
        """The faults as a flat, undecomposed stim model, with the detectors' coordinates.

        Examples:
            >>> import fccbench
            >>> problem = fccbench.build_problem("surface-memory", L=3)
            >>> problem.dem.num_errors == problem.num_faults
            True
        """
        return write_dem(self._faults.errors(), self._coordinates, self.num_observables)

    @cached_property
    def groups(self) -> dict[str, np.ndarray]:
        """The observables in each named group, as int (observables in it,) indices.

        A tag on an observable names its group. An observable with no tag is in none.

        Examples:
            >>> import fccbench
            >>> list(fccbench.build_problem("surgery-zz", L=4).groups)
            ['outcome', 'memory']
        """
        return {name: np.array(indices) for name, indices in read_groups(self._model).items()}

    @cached_property
    def labels(self) -> Labels:
        """Each detector's position, round, basis, sheet and kind.

        Examples:
            >>> import fccbench
            >>> problem = fccbench.build_problem("surface-memory", L=3)
            >>> sorted(set(problem.labels.basis.tolist()))
            ['X', 'Z']
        """
        marked = self._marked
        if marked.given:
            return marked
        is_x = other_basis(self._checked, self._sectors, self.circuit)
        return replace(marked, basis=np.where(is_x & (marked.kind != "herald"), "X", "Z"))

    @cached_property
    def num_signals(self) -> int:
        """The width of a shot's signals. It is 0 unless the noise model declares some.

        Examples:
            >>> import fccbench
            >>> fccbench.build_problem("surface-memory", L=3, noise="soft-readout").num_signals
            33
        """
        return len(self._declared.signals)

    @cached_property
    def signals(self) -> Signals:
        """What each signal is, and the priors that a shot's signals give these faults.

        Every other view, `dem` included, is the average over the signals. A part has all the
        signals of the whole problem.

        Examples:
            >>> import fccbench
            >>> problem = fccbench.build_problem("surface-memory", L=3, noise="soft-readout")
            >>> _, _, signals = problem.sample(1, signals=True)
            >>> problem.signals.priors(signals[0]).shape == problem.priors.shape
            True
        """
        links = np.zeros((0, 3), np.int32)
        if self.circuit is not None and self.num_signals:
            if self._analysis.relaxations:
                raise InputError(
                    f"{self._analysis.notes[0]}, and stim cannot draw signals: give the circuit "
                    "only independent Pauli noise and fixed detectors"
                )
            links = find_links(self._declared, self.circuit, self._faults.priors)
        sources = describe_sources(self._declared, self.circuit, self._marked.round)
        return Signals(sources, links, self.priors)

    @cached_property
    def graphlike(self) -> Graphlike:
        """The model as a graph. What it had to change is counted, and noted with the result.

        Examples:
            >>> import fccbench
            >>> problem = fccbench.build_problem("surface-memory", L=3)
            >>> int(problem.graphlike.check_matrix.getnnz(axis=0).max())  # detectors on an edge
            2
        """
        errors = self._faults.errors() if self._decomposition is None else self._decomposition
        view = Graphlike(self._faults, errors, self.labels, self._coordinates, self._postselected)
        self._graphlike_views.append(view)
        return view

    @cached_property
    def components(self) -> tuple[Part, ...]:
        """The parts that share no fault. Their predictions combine by XOR.

        Every detector is in one. A fault with no detector is in none.

        Examples:
            >>> import fccbench
            >>> import stim
            >>> model = stim.DetectorErrorModel("error(0.1) D0 D2\\nerror(0.1) D1 L0")
            >>> [part.detectors.tolist() for part in fccbench.Problem(model).components]
            [[0, 2], [1]]
        """
        numbers = component_of_detectors(self.check_matrix)
        members = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers)))
        return tuple(Part(self, detectors) for detectors in members[:-1])

    @cached_property
    def basis_part(self) -> Part:
        """The part on the heralds and the observables' basis, or on all if they have two.

        Examples:
            >>> import fccbench
            >>> problem = fccbench.build_problem("surface-memory", L=3)
            >>> set(problem.basis_part.labels.basis.tolist())
            {'Z'}
        """
        return Part(self, np.flatnonzero(self._in_basis))

    def part(self, detectors: Sequence[int] | np.ndarray) -> Part:
        """The problem as seen by some detectors alone.

        Args:
            detectors: Their int indices, in any order, or a bool (detectors,) mask.

        Returns:
            The part, with its detectors in rising order.

        Raises:
            InputError: If an index is negative, too large or not whole, or a mask has another size.

        Examples:
            >>> import fccbench
            >>> import stim
            >>> model = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.2) D0 D1")
            >>> fccbench.Problem(model).part([1]).priors.tolist()
            [0.2]
        """
        return Part(self, detectors)

    def sample(
        self, shots: int, *, seed: int = 0, faults: bool = False, signals: bool = False
    ) -> tuple[Any, ...]:
        """Shots for practice. They are not those that a run scores, whatever the seed.

        Args:
            shots: How many.
            seed: The same seed gives the same shots.
            faults: Also return the faults that caused them, as training data.
            signals: Also return their signals.

        Returns:
            The events, bool (shots, detectors), and the flips, bool (shots, observables). With
            `faults`, then a uint8 `scipy.sparse.csr_matrix` (shots, faults), whose columns are
            those of `check_matrix`. With `signals`, last of all uint8 (shots, signals).

        Examples:
            >>> import fccbench
            >>> import stim
            >>> model = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.2) D0 D1")
            >>> problem = fccbench.Problem(model)
            >>> events, flips, faults = problem.sample(100, faults=True)
            >>> bool(((faults @ problem.check_matrix.T).toarray() % 2 == events).all())
            True
        """
        # Imported here, since it loads Numba, which a decoder's process may not need.
        from fccbench._shots.streams import practice_faults, practice_shots

        *found, shown = practice_shots(self, shots, seed)
        if faults:
            found.append(practice_faults(self, shots, seed))
        return (*found, shown) if signals else tuple(found)

    def __reduce__(self) -> tuple[Any, ...]:
        kept = {name: value for name, value in vars(self).items() if name in self._pickled}
        return _parse, (ModelText.of(self._model),), kept | self._facts

    def _with_errors(self, errors: Iterable[Decomposed]) -> Problem:
        """The same experiment under other errors, with the labels, groups and facts of this one.

        It has no circuit, whose noise would be the old one.
        """
        other = Problem(write_dem(errors, self._coordinates, self.num_observables), **self._facts)
        known = ("labels", "groups", "_marked", "_in_basis", "_postselected")
        vars(other).update({name: getattr(self, name) for name in known})
        other._pickled = (*self._pickled, *known, "_pickled")
        return other

    @property
    def _facts(self) -> dict[str, Any]:
        """What the problem says of its origin, which its parts and windows repeat."""
        return {"task": self.task, "L": self.L, "p": self.p, "params": self.params}

    @cached_property
    def _declared(self) -> Declared:
        return read_declared(self.circuit)

    @cached_property
    def _analysis(self) -> Analysis:
        return analyse(self._model)

    @property
    def _inexact_circuit(self) -> stim.Circuit | None:
        """The circuit, if the faults only approximate it, so that stim must sample it."""
        return self.circuit if self._analysis.relaxations else None

    @cached_property
    def _faults(self) -> Faults:
        return self._analysis.faults

    @cached_property
    def _coordinates(self) -> list[list[float]]:
        return read_coordinates(self._model)

    @cached_property
    def _marked(self) -> Labels:
        """The labels, but for bases that have to be inferred."""
        return mark_detectors(self._coordinates, self._faults, self.circuit)

    @cached_property
    def _checked(self) -> Faults:
        """The faults as they would be if no herald fired."""
        return without_heralds(self._faults, self._marked.kind == "herald")

    @cached_property
    def _sectors(self) -> Sectors:
        return find_sectors(self._checked, self._pieces if self.circuit is None else None)

    def _pieces(self) -> Faults:
        """The pieces between the `^` signs of a bare model, as they would be with no heralds."""
        pieces = Faults(self.num_detectors, self.num_observables)
        for prior, effects in self._decomposition or self._faults.errors():
            for effect in effects:
                pieces.add(effect, prior)
        return without_heralds(pieces, self._marked.kind == "herald")

    @cached_property
    def _in_basis(self) -> np.ndarray:
        labels = self.labels
        if labels.given:
            inside = labelled_basis(self._checked, labels.basis)
        else:
            inside = inferred_basis(self._sectors, labels.basis)
        return inside | (labels.kind == "herald")

    def _notes(self) -> list[str]:
        """What the row of a decoder should say about the views that it has asked for."""
        notes = describe_losses(self._graphlike_views)
        if "basis_part" in vars(self) and not self.labels.given and self._in_basis.all():
            if "X" not in self.labels.basis:
                cause = "no separate X and Z bases were found"
            else:
                cause = "the observables need both bases"
            notes.append(f"{cause}, so it reads all {self.num_detectors:,} detectors")
        return notes

    @cached_property
    def _decomposition(self) -> list[Decomposed] | None:
        dem = suggest_pieces(self._model, self._analysis)
        return None if dem is None else list(read_errors(dem))

    @cached_property
    def _effects(self) -> list[Effect]:
        return list(self._faults.priors)

    @cached_property
    def _faults_by_detector(self) -> sparse.csr_matrix:
        return self.check_matrix.tocsr()

    @cached_property
    def _decompositions_by_effect(self) -> dict[Effect, list[Decomposed]]:
        by_effect = defaultdict(list)
        for error in self._decomposition or []:
            by_effect[combine(error[1])].append(error)
        return by_effect


class Part(Problem):
    """A problem on some of another's detectors. Faults that look the same there are merged.

    Get one from `Problem.part`, `Problem.basis_part` or `Problem.components`.

    Args:
        parent: The whole problem.
        detectors: Indices into the parent's, or a mask of them, as for `Problem.part`.

    Attributes:
        detectors: int (detectors,), the index of each in the parent, rising.
        observables: int (observables,), the same. Those that no fault here flips are absent.

    Examples:
        >>> import fccbench
        >>> import stim
        >>> model = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.2) D0 D1")
        >>> part = fccbench.Problem(model).part([1])
        >>> part.detectors.tolist(), part.observables.tolist()
        ([1], [])
    """

    def __init__(self, parent: Problem, detectors: Sequence[int] | np.ndarray) -> None:
        self._parent = parent
        self._graphlike_views = parent._graphlike_views
        vars(self).update(parent._facts)
        self.circuit = None
        self.detectors = _checked_detectors(detectors, parent.num_detectors)
        # The parent's faults that fire a detector here, and their effects in the parent.
        self._seen = np.unique(parent._faults_by_detector[self.detectors].indices)
        self._whole = [parent._effects[fault] for fault in self._seen.tolist()]
        flipped = bits_of(reduce(operator.or_, (mask for _, mask in self._whole), 0))
        self.observables = np.array(flipped, np.int64)
        self.num_detectors, self.num_observables = len(self.detectors), len(flipped)
        self._index = {old: new for new, old in enumerate(self.detectors.tolist())}
        discarding = self._index.keys() & parent._postselected
        self._postselected = frozenset(self._index[detector] for detector in discarding)
        self._bit = {old: 1 << new for new, old in enumerate(flipped)}

    @cached_property
    def faults(self) -> np.ndarray:
        """int (the parent's faults,): the fault that each is here, or -1 if it is not seen.

        Examples:
            >>> import fccbench
            >>> import stim
            >>> model = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.2) D0 D1")
            >>> fccbench.Problem(model).part([1]).faults.tolist()
            [-1, 0]
        """
        index = {effect: fault for fault, effect in enumerate(self._faults.priors)}
        faults = np.full(self._parent.num_faults, -1)
        faults[self._seen] = [index.get(self._restrict(effect), -1) for effect in self._whole]
        return faults

    @cached_property
    def groups(self) -> dict[str, np.ndarray]:
        """The parent's groups, as int indices of this part's observables. A group may be empty.

        Examples:
            >>> import fccbench
            >>> part = fccbench.build_problem("surgery-zz", L=4).part([])
            >>> part.groups["outcome"].tolist()
            []
        """
        return {
            name: np.flatnonzero(np.isin(self.observables, indices))
            for name, indices in self._parent.groups.items()
        }

    @cached_property
    def labels(self) -> Labels:
        """The parent's labels of these detectors.

        Examples:
            >>> import fccbench
            >>> problem = fccbench.build_problem("surface-memory", L=3)
            >>> problem.part([0, 1]).labels.position.shape
            (2, 3)
        """
        return select_labels(self._parent.labels, self.detectors)

    @cached_property
    def num_signals(self) -> int:
        """The parent's, so that a part takes the same rows of signals.

        Examples:
            >>> import fccbench
            >>> problem = fccbench.build_problem("surface-memory", L=3, noise="soft-readout")
            >>> problem.basis_part.num_signals
            33
        """
        return self._parent.num_signals

    @cached_property
    def signals(self) -> Signals:
        """The parent's signals, linked to this part's faults.

        Examples:
            >>> import fccbench
            >>> part = fccbench.build_problem("surface-memory", L=3, noise="atom-loss").basis_part
            >>> len(part.signals.background) == part.num_faults
            True
        """
        whole = self._parent.signals
        return relinked(whole._sources, whole.links, self.faults, self.priors)

    @cached_property
    def _marked(self) -> Labels:
        return self.labels

    @cached_property
    def _model(self) -> Model:
        return self.dem

    @cached_property
    def _faults(self) -> Faults:
        faults = Faults(self.num_detectors, self.num_observables)
        priors = self._parent._faults.priors
        for effect in self._whole:
            faults.add(self._restrict(effect), priors[effect])
        return faults

    @cached_property
    def _coordinates(self) -> list[list[float]]:
        return [self._parent._coordinates[detector] for detector in self.detectors]

    @cached_property
    def _decomposition(self) -> list[Decomposed] | None:
        if self._parent._decomposition is None:
            return None
        errors: list[Decomposed] = []
        for effect in self._whole:
            for prior, pieces in self._parent._decompositions_by_effect[effect]:
                kept = [piece for piece in map(self._restrict, pieces) if piece != NOTHING]
                errors.append((prior, kept))
        return errors

    def _restrict(self, effect: Effect) -> Effect:
        """One of the parent's effects as it is seen and numbered here."""
        detectors, mask = effect
        kept = tuple([self._index[d] for d in detectors if d in self._index])
        return kept, sum(self._bit.get(bit, 0) for bit in bits_of(mask)) if mask else 0


def _checked_detectors(chosen: Any, count: int) -> np.ndarray:
    """The rising indices of some of `count` detectors, from their indices or a bool mask."""
    values = np.ravel(chosen)
    if values.dtype == bool:
        if len(values) != count:
            raise InputError(f"the mask has {len(values):,} entries for {count:,} detectors")
        return np.flatnonzero(values)
    if values.dtype.kind not in "iuf":
        raise InputError("give the detectors as a list of indices, or as a bool mask")
    if len(wrong := values[(values < 0) | (values >= count) | (values != np.floor(values))]):
        raise InputError(f"{wrong[0]} is no detector: they run from 0 to {count - 1}")
    if len(values) == count > 2 and values.max() <= 1:
        raise InputError("a 0 or 1 for each detector is no list of indices: give a mask as bool")
    return np.unique(values).astype(np.int64)


def _plain(value: Any) -> Any:
    """A copy of a setting that any process can unpickle, without the plugin that defined it."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {_plain(key): _plain(each) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return value if type(value) in (type(None), bool, int, float, str) else str(value)


def _parse(text: ModelText) -> Problem:
    return Problem(text.parse())
