"""How a stream of shots is cut into batches: the same way for every decoder and every run.

Batches start small and grow to about an eighth of the shots before them. So a decoder that
takes a second a shot and one that takes a microsecond share the same boundaries, and a stop at
a failure count overshoots by little.
"""

_SMALLEST = 32
_PER_DOUBLING = 8
_MOST_SHOTS = 1 << 16
_MOST_BYTES = 1 << 22


def batch_around(shot: int, num_detectors: int) -> range:
    """The batch that holds `shot`. A batch goes by the index of its first shot.

    >>> batch_around(0, 728), batch_around(1000, 728), batch_around(10**6, 728)
    (range(0, 32), range(960, 1024), range(983040, 1015808))
    """
    largest = min(_MOST_SHOTS, 8 * _MOST_BYTES // max(num_detectors, 1))
    wanted = max(_SMALLEST, min(largest, shot // _PER_DOUBLING))
    size = 1 << (wanted.bit_length() - 1)
    start = shot - shot % size
    return range(start, start + size)
