"""The standing of the decoders that were given one stream of shots, by accuracy and by time.

Two decoders are compared on the shots that both have decoded (`Pairing`). A row is firm if it has
enough shots for its place to mean anything, and provisional if not.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import bdtr, ndtri, stdtrit

from fccbench._records import Record
from fccbench._statistics.intervals import ALPHA, UNKNOWN, Interval, Z, block_rate

FEWEST_SHOTS = 100
MANY_SHOTS = 10_000
FAILURES = 20  # against none, these are still a clear difference in a table of a hundred rows
# Of the table's 5%, the share for pairs with a provisional row. It is set aside whether or not
# there are any, so that adding such a row changes nothing for the firm ones.
_PROVISIONAL_ALPHA = 0.001
_ORDER_ALPHA = 0.001  # of the upper limit that orders tied rows: luck seldom gets past it
_LEADER_SHARE = 1 / 8  # of the shots of the longest unbeaten row
_POWER = 0.8  # the chance of a verdict that `shots_to_separate` plans for
_STRETCHES = 8  # into which a row's batches are cut, for the interval of its time
# A machine's speed also moves between rows, which no row's own batches can show. A row that is
# over within `_BRIEF_S` has not averaged out even the short spells.
_DRIFT = 1.1
_BRIEF_DRIFT = 1.3
_BRIEF_S = 1.0
_THREADED = 1.25  # cores
_CPU_TICKS_S = 0.02  # the system may count processor time in ticks of 10 ms

_Pair = tuple[Record, Record]


@dataclass(frozen=True)
class Standing:
    """A row's place. A firm row's range is among the firm rows, and any other's among all."""

    record: Record
    rank: int
    best: int
    worst: int
    # The other rows, from the best down, by what the tests show.
    beats: list[Record]
    beaten_by: list[Record]
    tied_with: list[Record]
    shots_needed: int | None  # to be firm; None if it is


def standings(records: Sequence[Record]) -> list[Standing]:
    """Ranks records of one point and seed, each with some shots: best first, provisional last."""
    needed = _shots_needed(records)
    firm = [record for record in records if record not in needed]
    pairs = list(itertools.combinations(records, 2))
    with_provisional = [(a, b) for a, b in pairs if a in needed or b in needed]
    among_firm = _wins(list(itertools.combinations(firm, 2)), ALPHA - _PROVISIONAL_ALPHA)
    among_firm = _implied(among_firm)
    among_all = _implied(among_firm | _wins(with_provisional, _PROVISIONAL_ALPHA))
    among_all = among_firm | {(a, b) for a, b in among_all if a in needed or b in needed}
    ranks = dict(_ranked(firm, among_firm, 1) + _ranked(list(needed), among_all, len(firm) + 1))

    result = []
    for record, rank in ranks.items():
        beats = [other for other in ranks if (record, other) in among_all]
        beaten_by = [other for other in ranks if (other, record) in among_all]
        tied = [other for other in ranks if other not in (record, *beats, *beaten_by)]
        field = set(records if record in needed else firm)
        best = 1 + len(field.intersection(beaten_by))
        worst = max(len(field.difference(beats)), rank)
        places = rank, best, worst, beats, beaten_by, tied
        result.append(Standing(record, *places, needed.get(record)))
    return result


def leader(table: Sequence[Standing]) -> Record | None:
    """The firm row against which the others' failures are told, or None if no row is firm.

    No other row beats it, and it has not far fewer shots than the rest of such rows, which would
    make every ratio noisy. Rows with unequal shots can each fail less than the next in a circle,
    so it is the one whose ratios put the fewest rows above it, or above a row that beats them.
    """
    firm = {each.record: each for each in table if not each.shots_needed}

    def disorder(candidate: Record) -> tuple[int, int]:
        ratios = {}
        for record in firm:
            pairing = Pairing.of(record, candidate)
            shared = pairing.both + 1e-9  # so that no failures over none is 1
            ratios[record] = (shared + pairing.only_a) / (shared + pairing.only_b)
        above = sum(ratio < 1 for ratio in ratios.values())
        upsets = sum(ratios[a] > ratios[b] for a in firm for b in firm[a].beats if b in firm)
        return above + upsets, -candidate.shots

    unbeaten = [record for record in firm if firm.keys().isdisjoint(firm[record].beaten_by)]
    enough = _LEADER_SHARE * max((record.shots for record in unbeaten), default=0)
    return min((r for r in unbeaten if r.shots >= enough), key=disorder, default=None)


def _wins(pairs: Sequence[_Pair], alpha: float) -> set[_Pair]:
    """The pairs that differ, as (winner, loser), by tests corrected for the number of pairs."""
    pairings = [Pairing.of(*pair) for pair in pairs]
    corrected = holm([pairing.p_value for pairing in pairings])
    return {
        (a, b) if pairing.only_a < pairing.only_b else (b, a)
        for (a, b), pairing, p_value in zip(pairs, pairings, corrected, strict=True)
        if p_value <= alpha
    }


def _implied(wins: set[_Pair]) -> set[_Pair]:
    """If A beats B and B beats C, then A beats C, however few shots A and C share.

    Tests on different numbers of shots can go round in a circle. Those in it count as tied.
    """
    implied = set(wins)
    for middle in {winner for winner, _ in wins}:
        winners = [a for a, b in implied if b is middle]
        implied |= set(itertools.product(winners, [b for a, b in implied if a is middle]))
    return {(a, b) for a, b in implied if (b, a) not in implied}


def _ranked(records: Sequence[Record], wins: set[_Pair], first: int) -> list[tuple[Record, int]]:
    """Winners before losers, and otherwise the lowest upper limit first, each with its rank.

    A row shares the rank above only if it has as many shots as that rank's first row, since a
    tie is easy to get with fewer.
    """
    waiting = sorted(records, key=_order)
    ranked: list[tuple[Record, int]] = []
    sharing: list[Record] = []
    while waiting:
        record = next(r for r in waiting if not any((other, r) in wins for other in waiting))
        waiting.remove(record)
        beaten = any((other, record) in wins for other in sharing)
        if beaten or (sharing and record.shots < sharing[0].shots):
            sharing = []
        ranked.append((record, first + len(ranked) - len(sharing)))
        sharing.append(record)
    return ranked


def _order(record: Record) -> tuple[float, int, str]:
    limit = block_rate(record.errors, record.kept, alpha=_ORDER_ALPHA).high
    return limit, -record.shots, record.decoder.label


def _shots_needed(records: Sequence[Record]) -> dict[Record, int]:
    """The provisional records of one point and seed, with the shots that would make each firm.

    A row is firm by its own failures or by many shots. Failing that, it is firm if it has the
    shots to be compared with the best firm row. Otherwise a poor decoder, which soon has its
    failures, would lead the good ones that have none yet.
    """
    firm = [record for record in records if share_of_firm(record.kept, record.errors) >= 1]
    rest = sorted((r for r in records if r not in firm), key=lambda record: -record.kept)
    while rest and rest[0].kept >= _shots_to_compare(firm):
        firm.append(rest.pop(0))
    kept = {r: max(FEWEST_SHOTS, min(_shots_to_compare(firm), _shots_to_fail(r))) for r in rest}
    return {record: math.ceil(count * record.shots / record.kept) for record, count in kept.items()}


def share_of_firm(kept: int, errors: int) -> float:
    """How far a row has come towards being firm whatever its rivals are. At 1 it is."""
    return max(kept / MANY_SHOTS, min(kept / FEWEST_SHOTS, errors / FAILURES))


def _shots_to_compare(firm: Sequence[Record]) -> int:
    """The shots in which the best row could fail `FAILURES` times, or else half of its own."""
    if not firm:
        return MANY_SHOTS
    rate, shots = min((block_rate(each.errors, each.kept).high, each.kept) for each in firm)
    return max(FEWEST_SHOTS, math.ceil(min(FAILURES / rate, shots / 2, MANY_SHOTS)))


def _shots_to_fail(record: Record) -> int:
    """The shots in which a record is all but sure to fail `FAILURES` times."""
    least = block_rate(record.errors, record.kept).low
    return math.ceil(FAILURES / least) if least else MANY_SHOTS


@dataclass(frozen=True)
class Pairing:
    """Two decoders on `shots` shared shots: how many both got wrong, and how many only one did."""

    shots: int
    both: int
    only_a: int
    only_b: int

    @classmethod
    def of(cls, a: Record, b: Record) -> Self:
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
    corrected = [1.0] * len(p_values)
    floor = 0.0
    for place, index in enumerate(np.argsort(p_values).tolist()):
        floor = max(floor, min(1.0, (len(p_values) - place) * p_values[index]))
        corrected[index] = floor
    return corrected


def _wilson(count: int, total: int, z: float) -> tuple[float, float]:
    centre = count + z**2 / 2
    reach = z * math.sqrt(count * (1 - count / total) + z**2 / 4)
    return (centre - reach) / (total + z**2), (centre + reach) / (total + z**2)


def seconds_per_shot(record: Record) -> Interval:
    """The mean time, with Student's interval over consecutive stretches of the row's batches.

    Neighbouring batches are slow or fast together, so single ones would give too narrow an
    interval. A row of one batch has no limits.
    """
    if not record.timed_shots:
        return UNKNOWN
    mean = record.decode_s / record.timed_shots
    shots, seconds = record.batch_times.T
    stretch = (_STRETCHES * (np.cumsum(shots) - shots / 2) / record.timed_shots).astype(int)
    count = len(set(stretch[shots > 0].tolist()))
    if count < 2 or not mean:
        return Interval(mean, None, None)
    excess = np.bincount(stretch, seconds - mean * shots) / record.decode_s
    scatter = stdtrit(count - 1, 1 - ALPHA / 2) * math.sqrt(excess @ excess * count / (count - 1))
    drift = _BRIEF_DRIFT if record.decode_s < _BRIEF_S else _DRIFT
    factor = math.exp(math.hypot(scatter, math.log(drift)))
    return Interval(mean, mean / factor, mean * factor)


def ranked_seconds_per_shot(record: Record) -> Interval:
    """The time by which a record is ranked against others on its processor.

    It is the time on the clock, or the processor time if the decoder is threaded. It is unknown
    for a decoder with a device, such as a GPU, whose time is not ranked against a CPU's.
    """
    if record.device:
        return UNKNOWN
    factor = threaded_cores(record) or 1
    return seconds_per_shot(record).through(lambda seconds: seconds * factor)


def threaded_cores(record: Record) -> float | None:
    """The mean number of cores that a decoder kept busy, if that is clearly more than one."""
    if not (record.cpu_s and record.decode_s):
        return None
    is_clear = record.cpu_s > max(_THREADED * record.decode_s, record.decode_s + _CPU_TICKS_S)
    return record.cpu_s / record.decode_s if is_clear else None


def pareto_front(table: Sequence[Standing]) -> set[Record]:
    """The firm rows that no other on their processor dominates, and that dominate some other.

    A row is dominated by one that is clearly faster and not shown to be less accurate, or that is
    more accurate and not clearly slower. If a row ties with a higher one but has at most half its
    shots, we treat it as less accurate, so that stopping early earns no mark. A lone row, or a
    pair of twins, dominates nobody.

    Ties do not chain: a may tie with b and b with c, while c is more accurate than a. So a row
    joins the front if it beats a row on it, and only ties with rows off it kept it out.
    """
    times = {each.record: ranked_seconds_per_shot(each.record) for each in table}
    by_processor = defaultdict(list)
    for each in table:
        if not each.shots_needed and times[each.record].high:
            by_processor[each.record.origin.processor].append(each)
    return {row.record for field in by_processor.values() for row in _front_of(field, times)}


def _front_of(field: list[Standing], times: dict[Record, Interval]) -> list[Standing]:
    """The front of rows that were timed on one processor."""

    def faster(a: Standing, b: Standing) -> bool:
        return (times[a.record].high or math.inf) < (times[b.record].low or 0)

    def beats(a: Standing, b: Standing) -> bool:
        return b.record in a.beats

    def dominates(a: Standing, b: Standing) -> bool:
        if faster(a, b):
            return not beats(b, a)
        surer = a.rank < b.rank and a.record.shots >= 2 * b.record.shots
        return (beats(a, b) or surer) and not faster(b, a)

    front: list[Standing] = []
    left = field
    while kept := [row for row in left if not any(dominates(other, row) for other in left)]:
        front += kept
        left = [
            row
            for row in left
            if not any(other is row or dominates(other, row) for other in kept)
            and any(beats(row, other) for other in kept)
            and not any(beats(other, row) and not faster(row, other) for other in field)
        ]
    return [row for row in front if any(faster(row, other) or beats(row, other) for other in field)]
