"""The program of a sandbox's process, which runs the functions that it is sent.

A call comes through a pipe, with its first large array in shared memory. A batch is megabytes.
Through the pipe it would be copied three times more, and in turns that each wait for the other
process to be scheduled.
"""

import contextlib
import ctypes
import gc
import mmap
import os
import pickle
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import psutil

from fccbench._errors import Decline, InputError, describe, one_line
from fccbench._jit import WAITING

_LEAST_SHARED = 1 << 15  # bytes
_PR_SET_PDEATHSIG = 1
_LIBRARIES_WITH_THREADS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON", "NUMEXPR")
# A model is many small tuples. At Python's own threshold, a third of set-up is spent scanning them.
GC_THRESHOLD = 200_000


def environment() -> dict[str, str]:
    return dict(os.environ) | {f"{library}_NUM_THREADS": "1" for library in _LIBRARIES_WITH_THREADS}


def start(module: str, *arguments: object, **streams: Any) -> "subprocess.Popen[bytes]":
    """A new Python that calls `serve` of `module`, with this process's id and the `arguments`."""
    program = f"import sys; sys.path = sys.argv[1:]; del sys.argv[1:]; from {module} import serve; "
    program += f"serve(*{(os.getpid(), *arguments)!r})"
    return subprocess.Popen(
        [sys.executable, "-c", program, *map(str, sys.path)],
        env=environment(),
        start_new_session=True,  # Ctrl-C is for the parent to handle
        **streams,
    )


def prepare(parent: int) -> None:
    _die_with(parent)
    gc.set_threshold(GC_THRESHOLD)
    # A batch system sends this to every process of a job. It must not pass for a crash.
    signal.signal(signal.SIGTERM, _ignore)


def _ignore(*_: object) -> None:
    """Unlike SIG_IGN, a handler does not pass on to the programs that this process runs."""


def _let_forks_be_terminated() -> None:
    """A pool ends its processes by SIGTERM, and waits for ever for one that ignores it.

    The signal is held during the fork, since one that came before the new handler would be lost.
    """

    def release() -> None:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])

    def in_child() -> None:
        if signal.getsignal(signal.SIGTERM) is _ignore:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        release()

    os.register_at_fork(
        before=lambda: signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM]),
        after_in_parent=release,
        after_in_child=in_child,
    )


def serve(parent: int, memory: int | None) -> None:
    """Answers each pickled (function, arguments) with a pickled (kind, value, idle seconds)."""
    prepare(parent)
    _let_forks_be_terminated()
    pipe, replies = _take_standard_streams()
    requests = Receiver(pipe, memory)
    if memory is not None:
        os.set_inheritable(memory, False)

    def reply(kind: str, value: Any, idle_s: float = 0.0) -> None:
        pickle.dump((kind, value, idle_s), replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()

    listening = False
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = requests.receive()
            if not listening and (listening := "numba" in sys.modules):
                _report_compilation(lambda cause: reply("compiling", cause))
            idle_before = _idle_s()
            reply(*_outcome(function, arguments), _idle_s() - idle_before)


def _idle_s() -> float:
    """A clock that runs while this process does not."""
    return time.monotonic() - time.process_time()


def others_cpu_s() -> float:
    """The processor time so far of this process's other threads, and of all that it has started."""
    seconds = 0.0
    if _has_children():
        seconds = sum(map(_cpu_s, descendants(os.getpid())))
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    return seconds + ended.ru_utime + ended.ru_stime + time.process_time() - time.thread_time()


def _has_children() -> bool:
    """One system call on Linux, which is all that most decoders pay for `others_cpu_s`."""
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    except AttributeError:
        pass
    return True


def descendants(pid: int) -> list[int]:
    """The processes that `pid` has started, however indirectly, and that have not been reaped."""
    found = [pid]
    with contextlib.suppress(psutil.Error):
        if not os.path.exists(f"/proc/{pid}/task/{pid}/children"):  # far quicker than psutil
            return [each.pid for each in psutil.Process(pid).children(recursive=True)]
    for parent in found:
        with contextlib.suppress(OSError):
            for thread in os.listdir(f"/proc/{parent}/task"):
                with contextlib.suppress(OSError):
                    listed = Path(f"/proc/{parent}/task/{thread}/children").read_bytes()
                    found += map(int, listed.split())
    return found[1:]


def _cpu_s(pid: int) -> float:
    """The processor time of another process, and of the children that it has reaped."""
    try:
        times = psutil.Process(pid).cpu_times()
        own_s = times.user + times.system
        if sys.platform == "linux":  # its clock_getcpuclockid(3) is finer than a 10 ms tick
            own_s = time.clock_gettime(~pid << 3 | 2)
    except (psutil.Error, OSError):
        return 0.0
    return own_s + times.children_user + times.children_system


def _outcome(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[str, Any]:
    try:
        return "returned", function(*arguments)
    except Decline as reason:
        return "declined", one_line(reason)
    except InputError as error:
        return "refused", one_line(error)
    except BaseException as error:
        return "raised", describe(error) + _place(error)


def _place(error: BaseException) -> str:
    """The innermost line outside the framework and the libraries: the plugin's own."""
    place = ""
    trace = error.__traceback__
    while trace:
        path = trace.tb_frame.f_code.co_filename
        ours = trace.tb_frame.f_globals.get("__package__") or ""
        if ours.partition(".")[0] != "fccbench" and not (place and "site-packages" in path):
            place = f" ({os.path.basename(path)}, line {trace.tb_lineno})"
        trace = trace.tb_next
    return place


def _die_with(parent: int) -> None:
    """On Linux, even if the parent is killed while this process hangs in C."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)


def _take_standard_streams() -> tuple[BinaryIO, BinaryIO]:
    """Moves the pipes to the parent out of reach: what a decoder prints goes to standard error."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return requests, replies


def _report_compilation(report: Callable[[str | None], None]) -> None:
    """Tells the parent when Numba compiles or waits for another process that does.

    Neither is a decoder hanging. `report` gets the kind of event at its start, and None at its end.
    """
    from numba.core import event

    own = os.getpid()  # a decoder's forks must not write to the parent

    class Listener(event.Listener):
        depth = 0

        def on_start(self, started: Any) -> None:
            self.depth += 1
            if self.depth == 1 and os.getpid() == own:
                report(started.kind)

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if self.depth == 0 and os.getpid() == own:
                report(None)

    listener = Listener()
    event.register("numba:compile", listener)
    event.register(WAITING, listener)


def shared_memory() -> BinaryIO | None:
    """A file in memory, where the system has such a thing."""
    with contextlib.suppress(AttributeError, OSError):
        return os.fdopen(os.memfd_create("fccbench"), "r+b")
    return None


def encode(request: Any, memory: BinaryIO | None) -> bytes:
    """What to write to the pipe."""
    shared = 0

    def stays_in_pickle(buffer: pickle.PickleBuffer) -> bool:
        nonlocal shared
        data = buffer.raw()
        if memory and len(data) >= _LEAST_SHARED and not shared:
            # It may be closed, or under a limit on the size of files.
            with contextlib.suppress(ValueError, OSError):
                memory.seek(0)
                memory.write(data)
                memory.flush()
                shared = len(data)
                return False
        return True

    body = pickle.dumps(request, pickle.HIGHEST_PROTOCOL, buffer_callback=stays_in_pickle)
    return pickle.dumps(shared) + body


class Receiver:
    """The child's end. A request's first large array is read-only, and lasts until the next."""

    def __init__(self, pipe: BinaryIO, memory: int | None) -> None:
        self._pipe = pipe
        self._memory = memory
        self._view = memoryview(b"")

    def receive(self) -> Any:
        size = pickle.load(self._pipe)
        if self._memory is not None and size > len(self._view):
            self._view = memoryview(mmap.mmap(self._memory, size, access=mmap.ACCESS_READ))
        return pickle.load(self._pipe, buffers=[self._view[:size]])
