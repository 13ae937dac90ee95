"""The jobs that a worker performs, and the outcomes that it sends back.

A job names a decoder and a point. The worker sets that decoder up for that point, and then calls
the job's `perform`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fccbench._decoding import agreement
from fccbench._decoding.agreement import UNREPEATABLE, Comparer, Evidence, SetupsDiffer
from fccbench._decoding.checks import FaultCount, count_missed
from fccbench._decoding.files import content, shown
from fccbench._decoding.isolated import WARM_UP, IsolatedDecoder
from fccbench._decoding.score import decode_and_score
from fccbench._decoding.spec import DecoderSpec
from fccbench._errors import Decline, InputError
from fccbench._experiment.points import Point
from fccbench._problem.problem import Problem
from fccbench._records import DataFile, GapCounts, PointInfo, Status
from fccbench._runner import machine
from fccbench._sandbox.sandbox import ResourceLimits
from fccbench._shots.streams import Shots, ShotSource, scored_stream
from fccbench._store.batch_results import BatchResult, CompressedResult
from fccbench._store.store import Setup

LATENCY_SHOTS = range(WARM_UP.stop, WARM_UP.stop + 1000)  # of the practice shots


@dataclass(frozen=True)
class Workload:
    """All that a run's jobs refer to, which is sent to each worker once."""

    points: dict[str, Point]  # by id, and without their recorded shots
    specs: dict[str, DecoderSpec]  # by source id
    seed: int  # of the practice shots
    resources: ResourceLimits
    progress: bool = False  # whether a worker says that it is compiling


@dataclass(frozen=True, eq=False)
class ReadyDecoder:
    """A decoder that is set up for a point, with all that a job needs of that point."""

    decoder: IsolatedDecoder
    point: PointInfo
    problem: Problem
    source: ShotSource
    setup_s: float
    notes: list[str]
    comparer: Comparer = field(default_factory=Comparer)


@dataclass(frozen=True)
class Stopped:
    """The outcome of any job in which the decoder declined or failed."""

    status: Status
    reason: str
    setups_differ: bool = False  # which no single batch can show

    @classmethod
    def by(cls, cause: Decline | ChildProcessError) -> "Stopped":
        status: Status = "skipped" if isinstance(cause, Decline) else "failed"
        return cls(status, str(cause), isinstance(cause, SetupsDiffer))


@dataclass(kw_only=True, eq=False)
class Job:
    """This class's own job is only to set the decoder up, so that no batch waits for that."""

    source_id: str  # of the decoder
    point_id: str
    point: Point | None = None  # if the workload lacks it
    seed: int = 0
    slot: str = ""  # where it runs, which the scheduler fills in
    fresh: bool = False  # whether it needs a new process
    recorded: Mapping[int, Shots] = field(default_factory=dict)  # batches, by their first shot
    # What the decoder did on the machine that runs the command, which another must repeat.
    reference: "tuple[ProbeJob, Probed] | None" = None

    @property
    def setup(self) -> tuple[str, str]:
        return self.source_id, self.point_id

    def accepts(self, ready: ReadyDecoder) -> bool:
        """Whether a set-up that the slot has already will do."""
        return ready.point.id == self.point_id

    def perform(self, ready: ReadyDecoder) -> object:
        return True

    def take(self, ready: ReadyDecoder, wanted: range | np.ndarray) -> Shots:
        stream = scored_stream(ready.point.problem_id, self.seed)
        return ready.source.take(stream, wanted, self.recorded)


@dataclass(frozen=True)
class Batch:
    """Consecutive shots within one batch of the stream, and the time that they may take."""

    shots: range
    allowance_s: float = math.inf
    latency_s: float = 0  # how long to spend first on timing single shots


@dataclass(frozen=True, kw_only=True)
class Scored:
    """A batch's result, with where and how it was decoded."""

    result: CompressedResult
    digests: Mapping[int, str]  # as `Shots.digests`
    processor: str
    versions: dict[str, str]
    setup: Setup
    notes: list[str]
    files: tuple[DataFile, ...]
    evidence: Evidence | None = None  # for the row's other set-ups to repeat
    agreed: int = 0  # as `Comparer.agreed`


@dataclass(kw_only=True, eq=False)
class ScoreJob(Job):
    """Scores consecutive batches, and stops after one that fails or runs out of time."""

    batches: tuple[Batch, ...]
    evidence: tuple[Evidence, ...] | None = None  # None if the set-ups need not be compared
    compare_s: float = agreement.LEAST_S

    def perform(self, ready: ReadyDecoder) -> list[Scored | Stopped]:
        outcomes: list[Scored | Stopped] = []
        ready.comparer.compare(ready.decoder.decode, self.evidence or (), self.compare_s)
        held = None if self.evidence is None else list(self.evidence)
        for batch in self.batches:
            if held and agreement.is_enough(held):
                held = None
            try:
                scored = self._score(ready, batch, held)
            except ChildProcessError as cause:  # the batches before it stand
                return [*outcomes, Stopped.by(cause)]
            outcomes.append(scored)
            if held is not None and scored.evidence:
                held.append(scored.evidence)
            if scored.result.stop < batch.shots.stop:
                break
        return outcomes

    def _score(self, ready: ReadyDecoder, batch: Batch, held: list[Evidence] | None) -> Scored:
        decoder = ready.decoder
        postselected = ready.point.postselected
        latencies = np.zeros(0, np.float32)
        if batch.latency_s:
            singles = ready.source.practice(self.seed, LATENCY_SHOTS).passing(postselected)
            latencies = decoder.latencies(singles, batch.latency_s)

        began = decoder.now()
        compiled_before = decoder.compile_s()
        kept = self.take(ready, batch.shots).passing(postselected)
        score = decode_and_score(decoder.decode, kept, batch.allowance_s)
        unanswered = kept.indices[len(score.shots) :]
        stop = int(unanswered[0]) if len(unanswered) else batch.shots.stop
        result = BatchResult.of(score, range(batch.shots.start, stop), decoder.now() - began)
        compile_s = decoder.compile_s() - compiled_before
        result = replace(result, elapsed_s=max(result.elapsed_s - compile_s, 0))
        comparer = ready.comparer
        return Scored(
            result=result.compress(),
            digests=kept.digests,
            processor=machine.processor(),
            versions=machine.versions(),
            setup=Setup(ready.setup_s, latencies, decoder.device),
            notes=ready.notes + decoder.timing_notes() + [UNREPEATABLE] * comparer.is_random,
            files=decoder.files(),
            evidence=None if held is None else comparer.evidence(score, held),
            agreed=comparer.agreed,
        )


@dataclass(kw_only=True, eq=False)
class CompareJob(Job):
    """Has a set-up that gave none of the evidence repeat it. Returns whether that is random."""

    evidence: tuple[Evidence, ...]
    compare_s: float

    def accepts(self, ready: ReadyDecoder) -> bool:
        is_other = all(each.setup != ready.comparer.name for each in self.evidence)
        return super().accepts(ready) and is_other

    def perform(self, ready: ReadyDecoder) -> bool:
        ready.comparer.compare(ready.decoder.decode, self.evidence, self.compare_s)
        return ready.comparer.is_random


@dataclass(kw_only=True, eq=False)
class GapJob(Job):
    """Counts the gaps of a stored result's shots."""

    result: BatchResult
    digests: Mapping[int, str | None]  # as stored

    def perform(self, ready: ReadyDecoder) -> GapCounts | Stopped:
        result = self.result
        shots = self.take(ready, range(result.start, result.stop))
        if shots.digests != self.digests:
            return Stopped("failed", "its stored shots cannot be drawn again, as on another stim")
        shots = shots.passing(ready.point.postselected)
        stored = result.marks(shots.indices, shots.flips.shape[1])
        gave_up = stored[:, -1] > 0
        seconds = 0.0
        no_gap = None
        try:
            score = decode_and_score(ready.decoder.decode_with_gap, shots)
        except Decline as why:
            gaps = -np.bitwise_count(shots.events).sum(axis=1, dtype=float)
            no_gap = str(why)
        else:
            if (score.marks != stored)[~gave_up].any():
                where = f"between shots {result.start} and {result.stop}"
                reason = f"decode_with_gap predicts other flips than decode, {where}"
                return Stopped("failed", reason)
            gaps = np.asarray(score.answer.gaps)
            seconds = score.answer.seconds
        gaps = np.where(gave_up, -np.inf, gaps)
        return GapCounts.of(result.shots, gaps, np.count_nonzero(stored, 1) > 0, seconds, no_gap)


@dataclass(kw_only=True, eq=False)
class FaultJob(Job):
    """Counts the single faults that the decoder misses."""

    allowance_s: float

    def perform(self, ready: ReadyDecoder) -> FaultCount:
        decoder = ready.decoder
        postselected = ready.point.postselected
        return count_missed(
            ready.problem, decoder.decode, self.allowance_s, decoder.now, postselected
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Probed:
    """What a decoder read, and how it did on a probe's shots."""

    marks: np.ndarray  # as `Score.marks`, for as many of the first shots as it had time for
    digests: Mapping[int, str]
    files: tuple[DataFile, ...]
    repeats: bool = True  # False if it was seen to give two answers to one shot
    device: str | None = None

    def differing(self, marks: np.ndarray) -> np.ndarray:
        """bool, for each shot that both have."""
        return _differing(self.marks, marks)


def _differing(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    shared = min(len(first), len(second))
    return (first[:shared] != second[:shared]).any(axis=1)


@dataclass(kw_only=True, eq=False)
class ProbeJob(Job):
    """Decodes a few chosen shots, to tell which decoder this is. Nothing is timed or counted."""

    shots: np.ndarray  # their indices, in the order of decoding
    allowance_s: float
    # Their marks from other set-ups. If any differ, it finds out whether the decoder is random.
    expected: tuple[np.ndarray, ...] = ()

    def perform(self, ready: ReadyDecoder) -> Probed:
        decode = ready.decoder.decode
        shots = self.take(ready, self.shots)
        marks = agreement.marks_within(decode, shots, self.allowance_s)
        suspects = [at for each in self.expected for at in np.flatnonzero(_differing(marks, each))]
        repeats = True
        if suspects:
            repeats = agreement.repeats_itself(decode, shots, marks, suspects, self.allowance_s)
        files = ready.decoder.files()
        device = ready.decoder.device
        return Probed(
            marks=marks, digests=shots.digests, files=files, repeats=repeats, device=device
        )

    def match(self, theirs: Probed, ready: ReadyDecoder, again: Callable[[], ReadyDecoder]) -> None:
        """Raises Mismatch unless this machine has the shots, files and answers of `theirs`.

        Raises SetupsDiffer if it is not the machine's fault: setting up `again` changes them too.
        """
        ours = replace(self, expected=(theirs.marks,)).perform(ready)
        if ours.digests != theirs.digests:
            raise Mismatch("draws other shots of the same task")
        known = {content(file) for file in (*theirs.files, *ready.decoder.spec.sources)}
        names = {name for name, _ in known}
        for file in ours.files:  # a file that only this machine read is checked with its results
            if not file.written and content(file)[0] in names and content(file) not in known:
                raise Mismatch(f"has another {shown(file.name)}")
        differing = ours.differing(theirs.marks)
        # A random decoder differs from itself too, which is no fault of this machine.
        if differing.any() and ours.repeats:
            if ours.differing(self.perform(again()).marks).any():
                raise SetupsDiffer.on(differing)
            raise Mismatch(f"gives other answers on {differing.sum()} of {len(differing)} shots")


class Mismatch(InputError):
    """A cluster's worker has another decoder. The message completes "the worker ..."."""


def refusal(job: Job, label: str, cause: str) -> InputError:
    """The error for a worker whose results would not be this machine's."""
    return InputError(
        f"{label} is refused on the worker {job.slot.partition(' ')[0]}, which {cause}: give every "
        "machine the same code, data and settings; no result of that worker's copy was saved"
    )
