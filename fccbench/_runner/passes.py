"""The passes that a row makes over its shots: for its failures, its single faults and its gaps.

Each hands out jobs and stores their outcomes. Outcomes may come back in any order, or be lost,
and what is stored never depends on that.
"""

import itertools
import math
import shlex
from operator import attrgetter
from typing import Any, Protocol

from fccbench._decoding import agreement
from fccbench._decoding.agreement import UNREPEATABLE, Evidence
from fccbench._decoding.checks import FaultCount
from fccbench._decoding.isolated import COMPILES
from fccbench._decoding.spec import DecoderSpec
from fccbench._experiment.points import Point
from fccbench._records import DataFile, DecoderInfo, GapCounts, Origin, Record, RowKey
from fccbench._runner import machine
from fccbench._runner.jobs import (
    Batch,
    CompareJob,
    FaultJob,
    GapJob,
    Job,
    Probed,
    ProbeJob,
    Scored,
    ScoreJob,
    Stopped,
    refusal,
)
from fccbench._runner.scheduler import Offer
from fccbench._runner.settings import Limits
from fccbench._runner.versions import Versions
from fccbench._shots.streams import batch_around
from fccbench._statistics.ranks import share_of_firm
from fccbench._store.batch_results import CompressedResult
from fccbench._store.results import read_record
from fccbench._store.store import ResultSize, Store

_LATENCY_S = 1.0
_MOST_BUNDLED = 128  # batches in one job
_COMPARE_SHARE = 0.02  # of the time that a row has taken
_CONVINCING = 8  # failures that a second set-up repeats
_FAULTS_SHARE = 0.03  # of the time that a row took
_FAULTS_LEAST_S, _FAULTS_MOST_S = 0.15, 10.0
_SEEN_LATE = (COMPILES, UNREPEATABLE)  # the notes that may come after a row's first batch


class Pass(Protocol):
    @property
    def done(self) -> bool: ...

    def next_job(self, offer: Offer) -> Job | None: ...

    def receive(self, job: Any, outcome: object) -> None:
        """Takes the outcome of one of its jobs, or None if the job was lost."""


class BatchPass:
    """Hands out a row's batches in order, and saves them in order.

    An outcome that comes early waits, and one past the row's limit is dropped. So what is stored
    is always a prefix of the stream, and where it ends does not depend on the workers.
    """

    key: RowKey  # known once it is open

    def __init__(
        self, store: Store, point: Point, spec: DecoderSpec, seed: int, limits: Limits, when: float
    ) -> None:
        self.store = store
        self.point = point
        self.spec = spec
        self.seed = seed
        self.limits = limits
        self.is_open = False
        self.was_finished = False  # before this run
        self.shots = self.errors = 0  # saved
        self.spent_s = 0.0
        self.new_s = 0.0  # the part of that in this run
        self.setup_times: set[float] = set()  # none until the decoder is known to work
        self.reference: tuple[ProbeJob, Probed] | None = None
        self.stopped: Stopped | None = None
        self.stopped_at = 0
        self.device = spec.device  # or, once it is set up, that of the instance
        self.evidence: list[Evidence] = []  # that each set-up of the row must repeat
        self._notes: list[str] = []
        self._when = when
        self._flags = [*point.flags, *spec.flags, "--seed", str(seed)]
        self._out: dict[int, tuple[Batch, ScoreJob]] = {}  # not yet saved, by rising first shot
        self._back: dict[int, Scored | Stopped] = {}  # the outcomes of some of those
        self._stops: set[int] = set()  # and those of them that are `Stopped`
        self._files_saved: tuple[DataFile, ...] = ()

    def open(self, decoder: DecoderInfo, versions: Versions) -> None:
        """Finds or adds the row in the store, now that the decoder's version is known."""
        store = self.store
        self.versions = versions
        self.key = RowKey(point=self.point.info, decoder=decoder, seed=self.seed)
        store.open_row(self.key, self._origin(machine.processor(), machine.versions()), self._when)
        if not self.point.recorded:
            store.add_model(self.point.info.problem_id, self.point.model)
        if not store.result_sizes(self.key) and (other := versions.row_to_take_over(self.point)):
            store.copy_row(other, self.key)
        store.add_files(self.key, versions.written)
        for _ in store.results(self.key):
            pass  # reading them refuses a damaged row before anything is added to it
        self._catch_up()
        self.is_open = True
        self.was_finished = self._share_decoded >= 1
        if self.stopped:
            self.stop(self.stopped, self.stopped_at)

    def stop(self, stopped: Stopped, shot: int) -> None:
        """Ends the row. Results that a run had only to read keep their status in the store."""
        self.stopped = stopped
        self.stopped_at = shot
        if self.is_open and not self.was_finished:
            replay = self.replay_command(stopped, shot)
            self.store.set_status(self.key, stopped.status, stopped.reason, replay)

    def record(self) -> Record:
        limits = self.limits
        return read_record(self.store, self.key, shots=limits.shots, max_errors=limits.max_errors)

    def replay_command(self, stopped: Stopped, shot: int, *flags: str) -> str | None:
        if stopped.status != "failed" or stopped.setups_differ:
            return None
        start = batch_around(shot, self.point.info.num_detectors).start
        replay = ["python", "-m", "pdb", "-m", "fccbench", "replay", *self._flags, *flags]
        return shlex.join([*replay, "--batch", str(start)])

    def job_fields(self) -> dict[str, Any]:
        """What all the row's jobs share."""
        names = {"source_id": self.spec.info.source_id, "point_id": self.point.info.id}
        return names | {"seed": self.seed, "reference": self.reference}

    def comparison(self) -> dict[str, Any]:
        """The fields with which a job compares set-ups.

        Those of our own decoders are alike, and those of a random one cannot be compared.
        """
        is_exempt = self.spec.info.built_in or UNREPEATABLE in self._notes
        return {
            "evidence": None if is_exempt else tuple(self.evidence),
            "compare_s": max(agreement.LEAST_S, _COMPARE_SHARE * self.spent_s),
        }

    def add_notes(self, notes: list[str]) -> None:
        """Adds to the notes of this run, which replace those of earlier ones."""
        warnings = [] if self.key.decoder.repeatable else [UNREPEATABLE]
        self._notes = list(dict.fromkeys([*self._notes, *notes, *warnings]))
        self.store.set_notes(self.key, self._notes)

    @property
    def done(self) -> bool:
        return self.is_open and self.share_done >= 1

    @property
    def share_done(self) -> float:
        return 1 if self.stopped else self._share_decoded

    @property
    def rest_s(self) -> float:
        """The worker's time that it has yet to take, at the pace so far."""
        return self.spent_s * max(1 / self.share_done - 1, 0) if self.share_done else 0

    def next_job(self, offer: Offer) -> ScoreJob | None:
        """Several batches, since handing out a job and saving it cost the same whatever its size.

        It is no longer than the row so far, and leaves work for every other slot.
        """
        shot_s = self.spent_s / max(self.shots, 1)
        unassigned_s = self.rest_s - shot_s * (self._next_shot - self.shots)
        seconds = min(offer.bundle_s, self.spent_s, unassigned_s / (2 * offer.slots))
        job = ScoreJob(**self.job_fields(), **self.comparison(), batches=())
        while len(job.batches) < _MOST_BUNDLED and (batch := self._next_batch()):
            job.batches += (batch,)
            job.recorded = self.point.recorded_batches(batch.shots)
            self._out[batch.shots.start] = batch, job
            seconds -= shot_s * len(batch.shots)
            if seconds <= 0 or job.recorded:  # recorded shots travel with the job
                break
        return job if job.batches else None

    def receive(self, job: ScoreJob, outcome: object) -> None:
        """A batch with no outcome is handed out again, and so are all those after it."""
        outcomes: list[Any] = outcome if isinstance(outcome, list) else [outcome]
        for batch, scored in zip(job.batches, [*outcomes, None], strict=False):
            start = batch.shots.start
            if start not in self._out or self._out[start][1] is not job:
                continue  # it was forgotten meanwhile
            if scored is None:
                self._forget([later for later in self._out if later >= start])
                continue
            self._back[start] = scored
            if isinstance(scored, Stopped):
                self._stops.add(start)
            else:
                self._take_evidence(scored)

    def save(self) -> None:
        """Stores every outcome that is next in line, in one transaction."""
        if next(iter(self._out), None) not in self._back:
            return
        with self.store.transaction(write=True):
            self._catch_up()  # another run on this folder may have got ahead
            unwritten: list[Scored] = []
            while (start := next(iter(self._out), -1)) in self._back:
                outcome = self._back[start]
                if isinstance(outcome, Scored):
                    outcome = self._check_files(self._out[start][1], outcome)
                if isinstance(outcome, Scored):
                    self._add(outcome, unwritten)
                else:
                    self._write(unwritten)
                    self.stop(outcome, start)
                # After a batch that ran out of time, no later one starts where the row now ends.
                end = -1 if self.done else self.shots
                self._forget(list(itertools.takewhile(end.__ne__, self._out)))
            self._write(unwritten)

    @property
    def _share_decoded(self) -> float:
        limits = self.limits
        # A failure count ends a row only where a batch ends.
        midway = batch_around(self.shots, self.point.info.num_detectors).start != self.shots
        return max(
            self.shots / limits.shots,
            min(self.errors / (limits.max_errors or math.inf), 0.99 if midway else 1),
            self.spent_s / (limits.budget or math.inf),
            self._share_of_enough,
        )

    @property
    def _share_of_enough(self) -> float:
        share_of_time = self.spent_s / (self.limits.enough_s or math.inf)
        return min(share_of_time, share_of_firm(self.shots, self.errors))

    @property
    def _next_shot(self) -> int:
        return self._out[next(reversed(self._out))][0].shots.stop if self._out else self.shots

    def _next_batch(self) -> Batch | None:
        """The next batch, unless those already out are likely to reach a limit."""
        limits = self.limits
        start = self._next_shot
        if start >= limits.shots or self._stops or (self._out and not self.setup_times):
            return None
        ahead = start / self.shots if self.shots else 1
        allowance_s = (limits.budget or math.inf) - self.spent_s * ahead
        share = max(self.errors / (limits.max_errors or math.inf), self._share_of_enough)
        if allowance_s <= 0 or (self._out and share * ahead >= 1):
            return None
        stop = min(batch_around(start, self.point.info.num_detectors).stop, limits.shots)
        latency_s = 0 if start else min(_LATENCY_S, allowance_s / 10)
        return Batch(range(start, stop), allowance_s, latency_s)

    def _take_evidence(self, scored: Scored) -> None:
        if scored.evidence and not agreement.is_enough(self.evidence):
            self.evidence.append(scored.evidence)
        if scored.agreed >= _CONVINCING:
            self.versions.setups_agree = True

    def _forget(self, starts: list[int]) -> None:
        for start in starts:
            del self._out[start]
            self._back.pop(start, None)
            self._stops.discard(start)

    def _check_files(self, job: Job, scored: Scored) -> Scored | Stopped:
        """The outcome, unless its process has read a file that is not this version's."""
        if scored.files != self._files_saved:
            if stray := self.versions.stray_file(scored.files):
                if job.reference:
                    cause = f"has another {stray} than this machine"
                    raise refusal(job, self.spec.info.label, cause)
                reason = f"{stray} changed during the run: the same command starts a new row"
                return Stopped("failed", reason)
            self.store.add_files(self.key, scored.files)
            self._files_saved = scored.files
        return scored

    def _add(self, scored: Scored, unwritten: list[Scored]) -> None:
        store = self.store
        result = scored.result
        store.confirm_batches(self.key, scored.digests)
        if result.start == self.shots:
            unwritten.append(scored)
            self._count(result)
        else:
            store.append(self.key, result.expand(), self._origin(scored.processor, scored.versions))
            self._catch_up()
        if scored.setup.seconds not in self.setup_times:
            store.add_setup(self.key, scored.processor, scored.setup)
        if not self.setup_times:
            self.add_notes(scored.notes)
        elif seen := [
            note for note in _SEEN_LATE if note in scored.notes and note not in self._notes
        ]:
            self.add_notes(seen)
        self.setup_times.add(scored.setup.seconds)
        self.device = scored.setup.device
        self.new_s += result.elapsed_s

    def _write(self, unwritten: list[Scored]) -> None:
        for origin, scores in itertools.groupby(unwritten, attrgetter("processor", "versions")):
            self.store.extend(self.key, [each.result for each in scores], self._origin(*origin))
        unwritten.clear()

    def _catch_up(self) -> None:
        for size in self.store.result_sizes(self.key, self.shots):
            self._count(size)

    def _count(self, result: ResultSize | CompressedResult) -> None:
        self.shots = result.stop
        self.errors += result.errors
        self.spent_s += result.elapsed_s

    def _origin(self, processor: str, versions: dict[str, str]) -> Origin:
        command = shlex.join(["fccbench", "run", *self._flags, *self.limits.flags()])
        return Origin(processor=processor, versions=versions, command=command)


class SecondSetupPass:
    """Sets a new decoder up once more, unless two of its set-ups have been seen to agree.

    One worker would otherwise give a row that no other run repeats. The first try is in the same
    process, which is cheap. A seed that is set on import holds only in a new one, so a failure,
    which ends the process, is tried again.
    """

    def __init__(self, batches: BatchPass) -> None:
        self._batches = batches
        self._is_out = False
        self._tries = 2 if agreement.failures_in(batches.comparison()["evidence"] or ()) else 0

    @property
    def done(self) -> bool:
        return not self._is_out and (not self._tries or self._batches.versions.setups_agree)

    def next_job(self, offer: Offer) -> CompareJob | None:
        if self._is_out:
            return None
        self._is_out = True
        return CompareJob(**self._batches.job_fields(), **self._batches.comparison())

    def receive(self, job: CompareJob, outcome: object) -> None:
        batches = self._batches
        self._is_out = False
        if isinstance(outcome, Stopped):
            self._tries -= 1
            if outcome.setups_differ and not self._tries:
                batches.stop(outcome, 0)
        elif outcome is not None:
            batches.versions.setups_agree = True
            if outcome:
                batches.add_notes([UNREPEATABLE])


class FaultPass:
    """Counts the single faults that are missed. It follows the batches, so as to warm no cache."""

    def __init__(self, batches: BatchPass) -> None:
        self._batches = batches
        self._is_out = False
        # A model is only a guess at recorded shots, and a decoder may rightly disagree with it.
        self._counted = bool(batches.point.recorded or batches.store.single_faults(batches.key))
        share_s = min(_FAULTS_SHARE * batches.spent_s, _FAULTS_MOST_S)
        self._allowance_s = max(share_s, _FAULTS_LEAST_S)

    @property
    def done(self) -> bool:
        too_slow = self._batches.spent_s >= self._allowance_s * self._batches.shots
        return self._counted or too_slow

    def next_job(self, offer: Offer) -> FaultJob | None:
        if self._is_out:
            return None
        self._is_out = True
        return FaultJob(**self._batches.job_fields(), allowance_s=self._allowance_s)

    def receive(self, job: FaultJob, outcome: object) -> None:
        self._is_out = False
        if outcome is not None:  # a decoder that breaks on single faults keeps its row
            count = outcome if isinstance(outcome, FaultCount) else FaultCount(0, 0, 0)
            self._batches.store.set_single_faults(self._batches.key, count.missed, count.tried)
            self._counted = True


class GapPass:
    """For `--confidence`: hands out a finished row's results, and adds up their gaps in order.

    Counts in bins cannot be cut short as a result can. So the store keeps those at which each
    run ended, and a pass goes on from the longest that fits within its shots.
    """

    def __init__(self, batches: BatchPass) -> None:
        self.failure: tuple[Stopped, int] | None = None  # with a shot of its batch
        self._batches = batches
        self._shots = batches.record().shots
        self._counts = batches.store.gaps(batches.key, self._shots) or GapCounts()
        self._first = self._next = self._counts.shots
        self._lost: list[int] = []
        self._back: dict[int, GapCounts] = {}  # by first shot

    @property
    def done(self) -> bool:
        return bool(self.failure) or self._counts.shots >= self._shots

    def next_job(self, offer: Offer) -> GapJob | None:
        if not self._lost and self._next >= self._shots:
            return None
        batches = self._batches
        start = self._lost.pop() if self._lost else self._next
        result = batches.store.result_at(batches.key, start).between(start, self._shots)
        self._next = max(self._next, result.stop)
        shots = range(result.start, result.stop)
        return GapJob(
            **batches.job_fields(),
            result=result,
            digests=batches.store.batch_digests(batches.key, shots),
            recorded=batches.point.recorded_batches(shots),
        )

    def receive(self, job: GapJob, outcome: object) -> None:
        if isinstance(outcome, GapCounts):
            self._back[job.result.start] = outcome
        elif isinstance(outcome, Stopped):
            self.failure = self.failure or (outcome, job.result.start)
        else:
            self._lost.append(job.result.start)
        before = self._counts.shots
        while self._counts.shots in self._back:
            self._counts += self._back.pop(self._counts.shots)
        if self._counts.shots > before:
            replaced = before if before > self._first else None
            self._batches.store.add_gaps(self._batches.key, self._counts, replaced)
