"""The loop that hands out jobs and takes their outcomes, until all the work is finished.

It does not know what a job does. It knows only that a job needs a set-up, a decoder built for a
point, which is slow to make. So it keeps each slot on the set-up that it has for as long as it can.
"""

import queue
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from fccbench._runner.compiling import Compiling
from fccbench._runner.jobs import Job

_WAKE_S = 0.5  # to notice workers that join or leave a cluster


class Pool(Protocol):
    """Where jobs run. A slot is a place in it that runs one job at a time."""

    is_remote: bool
    bundle_s: float  # how long a job of several batches may last, and so what a kill may lose
    compiling: Compiling  # on this machine

    def slots(self) -> list[str]:
        """The slots whose results count. They may come and go."""

    def local_slots(self) -> list[str]:
        """The slots on this machine, which on a cluster are not among those."""

    def submit(self, job: Job) -> Future[object]:
        """Starts a job. Its future is cancelled if the job is lost with its machine."""

    def close(self) -> None:
        """Stops every job and process."""


@dataclass(frozen=True)
class Offer:
    """An idle slot, as some work sees it."""

    is_local: bool
    counts: bool  # whether its results count
    setup: tuple[str, str] | None  # the one that it has
    joins: bool  # whether it would have to set up beside slots that are on this work already
    slots: int  # how many slots count
    bundle_s: float


class Work(Protocol):
    """Something that gives out jobs until it is finished, as a row of the leaderboard does."""

    @property
    def setup(self) -> tuple[str, str]:
        """The decoder and the point that most of its jobs need."""

    @property
    def finished(self) -> bool: ...

    @property
    def keeps_slot(self) -> bool:
        """Whether a slot that has its set-up should wait for a job rather than go elsewhere."""

    @property
    def is_exclusive(self) -> bool:
        """Whether it needs something of which there is one, as a GPU. Such work shares a slot."""

    def next_job(self, offer: Offer) -> Job | None: ...

    def receive(self, job: Job, outcome: object) -> None:
        """Takes a job's outcome, or None if the job was lost or given back."""

    def save(self) -> None:
        """Stores what it has received. That may wait for a disk, so slots are filled first."""


_Work = TypeVar("_Work", bound=Work)


def schedule(works: Sequence[_Work], pool: Pool, show: Callable[[_Work], None]) -> None:
    """Keeps every slot busy until all is finished. `show` is called on work that has moved."""
    slots = _Slots(works, pool)
    while works:
        for slot in slots.refresh():
            slots.fill(slot, works)
        try:
            work, job, future = slots.done.get(timeout=_WAKE_S)
        except queue.Empty:
            continue
        slots.release(job)
        outcome = None if future.cancelled() else future.result()
        own = [] if outcome is None else [slots.last[job.slot]]
        work.receive(job, outcome)
        slots.fill(job.slot, own)
        work.save()
        slots.fill(job.slot, own)  # saving may have made more jobs due
        for each in works:
            if each is work or each.finished:
                show(each)
        works = [each for each in works if not each.finished]


class _Slots(Generic[_Work]):
    """What each slot is doing, and the work whose set-up it last had."""

    def __init__(self, works: Sequence[_Work], pool: Pool) -> None:
        self.done: queue.SimpleQueue[tuple[_Work, Job, Future[object]]] = queue.SimpleQueue()
        self.last: dict[str, _Work] = {}
        self._pool = pool
        self._by_setup = {work.setup: work for work in works}
        self._busy: set[str] = set()
        self._running: Counter[tuple[str, str]] = Counter()  # slots, by set-up
        self._local: set[str] = set()
        self._counting: set[str] = set()
        self._exclusive: dict[bool, str] = {}  # that slot on this machine, and on the others

    def refresh(self) -> list[str]:
        """The slots that there are now."""
        local = self._pool.local_slots()
        counting = self._pool.slots()
        self._local = set(local)
        self._counting = set(counting)
        if self._exclusive.get(False) not in self._counting:
            self._exclusive.pop(False, None)
        return list(dict.fromkeys([*local, *counting]))

    def fill(self, slot: str, works: Sequence[_Work]) -> None:
        """Gives an idle slot the job that needs the least set-up, and if possible no waiting."""
        if slot in self._busy:
            return
        own = self.last.get(slot)
        setup = own.setup if own else None
        is_local = slot in self._local
        counts = slot in self._counting
        held_up = self._pool.compiling.held_up() if is_local else set()

        def cost(work: Work) -> tuple[bool, bool, int, bool]:
            other_decoder = not setup or work.setup[0] != setup[0]
            waits = work.setup[0] in held_up
            return waits, work is not own, self._running[work.setup], other_decoder

        for work in sorted(works, key=cost):
            if work.is_exclusive and self._exclusive.get(is_local, slot) != slot:
                continue
            joins = is_local and counts and work is not own and self._running[work.setup] > 0
            offer = Offer(is_local, counts, setup, joins, len(self._counting), self._pool.bundle_s)
            if job := work.next_job(offer):
                if work.is_exclusive:
                    self._exclusive[is_local] = slot
                return self._start(work, job, slot)
            if counts and work is own and work.keeps_slot:
                return

    def release(self, job: Job) -> None:
        self._busy.remove(job.slot)
        self._running[job.setup] -= 1

    def _start(self, work: _Work, job: Job, slot: str) -> None:
        job.slot = slot
        self._busy.add(slot)
        self._running[job.setup] += 1
        self.last[slot] = self._by_setup.get(job.setup, work)
        self._pool.submit(job).add_done_callback(lambda future: self.done.put((work, job, future)))
