"""The loop that keeps every slot busy until every row is finished."""

import contextlib
import queue
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from fccbench._runner.jobs import Job, Outcome
from fccbench._runner.lane import Lane
from fccbench._runner.pools import Pool

_WAKE_S = 0.5  # to notice workers that join or leave a cluster


def coordinate(lanes: list[Lane], pool: Pool, show: Callable[[Lane], None]) -> None:
    """Runs `lanes`, which should be in order of decoder: a change of decoder is a new process."""
    done: queue.SimpleQueue[tuple[Lane, Job, Future[Outcome]]] = queue.SimpleQueue()
    last_lane: dict[str, Lane] = {}
    busy: set[str] = set()

    def start(slot: str, among: list[Lane]) -> None:
        for lane in _by_preference(among, last_lane.get(slot)):
            if job := lane.next_job(slot):
                busy.add(slot)
                last_lane[slot] = lane
                return pool.submit(job).add_done_callback(partial(report, lane, job))

    def report(lane: Lane, job: Job, future: Future[Outcome]) -> None:
        done.put((lane, job, future))

    while lanes := [lane for lane in lanes if not lane.finished]:
        for slot in pool.slots():
            if slot not in busy:
                start(slot, lanes)
        with contextlib.suppress(queue.Empty):
            lane, job, future = done.get(timeout=_WAKE_S)
            busy.remove(job.slot)
            lane.receive(job, None if future.cancelled() else future.result())
            if not future.cancelled():
                start(job.slot, [lane])  # before the disk is waited for
            lane.save()
            show(lane)


def _by_preference(lanes: list[Lane], own: Lane | None) -> list[Lane]:
    """The least set-up first: the slot's own row, then those that few other slots are on."""

    def cost(lane: Lane) -> tuple[bool, int, bool]:
        return lane is not own, lane.running, not own or lane.row.decoder.id != own.row.decoder.id

    return sorted(lanes, key=cost)
