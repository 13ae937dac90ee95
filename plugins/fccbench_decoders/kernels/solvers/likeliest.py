"""The tiers of a decoder that looks for the likeliest class, and not the lightest set of faults.

3. A shot that the first two tiers leave in doubt is summed over its likeliest faults. If the sum
   had room for all that matters, as it mostly has in a small model, the shot is done.
4. An ensemble of BP, with OSD, proposes answers. If all are in the class found, the shot is done.
5. The answers are spliced into the lightest, and the sum is taken again where others differ from
   it in class. Until enough members have agreed with the result, new ones run for twice as long.
"""

import numpy as np

from fccbench_decoders.kernels.base.changes import NO_CHANGES, Changes
from fccbench_decoders.kernels.base.lanes import WIDTH
from fccbench_decoders.kernels.base.model import Pair, Sectors
from fccbench_decoders.kernels.bp.ensemble import Ensemble
from fccbench_decoders.kernels.bp.propagation import Propagator
from fccbench_decoders.kernels.class_sums.classes import Classes, ClassSums, evidence_of
from fccbench_decoders.kernels.solvers.candidates import Alternation
from fccbench_decoders.kernels.solvers.first_tiers import FirstTiers
from fccbench_decoders.kernels.solvers.second_look import SecondLook

_FAULTS = 1500  # in the region of a sum
_BEAM = 512  # the states that a sum keeps
_SPAN = 9.0  # a sum drops what is this much heavier than the reference
_DRAWS = 4  # the most times that the ensemble is run
_VOTES = 6  # the members that must agree with the answer
_ENTRIES_AT_ONCE = 1 << 21  # members times faults

# The more BP dissents from OSD's answer, the more it takes to trust a tier.
_CLEAR_MARGIN = 9.0  # the margin, in weight, at which the first tiers are trusted
_PER_DISSENT = 2.0  # what a unit of dissent takes from that margin
_CLEAR_AGAIN = 6.0  # the gap that the second look must also find
_CLEAR_GAP = 8.0  # an alternative this much heavier is 3,000 times less likely
_DEEP_ENOUGH = 1.5  # a sum is trusted if all that it left out is this much heavier
_DEPTH_PER_DISSENT = 0.5  # what a unit of dissent adds to that depth


class LikeliestClass:
    """Solves one component by these tiers. Its answers span both sectors, as in `Joint`."""

    def __init__(self, sectors: Sectors, iterations: int, alternations: int) -> None:
        self._first = FirstTiers(sectors, widens=True)
        self._iterations = iterations
        self._propagator = Propagator(sectors)
        self._alternation = Alternation(sectors, alternations)
        self._joint = self._alternation.joint
        self._width = self._alternation.primal_faults
        self._sums = ClassSums(sectors, self._joint, size=_FAULTS, beam=_BEAM, span=_SPAN)
        self._ensemble = Ensemble(self._propagator)
        self._classes = Classes(sectors)
        self._second = SecondLook(sectors)

    def __call__(
        self, primal: np.ndarray, dual: np.ndarray, changes: Changes = NO_CHANGES
    ) -> tuple[np.ndarray, np.ndarray]:
        first = self._first.solve(primal, dual, changes)
        faults = first.faults
        solved = first.solved
        dissent = first.dissents
        clear = first.margins(_PER_DISSENT) >= _CLEAR_MARGIN
        clear &= self._second.gaps(primal, dual, first, clear, changes) >= _CLEAR_AGAIN
        doubtful = np.flatnonzero(solved & ~clear)
        for shots in self._propagator.groups(doubtful, always=not len(primal)):
            known = faults[shots], dissent[shots], changes.of(shots)
            faults[shots] = self._summed(primal[shots], dual[shots], *known)
        return faults, solved

    def _summed(
        self,
        primal: np.ndarray,
        dual: np.ndarray,
        faults: np.ndarray,
        dissent: np.ndarray,
        changes: Changes,
    ) -> np.ndarray:
        """Runs the third tier, and the later ones on the shots whose sum left out too much."""
        bp = self._propagator.briefly(primal, dual, changes)
        evidence, priors = evidence_of(bp)
        reference = self._alternation.complete(faults, dual, bp.dual, changes)
        answers, _, depths = self._sums.solve(reference, None, evidence, changes)
        shallow = np.flatnonzero(depths < _DEEP_ENOUGH + _DEPTH_PER_DISSENT * dissent)
        step = max(1, _ENTRIES_AT_ONCE // WIDTH // answers.shape[1])
        for start in range(0, len(shallow) if len(primal) else 1, step):
            shots = shallow[start : start + step]
            known = answers[shots], evidence[shots], priors[shots], changes.of(shots)
            answers[shots] = self._by_ensemble((primal[shots], dual[shots]), *known)
        return answers[:, : self._width]

    def _by_ensemble(
        self,
        events: Pair,
        answers: np.ndarray,
        evidence: np.ndarray,
        priors: np.ndarray,
        changes: Changes,
    ) -> np.ndarray:
        """Runs the fourth and fifth tiers. Each member's answer is a vote for its class."""
        shots = np.arange(len(answers))
        votes: np.ndarray = np.zeros((len(shots), 0, self._classes.observables), bool)
        for draw in range(_DRAWS):
            primal, dual = events[0][shots], events[1][shots]
            iterations = 2 * self._iterations << draw
            ranks, weights = self._ensemble.run((primal, dual), draw, iterations, changes.of(shots))
            osd = self._alternation.osd[0]
            members = osd.solve(primal.repeat(WIDTH, axis=0), ranks[0], weights).faults
            classes = self._classes(members).reshape(len(shots), WIDTH, self._classes.observables)
            votes = np.hstack([votes, classes])

            is_split = (classes != self._classes(answers[shots])[:, None]).any(axis=(1, 2))
            rows = is_split.repeat(WIDTH)
            split = shots[is_split]
            repeated = dual[is_split].repeat(WIDTH, axis=0)
            of_members = changes.of(split.repeat(WIDTH))
            candidates = self._alternation.complete(
                members[rows], repeated, ranks[1][rows], of_members
            )
            shape = len(split), WIDTH, answers.shape[1]
            posteriors = np.hstack([ranks[0][rows], ranks[1][rows]]).reshape(shape).min(axis=1)
            evidence[split] = np.minimum(evidence[split], posteriors - priors[split])
            answers[split] = self._combine(
                (primal[is_split], dual[is_split]),
                np.hstack([answers[split, None], candidates.reshape(shape)]),
                posteriors,
                evidence[split],
                changes.of(split),
            )

            agreed = (votes == self._classes(answers[shots])[:, None]).all(axis=2).sum(axis=1)
            shots = shots[agreed < _VOTES]
            votes = votes[agreed < _VOTES]
            if not len(shots):
                break
        return answers

    def _combine(
        self,
        events: Pair,
        candidates: np.ndarray,
        posteriors: np.ndarray,
        evidence: np.ndarray,
        changes: Changes,
    ) -> np.ndarray:
        """Answers in the likeliest class near the candidates, bool (shots, candidates, faults)."""
        best = candidates[:, 0].copy()
        for index in range(1, candidates.shape[1]):
            self._joint.keep_lighter(best, candidates[:, index].copy(), changes)
        ranks = posteriors[:, : self._width], posteriors[:, self._width :]
        self._alternation.improve(best, events, ranks, changes)
        alternatives = self._sums.alternatives(best, candidates, _CLEAR_GAP, changes)
        near = np.flatnonzero((alternatives != best[:, None]).any(axis=(1, 2)))
        given = best[near], alternatives[near], evidence[near], changes.of(near)
        best[near] = self._sums.solve(*given).answers
        return best
