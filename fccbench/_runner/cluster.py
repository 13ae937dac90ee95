"""Running jobs on a dask.distributed cluster."""

import contextlib
import functools
import hashlib
import importlib.util
import logging
import pickle
import platform
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any

import distributed

from fccbench._errors import InputError, describe, say
from fccbench._plugins.hooks import built_in_packages, library_version
from fccbench._runner import machine
from fccbench._runner.jobs import Job, Mismatch, Workload, refusal
from fccbench._runner.worker import LocalPool, Worker, WorkerClosed

_CONNECT_S = 5
_MOST_LOCAL = 4  # this machine may be a login node
_REFRESH_S = 1.0
_IDLE_S = 600.0  # so that a run which vanished leaves no decoder's process behind
_WORKER_WAIT_S = 3600  # a batch system may be slow to start the first
_LOSSES = (WorkerClosed, distributed.KilledWorker, distributed.CancelledError, TimeoutError)


class DaskPool:
    """A slot for each thread of each Dask worker. The decoders run in sandboxes there too."""

    is_remote = True
    bundle_s = 10.0

    def __init__(self, workload: Workload, address: str) -> None:
        self._address = address
        self._workload = replace(workload, resources=replace(workload.resources, idle_s=_IDLE_S))
        self._local = LocalPool(workload, min(machine.usable_cores(), _MOST_LOCAL))
        self.compiling = self._local.compiling
        self._name = f"fccbench-{uuid.uuid4().hex}"
        self._libraries = sorted({n for c in workload.specs.values() for n in c.libraries})
        self._threads: dict[str, int] = {}
        self._refreshed = -_REFRESH_S
        self._staffed = time.monotonic()  # when there was last a worker
        self._running: dict[Future[object], tuple[str, distributed.Future]] = {}
        self._waiting = False
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # we name the cause ourselves
        with self._talking("cannot reach"):
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        try:
            self.slots()
            with self._talking("cannot send the run to"):
                plugin = _Resident(pickle.dumps(self._workload))
                self._client.register_plugin(plugin, name=self._name)
        except BaseException:
            self._client.close()
            raise

    def slots(self) -> list[str]:
        if time.monotonic() > self._refreshed + _REFRESH_S:
            self._refresh()
        return [f"{address} {i}" for address, count in self._threads.items() for i in range(count)]

    def local_slots(self) -> list[str]:
        return self._local.slots()

    def submit(self, job: Job) -> Future[object]:
        if job.slot in self.local_slots():
            return self._local.submit(job)
        address = job.slot.partition(" ")[0]
        with self._talking("lost"):
            remote = self._client.submit(_perform, self._name, job, workers=[address], pure=False)
        local: Future[object] = Future()
        self._running[local] = (address, remote)
        remote.add_done_callback(functools.partial(self._relay, job, local))
        return local

    def close(self) -> None:
        self._local.close()
        with contextlib.suppress(Exception):
            if self._client.status == "running":
                self._client.unregister_worker_plugin(self._name)
        with contextlib.suppress(Exception):
            self._client.close(timeout=_CONNECT_S)

    def _refresh(self) -> None:
        """Checks the workers that have joined, and gives up the jobs of those that have gone."""
        with self._talking("lost"):
            threads = self._client.nthreads()
            if joined := [address for address in threads if address not in self._threads]:
                found = self._client.run(_build, self._libraries, workers=joined, on_error="return")
                for address, theirs in found.items():
                    if isinstance(theirs, OSError):  # it left again
                        del threads[address]
                    else:
                        _refuse_mismatch(address, theirs, _build(self._libraries))
        self._threads = threads
        self._refreshed = time.monotonic()
        for local, (address, remote) in list(self._running.items()):
            if address not in threads and local.cancel():
                remote.cancel()
        if threads:
            self._staffed = self._refreshed
            self._waiting = False
        elif self._refreshed > self._staffed + _WORKER_WAIT_S:
            raise InputError(f"no Dask worker joined {self._address} for an hour: start one")
        elif not self._waiting:
            self._waiting = True
            say(f"waiting for a worker: start one with `dask worker {self._address}`")

    def _relay(self, job: Job, local: Future[object], remote: distributed.Future) -> None:
        del self._running[local]
        with contextlib.suppress(Exception):  # `local` may be cancelled already
            try:
                local.set_result(remote.result(timeout=_CONNECT_S))
            except _LOSSES:
                local.cancel()  # decoders cannot kill a worker, so this is the machine's fault
            except Mismatch as cause:
                label = self._workload.specs[job.source_id].info.label
                local.set_exception(refusal(job, label, str(cause)))
            except Exception as error:
                local.set_exception(error)

    @contextlib.contextmanager
    def _talking(self, failure: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{failure} the Dask scheduler at {self._address} ({describe(error)[:120]}): "
                "check the address that `dask scheduler` prints; finished batches are saved"
            ) from None


class _Resident(distributed.WorkerPlugin):
    """Dask hands this to every worker, those that join later too."""

    def __init__(self, workload: bytes) -> None:
        self._workload = workload

    def setup(self, worker: distributed.Worker) -> None:
        self.worker = Worker(pickle.loads(self._workload))

    def teardown(self, worker: distributed.Worker) -> None:
        self.worker.close()


def _perform(name: str, job: Job) -> object:
    resident: Any = distributed.get_worker().plugins.get(name)
    if resident is None:
        raise WorkerClosed
    return resident.worker.perform(job)


def _build(libraries: list[str]) -> dict[str, str | None]:
    """The versions that must match for a worker's numbers to be this machine's."""
    return {
        "Python": ".".join(platform.python_version_tuple()[:2]),
        **{name: library_version(name) for name in ("fccbench", "stim", *libraries)},
        **{f"{name} source": _source(name) for name in ("fccbench", *built_in_packages())},
    }


def _source(package: str) -> str:
    spec = importlib.util.find_spec(package)
    files = sorted(Path(spec.origin).parent.rglob("*.py")) if spec and spec.origin else []
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:8]


def _refuse_mismatch(address: str, theirs: Any, ours: dict[str, str | None]) -> None:
    fix = "install the same on every machine"
    if not isinstance(theirs, dict):
        raise InputError(f"the worker {address} cannot run fccbench ({describe(theirs)}): {fix}")
    for name, version in ours.items():
        if version and theirs.get(name) != version:
            found = f"{name} {theirs.get(name) or 'missing'}, against {version} here"
            raise InputError(f"version mismatch: the worker {address} has {found}: {fix}")
