"""Two decoders on the shots that both have decoded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, ndtri

from fccbench._records import Record
from fccbench._statistics.intervals import ALPHA, UNKNOWN, Interval, Z

_POWER = 0.8


@dataclass(frozen=True)
class Pairing:
    """Of `shots` shared shots: those that both got wrong, and those that only one did."""

    shots: int
    both: int
    only_a: int
    only_b: int

    @classmethod
    def of(cls, a: Record, b: Record) -> "Pairing":
        shots = min(a.shots, b.shots)
        first, second = failures_before(a, shots), failures_before(b, shots)
        sets = (first & second, first & ~second, second & ~first)
        return cls(shots, *(int(np.bitwise_count(each).sum()) for each in sets))

    @property
    def p_value(self) -> float:
        """McNemar's exact test: between equals, a fair coin says which gets a shot wrong."""
        if self.only_a == self.only_b:
            return 1.0
        fewer = min(self.only_a, self.only_b)
        return min(1.0, 2 * float(bdtr(fewer, self.only_a + self.only_b, 0.5)))

    @property
    def ratio(self) -> Interval:
        """A's failures over B's, with Bonett and Price's interval for paired proportions.

        The interval is stretched to take in 1 where the exact test cannot rule that out.
        """
        a, b = self.both + self.only_a, self.both + self.only_b
        either = a + self.only_b
        if not either:
            return UNKNOWN
        paired = math.sqrt((self.only_a + self.only_b + 2) / ((a + 1) * (b + 1)))
        apart = sum(math.sqrt((1 - (n + 1) / (either + 2)) / (n + 1)) for n in (a, b))
        (a_low, a_high), (b_low, b_high) = (_wilson(n, either, Z * paired / apart) for n in (a, b))
        low, high = a_low / b_high if a else 0.0, a_high / b_low if b else math.inf
        if self.p_value > ALPHA:
            low, high = min(low, 1.0), max(high, 1.0)
        return Interval(a / b if a and b else None, low, high if b else None)

    def shots_to_separate(self, alpha: float) -> int | None:
        """The shots in all that would give a verdict 4 times in 5, if the gap seen is real."""
        if self.only_a == self.only_b:
            return None
        differing = self.only_a + self.only_b
        lead = abs(self.only_a - self.only_b) / differing
        reach = ndtri(1 - alpha / 2) + ndtri(_POWER) * math.sqrt(1 - lead**2)
        needed = (reach / lead) ** 2 + 2 / lead  # the second term allows for whole counts
        return math.ceil(self.shots * max(needed / differing, 1))


def failures_before(record: Record, shots: int) -> np.ndarray:
    """uint8 (ceil(shots / 8),), little-endian bits: which of the first `shots` failed."""
    failed = record.failed[: (shots + 7) // 8].copy()
    if shots % 8:
        failed[-1] &= (1 << shots % 8) - 1
    return failed


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's correction: the chance that any true tie gets a value under x is at most x.

    >>> holm([0.04, 0.01, 0.5])
    [0.08, 0.03, 0.5]
    """
    corrected, floor = [1.0] * len(p_values), 0.0
    for place, index in enumerate(np.argsort(p_values).tolist()):
        floor = max(floor, min(1.0, (len(p_values) - place) * p_values[index]))
        corrected[index] = floor
    return corrected


def _wilson(count: int, total: int, z: float) -> tuple[float, float]:
    centre, reach = count + z**2 / 2, z * math.sqrt(count * (1 - count / total) + z**2 / 4)
    return (centre - reach) / (total + z**2), (centre + reach) / (total + z**2)
