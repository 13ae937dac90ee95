"""A suite's score: one gain for each decoder over all its points, and the places that follow.

A decoder's gain is the geometric mean, over the points, of the reference's failures divided by
its own on the same shots. Half a failure is added to each count, which keeps a gain finite when
there are none, and makes its logarithm all but unbiased from about two failures up.

Nothing that an entrant can leave out helps it. A point without a result counts as the reference's.
A decoder that lacks some shots is scored on the same share of every point, a half or a quarter and
so on, so that it cannot stop each point at a lucky moment. It could still choose among those few
shares, so its interval and its tests are stricter, and it is placed by its lower limit.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from fccbench._records import IGNORES_SIGNALS, DecoderInfo, Record
from fccbench._statistics.intervals import ALPHA, Interval
from fccbench._statistics.ranks import holm, threaded_cores
from fccbench._statistics.rows import Row

CLASSES = {"3x": 3, "30x": 30, "any": None}  # the most time, over the reference's
_MOST_HALVINGS = 10
_PREFIX_STRICTNESS = 5  # a prefix gets a 99% interval


@dataclass(frozen=True, eq=False)
class SuitePoint:
    names: Row  # task, L, p, params, changed and point_id
    reference: np.ndarray  # bool (shots,): where the reference failed

    def prefix(self, halvings: int) -> int:
        return math.ceil(len(self.reference) / 2**halvings)


class Entrant:
    """One version of a decoder, with its record at each of a suite's points, if it has one."""

    def __init__(
        self, decoder: DecoderInfo, points: Sequence[SuitePoint], records: Sequence[Record | None]
    ) -> None:
        self.decoder = decoder
        self.points = points
        self.records = records
        reached = [_halvings(*pair) for pair in zip(points, records, strict=True)]
        self.is_scored = [each is not None for each in reached]
        self.halvings = max((each for each in reached if each is not None), default=0)

    def failures(self, at: int, halvings: int) -> np.ndarray | None:
        """bool, over that prefix of a point. None if the reference stands in for it there."""
        record = self.records[at]
        if not (record and self.is_scored[at]):
            return None
        count = self.points[at].prefix(halvings)
        return np.unpackbits(record.failed, count=count, bitorder="little").view(bool)


class Difference(NamedTuple):
    """The failures of one decoder and of another on the same shots, point by point."""

    first: np.ndarray
    second: np.ndarray
    differing: np.ndarray  # the shots that just one of them got wrong
    is_measured: np.ndarray  # False where the reference stands in for both
    is_prefix: bool

    @classmethod
    def of(cls, a: Entrant | None, b: Entrant) -> "Difference":
        """On the shots that both are scored on. None is the reference."""
        halvings = max(a.halvings if a else 0, b.halvings)
        counts = []
        for at, point in enumerate(b.points):
            found = [each.failures(at, halvings) if each else None for each in (a, b)]
            reference = point.reference[: point.prefix(halvings)]
            first, second = (reference if each is None else each for each in found)
            is_measured = any(each is not None for each in found)
            counts.append((first.sum(), second.sum(), (first ^ second).sum(), is_measured))
        first, second, differing, measured = np.array(counts).T
        return cls(first, second, differing, measured > 0, halvings > 0)

    def at(self, point: int) -> "Difference":
        some = [point]
        counts = self.first[some], self.second[some], self.differing[some]
        return Difference(*counts, self.is_measured[some], self.is_prefix)

    @property
    def level(self) -> float:
        """The chance that the interval of `ratio` holds the truth."""
        return 1 - ALPHA / (_PREFIX_STRICTNESS if self.is_prefix else 1)

    @property
    def ratio(self) -> Interval:
        """The first's failures over the second's. No failure at a point leaves one side open."""
        mean, error = self._log_ratio()
        reach = float(ndtri((1 + self.level) / 2)) * error
        low = math.exp(mean - reach) if self.first[self.is_measured].all() else 0.0
        high = math.exp(mean + reach) if self.second[self.is_measured].all() else None
        return Interval(math.exp(mean), low, high)

    @property
    def p_value(self) -> float:
        """Of the two having the same gain."""
        mean, error = self._log_ratio()
        # A count of zero says too little of its rate to be held against the other decoder.
        worse = self.first if mean > 0 else self.second
        if not mean or not worse[self.is_measured].all():
            return 1.0
        p_value = 2 * float(ndtr(-abs(mean) / error))
        return min(1.0, p_value * (_PREFIX_STRICTNESS if self.is_prefix else 1))

    def _log_ratio(self) -> tuple[float, float]:
        """The mean of the points' log ratios, and its standard error."""
        first = self.first + 0.5
        second = self.second + 0.5
        variances = self.is_measured * (self.differing + 1) / (first * second)
        return float(np.log(first / second).mean()), math.sqrt(variances.sum()) / len(first)


def suite_rows(heading: Row, entrants: Sequence[Entrant]) -> list[Row]:
    """The board, best first. `heading` holds the keys that name the suite and its reference."""
    rows = {each: heading | _score(each, heading["reference"]) for each in entrants}

    def order(entrant: Entrant) -> tuple[float, bool, str]:
        row = rows[entrant]
        gain = row["gain_low"] if entrant.halvings else row["gain"]
        return -gain, row["decoder"] != row["reference"], row["decoder"]

    ranked = sorted(entrants, key=order)
    wins = _wins(ranked)
    for place, entrant in enumerate(ranked, 1):
        best = 1 + sum((other, entrant) in wins for other in ranked)
        worst = len(ranked) - sum((entrant, other) in wins for other in ranked)
        rows[entrant] |= {"rank": place, "rank_best": min(best, place)}
        rows[entrant] |= {"rank_worst": max(worst, place), "entrants": len(ranked)}
        rows[entrant] |= {"wins": [], "wins_tied_with": {}}
    for name, most in CLASSES.items():
        if members := [each for each in ranked if _is_within(rows[each], most)]:
            winner, *others = members
            tied = [each.decoder.label for each in others if (winner, each) not in wins]
            rows[winner]["wins"].append(name)
            rows[winner]["wins_tied_with"][name] = tied
    return [rows[each] for each in ranked]


def _halvings(point: SuitePoint, record: Record | None) -> int | None:
    """How often the point's shots must be halved to fit in the record. None if they never do."""
    shots = record.shots if record and record.status == "ok" else 0
    return next((n for n in range(_MOST_HALVINGS + 1) if point.prefix(n) <= shots), None)


def _wins(entrants: Sequence[Entrant]) -> set[tuple[Entrant, Entrant]]:
    """The pairs that differ, as (winner, loser), by tests corrected for the number of pairs."""
    pairs = list(itertools.combinations(entrants, 2))
    differences = [Difference.of(*pair) for pair in pairs]
    corrected = holm([difference.p_value for difference in differences])
    return {
        (a, b) if (difference.ratio.value or 1) < 1 else (b, a)
        for (a, b), difference, p_value in zip(pairs, differences, corrected, strict=True)
        if p_value <= ALPHA
    }


def _is_within(row: Row, most: int | None) -> bool:
    """A time on another device, or an unknown one, counts only where any time will do."""
    is_ranked = row["time_ratio"] is not None and not row["device"]
    return most is None or (is_ranked and row["time_ratio"] <= most)


def _score(entrant: Entrant, reference: str) -> Row:
    is_reference = entrant.decoder.label == reference
    difference = Difference.of(None, entrant)
    by_point = [_at_point(entrant, at, difference.at(at)) for at in range(len(entrant.points))]
    if is_reference:  # its failures are the frozen ones, whatever it would do today
        by_point = [row | _AS_REFERENCE | {"shots": row["planned_shots"]} for row in by_point]
    times = [row["time_ratio"] if row["status"] == "ok" else 1.0 for row in by_point]
    scored = [r for r, ok in zip(entrant.records, entrant.is_scored, strict=True) if r and ok]
    return {
        "decoder": entrant.decoder.label,
        "name": entrant.decoder.name,
        **difference.ratio.named("gain"),
        "time_ratio": math.exp(np.log(times).mean()) if all(times) else None,
        "points": len(by_point),
        "declined": sum(row["status"] != "ok" for row in by_point),
        "shots": sum(row["shots"] for row in by_point),
        "planned_shots": sum(row["planned_shots"] for row in by_point),
        "built_in": entrant.decoder.built_in,
        "standard": is_reference or any(each.standard for each in entrant.records if each),
        "confirmed": bool(scored) and all(record.confirmed for record in scored),
        "device": next((record.device for record in scored if record.device), None),
        "notes": _notes(entrant, scored),
        "by_point": by_point,
        "level": difference.level,
    }


_AS_REFERENCE: Row = {"status": "ok", "reason": None, "time_ratio": 1.0}
_AS_REFERENCE |= Interval(1.0, 1.0, 1.0).named("gain")


def _at_point(entrant: Entrant, at: int, difference: Difference) -> Row:
    point = entrant.points[at]
    record = entrant.records[at]
    row = point.names | {"status": "ok", "reason": None, "planned_shots": len(point.reference)}
    row |= {"errors": int(difference.second[0]), "reference_errors": int(difference.first[0])}
    if record and entrant.is_scored[at]:
        seconds = record.decode_s / max(record.timed_shots, 1) * (threaded_cores(record) or 1)
        time_ratio = seconds / record.yardstick_s if record.yardstick_s else None
        row |= {"shots": point.prefix(entrant.halvings), "time_ratio": time_ratio}
        return row | difference.ratio.named("gain")
    if record and record.status != "ok":
        row |= {"status": record.status, "reason": record.reason}
    elif record and record.shots:
        least = f"{record.shots:,} shots, where {point.prefix(_MOST_HALVINGS):,} are the least"
        row |= {"status": "missing", "reason": f"it has {least} that count"}
    else:
        row |= {"status": "missing", "reason": "it has not been run here"}
    return row | {"shots": 0, "time_ratio": None} | Interval(None, None, None).named("gain")


def _notes(entrant: Entrant, scored: list[Record]) -> list[str]:
    notes = []
    if entrant.halvings and not any(record.standard for record in scored):
        share = f"1/{2**entrant.halvings}"
        notes.append(
            f"it is scored on the first {share} of each point: a larger --budget adds more"
        )
    if any(IGNORES_SIGNALS in record.notes for record in scored):
        notes.append(IGNORES_SIGNALS)
    if cores := max((threaded_cores(record) or 0 for record in scored), default=0):
        notes.append(f"it used up to {cores:.1f} cores, so its time is processor time")
    if any(record.confirmed is False for record in scored):
        notes.append("`fccbench verify` found some of its results false")
    if not entrant.decoder.repeatable:
        notes.append("it gives different answers to the same shot, so its score cannot be repeated")
    return notes
