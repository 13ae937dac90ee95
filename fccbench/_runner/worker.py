"""A worker: it samples a batch, has a sandbox decode it, and scores the answers."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fccbench._decoding.isolated import WARM_UP_SHOTS, IsolatedDecoder
from fccbench._errors import Decline, InputError
from fccbench._problem.problem import Problem
from fccbench._problem.sizes import max_faults
from fccbench._runner import machine
from fccbench._runner.jobs import Job, Outcome, Scored, Stopped, Workload
from fccbench._runner.scoring import score
from fccbench._shots.streams import Stream, practice_stream, scored_stream, shots_digest
from fccbench._store.pieces import Piece

LATENCY_SHOTS = range(WARM_UP_SHOTS, WARM_UP_SHOTS + 1000)


class WorkerClosed(Exception):
    """The worker was shut down, which is no fault of the decoder that it was running."""


@dataclass(eq=False)
class _Seat:
    """A decoder's process, and the problem that it is set up for."""

    decoder: IsolatedDecoder
    problem_id: str | None = None
    setup_s: float = 0.0
    notes: Sequence[str] = ()


class Worker:
    """Performs jobs, one a slot, from any number of threads. Each problem is built once."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self._problems: dict[str, tuple[Problem, Stream]] = {}
        self._seats: dict[str, _Seat] = {}
        self._building, self._seating = threading.Lock(), threading.Lock()
        self._closed = False

    def perform(self, job: Job) -> Outcome:
        seat = self._take_seat(job)
        try:
            return self._score(job, seat)
        except Decline as reason:
            return Stopped("skipped", str(reason))
        except ChildProcessError as cause:
            seat.decoder.sandbox.close()  # whatever state it is in, no other row gets it
            if self._closed:
                raise WorkerClosed from None
            return Stopped("failed", str(cause))

    def close(self) -> None:
        with self._seating:
            self._closed = True
            for seat in self._seats.values():
                seat.decoder.sandbox.close()

    def _score(self, job: Job, seat: _Seat) -> Scored:
        problem, stream = self._problem(job.problem_id)
        decoder, latencies = seat.decoder, np.zeros(0, np.float32)

        def practice(shots: range) -> np.ndarray:
            return stream.sample(practice_stream(self._workload.seed), shots)[0]

        if seat.problem_id != job.problem_id:
            seat.problem_id = None
            seat.setup_s = _set_up(decoder, problem, practice)
            seat.notes = problem._analysis.notes + decoder.notes()
            seat.problem_id = job.problem_id
        if job.latency_s:
            latencies = decoder.latencies(practice(LATENCY_SHOTS), job.latency_s)

        began = time.perf_counter()
        name = scored_stream(job.problem_id, self._workload.seed)
        batch = job.recorded or stream.sample(name, job.batch)
        wanted = slice(job.shots.start - job.batch.start, job.shots.stop - job.batch.start)
        events, flips = (array[wanted] for array in batch)
        predictions, gave_up, decode_s = decoder.decode(events, job.allowance_s)
        failed, wrong = score(predictions, gave_up, flips[: len(gave_up)], problem.num_observables)
        digest = shots_digest(batch)
        piece = Piece(
            start=job.shots.start,
            shots=len(predictions),
            failed=failed,
            wrong=wrong,
            gave_up=gave_up[failed],
            decode_s=decode_s,
            elapsed_s=time.perf_counter() - began,
        )
        return Scored(
            piece=piece,
            digest=digest,
            processor=machine.processor(),
            versions=machine.versions(),
            setup_s=seat.setup_s,
            latencies=latencies,
            notes=list(seat.notes),
        )

    def _problem(self, problem_id: str) -> tuple[Problem, Stream]:
        if held := self._problems.get(problem_id):
            return held
        with self._building:
            if problem_id not in self._problems:
                problem = Problem(self._workload.models[problem_id].parse())
                room = max_faults() - problem.num_faults
                while sum(held.num_faults for held, _ in self._problems.values()) > max(room, 0):
                    del self._problems[next(iter(self._problems))]
                self._problems[problem_id] = problem, Stream(problem)
            return self._problems[problem_id]

    def _take_seat(self, job: Job) -> _Seat:
        """The slot's process, replaced unless it is alive and has only ever run this decoder."""
        contestant = self._workload.contestants[job.decoder_id]
        with self._seating:
            if self._closed:
                raise WorkerClosed
            seat = self._seats.get(job.slot)
            if seat and seat.decoder.contestant is contestant and seat.decoder.sandbox.alive:
                return seat
            if seat:
                seat.decoder.sandbox.close()
            self._seats[job.slot] = _Seat(IsolatedDecoder(contestant, self._workload.guard))
            return self._seats[job.slot]


def _set_up(
    decoder: IsolatedDecoder, problem: Problem, practice: Callable[[range], np.ndarray]
) -> float:
    try:
        return decoder.set_up(problem, practice(range(WARM_UP_SHOTS)))
    except InputError as error:
        raise InputError(f"{decoder.contestant.info.label}: {error}") from None
