"""Where jobs run."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from fccbench._runner.jobs import Job, Outcome, Workload
from fccbench._runner.worker import Worker


class Pool(Protocol):
    def slots(self) -> list[str]:
        """The places that can each run a job now. They may come and go."""

    def submit(self, job: Job) -> Future[Outcome]:
        """Starts a job. Its future is cancelled if the job is lost with its machine."""

    def close(self) -> None:
        """Stops every job and process."""


class LocalPool:
    """Threads of this process. They sample and score; each has a sandbox to decode in."""

    def __init__(self, workload: Workload, workers: int) -> None:
        self._worker = Worker(workload)
        self._threads = ThreadPoolExecutor(workers)
        self._slots = [str(slot) for slot in range(workers)]

    def slots(self) -> list[str]:
        return self._slots

    def submit(self, job: Job) -> Future[Outcome]:
        return self._threads.submit(self._worker.perform, job)

    def close(self) -> None:
        self._worker.close()
        self._threads.shutdown(cancel_futures=True)
