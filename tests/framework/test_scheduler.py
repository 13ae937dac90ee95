"""Jobs that finish in any order, fail or are lost with their machine never change a count."""

import functools
import tempfile
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from rigging import MODEL

import fccbench
from fccbench._decoding.calls import LocalDecoder
from fccbench._runner import run, scheduler
from fccbench._runner.compiling import Compiling
from fccbench._runner.jobs import ReadyDecoder, Stopped
from fccbench._runner.settings import Decoding, Problems, Reporting, Settings, Stopping
from fccbench._shots.streams import ShotSource, batch_around, scored_stream, unpack

PROBLEM = fccbench.Problem(stim.DetectorErrorModel(MODEL))
SOURCE = ShotSource(PROBLEM)


class Lazy:
    def __init__(self, problem):
        pass

    def decode(self, events):
        return np.zeros((len(events), 1), bool)

    def decode_with_gap(self, events):
        return self.decode(events), -events.sum(axis=1)


class InProcess:
    """Stands for a decoder's process, and crashes on the shot `fatal`."""

    device = None

    def __init__(self, fatal):
        self.local = LocalDecoder(Lazy(PROBLEM), 2, 1)
        self.decode_with_gap = self.local.decode_with_gap
        self.fatal = fatal

    def decode(self, shots, _):
        if shots.stream and self.fatal in shots.indices:
            raise ChildProcessError("crashed")
        return self.local.decode(shots)

    def now(self):
        return 0.0

    def compile_s(self):
        return 0.0

    def timing_notes(self):
        return []

    def files(self):
        return ()

    def latencies(self, *_):
        return np.zeros(0, np.float32)


class ChaoticPool:
    """Each time that the scheduler looks, any one job ends: with its outcome, or lost."""

    is_remote = False
    bundle_s = 1.0
    compiling = Compiling()

    def __init__(self, rng, workers, loss, fatal, workload, _):
        self.rng, self.loss, self.workload = rng, loss, workload
        self.names = [str(slot) for slot in range(workers)]
        self.decoder = InProcess(fatal)
        self.out = []

    def local_slots(self):
        return self.names

    def slots(self):
        if self.out:
            job, future = self.out.pop(self.rng.randrange(len(self.out)))
            if self.rng.random() < self.loss:
                future.cancel()
            else:
                future.set_result(self.perform(job))
        return self.names

    def perform(self, job):
        point = self.workload.points[job.point_id].info
        try:
            return job.perform(ReadyDecoder(self.decoder, point, PROBLEM, SOURCE, 0.0, []))
        except ChildProcessError as cause:
            return Stopped.by(cause)

    def submit(self, job):
        assert job.slot not in [other.slot for other, _ in self.out]
        self.out.append((job, Future()))
        return self.out[-1][1]

    def close(self):
        pass


@settings(max_examples=30)
@given(
    rng=st.randoms(use_true_random=True),
    workers=st.integers(1, 6),
    loss=st.sampled_from([0, 0.2, 0.5]),
    shots=st.integers(1, 3000),
    max_errors=st.none() | st.integers(1, 300),
    fatal=st.just(-1) | st.integers(0, 3000),
)
def test_the_counts_are_those_of_one_plain_loop(rng, workers, loss, shots, max_errors, fatal):
    with tempfile.TemporaryDirectory() as out, pytest.MonkeyPatch.context() as patch:
        patch.setattr(scheduler, "_WAKE_S", 0)
        patch.setattr(run, "start_fork_server", lambda: None)
        patch.setattr(run, "_start_pool", functools.partial(ChaoticPool, rng, workers, loss, fatal))
        Path(out, "model.dem").write_text(MODEL)
        chosen = Settings(
            problems=Problems(dem=Path(out, "model.dem")),
            decoding=Decoding(Lazy, confidence=True),
            stopping=Stopping(shots=shots, max_errors=max_errors),
            reporting=Reporting(out, progress=False),
        )
        (record,) = run.collect(chosen)

    flips = SOURCE.take(scored_stream(record.point.problem_id, 0), range(shots)).flips[:, 0] > 0
    end = 0
    while end < shots and flips[:end].sum() < (max_errors or np.inf):
        end = min(batch_around(end, 2).stop, shots)
    if 0 <= fatal < end:
        assert (record.status, record.shots) == ("failed", 0)
        assert record.replay.endswith(f"--batch {batch_around(fatal, 2).start}")
    else:
        assert (record.status, record.shots, record.errors) == ("ok", end, flips[:end].sum())
        assert (unpack(record.failed, end) == flips[:end]).all()
        assert record.gaps.counts.sum(axis=0).tolist() == [end - record.errors, record.errors]
