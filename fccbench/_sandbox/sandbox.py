"""A child process in which code may crash, hang or eat memory without harm to anything else.

It is not a process pool: a pool shares its processes between
decoders, cannot bound their memory, re-imports the user's script, and cannot be started from
a Dask worker.
"""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, TypeVar

import psutil

from fccbench._errors import Decline, InputError
from fccbench._jit import WAITING
from fccbench._sandbox import child, fork_server
from fccbench._sandbox.child import encode, shared_memory

_T = TypeVar("_T")
_POLL_S = 0.05
_FAMILY_EVERY = 10  # polls
_LEAST_STOP_S = 0.25
_START_S = _COMPILE_S = 900.0


@dataclass(frozen=True)
class ResourceLimits:
    """The limits on one decoder: seconds for one call, and gigabytes of resident memory."""

    timeout: float = 300.0
    max_memory: float = 4.0
    idle_s: float = math.inf  # how long its process may wait for the next call


class Sandbox:
    """Runs functions in one child process. A context manager; one thread may call at a time.

    The child comes from the fork server, if one is running. A `fresh` one is a new Python, and so
    shares no hash seed or memory address with any other.

    Attributes:
        clock: What the time limits are counted on.
        compile_s: The time so far in which the child compiled, or waited for another that did.
        on_compile: Called whenever Numba starts to compile in the child.
        on_wait: Called whenever the child starts to wait for another process's compiling. If it
            raises, the sandbox must be closed.
        interrupted: Whether the child may have been suspended in the last call, which spoils
            any time that it measured.
    """

    def __init__(self, resources: ResourceLimits, *, fresh: bool = False) -> None:
        self.clock = AwakeClock()
        self.interrupted = False
        self.compile_s = 0.0
        self.on_compile: Callable[[], None] = lambda: None
        self.on_wait: Callable[[], None] = lambda: None
        self._resources = resources
        self._closing = threading.Event()
        self._deadline: tuple[float, str] = (math.inf, "")
        self._verdict: str | None = None
        started: Future[_Process] = Future()
        self._watcher = threading.Thread(target=self._watch, args=(started, fresh), daemon=True)
        self._watcher.start()
        self._process = started.result()

    @property
    def alive(self) -> bool:
        return self._verdict is None and self._watcher.is_alive()

    def call(
        self, function: Callable[..., _T], *arguments: Any, timed: bool = True, if_late: str = ""
    ) -> _T:
        """`function(*arguments)` in the child. It must be importable there.

        It must copy any large array among them that it changes or keeps.

        Raises ChildProcessError with the cause if the call raises, crashes or passes a limit.
        `Decline` and `InputError` come through as themselves. `timed=False` is for our own
        code and for imports, which the decoder's time limit should not cover. `if_late` is
        advice to add to a time-out.
        """
        timeout = self._resources.timeout if timed else _START_S
        late = f"timed out after {timeout:g} s (--timeout)" + (f": {if_late}" if if_late else "")
        self._deadline = (self.clock.now() + timeout, late)
        stopped_before = self.clock.stopped_s
        began = self.clock.now()
        requests, replies = self._process.requests, self._process.replies
        request = encode((function, arguments), self._process.memory)
        try:
            requests.write(request)
            requests.flush()
            kind, value, idle_s = pickle.load(replies)
            while kind == "compiling":
                if value:
                    (self.on_wait if value == WAITING else self.on_compile)()
                    began = self.clock.now()
                    timeout = self._deadline[0] - began
                else:
                    self.compile_s += self.clock.now() - began
                self._deadline = (self.clock.now() + (_COMPILE_S if value else timeout), late)
                kind, value, idle_s = pickle.load(replies)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            raise ChildProcessError(self._cause_of_death()) from None
        self._deadline = (self.clock.now() + self._resources.idle_s, "was left idle")
        self.interrupted = 0 < self.clock.stopped_s - stopped_before < 2 * idle_s
        if kind == "returned":
            return value
        raise {"declined": Decline, "refused": InputError}.get(kind, ChildProcessError)(value)

    def close(self) -> None:
        """Kills the child and all that it started. Safe from any thread, at any time."""
        self._closing.set()
        self._watcher.join()
        self._process.close()

    def __enter__(self) -> "Sandbox":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _watch(self, started: "Future[_Process]", fresh: bool) -> None:
        # The child is started here since Linux kills it when the starting *thread* ends.
        try:
            process = _Process(fresh)
        except OSError as error:
            return started.set_exception(error)
        started.set_result(process)
        with contextlib.suppress(psutil.NoSuchProcess):
            own = psutil.Process(process.pid)
            polls = 0
            while not self._verdict and not self._closing.wait(_POLL_S) and _runs(own):
                polls += 1
                deadline, late = self._deadline
                if self.clock.now() > deadline:
                    self._verdict = late
                elif _exceeds(own, self._resources.max_memory * 1e9, polls % _FAMILY_EVERY == 0):
                    limit = f"{self._resources.max_memory:g} GB (--max-memory)"
                    self._verdict = f"used more memory than the limit of {limit}"
        process.kill()

    def _cause_of_death(self) -> str:
        self._watcher.join(timeout=5)
        self.close()
        status = self._process.status
        if self._verdict or status >= 0:
            return self._verdict or f"exited with status {status}"
        return f"crashed with signal {-status} ({signal.strsignal(-status)})"


class _Process:
    """A process that runs `child.serve`: a fork of the server if possible, or else a new Python.

    Attributes:
        status: After `kill`, its exit status, or minus the signal that ended it.
    """

    def __init__(self, fresh: bool) -> None:
        stdin, requests = os.pipe()
        replies, stdout = os.pipe()
        self.requests, self.replies = os.fdopen(requests, "wb"), os.fdopen(replies, "rb")
        self.memory = shared_memory()
        self.status = 0
        self._server = None if fresh else fork_server.running()
        self._new: subprocess.Popen[bytes] | None = None
        self._closing = threading.Lock()
        try:
            self.pid = self._start(stdin, stdout)
        finally:
            os.close(stdin)
            os.close(stdout)

    def kill(self) -> None:
        """Ends it and all that it started."""
        if self._new:
            self._new.kill()
        else:
            with contextlib.suppress(OSError):  # it may not have made its own group yet
                os.kill(self.pid, signal.SIGKILL)
        with contextlib.suppress(OSError, AttributeError):
            os.killpg(self.pid, signal.SIGKILL)
        if self._new:
            self.status = self._new.wait()
        elif self._server:
            self.status = self._server.wait(self.pid)

    def close(self) -> None:
        """When a run is cut short, both its main thread and the calling thread come here."""
        with self._closing:  # a buffered file that two threads close at once can raise ValueError
            for file in (self.requests, self.replies, self.memory):
                with contextlib.suppress(OSError):
                    file and file.close()

    def _start(self, stdin: int, stdout: int) -> int:
        memory = self.memory.fileno() if self.memory else None
        if self._server and memory is not None:
            with contextlib.suppress(OSError):
                return self._server.fork(stdin, stdout, memory)
        kept = [] if memory is None else [memory]
        self._new = child.start(child.__name__, memory, stdin=stdin, stdout=stdout, pass_fds=kept)
        return self._new.pid


class AwakeClock:
    """A clock that stands still while this process does: after Ctrl-Z, or on a suspended machine.

    It must be read several times a second, since it takes a gap between readings for a stop.
    No signal says that a virtual machine was paused, and only the main thread can handle one.
    """

    def __init__(self) -> None:
        self.stopped_s = 0.0
        self._discounted_s = 0.0
        self._last = (time.monotonic(), time.process_time())
        self._lock = threading.Lock()

    def now(self) -> float:
        with self._lock:
            wall, busy = time.monotonic(), time.process_time()
            # A thread that holds the GIL leaves a gap too, but it uses the processor meanwhile.
            gap = (wall - self._last[0]) - (busy - self._last[1])
            self._last = (wall, busy)
            if gap > _LEAST_STOP_S:
                self.stopped_s += gap
            return wall - self.stopped_s - self._discounted_s

    def discount(self, seconds: float) -> None:
        """Sets the clock back, by the time of work that a stop has made useless."""
        self._discounted_s += seconds


def _runs(process: psutil.Process) -> bool:
    return bool(process.status() != psutil.STATUS_ZOMBIE)


def _exceeds(process: psutil.Process, limit: float, with_family: bool) -> bool:
    """Whether a process holds more than `limit` bytes, alone or with all that it has started."""
    if _resident_bytes(process.pid) > limit:
        return True
    family = [process.pid, *child.descendants(process.pid)] if with_family else []
    # Pages that forks share count once. That is slow to measure, so the plain sum is tried first.
    return sum(map(_resident_bytes, family)) > limit and sum(map(_share_bytes, family)) > limit


def _resident_bytes(pid: int) -> int:
    try:
        return psutil.Process(pid).memory_info().rss
    except psutil.Error:
        return 0


def _share_bytes(pid: int) -> int:
    """Its own pages and, where the system tells, its share of those that others have too."""
    try:
        memory = psutil.Process(pid).memory_full_info()
    except psutil.AccessDenied:
        return _resident_bytes(pid)
    except psutil.Error:
        return 0
    return getattr(memory, "pss", memory.uss)
