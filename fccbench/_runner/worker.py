"""A worker, which keeps a decoder's process for each slot and performs jobs there."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from fccbench._decoding.isolated import WARM_UP, IsolatedDecoder
from fccbench._errors import Decline, InputError, say
from fccbench._experiment.points import Point
from fccbench._problem.faults import max_faults
from fccbench._problem.problem import Problem
from fccbench._runner.compiling import Compiling
from fccbench._runner.jobs import Job, Mismatch, ReadyDecoder, Stopped, Workload
from fccbench._shots.streams import ShotSource


class WorkerClosed(Exception):
    """The worker was shut down, which is no fault of the decoder that it was running."""


class _StepAside(Exception):
    """A set-up needs a kernel that another slot is compiling, so its slot should do other work."""


class Worker:
    """Performs jobs, one in each slot, from any number of threads. Each problem is built once.

    If it `gives_back`, a job whose set-up would wait for another slot's compiling has the outcome
    None, as a lost one does.
    """

    def __init__(self, workload: Workload, *, gives_back: bool = False) -> None:
        self.compiling = Compiling()
        self._workload = workload
        self._gives_back = gives_back
        self._problems: dict[str, tuple[Problem, ShotSource]] = {}  # by point
        self._decoders: dict[str, IsolatedDecoder] = {}  # by slot
        self._ready: dict[str, ReadyDecoder] = {}  # by slot
        self._building = threading.Lock()
        self._starting = threading.Lock()
        self._closed = False
        self._compiled: set[str] = set()

    def perform(self, job: Job) -> object:
        """The job's outcome, or `Stopped` if the decoder declines or fails."""
        decoder = self._decoder_for(job)
        decoder.sandbox.on_compile = partial(self._on_compile, job)
        decoder.sandbox.on_wait = partial(self._on_wait, job)
        try:
            outcome = job.perform(self._ready_for(job, decoder))
        except (Decline, ChildProcessError) as cause:
            outcome = Stopped.by(cause)
        except _StepAside:
            decoder.sandbox.close()
            return None
        finally:
            self.compiling.end(job)
        last = outcome[-1] if isinstance(outcome, list) else outcome
        if isinstance(last, Stopped):
            if last.status == "failed":
                decoder.sandbox.close()  # whatever state it is in, no other row gets it
            if self._closed:
                raise WorkerClosed
            if job.reference and job.slot not in self._ready and not last.setups_differ:
                raise Mismatch(f"cannot do what this machine did ({last.reason})")
        return outcome

    def close(self) -> None:
        with self._starting:
            self._closed = True
            for decoder in self._decoders.values():
                decoder.sandbox.close()

    def _decoder_for(self, job: Job) -> IsolatedDecoder:
        """The slot's process, replaced unless it is alive and has only ever run this decoder."""
        spec = self._workload.specs[job.source_id]
        with self._starting:
            if self._closed:
                raise WorkerClosed
            if decoder := self._decoders.get(job.slot):
                if decoder.spec is spec and decoder.sandbox.alive and not job.fresh:
                    return decoder
                decoder.sandbox.close()
            resources = self._workload.resources
            decoder = IsolatedDecoder(spec, resources, watch_files=True, fresh=job.fresh)
            self._decoders[job.slot] = decoder
            self._ready.pop(job.slot, None)
            return decoder

    def _ready_for(self, job: Job, decoder: IsolatedDecoder) -> ReadyDecoder:
        ready = self._ready.pop(job.slot, None)
        if not (ready and job.accepts(ready)):
            point = job.point or self._workload.points[job.point_id]
            ready = self._set_up(decoder, point)
            if job.reference:
                probe, probed = job.reference
                probe.match(probed, ready, partial(self._set_up, decoder, point))
        self._ready[job.slot] = ready
        return ready

    def _set_up(self, decoder: IsolatedDecoder, point: Point) -> ReadyDecoder:
        """The decoder's process imports and builds while this one does."""
        with ThreadPoolExecutor(1) as meanwhile:
            imported = meanwhile.submit(decoder.import_early)
            problem, source = self._problem(point)
            imported.result()
            shown = point.shown_under(decoder.spec.info.priors, problem)
            warm_up = meanwhile.submit(source.practice, self._workload.seed, WARM_UP)
            try:
                setup_s = decoder.set_up(shown, point.info.L, warm_up.result)
            except InputError as error:
                raise InputError(f"{decoder.spec.info.label}: {error}") from None
        notes = problem._analysis.notes + decoder.notes()
        decoder.files(at_set_up=True)
        return ReadyDecoder(decoder, point.info, problem, source, setup_s, notes)

    def _problem(self, point: Point) -> tuple[Problem, ShotSource]:
        key = point.info.id
        if held := self._problems.get(key):
            return held
        with self._building:
            if key not in self._problems:
                problem = point.problem()
                room = max_faults() - problem.num_faults
                while sum(held.num_faults for held, _ in self._problems.values()) > max(room, 0):
                    del self._problems[next(iter(self._problems))]
                self._problems[key] = problem, ShotSource(problem)
            return self._problems[key]

    def _on_wait(self, job: Job) -> None:
        is_setting_up = job.slot not in self._ready
        if self._gives_back and is_setting_up and self.compiling.step_aside(job):
            raise _StepAside

    def _on_compile(self, job: Job) -> None:
        self.compiling.start(job)
        name = self._workload.specs[job.source_id].info.name
        if self._workload.progress and name not in self._compiled:
            self._compiled.add(name)
            say(f"compiling {name}: only a first run needs this")


class LocalPool:
    """A `Pool` of this process's threads. They sample and score, and decode in sandboxes."""

    is_remote = False
    bundle_s = 0.4

    def __init__(self, workload: Workload, workers: int) -> None:
        self._worker = Worker(workload, gives_back=workers > 1)
        self.compiling = self._worker.compiling
        self._threads = ThreadPoolExecutor(workers)
        self._slots = [str(slot) for slot in range(workers)]

    def slots(self) -> list[str]:
        return self._slots

    def local_slots(self) -> list[str]:
        return self._slots

    def submit(self, job: Job) -> Future[object]:
        return self._threads.submit(self._worker.perform, job)

    def close(self) -> None:
        self._worker.close()
        self._threads.shutdown(cancel_futures=True)
