"""Calling a decoder by any of its methods, and checking what it returns."""

import inspect
import time
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from fccbench._decoding.score import Answer
from fccbench._errors import Decline, InputError, one_line
from fccbench._sandbox.child import others_cpu_s
from fccbench._shots.streams import ARGUMENTS, Shots, event_seeds, pack, stream_seeds, unpack

_MOST_CELLS = 1 << 26  # shots times faults in one call, as the answer may be a dense array
_CLOCKS_APART_S = 5e-6  # how far two clocks may differ from not being read at once
# During a measured call: the seconds that decoders within it, as in windows, spent on padding.
_padding_within: ContextVar[list[float] | None] = ContextVar("padding", default=None)
HOW_TO_ASK = "a randomised decoder should take `decode(self, events, seeds)`, a seed for each shot"


class Decoder(Protocol):
    """What a decoder plugin's class builds, given a `Problem` and its options as keywords.

    The class need not inherit from this one. It must have `decode` or `decode_packed`, and all
    else is optional. Either of the two may return a pair: the predictions, and bool (shots,) for
    the shots that it gives up. A randomised decoder gives its method a second parameter, `seeds`,
    which gets uint64 (shots,): all of a shot's randomness should come from that shot's seed.
    In place of a NumPy array, it may return a tensor or anything else that converts to one.

    Attributes:
        decode_packed: As `decode`, from uint8 (shots, ceil(detectors / 8)) to uint8 (shots,
            ceil(observables / 8)), with little-endian bits. The runner prefers it.
        decode_with_gap: For `--confidence`. As `decode`, but it returns the predictions and float
            (shots,): the log odds, in nats, that the whole of each is right. The predictions must
            be those of `decode`. A gap may be infinite, but not NaN. Raise `Decline` on a problem
            for which there is no gap.
        decode_faults: For windows. From the events to the faults found, as 0 and 1 in (shots,
            faults), dense or sparse. They must explain the events of both bases. Without this
            method, a window has an extra observable for each later detector that its committed
            faults can fire.
        notes: A list of text, which is shown with its result.
        batch_size: The number of shots that every call must have. Longer batches are cut, and
            shorter ones are padded with zeros. Without it, a decoder that is slow at each new
            length of batch gets an untimed call first, and a note.
        device: What it runs on if not the processor, such as `"cuda"`. It then gets one worker,
            and its time is shown but not ranked.

    Examples:
        >>> import fccbench
        >>> import numpy as np
        >>> class NoFlips:
        ...     def __init__(self, problem):
        ...         self.observables = problem.num_observables
        ...
        ...     def decode(self, events):
        ...         return np.zeros((len(events), self.observables), bool)
        >>> problem = fccbench.build_problem("surface-memory", L=3)
        >>> NoFlips(problem).decode(problem.sample(5)[0]).shape
        (5, 1)
    """

    def decode(self, events: np.ndarray, /) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """Predicts which observables have flipped.

        Args:
            events: bool (shots, detectors). There may be no shots.

        Returns:
            bool (shots, observables).
        """


class BadAnswer(ValueError):
    """A decoder returned something that is not predictions for the shots that it was given."""


def decode(
    decoder: Any, events: np.ndarray, *, seed: int = 0, signals: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Calls a decoder in this process, by whichever method the runner would.

    Args:
        decoder: A decoder that is built for the events' problem.
        events: bool (shots, detectors).
        seed: Chooses the seeds of a decoder that asks for them.
        signals: uint8 (shots, signals), for a decoder that asks for them.

    Returns:
        The predictions, bool (shots, observables), and the shots given up, bool (shots,).
        `decode_packed` does not say how many observables there are, so its predictions are padded
        with False to a multiple of 8 unless the decoder has `num_observables`.

    Raises:
        ValueError: If the events or the predictions are not 0 and 1, with a row for each shot.

    Examples:
        >>> import fccbench
        >>> import numpy as np
        >>> class FirstDetector:
        ...     num_observables = 1
        ...
        ...     def decode_packed(self, events):
        ...         return events[:, :1] & 1
        >>> predictions, gave_up = fccbench.decode(FirstDetector(), np.eye(2, dtype=bool))
        >>> predictions.tolist(), gave_up.tolist()
        ([[True], [False]], [False, False])
    """
    if np.ndim(events) != 2 or not _are_bits(np.asarray(events)):
        raise InputError("the events must be 0 and 1, or bool, in the shape (shots, detectors)")
    events = np.ascontiguousarray(events, bool)
    shots = len(events)
    method = _method(decoder)
    named = {"seeds": stream_seeds(f"call {seed}", np.arange(shots)), "signals": signals}
    more = _arguments(method, events, named)
    is_packed = hasattr(decoder, "decode_packed")
    call = _Caller(method, batch_size_of(decoder))
    returned, _ = call(pack(events) if is_packed else events, more)
    predictions, gave_up = _split(returned, shots)
    width = predictions.shape[-1] if predictions.ndim else 0
    if is_packed:
        width = getattr(decoder, "num_observables", 8 * width)
        return unpack(_checked_packed(predictions, shots, width), width), gave_up
    if not _are_bits(predictions):
        raise BadAnswer("decode returned values other than 0 and 1: round them, or reduce modulo 2")
    _check_shape("decode", predictions, (shots, *predictions.shape[1:]))
    return predictions.astype(bool), gave_up


class _Spent(NamedTuple):
    seconds: float
    cpu_s: float  # 0 unless it was measured


@dataclass(frozen=True)
class LocalDecoder:
    """A decoder that is built in this process, whose answers are checked and timed.

    `named` holds whichever of `ARGUMENTS` the caller has. A method gets those that it names.
    Calls are `measured` where their times go into a row: they then have a processor time, and
    what `batch_size` padded them with is left out of both times.
    """

    decoder: Any
    num_detectors: int
    num_observables: int
    measured: bool = False

    def decode(self, shots: Shots, allowance_s: float = np.inf) -> Answer:
        """All the shots, in one call, however long that takes."""
        return self.answer(shots.events, shots.arguments(self.arguments()))

    def decode_with_gap(self, shots: Shots, allowance_s: float = np.inf) -> Answer:
        return self.answer_with_gap(shots.events, shots.arguments(self.arguments()))

    def arguments(self) -> list[str]:
        """Those of `ARGUMENTS` that either method names."""
        methods = (_method(self.decoder), getattr(self.decoder, "decode_with_gap", None))
        return sorted({name for method in methods if method for name in asked_by(method)})

    def answer(self, packed: np.ndarray, named: Mapping[str, np.ndarray | None]) -> Answer:
        is_packed = hasattr(self.decoder, "decode_packed")
        events = packed.copy() if is_packed else unpack(packed, self.num_detectors)
        returned, spent = self._call(_method(self.decoder), events, packed, named)
        predictions, gave_up = _split(returned, len(packed))
        check = _checked_packed if is_packed else _checked_bools
        if predictions.shape == (0,) and not len(packed):  # an empty list has no width or type
            return Answer(pack(np.zeros((0, self.num_observables), bool)), gave_up, spent.seconds)
        predictions = check(predictions, len(packed), self.num_observables)
        return Answer(
            predictions, gave_up, spent.seconds, cpu_s=spent.cpu_s if self.measured else None
        )

    def answer_with_gap(self, packed: np.ndarray, named: Mapping[str, np.ndarray | None]) -> Answer:
        """Raises Decline if the decoder has no gap. This method cannot give a shot up."""
        method = getattr(self.decoder, "decode_with_gap", None)
        if not callable(method):
            raise Decline("it has no decode_with_gap")
        shots = len(packed)
        returned, spent = self._call(method, unpack(packed, self.num_detectors), packed, named)
        is_pair = isinstance(returned, tuple) and len(returned) == 2
        if not (is_pair and all(isinstance(each, np.ndarray) for each in returned)):
            raise BadAnswer("decode_with_gap must return two arrays, the flips and the gaps")
        flips, gaps = returned
        if gaps.shape != (shots,) or gaps.dtype.kind not in "fiu":
            found = f"{gaps.dtype} gaps of the shape {gaps.shape}"
            raise BadAnswer(f"decode_with_gap returned {found}, not floats of the shape ({shots},)")
        if nans := int(np.isnan(gaps).sum()):
            raise BadAnswer(f"decode_with_gap returned NaN as the gap of {nans} of {shots} shots")
        predictions = _checked_bools(flips, shots, self.num_observables, "decode_with_gap")
        return Answer(predictions, np.zeros(shots, bool), spent.seconds, gaps.astype(float))

    def _call(
        self,
        method: Callable[..., Any],
        events: np.ndarray,
        packed: np.ndarray,
        named: Mapping[str, np.ndarray | None],
    ) -> tuple[Any, _Spent]:
        call = _Caller(method, batch_size_of(self.decoder), self.measured)
        return call(events, _arguments(method, packed, named))


def asked_by(method: Callable[..., Any]) -> list[str]:
    """Those of `ARGUMENTS` that a decoder's method names after its events."""
    try:
        return [
            name for name in list(inspect.signature(method).parameters)[1:] if name in ARGUMENTS
        ]
    except (TypeError, ValueError):  # compiled, with no signature
        return []


def device_of(decoder: Any) -> str | None:
    """The `device` that a decoder or its class declares, unless that is the processor."""
    device = getattr(decoder, "device", None)
    if not device or callable(device) or isinstance(device, property):
        return None
    name = one_line(getattr(device, "platform", device), 40)  # JAX's devices have a platform
    return None if name.lower().strip("/").startswith("cpu") else name


def batch_size_of(decoder: Any) -> int | None:
    """The shots that a decoder wants in every call, if it declares a positive whole number."""
    size = getattr(decoder, "batch_size", None)
    is_count = isinstance(size, int | np.integer) and not isinstance(size, bool)
    return int(size) if is_count and size is not None and size > 0 else None


@dataclass(frozen=True)
class _Caller:
    """A decoder's method, called with batches of the size that the decoder declares."""

    method: Callable[..., Any]
    batch_size: int | None
    measured: bool = False

    def __call__(
        self, events: np.ndarray, more: Mapping[str, np.ndarray | None]
    ) -> tuple[Any, _Spent]:
        """What the method returns for all the shots, as NumPy arrays, and the time inside it."""
        if not (size := self.batch_size):
            return self._timed(events, more)
        began = time.perf_counter()
        parts = []
        seconds = cpu_s = 0.0
        for start in range(0, max(len(events), 1), size):
            some = slice(start, min(start + size, len(events)))
            returned, spent = self._padded(events, more, some, size)
            parts.append(_first_rows(returned, some.stop - start, size))
            share = self._share_of_shots(events, more, some, size, spent.seconds)
            seconds += share * spent.seconds
            cpu_s += share * spent.cpu_s
        if (padding := _padding_within.get()) is not None:
            padding.append(time.perf_counter() - began - seconds)
        return _stacked(parts), _Spent(seconds, cpu_s)

    def _share_of_shots(
        self,
        events: np.ndarray,
        more: Mapping[str, np.ndarray | None],
        some: slice,
        size: int,
        seconds: float,
    ) -> float:
        """The part of a call's `seconds` that is due to its real shots.

        A run's first batches are small, which is not the decoder's doing. But padding costs a
        network as much as shots do, and a search nothing. So padding alone is timed to see which.
        """
        padding = 1 - (some.stop - some.start) / size
        is_counted = self.measured or _padding_within.get() is not None
        if not (is_counted and padding and seconds):
            return 1.0
        _, alone = self._padded(events, more, slice(0), size)
        return 1 - padding * min(alone.seconds / seconds, 1)

    def _padded(
        self, events: np.ndarray, more: Mapping[str, np.ndarray | None], some: slice, size: int
    ) -> tuple[Any, _Spent]:
        """A call with `some` of the shots, and then zeros in every argument."""

        def padded(array: np.ndarray) -> np.ndarray:
            whole = np.zeros((size, *array.shape[1:]), array.dtype)
            whole[: len(array[some])] = array[some]
            return whole

        own = {name: None if array is None else padded(array) for name, array in more.items()}
        return self._timed(padded(events), own)

    def _timed(
        self, events: np.ndarray, more: Mapping[str, np.ndarray | None]
    ) -> tuple[Any, _Spent]:
        padding: list[float] = []
        outer = _padding_within.set(padding if self.measured else _padding_within.get())
        others_s = others_cpu_s() if self.measured else 0.0
        own_s = time.thread_time() if self.measured else 0.0
        start = time.perf_counter()
        try:
            # JAX and GPUs return at once, and finish the work only when the answer is read.
            returned = _as_arrays(self.method(events, **more))
            seconds = time.perf_counter() - start
        finally:
            _padding_within.reset(outer)
        if not self.measured:
            return returned, _Spent(seconds, 0.0)
        own_s = min(time.thread_time() - own_s, seconds)  # any more went on reading the clocks
        others_s = others_cpu_s() - others_s
        cpu_s = own_s + others_s * (others_s > _CLOCKS_APART_S)
        share = max(1 - sum(padding) / seconds, 0) if seconds else 1
        return returned, _Spent(share * seconds, share * cpu_s)


def _as_arrays(returned: Any) -> Any:
    """An answer, or each of a pair, as a NumPy array. What does not convert is left as it is."""
    if isinstance(returned, tuple) and len(returned) == 2:
        return _as_array(returned[0]), _as_array(returned[1])
    return _as_array(returned)


def _as_array(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.asarray(value)
    if sparse.issparse(value):
        return value
    if hasattr(value, "detach") and hasattr(value, "cpu"):  # PyTorch
        value = value.detach().cpu()
        if "bfloat16" in str(getattr(value, "dtype", "")):  # which NumPy lacks
            value = value.float()
    elif hasattr(value, "__cuda_array_interface__") and hasattr(value, "get"):  # CuPy
        value = value.get()
    elif hasattr(value, "__dlpack__") and not hasattr(value, "__array__"):
        return np.from_dlpack(value)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        cause = f"which does not convert to an array ({one_line(error, 80)})"
        raise BadAnswer(f"it returned {type(value).__name__}, {cause}") from None
    if array.dtype.kind == "V" and array.dtype.name == "bfloat16":  # as JAX gives it
        return array.astype(np.float32)
    return array if array.ndim and array.dtype != object else value


def _first_rows(returned: Any, shots: int, size: int) -> Any:
    """A copy of the answer to a padded batch, less the padding. The decoder may reuse its own."""
    if isinstance(returned, tuple):
        return tuple(_first_rows(each, shots, size) for each in returned)
    if not (isinstance(returned, np.ndarray) or sparse.issparse(returned)):
        raise BadAnswer(f"it returned {type(returned).__name__}, not an array")
    if returned.shape[:1] != (size,):
        raise BadAnswer(f"it returned the shape {returned.shape} for a batch_size of {size}")
    return (returned.tocsr() if sparse.issparse(returned) else returned)[:shots].copy()


def _stacked(parts: list[Any]) -> Any:
    """Consecutive answers as one. Any of them may be a pair, if it gave some shots up."""
    if any(isinstance(part, tuple) for part in parts):
        pairs = [
            part if isinstance(part, tuple) else (part, np.zeros(part.shape[0], bool))
            for part in parts
        ]
        return tuple(_stacked(list(column)) for column in zip(*pairs, strict=True))
    if any(map(sparse.issparse, parts)):
        return sparse.vstack(parts, format="csr")
    return np.concatenate(parts)


def _arguments(
    method: Any, packed: np.ndarray, named: Mapping[str, np.ndarray | None]
) -> dict[str, np.ndarray | None]:
    """A copy of each argument that the method names. Seeds are made up if need be."""
    given = {name: named.get(name) for name in asked_by(method)}
    if "seeds" in given and given["seeds"] is None:
        given["seeds"] = event_seeds(packed)
    return {name: None if array is None else array.copy() for name, array in given.items()}


def _method(decoder: Any) -> Any:
    for name in ("decode_packed", "decode"):
        if hasattr(decoder, name):
            return getattr(decoder, name)
    raise BadAnswer("it has neither a decode nor a decode_packed method")


def _are_bits(array: np.ndarray) -> bool:
    return array.dtype == bool or bool(((array == 0) | (array == 1)).all())


def _split(answer: Any, shots: int) -> tuple[np.ndarray, np.ndarray]:
    answer, gave_up = _with_gave_up(answer, shots)
    if not isinstance(answer, np.ndarray):
        raise BadAnswer(f"it returned {type(answer).__name__}, not an array")
    return answer, gave_up


def _with_gave_up(answer: Any, shots: int) -> tuple[Any, np.ndarray]:
    """Any method may return a pair, whose second part marks the shots that it gives up."""
    if not (isinstance(answer, tuple) and len(answer) == 2):
        return answer, np.zeros(shots, bool)
    answer, gave_up = answer
    if not shots and np.shape(gave_up) == (0,):  # an empty list has no type
        return answer, np.zeros(0, bool)
    if not (
        isinstance(gave_up, np.ndarray) and gave_up.dtype == bool and gave_up.shape == (shots,)
    ):
        raise BadAnswer(f"the second of a returned pair must be a bool array of ({shots},)")
    return answer, np.array(gave_up)


def _checked_bools(
    predictions: np.ndarray, shots: int, observables: int, method: str = "decode"
) -> np.ndarray:
    _check_shape(method, predictions, (shots, observables))
    if predictions.dtype.kind not in "biu":
        raise BadAnswer(f"{method} returned the type {predictions.dtype}, not bool")
    if not _are_bits(predictions):
        raise BadAnswer(f"{method} returned values other than 0 and 1: reduce them modulo 2")
    return pack(predictions != 0)


def _checked_packed(predictions: np.ndarray, shots: int, observables: int) -> np.ndarray:
    _check_shape("decode_packed", predictions, (shots, (observables + 7) // 8))
    if predictions.dtype != np.uint8:
        raise BadAnswer(f"decode_packed returned the type {predictions.dtype}, not uint8")
    if observables % 8 and (predictions[:, -1] >> observables % 8).any():
        raise BadAnswer("decode_packed set bits beyond the last observable: pack little-endian")
    return predictions.copy()  # the decoder may reuse its buffer


def _check_shape(method: str, predictions: np.ndarray, shape: tuple[int, ...]) -> None:
    if predictions.shape != shape:
        raise BadAnswer(f"{method} returned the shape {predictions.shape}, not {shape}")


def finds_faults(decoder: Any) -> bool:
    """Of a decoder or its class. `decode_faults = None` withdraws an inherited method."""
    return callable(getattr(decoder, "decode_faults", None))


class FaultFinder:
    """A decoder's `decode_faults`, as a map from events to what the faults found add up to."""

    def __init__(self, decoder: Any, checks: sparse.csc_matrix, outputs: sparse.csc_matrix) -> None:
        """`checks` is (detectors, faults), and `outputs` is (outputs, faults)."""
        self._caller = _Caller(decoder.decode_faults, batch_size_of(decoder))
        self._effects = sparse.vstack([checks, outputs]).T.tocsr().astype(np.uint8)

    def __call__(
        self, events: np.ndarray, seeds: np.ndarray | None = None, signals: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """bool (shots, outputs), the shots given up, and the seconds inside the decoder."""
        named = {"seeds": seeds, "signals": signals}
        most = max(1, _MOST_CELLS // max(self._effects.shape[0], 1))
        answers = []
        for start in range(0, max(len(events), 1), most):
            some = slice(start, start + most)
            own = {name: array[some] for name, array in named.items() if array is not None}
            answers.append(self._call(events[some], own))
        outputs, gave_up, seconds = zip(*answers, strict=True)
        return np.concatenate(outputs), np.concatenate(gave_up), sum(seconds)

    def _call(
        self, events: np.ndarray, named: Mapping[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, float]:
        more = _arguments(self._caller.method, pack(events), named)
        answer, spent = self._caller(events.copy(), more)
        faults, gave_up = _checked_faults(answer, (len(events), self._effects.shape[0]))
        # Sums wrap around at 256, which keeps their parity.
        effects = ((faults @ self._effects).toarray() & 1).view(bool)
        fired, outputs = np.split(effects, [events.shape[1]], axis=1)
        if unexplained := np.count_nonzero((fired != events).any(axis=1) & ~gave_up):
            raise BadAnswer(
                f"the faults from decode_faults do not explain the events of {unexplained} of "
                f"{len(events)} shots: explain both bases, or return (faults, gave_up)"
            )
        return outputs, gave_up, spent.seconds


def _checked_faults(answer: Any, shape: tuple[int, int]) -> tuple[sparse.csr_matrix, np.ndarray]:
    answer, gave_up = _with_gave_up(answer, shape[0])
    if not (isinstance(answer, np.ndarray) or sparse.issparse(answer)):
        kind = type(answer).__name__
        raise BadAnswer(f"decode_faults returned {kind}, not an array or a sparse matrix")
    if answer.shape != shape:
        raise BadAnswer(f"decode_faults returned the shape {answer.shape}, not {shape}")
    if answer.dtype.kind not in "biu":
        raise BadAnswer(f"decode_faults returned the type {answer.dtype}, not bool")
    if isinstance(answer, np.ndarray):  # far quicker than scipy's own conversion
        flat = np.asarray(answer).ravel()
        found = np.flatnonzero(flat)
        answer = sparse.coo_matrix((flat[found], np.divmod(found, max(shape[1], 1))), shape)
    faults = sparse.csr_matrix(answer)
    faults.check_format()  # an index out of range would read stray memory
    if ((faults.data != 0) & (faults.data != 1)).any():
        raise BadAnswer("decode_faults returned values other than 0 and 1: reduce them modulo 2")
    return faults.astype(np.uint8), gave_up
