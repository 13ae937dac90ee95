"""One row's progress through its stream: what to hand out next, and saving what comes back."""

import math
import shlex

from fccbench._decoding.contestant import Contestant
from fccbench._experiment.points import Point
from fccbench._records import Origin
from fccbench._runner import machine
from fccbench._runner.jobs import Job, Outcome, Scored, Stopped
from fccbench._runner.limits import Limits
from fccbench._shots.batches import batch_around
from fccbench._store.store import Store

_LATENCY_S = 1.0


class Lane:
    """Hands out a row's batches in order, and saves them in order.

    An outcome that comes early waits, and one past the row's limit is dropped. So what is stored
    is always a prefix of the stream, and where it ends does not depend on the workers.
    """

    def __init__(
        self, store: Store, point: Point, contestant: Contestant, seed: int, limits: Limits
    ) -> None:
        self._store, self._point, self._limits = store, point, limits
        self._flags = [*point.flags, *contestant.flags, "--seed", str(seed)]
        self._command = shlex.join(["fccbench", "run", *self._flags, *limits.flags()])
        origin = self._origin(machine.processor(), machine.versions())
        self.row = store.open_row(point.info, contestant.info, seed, origin)
        if not point.recorded:
            store.add_model(point.info.problem_id, point.model)
        self.shots = self.errors = 0  # saved
        self._spent_s = 0.0
        self.stopped: Stopped | None = None
        self._out: list[Job] = []  # handed out and not yet saved, in order
        self._back: dict[int, Outcome] = {}  # by first shot
        self._setups: set[float] = set()  # none until the decoder is known to work
        self._catch_up()

    @property
    def share_done(self) -> float:
        limits = self._limits
        # A failure count ends a row only where a batch ends.
        midway = batch_around(self.shots, self.row.point.num_detectors).start != self.shots
        return max(
            bool(self.stopped),
            self.shots / limits.shots,
            min(self.errors / (limits.max_errors or math.inf), 0.99 if midway else 1),
            self._spent_s / (limits.budget or math.inf),
        )

    @property
    def finished(self) -> bool:
        return self.share_done >= 1

    @property
    def running(self) -> int:
        return len(self._out) - len(self._back)

    def next_job(self, slot: str) -> Job | None:
        """The next batch, unless those already out are likely to reach a limit."""
        start = self._out[-1].shots.stop if self._out else self.shots
        if self.finished or start >= self._limits.shots or (self._out and not self._setups):
            return None
        ahead = start / self.shots if self.shots else 1
        allowance_s = (self._limits.budget or math.inf) - self._spent_s * ahead
        enough = self._out and self.errors * ahead >= (self._limits.max_errors or math.inf)
        if allowance_s <= 0 or enough:
            return None
        if any(isinstance(outcome, Stopped) for outcome in self._back.values()):
            return None
        batch = batch_around(start, self.row.point.num_detectors)
        job = Job(
            slot=slot,
            problem_id=self.row.point.problem_id,
            decoder_id=self.row.decoder.id,
            batch=batch,
            shots=range(start, min(batch.stop, self._limits.shots)),
            allowance_s=allowance_s,
            latency_s=0 if start else min(_LATENCY_S, allowance_s / 10),
            recorded=self._point.recorded_batch(batch),
        )
        self._out.append(job)
        return job

    def receive(self, job: Job, outcome: Outcome | None) -> None:
        """Takes a job's outcome, or None if it was lost: then it and its successors are redone."""
        for position, out in enumerate(self._out):
            if out is job and outcome is None:
                self._keep(self._out[:position])
            elif out is job and outcome is not None:
                self._back[job.shots.start] = outcome

    def save(self) -> None:
        """Stores every outcome that is next in line, a transaction each."""
        while self._out and (outcome := self._back.get(self._out[0].shots.start)):
            job = self._out[0]
            if isinstance(outcome, Scored):
                self._save_score(job, outcome)
            else:
                self._save_stop(job, outcome)
            # A job cut short leaves a gap, and another run on this folder may have got ahead.
            starts = [out.shots.start for out in self._out]
            usable = self.shots in starts and not self.finished
            self._keep(self._out[starts.index(self.shots) :] if usable else [])

    def _keep(self, jobs: list[Job]) -> None:
        starts = {job.shots.start for job in jobs}
        self._out, self._back = jobs, {s: o for s, o in self._back.items() if s in starts}

    def _save_score(self, job: Job, scored: Scored) -> None:
        store, row = self._store, self.row
        with store.transaction(write=True):
            store.confirm_batch(row.point, row.seed, job.batch.start, scored.digest)
            store.append(row, scored.piece, self._origin(scored.processor, scored.versions))
            if scored.setup_s not in self._setups:
                store.add_setup(row, scored.processor, scored.setup_s, scored.latencies)
                store.set_notes(row, scored.notes)
        self._setups.add(scored.setup_s)
        self._catch_up()

    def _save_stop(self, job: Job, stopped: Stopped) -> None:
        replay = ["python", "-m", "pdb", "-m", "fccbench", "replay", *self._flags]
        command = shlex.join([*replay, "--batch", str(job.batch.start)])
        failed = stopped.status == "failed"
        self._store.set_status(
            self.row, stopped.status, stopped.reason, command if failed else None
        )
        self.stopped = stopped

    def _catch_up(self) -> None:
        with self._store.transaction(write=False):
            for piece, _ in self._store.pieces(self.row, self.shots):
                self.shots, self.errors = piece.stop, self.errors + len(piece.failed)
                self._spent_s += piece.elapsed_s

    def _origin(self, processor: str, versions: dict[str, str]) -> Origin:
        return Origin(processor=processor, versions=versions, command=self._command)
