"""What a worker's slots are compiling, so that the others can be given work that need not wait.

Decoders may share kernels, and which ones is seen only when a set-up meets the lock of
`fccbench.jit`. That job is given back, and its decoder goes last until the compiling ends.
"""

import math
import threading
import time

from fccbench._runner.jobs import Job


class Compiling:
    """Which decoders are compiling in a worker's slots, and which have stepped aside for them."""

    def __init__(self) -> None:
        self._decoders: dict[str, str] = {}  # by slot, until its job ends
        self._aside: set[str] = set()
        self._ended = -math.inf
        self._lock = threading.Lock()

    def start(self, job: Job) -> None:
        with self._lock:
            self._decoders[job.slot] = job.source_id

    def end(self, job: Job) -> None:
        with self._lock:
            if self._decoders.pop(job.slot, None):
                self._aside.clear()
                self._ended = time.monotonic()

    def step_aside(self, job: Job) -> bool:
        """Whether a job that would wait should be given back.

        A decoder that has stepped aside comes again only when there is nothing else to do, and
        then it waits.
        """
        with self._lock:
            if job.source_id in self._aside:
                return False
            self._decoders.pop(job.slot, None)
            self._aside.add(job.source_id)
            return True

    def held_up(self) -> set[str]:
        """The decoders for which another set-up would now only wait."""
        with self._lock:
            return self._aside | set(self._decoders.values())

    def last_seen(self) -> float:
        """When a slot was last compiling, by `time.monotonic`."""
        return time.monotonic() if self._decoders else self._ended
