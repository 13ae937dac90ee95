"""Chromobius, the Möbius decoder for colour codes."""

from typing import Any

import numpy as np
import stim

import fccbench
from fccbench_decoders.wrapping.decoder import LibraryDecoder, Solver

_MOST_OBSERVABLES = 64  # the library holds them in one word
_IGNORED = -1
_CONVENTION = (
    "it needs each detector's basis and colour as its fourth coordinate (0 to 2 for X, 3 to 5 "
    "for Z, -1 to ignore it)"
)


class Chromobius(LibraryDecoder):
    """Matching on a colour code's Möbius graph, lifted back to the code (chromobius).

    The method is that of Sahay and Brown, arXiv:2108.11395. The library is described by Gidney and
    Jones, arXiv:2312.08813. A detector's fourth coordinate must give its basis and colour.

    Args:
        problem: The model to decode.

    Examples:
        >>> import fccbench
        >>> import stim
        >>> from fccbench_decoders.mobius import Chromobius
        >>> model = stim.DetectorErrorModel('''
        ...     error(0.03) D0 L0
        ...     error(0.03) D0 D1 L0
        ...     error(0.03) D1 L0
        ...     error(0.03) D0 D1 D2
        ...     error(0.03) D0 D2
        ...     error(0.03) D1 D2
        ...     error(0.03) D2
        ...     detector(0, 0, 0, 0) D0
        ...     detector(0, 0, 0, 1) D1
        ...     detector(0, 0, 0, 2) D2
        ... ''')
        >>> problem = fccbench.Problem(model)
        >>> events, flips = problem.sample(100)
        >>> predictions, gave_up = fccbench.decode(Chromobius(problem), events)
        >>> predictions.shape, int((predictions != flips).sum()) < int(flips.sum())
        ((100, 1), True)
    """

    def __init__(self, problem: fccbench.Problem) -> None:
        if problem.labels.given:
            raise fccbench.Decline(f"{_CONVENTION}, and a labelled model has the round there")
        self._num_ignored = 0
        super().__init__(problem, basis="both")
        if self._num_ignored:
            self.notes.append(f"it cannot use the {self._num_ignored:,} erasure heralds")

    def _solver(self, part: fccbench.Part, rank: int) -> Solver:
        import chromobius

        if part.num_observables > _MOST_OBSERVABLES:
            raise fccbench.Decline(
                f"it takes {_MOST_OBSERVABLES} observables on a component, and one has "
                f"{part.num_observables:,}"
            )
        self._num_ignored += np.count_nonzero(part.labels.kind == "herald")
        try:
            decoder = chromobius.compile_decoder_for_dem(_coloured(part))
        except ValueError as error:
            cause = str(error).strip().splitlines()[0]
            raise fccbench.Decline(
                f"the library cannot read it as a colour code: {cause}"
            ) from None

        def solve(syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            packed = np.packbits(syndromes, axis=1, bitorder="little")
            flips, gave_up = _predict(decoder, packed, (part.num_observables + 7) // 8)
            bits = np.unpackbits(flips, axis=1, count=part.num_observables, bitorder="little")
            return bits == 1, gave_up

        return solve


def _coloured(part: fccbench.Part) -> stim.DetectorErrorModel:
    """The part's model, with its colours checked and its heralds marked to be ignored."""
    coordinates = part.dem.get_detector_coordinates()
    labels = part.labels
    colours = np.full(part.num_detectors, _IGNORED)
    for detector in np.flatnonzero(labels.kind != "herald"):
        place = coordinates[detector]
        if len(place) < 4 or place[3] not in range(_IGNORED, 6):
            raise fccbench.Decline(f"{_CONVENTION}, and one has the coordinates {tuple(place)}")
        colours[detector] = place[3]
    # A fourth coordinate that means something else, such as postselection, would pass for colours.
    read = colours != _IGNORED
    if len(set(colours[read] // 3)) < len(set(labels.basis[read])):
        raise fccbench.Decline(f"{_CONVENTION}, and here that gives one basis where there are two")
    lines = [line for line in str(part.dem).splitlines() if not line.startswith("detector")]
    lines += [f"detector(0, 0, 0, {colour}) D{index}" for index, colour in enumerate(colours)]
    return stim.DetectorErrorModel("\n".join(lines))


def _predict(decoder: Any, packed: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Packed flips, and the shots given up. One shot that it cannot lift fails a whole call."""
    try:
        return decoder.predict_obs_flips_from_dets_bit_packed(packed), np.zeros(len(packed), bool)
    except ValueError:
        if len(packed) == 1:
            return np.zeros((1, width), np.uint8), np.ones(1, bool)
    halves = [_predict(decoder, half, width) for half in np.array_split(packed, 2)]
    flips, gave_up = map(np.concatenate, zip(*halves, strict=True))
    return flips, gave_up
