"""The settings of a command, in the groups that `--help` shows. `fccbench.run` describes each."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fccbench._errors import InputError, unknown
from fccbench._experiment.points import Models, Point
from fccbench._experiment.postselection import Postselect
from fccbench._experiment.recordings import open_points
from fccbench._plugins.registry import Registry
from fccbench._runner import machine
from fccbench._runner.decoders import Choices
from fccbench._sandbox.sandbox import ResourceLimits
from fccbench._store.database import DEFAULT_OUT
from fccbench._values import listed, positive, whole

_MOST_SHOTS = 10**9  # so that waiting for failures which never come still ends


@dataclass(frozen=True)
class Limits:
    """A row stops at the first of these that it reaches, counting what is already stored."""

    shots: int = _MOST_SHOTS
    max_errors: int | None = None
    budget: float | None = None  # seconds
    enough_s: float | None = None  # a smaller budget, for a row that has the shots for a place

    def flags(self) -> list[str]:
        named = {"--max-errors": self.max_errors, "--budget": self.budget}
        named["--shots"] = None if self.shots == _MOST_SHOTS else self.shots
        return [word for flag, n in named.items() if n is not None for word in (flag, str(n))]


PROFILES = {
    "quick": Limits(shots=1_000_000, max_errors=1_000, budget=10),
    "standard": Limits(shots=10_000_000, max_errors=10_000, budget=120),
}


@dataclass(frozen=True)
class Recordings:
    """Recorded shots, in place of sampled ones."""

    events: str | Path | None = None
    events_format: str | None = None
    flips: str | Path | None = None
    flips_format: str | None = None
    measurements: str | Path | None = None
    measurements_format: str | None = None
    sweep_bits: str | Path | None = None
    sweep_bits_format: str | None = None
    recorded: str | Path | None = None


@dataclass(frozen=True)
class Problems:
    """What to decode."""

    task: str | Iterable[str] | None = None
    L: int | Iterable[int] | None = None
    p: float | Iterable[float] | None = None
    params: Mapping[str, Any] | None = None
    circuit: Models = None
    dem: Models = None
    hx: Any = None
    hz: Any = None
    postselect: Postselect = None

    @contextlib.contextmanager
    def open(
        self, registry: Registry, recordings: Recordings | None = None
    ) -> Iterator[list[Point]]:
        """The points that these name. Their recorded shots can be read until this closes."""
        given: dict[str, Any] = vars(self) | vars(recordings or Recordings())
        given["params"] = self.params or None
        given |= {name: listed(given[name]) or None for name in ("L", "p")}  # each task reads them
        with contextlib.ExitStack() as opened:
            points = []
            for task in dict.fromkeys(listed(self.task) or [None]):
                points += opened.enter_context(open_points(registry, **given | {"task": task}))
            yield points


@dataclass(frozen=True)
class Decoding:
    """Which decoders run, on which stream of shots, and what they are asked for."""

    decoders: Choices = None
    plugins: Iterable[str | Path] = ()
    seed: int = 0
    window: str | Iterable[str] | None = None
    rounds_from: str | None = None
    confidence: bool = False
    priors: str | Iterable[str] | None = None
    predictions: Mapping[str, str | Path] | None = None

    def checked_seed(self) -> int:
        return whole("--seed", self.seed, least=0)


@dataclass(frozen=True)
class Stopping:
    """When a row has had enough."""

    profile: str | None = None
    shots: int | None = None
    max_errors: int | None = None
    budget: float | None = None

    def limits(self) -> Limits:
        """The limits given. A profile supplies the rest, and "quick" applies if none is given."""
        profile = "quick" if self == Stopping() else self.profile
        if profile is not None and profile not in PROFILES:
            raise unknown("profile", profile, PROFILES)
        rest = PROFILES[profile] if profile else Limits()
        return Limits(
            rest.shots if self.shots is None else whole("--shots", self.shots),
            rest.max_errors if self.max_errors is None else whole("--max-errors", self.max_errors),
            rest.budget if self.budget is None else positive("--budget", self.budget),
        )


@dataclass(frozen=True)
class Computing:
    """Where decoders run, and what each may take."""

    workers: int | None = None
    scheduler: str | None = None
    timeout: float | None = None
    max_memory: float | None = None

    def resources(self) -> ResourceLimits:
        usual = ResourceLimits()
        timeout = usual.timeout if self.timeout is None else self.timeout
        max_memory = usual.max_memory if self.max_memory is None else self.max_memory
        return ResourceLimits(positive("--timeout", timeout), positive("--max-memory", max_memory))

    def local_workers(self) -> int:
        if self.workers is not None and self.scheduler is not None:
            raise InputError("give --workers or --scheduler, not both")
        return machine.usable_cores() if self.workers is None else whole("--workers", self.workers)


@dataclass(frozen=True)
class Reporting:
    """Where the results go, and what is shown with them."""

    out: str | Path = DEFAULT_OUT
    standard: bool = False
    round_time: str | None = None
    progress: bool = True


@dataclass(frozen=True)
class Settings:
    """All the groups. A command leaves those that it has no flags for at their defaults."""

    problems: Problems = Problems()
    recordings: Recordings = Recordings()
    decoding: Decoding = Decoding()
    stopping: Stopping = Stopping()
    computing: Computing = Computing()
    reporting: Reporting = Reporting()

    def load_plugins(self) -> Registry:
        registry = Registry(listed(self.decoding.plugins), self.computing.resources())
        registry.announce(files=self.reporting.progress)
        return registry
