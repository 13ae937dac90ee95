"""Recorded shots: checked in one pass, then read in any order from a packed copy on disk."""

import hashlib
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fccbench._errors import InputError, one_line, unknown
from fccbench._files import binary_shots, text_shots
from fccbench._files.layout import Layout, plural
from fccbench._files.text import opened
from fccbench._shots.bits import pack

_READERS = {
    "01": text_shots.read_01,
    "b8": binary_shots.read_b8,
    "r8": binary_shots.read_r8,
    "ptb64": binary_shots.read_ptb64,
    "hits": text_shots.read_hits,
    "dets": text_shots.read_dets,
}


class RecordedShots:
    """Events and their true flips, which follow the events in each shot if `flips` is None.

    A format that is None is taken from the file's ending.

    Attributes:
        count: The number of shots.
        digest: Hex, the same for the same shots in any format.
        notes: Doubts about the files that are not sure enough to refuse them.
    """

    def __init__(
        self,
        events: str | Path,
        events_format: str | None,
        flips: str | Path | None,
        flips_format: str | None,
        *,
        num_detectors: int,
        num_observables: int,
    ) -> None:
        self._events, self._flips = _Spool(num_detectors), _Spool(num_observables)
        try:
            events_format = _format("--events", events, events_format)
            if flips is None:
                for bits in _blocks(events, events_format, Layout(num_detectors, num_observables)):
                    self._events.append(bits[:, :num_detectors])
                    self._flips.append(bits[:, num_detectors:])
            else:
                flips_format = _format("--flips", flips, flips_format)
                self._read_apart(events, events_format, flips, flips_format)
            self.count = max(self._events.count, self._flips.count)
            if not self.count:
                raise InputError(f"{one_line(events)} holds no shots")
        except BaseException:
            self.close()
            raise
        summary = f"{self.count} {self._events.digest()} {self._flips.digest()}"
        self.digest = hashlib.sha256(summary.encode()).hexdigest()[:32]
        self.notes: list[str] = []
        if flips is None and num_observables and not self._flips.any:
            # Events alone are valid in b8, hits and dets, and would be scored against no flips.
            self.notes.append(
                f"no observable flips in any of the {plural(self.count, 'recorded shot')}: if the "
                "file holds events alone these rates are wrong, and need --flips"
            )
        last = self.read(self.count - 1, self.count)
        if {events_format, flips_format} <= {"hits", None} and not any(map(np.any, last)):
            self.notes.append(
                f"the hits file ends in a blank line: each is a shot, which makes {self.count:,}"
            )

    def _read_apart(
        self, events: str | Path, events_format: str, flips: str | Path, flips_format: str
    ) -> None:
        for bits in _blocks(events, events_format, Layout(self._events.width, None)):
            self._events.append(bits)
        for bits in _blocks(flips, flips_format, Layout(None, self._flips.width)):
            self._flips.append(bits)
        # Shots of no bits may take no room, so that an empty file stands for any number of them.
        counts = {each.count for each in (self._events, self._flips) if each.count or each.width}
        if len(counts) > 1:
            hint = "check that they are of one run, and their formats"
            if "hits" in (events_format, flips_format):
                hint += " (in hits a blank line is a shot, at the end too)"
            raise InputError(
                f"{one_line(events)} holds {plural(self._events.count, 'shot')} but "
                f"{one_line(flips)} holds {self._flips.count:,}: {hint}"
            )

    def read(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The events and the flips of those shots, as uint8 rows of little-endian bits."""
        shots = range(self.count)[start:stop]
        return self._events.read(shots), self._flips.read(shots)

    def close(self) -> None:
        self._events.file.close()
        self._flips.file.close()


class _Spool:
    """Packed rows in a temporary file."""

    def __init__(self, width: int) -> None:
        self.width, self.count, self.any = width, 0, False
        self.file = tempfile.TemporaryFile(prefix="fccbench-shots-")  # noqa: SIM115
        self._hash, self._lock = hashlib.sha256(f"{width} ".encode()), threading.Lock()

    def append(self, bits: np.ndarray) -> None:
        rows = pack(bits).tobytes()
        try:
            self.file.write(rows)
            self.file.flush()
        except OSError as error:
            cause = f"the shots cannot be copied to {tempfile.gettempdir()} ({error.strerror})"
            raise InputError(f"{cause}: set TMPDIR to a folder with room") from None
        self._hash.update(rows)
        self.count += len(bits)
        self.any = self.any or bool(bits.any())

    def digest(self) -> str:
        return self._hash.hexdigest()

    def read(self, shots: range) -> np.ndarray:
        size = (self.width + 7) // 8
        with self._lock:
            self.file.seek(shots.start * size)
            rows = bytearray(self.file.read(len(shots) * size))
        return np.frombuffer(rows, np.uint8).reshape(len(shots), size)


def _format(flag: str, path: str | Path, given: str | None) -> str:
    name = (given or Path(path).suffix[1:]).lower()
    if name in _READERS:
        return name
    if given:
        raise unknown(f"{flag}-format", given, _READERS)
    raise InputError(
        f"the ending of {one_line(path)} names no format: give {flag}-format, one of "
        f"{', '.join(_READERS)}"
    )


def _blocks(path: str | Path, name: str, layout: Layout) -> Iterator[np.ndarray]:
    with opened(path) as stream:
        yield from _READERS[name](stream, layout)
