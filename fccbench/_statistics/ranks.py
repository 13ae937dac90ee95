"""The standing of the decoders that were given one stream of shots."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from fccbench._records import Record
from fccbench._statistics.intervals import ALPHA, block_rate
from fccbench._statistics.paired import Pairing, holm


@dataclass(frozen=True)
class Standing:
    record: Record
    rank: int
    tied_with: list[str]  # the decoders that the test cannot tell from this one
    pareto: bool | None  # None without a timing


def standings(records: Sequence[Record]) -> list[Standing]:
    """Records of one point and seed, each with some shots, from the best down.

    In order of error rate, a decoder shares the rank of the one before unless it is shown to be
    worse than one of that rank. Ties are not transitive, so each also lists its own.
    """
    ordered = sorted(records, key=lambda r: (_rate_or_bound(r), -r.shots, r.decoder.label))
    beats = _victories(ordered)
    result, first = [], 0
    for index, record in enumerate(ordered):
        if any((above, index) in beats for above in range(first, index)):
            first = index
        tied = [
            other.decoder.label
            for at, other in enumerate(ordered)
            if at != index and (at, index) not in beats and (index, at) not in beats
        ]
        result.append(Standing(record, first + 1, tied, _on_front(record, ordered)))
    # Within a rank the surest comes first, not one that was lucky on a few shots.
    return sorted(result, key=lambda s: (s.rank, block_rate(s.record.errors, s.record.shots).high))


def seconds_per_shot(record: Record) -> float | None:
    return record.decode_s / record.timed_shots if record.timed_shots else None


def _rate_or_bound(record: Record) -> float:
    """With no failures, the upper bound: a few lucky shots must not earn the first place."""
    return record.errors / record.shots or block_rate(0, record.shots).high


def _victories(records: Sequence[Record]) -> set[tuple[int, int]]:
    """(winner, loser) for each pair that differs, corrected for the number of pairs."""
    pairs = list(itertools.combinations(range(len(records)), 2))
    pairings = [Pairing.of(records[a], records[b]) for a, b in pairs]
    corrected = holm([pairing.p_value for pairing in pairings])
    return {
        (a, b) if pairing.only_a < pairing.only_b else (b, a)
        for (a, b), pairing, p_value in zip(pairs, pairings, corrected, strict=True)
        if p_value <= ALPHA
    }


def _on_front(record: Record, field: Sequence[Record]) -> bool | None:
    """Whether no decoder timed on the same processor is both faster and as accurate.

    That is overall, or on this one's own shots: a slow decoder's few may have been easy ones.
    """
    seconds = seconds_per_shot(record)
    if seconds is None:
        return None
    for other in field:
        time = seconds_per_shot(other)
        if time is None or time >= seconds or other.origin.processor != record.origin.processor:
            continue
        shared = Pairing.of(other, record)
        as_good_on_mine = shared.shots == record.shots and shared.only_a <= shared.only_b
        if as_good_on_mine or other.errors / other.shots <= _rate_or_bound(record):
            return False
    return True
