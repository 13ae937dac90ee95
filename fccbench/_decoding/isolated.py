"""A decoder in a sandbox, or several copies of one. It is never sent the true flips."""

import contextlib
import math
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fccbench._decoding import resident
from fccbench._decoding.agreement import Comparer, Evidence
from fccbench._decoding.files import FilesRead
from fccbench._decoding.preload import start_fork_server
from fccbench._decoding.score import Answer, Decode
from fccbench._decoding.spec import DecoderSpec
from fccbench._errors import Decline, InputError
from fccbench._problem.problem import Problem
from fccbench._records import DataFile
from fccbench._sandbox.sandbox import ResourceLimits, Sandbox
from fccbench._shots.streams import Shots

_T = TypeVar("_T")
_ATTEMPTS = 3
_CALLS_PER_TIMEOUT = 8  # aim this far under the time limit: some shots take much longer
_SLOW_SHOT_S = 2e-4
_LEAST_COMPILE_S = 0.01
_MOST_FREE_COMPILE_S = 120.0  # so that a decoder which compiles in every call still ends
_FAR_SLOWER = 4  # times
_MOST_FALSE_ALARMS = 3
WARM_UP = range(2)  # of the practice shots
COMPILES = (
    "it is slow at each new length of batch, as if it compiled; that is left out of its time, "
    "and a batch_size would avoid it"
)

_Method = Callable[[np.ndarray, dict[str, np.ndarray]], Answer]


@dataclass
class _Pace:
    """What is known of the time that one method takes."""

    shot_s: float = 0.0
    shots_seen: int = 1
    lengths: set[int] = field(default_factory=set)  # of the calls so far
    compiles: bool = False  # whether the first call of each length is slow, as under JAX
    false_alarms: int = 0


class IsolatedDecoder:
    """One decoder's process, set up for one problem at a time. A context manager.

    A method raises ChildProcessError, with the cause, when the decoder fails in any way.
    `fresh` is as for `Sandbox`: it is needed to find out whether answers repeat.

    Attributes:
        device: What it declares that it runs on, if not the processor.
    """

    def __init__(
        self,
        spec: DecoderSpec,
        resources: ResourceLimits,
        *,
        watch_files: bool = False,
        fresh: bool = False,
    ) -> None:
        self.spec = spec
        self.device = spec.device
        if not fresh:
            start_fork_server()
        self.sandbox = Sandbox(resources, fresh=fresh)
        self._call_s = resources.timeout / _CALLS_PER_TIMEOUT
        self._paces: dict[_Method, _Pace] = {}
        self._arguments: list[str] = []
        self._batch_size: int | None = None
        self._watch_files = watch_files
        self._files = FilesRead(spec.package, spec.sources)
        self._home: Path | None = None

    def now(self) -> float:
        """Seconds, on a clock that leaves out any time for which the run was suspended."""
        return self.sandbox.clock.now()

    def compile_s(self) -> float:
        """The seconds so far of Numba's compiling, which no budget should pay for."""
        return min(self.sandbox.compile_s, _MOST_FREE_COMPILE_S)

    def import_early(self) -> None:
        """Imports the decoder and its libraries, which `set_up` would do later."""
        if not self.spec.missing:
            with _during("at set-up"):
                arguments = (self.spec, self._watch_files)
                self.sandbox.call(resident.import_early, *arguments, timed=False)

    def set_up(
        self, problem: Problem, L: int | None, warm_up: Shots | Callable[[], Shots]
    ) -> float:
        """Builds the decoder for a point of size `L`, and warms it up. Returns the build's seconds.

        Raises Decline if the decoder does, and InputError if it refuses the user's options.
        """
        if self.spec.missing:
            raise Decline(self.spec.missing)
        given = pickle.dumps(self.spec.given(problem, L))
        seconds, most_s = self._unsuspended(self._build, given)
        with _during("while decoding its warm-up shots"):
            self._arguments, device, self._batch_size = self.sandbox.call(resident.declared)
            self.device = device or (self.spec.device if self.spec.info.window else None)
            self._paces = {}
            self._warm_up_shots = warm_up() if callable(warm_up) else warm_up
            self._warm_up(resident.decode)
        return min(seconds, most_s)

    def decode(self, shots: Shots, allowance_s: float = np.inf) -> Answer:
        """The answer to as many of the first shots as fit in `allowance_s`, and to one at least.

        It takes one call, unless that would near the time limit.
        """
        return self._in_calls(resident.decode, shots, allowance_s)

    def decode_with_gap(self, shots: Shots, allowance_s: float = np.inf) -> Answer:
        """As `decode`, with gaps. Raises Decline, with the reason, if it has none here."""
        method = resident.decode_with_gap
        if method not in self._paces:
            with _during("while warming up decode_with_gap", passing=(Decline,)):
                self._warm_up(method)
        return self._in_calls(method, shots, allowance_s)

    def latencies(self, shots: Shots, seconds: float) -> np.ndarray:
        """The seconds for each shot alone, of as many as fit in `seconds`.

        In windows it is the times of each window, and of one shot at least.
        """
        in_windows = bool(self.spec.info.window)
        if self._paces[resident.decode].shot_s > seconds and not in_windows:
            return np.zeros(0, np.float32)
        with _during("while decoding single shots"):
            named = shots.arguments(self._arguments)
            call = (resident.latencies, shots.events, named, min(seconds, self._call_s), in_windows)
            times, _ = self._unsuspended(self.sandbox.call, *call)
        return times[:0] if self.sandbox.interrupted else times

    def notes(self) -> list[str]:
        with _during("while giving its notes"):
            return self.sandbox.call(resident.notes)

    def timing_notes(self) -> list[str]:
        """What its calls have shown so far."""
        return [COMPILES] if any(pace.compiles for pace in self._paces.values()) else []

    def files(self, *, at_set_up: bool = False) -> tuple[DataFile, ...]:
        """What its process has read or loaded so far, beyond its source. Needs `watch_files`."""
        with _during("while listing its files"):
            opened = self.sandbox.call(resident.opened_files, timed=False)
        self._files.add(opened, self._home, at_set_up=at_set_up)
        return self._files.files

    def _build(self, problem: bytes) -> float:
        self.sandbox.call(resident.receive_problem, problem, timed=False)
        with _during("at set-up", passing=(Decline, InputError)[: 1 + self.spec.has_options]):
            arguments = (self.spec, self._watch_files)
            self._home = self.sandbox.call(resident.import_decoder, *arguments, timed=False)
            advice = "that limits training too, so raise it, or train first and load the weights"
            return self.sandbox.call(resident.set_up, if_late=advice)

    def _warm_up(self, method: _Method) -> None:
        pace = _Pace()
        warm_up = self._warm_up_shots
        for shots in filter(len, (warm_up[:1], warm_up[1:])):  # the first call may compile
            pace.shot_s = self._call(method, shots).seconds / len(shots)
            pace.lengths.add(1)
        if len(warm_up) > 1 and pace.shot_s < _LEAST_COMPILE_S:
            self._steady_call(method, warm_up, pace)  # torch.compile does so again, but only once
        self._paces[method] = pace

    def _in_calls(self, method: _Method, shots: Shots, allowance_s: float) -> Answer:
        answers: list[Answer] = []
        pace = self._paces[method]
        done = 0
        spent_s = 0.0
        while not answers or (done < len(shots) and spent_s < allowance_s):
            affordable = min(self._call_s, 1.1 * (allowance_s - spent_s)) / max(pace.shot_s, 1e-12)
            if pace.shot_s > _SLOW_SHOT_S:  # the few shots timed so far may have been easy ones
                affordable = min(affordable, 3 * pace.shots_seen)
            step = self._batch_size or 1  # a part of a batch takes as long as the whole
            count = max(1, int(min(affordable, len(shots))))
            some = shots[done : done + step * math.ceil(count / step)]
            with _during("while decoding"):
                answers.append(self._steady_call(method, some, pace))
            pace.shot_s = answers[-1].seconds / max(len(some), 1)
            pace.shots_seen += len(some)
            done += len(some)
            spent_s += answers[-1].seconds
        return Answer.joined(answers)

    def _steady_call(self, method: _Method, shots: Shots, pace: _Pace) -> Answer:
        """A call whose time leaves out any compiling for a new length of batch."""
        length = len(shots)
        if length in pace.lengths or self._batch_size or not length:
            return self._call(method, shots)
        pace.lengths.add(length)
        if pace.compiles:
            self._call(method, _repeated(self._warm_up_shots, length))
            return self._call(method, shots)
        first = self._call(method, shots)
        usual_s = max(_FAR_SLOWER * pace.shot_s * length, _LEAST_COMPILE_S)
        if first.seconds < usual_s or pace.false_alarms >= _MOST_FALSE_ALARMS:
            return first
        again = self._call(method, shots)
        pace.compiles = self._compiles(method, shots, first.seconds, again.seconds, pace)
        pace.false_alarms += not pace.compiles
        return first._replace(seconds=again.seconds, cpu_s=again.cpu_s) if pace.compiles else first

    def _compiles(
        self, method: _Method, shots: Shots, first_s: float, again_s: float, pace: _Pace
    ) -> bool:
        """Whether a first call was slow on account of its length.

        A decoder that remembers its answers is also quicker the second time, and must not gain by
        that. It stays quick on the same shots at other lengths, as one that was only held up does.
        """
        length = len(shots)
        for _ in range(2):
            length = 2 * length + 1  # past any power of two that the decoder rounds up to
            if first_s < _FAR_SLOWER * again_s:
                return False
            longer = _repeated(shots, length)
            pace.lengths.add(length)
            least_s = first_s / _FAR_SLOWER
            if (first_s := self._call(method, longer).seconds) < least_s:
                return False
            again_s = self._call(method, longer).seconds
        return first_s > 2 * again_s

    def _call(self, method: _Method, shots: Shots) -> Answer:
        call = (method, np.ascontiguousarray(shots.events), shots.arguments(self._arguments))
        answer, most_s = self._unsuspended(self.sandbox.call, *call)
        return answer._replace(seconds=min(answer.seconds, most_s))

    def _unsuspended(self, timed: Callable[..., _T], *arguments: object) -> tuple[_T, float]:
        """Repeats what the child times, if it was suspended meanwhile. Also bounds that time."""
        for attempts_left in reversed(range(_ATTEMPTS)):
            began = self.now()
            result = timed(*arguments)
            awake_s = self.now() - began
            if not self.sandbox.interrupted:
                return result, np.inf
            if attempts_left:
                self.sandbox.clock.discount(awake_s)
        return result, awake_s

    def __enter__(self) -> "IsolatedDecoder":
        return self

    def __exit__(self, *_: object) -> None:
        self.sandbox.close()


class Copies:
    """As `IsolatedDecoder`, on `count` cores that share out the shots. A context manager.

    Its errors name the decoder. One that declares a device has a single copy.
    Copies of an outside decoder must agree, or a method raises ChildProcessError.

    Attributes:
        seconds: The time inside the decoder's methods, summed over its processes.
    """

    def __init__(self, spec: DecoderSpec, resources: ResourceLimits, count: int) -> None:
        self.label = spec.info.label
        self.seconds = 0.0
        count = 1 if spec.device else count
        # The sandboxes close first, which ends any call that a thread is still waiting on.
        with contextlib.ExitStack() as opened:
            self._threads = opened.enter_context(ThreadPoolExecutor(count))
            self._copies = [
                opened.enter_context(IsolatedDecoder(spec, resources)) for _ in range(count)
            ]
            self._opened = opened.pop_all()

    def set_up(self, problem: Problem, L: int | None, warm_up: Shots) -> list[str]:
        """Returns the decoder's notes."""
        self._on_each(lambda _, copy: copy.set_up(problem, L, warm_up), len(self._copies))
        while self._copies[0].device and len(self._copies) > 1:
            self._copies.pop().sandbox.close()
        self._decodes = agreeing(self._copies, IsolatedDecoder.decode)
        self._decodes_with_gap = agreeing(self._copies, IsolatedDecoder.decode_with_gap)
        return self._on_each(lambda _, copy: copy.notes(), 1)[0]

    def decode(self, shots: Shots, allowance_s: float = np.inf) -> Answer:
        return self._shared(self._decodes, shots, allowance_s)

    def decode_with_gap(self, shots: Shots, allowance_s: float = np.inf) -> Answer:
        return self._shared(self._decodes_with_gap, shots, allowance_s)

    def _shared(self, decodes: list[Decode], shots: Shots, allowance_s: float) -> Answer:
        """Each copy takes every nth shot, so that a cut at the time limit wastes little."""
        count = max(min(len(self._copies), len(shots)), 1)
        parts = self._on_each(lambda at, _: decodes[at](shots[at::count], allowance_s), count)
        places = [at + count * np.arange(len(part.gave_up)) for at, part in enumerate(parts)]
        first_missing = min(at + count * len(each) for at, each in enumerate(places))
        answer = Answer.joined(parts, np.argsort(np.concatenate(places))[:first_missing])
        self.seconds += answer.seconds
        return answer

    def _on_each(self, call: Callable[[int, IsolatedDecoder], Any], count: int) -> list[Any]:
        try:
            return list(self._threads.map(call, range(count), self._copies))
        except (ChildProcessError, Decline, InputError) as cause:
            raise type(cause)(f"{self.label}: {cause}") from None

    def __enter__(self) -> "Copies":
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()


def agreeing(copies: list[IsolatedDecoder], method: Callable[..., Answer]) -> list[Decode]:
    """A method of each copy, which raises SetupsDiffer once they are seen to be other decoders."""
    decodes: list[Decode] = [partial(method, copy) for copy in copies]
    if len(copies) == 1 or copies[0].spec.info.built_in:
        return decodes
    shared: list[Evidence] = []
    return [Comparer().guarding(decode, shared) for decode in decodes]


def _repeated(shots: Shots, length: int) -> Shots:
    return shots[np.arange(length) % len(shots)]


@contextlib.contextmanager
def _during(stage: str, passing: tuple[type[Exception], ...] = ()) -> Iterator[None]:
    try:
        yield
    except passing:
        raise
    except (ChildProcessError, Decline, InputError) as cause:
        raise ChildProcessError(f"{stage}: {cause}") from None
