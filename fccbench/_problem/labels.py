"""Detector labels, which live in coordinates so that an exported circuit keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fccbench._errors import unknown

_CHOICES = {"basis": ("Z", "X"), "sheet": ("", "xy", "xz", "yz"), "kind": ("check", "seam", "flag")}
_WIDTH = 4 + len(_CHOICES)


def detector_coordinates(
    *,
    position: Sequence[float] = (),
    round: float = 0,
    basis: str,
    sheet: str | None = None,
    kind: Literal["check", "seam", "flag"] | str = "check",
) -> tuple[float, ...]:
    """The coordinates that label a detector: x, y, z, round, basis, sheet and kind.

    >>> detector_coordinates(position=(2, 0, 4), round=1, basis="X", sheet="xz")
    (2, 0, 4, 1, 1, 2, 0)
    """
    codes = []
    for (what, choices), value in zip(_CHOICES.items(), (basis, sheet or "", kind), strict=True):
        if value not in choices:
            raise unknown(what, value, filter(None, choices))
        codes.append(choices.index(value))
    x, y, z = (*position, 0, 0, 0)[:3]
    return (x, y, z, round, *codes)


@dataclass(frozen=True, eq=False)
class Labels:
    """What each detector is. Every array has a row a detector.

    Attributes:
        position: float (detectors, 3).
        round: int.
        basis: "Z" or "X", the type of the operator compared. Z detectors see X errors.
        sheet: "xy", "xz", "yz", or "" for none.
        kind: "check", "seam" or "flag".
        given: False if the model has no labels. Then "Z" stands for the observables' basis,
            inferred from the faults, and the last coordinate of three or more is the round.
    """

    position: np.ndarray
    round: np.ndarray
    basis: np.ndarray
    sheet: np.ndarray
    kind: np.ndarray
    given: bool


def read_labels(coordinates: Sequence[Sequence[float]]) -> Labels:
    """Labels from each detector's coordinates. Without ours, all are Z checks."""
    table = np.zeros((len(coordinates), _WIDTH))
    given = bool(coordinates) and all(len(row) == _WIDTH for row in coordinates)
    if given:
        table[:] = coordinates
        columns = zip(table[:, 4:].T, _CHOICES.values(), strict=True)
        given = all(np.isin(codes, range(len(choices))).all() for codes, choices in columns)
    if not given:
        table[:] = 0
        for labelled, row in zip(table, coordinates, strict=True):
            place = row[:-1][:3] if len(row) > 2 else row
            labelled[: len(place)] = place
            labelled[3] = row[-1] if len(row) > 2 else 0
    basis, sheet, kind = (
        np.array(choices)[codes.astype(int)]
        for codes, choices in zip(table[:, 4:].T, _CHOICES.values(), strict=True)
    )
    return Labels(table[:, :3], table[:, 3].astype(np.int64), basis, sheet, kind, given)


def select_labels(labels: Labels, detectors: np.ndarray) -> Labels:
    arrays = ("position", "round", *_CHOICES)
    return replace(labels, **{name: getattr(labels, name)[detectors] for name in arrays})
