"""The hooks that plugins implement, and the sinks that collect by name what each one offers."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import pluggy

from fccbench._errors import unknown
from fccbench._plugins.options import Options

hookspec = pluggy.HookspecMarker("fccbench")
hookimpl = pluggy.HookimplMarker("fccbench")
"""Marks a plugin's function as a hook. It is pluggy's marker.

The function's name says which hook it is: `fccbench_decoders`, `fccbench_codes`,
`fccbench_noise_models`, `fccbench_tasks` or `fccbench_suites`. It adds to the `sink` it is given.

Args:
    tryfirst: As in `@fccbench.hookimpl(tryfirst=True)`: call it before other plugins' hooks.
    trylast: Call it after them.

Examples:
    >>> import fccbench
    >>> class Mine: ...
    >>> @fccbench.hookimpl
    ... def fccbench_decoders(sink):
    ...     sink.add("mine", Mine)
"""


@hookspec
def fccbench_codes(sink: Sink) -> None:
    """Adds codes: `sink.add(name, build)`, where `build(L, **options)` is a `CssCode`."""


@hookspec
def fccbench_noise_models(sink: NoiseSink) -> None:
    """Adds noise: `sink.add(name, apply)`, where `apply(circuit, p, **options)` is noisy."""


@hookspec
def fccbench_tasks(sink: TaskSink, codes: Mapping[str, Callable[..., Any]]) -> None:
    """Adds tasks: `sink.add(name, build)`, where `build(L, **parameters)` is an `Experiment`.

    `codes` holds the builder of every code that any plugin added.
    """


@hookspec
def fccbench_decoders(sink: DecoderSink) -> None:
    """Adds decoders: `sink.add(name, Class)`, where `Class(problem, **options)` decodes."""


@hookspec
def fccbench_suites(sink: SuiteSink) -> None:
    """Adds suites: `sink.add(name, points)`, where each point has a fixed number of shots."""


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A named code, noise model, task or decoder. The last fields concern one kind alone."""

    name: str
    build: Callable[..., Any]
    summary: str
    plugin: str
    supplied: int = 1  # the first arguments of `build`, which are not the user's to set
    sizes: tuple[int, ...] = ()
    rates: tuple[float, ...] = ()
    default: bool = True
    version: str = ""
    libraries: tuple[str, ...] = ()
    install: str | None = None
    stand_in: str = ""
    max_detectors: int = 0

    def options(self, kind: str = "") -> Options:
        """What a user may set. `kind` is what messages call one of them."""
        return Options(self.build, fixed=self.supplied, kind=kind or f"option of {self.name}")

    @property
    def missing(self) -> str | None:
        """Why it cannot run here, if a library that it needs is not installed."""
        absent = [name for name in self.libraries if library_version(name) is None]
        if not absent:
            return None
        return f"not installed: {self.install or 'pip install ' + ' '.join(absent)}"


@functools.cache
def library_version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


class Sink:
    """Collects one kind of thing by name. The first to take a name keeps it."""

    def __init__(self, kind: str, complaints: list[str]) -> None:
        self._kind = kind
        self._complaints = complaints
        self._entries: dict[str, Entry] = {}
        self._plugin = ""  # whose hook is running

    def add(self, name: str, build: Callable[..., Any], *, summary: str | None = None) -> None:
        """Offers `build` as `name`. The summary is by default its docstring's first line."""
        self._add(name, build, summary)

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __getitem__(self, name: str) -> Entry:
        if name not in self._entries:
            raise unknown(self._kind, name, self._entries)
        return self._entries[name]

    def _add(self, name: str, build: Callable[..., Any], summary: str | None, **rest: Any) -> None:
        fault = None
        if not (isinstance(name, str) and name.strip() and name.isprintable() and ":" not in name):
            fault = "a name is printable text with no colon"
        elif not callable(build):
            fault = f"it must be a class or function, not {type(build).__name__}"
        elif name in self._entries:
            fault = f"that name is in use by {self._entries[name].plugin}"
        if fault:
            self._complaints.append(
                f"plugin {self._plugin} could not add the {self._kind} {name!r}: {fault}"
            )
            return
        summary = _first_line(build) if summary is None else summary
        entry = Entry(name=name, build=build, summary=summary, plugin=self._plugin, **rest)
        self._entries[name] = entry


class NoiseSink(Sink):
    def add(self, name: str, build: Callable[..., Any], *, summary: str | None = None) -> None:
        """Offers a noise model, which is given the circuit and p."""
        self._add(name, build, summary, supplied=2)


class TaskSink(Sink):
    def add(
        self,
        name: str,
        build: Callable[..., Any],
        *,
        summary: str | None = None,
        sizes: Sequence[int] = (4, 6),
        rates: Sequence[float] = (0.002,),
    ) -> None:
        """Offers a task, with the values of L and p that a run takes by default."""
        self._add(name, build, summary, sizes=tuple(sizes), rates=tuple(rates))


class DecoderSink(Sink):
    """A name may be reserved for a plugin that is loaded only once the name is looked at."""

    def __init__(self, kind: str, complaints: list[str]) -> None:
        super().__init__(kind, complaints)
        self._reserved: dict[str, tuple[bool, Callable[[], None]]] = {}  # `default`, and a loader
        self._order: dict[str, None] = {}  # of the names, as if no plugin had waited

    def __contains__(self, name: object) -> bool:
        self._load(name)
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter([name for name in list(self._order) if name in self])

    def __getitem__(self, name: str) -> Entry:
        if name not in self:
            raise unknown(self._kind, name, list(self))
        return self._entries[name]

    def _defaults(self) -> list[Entry]:
        """The entries of a run that names none."""
        waiting = {name for name, (default, _) in self._reserved.items() if not default}
        names = [name for name in list(self._order) if name not in waiting and name in self]
        return [self[name] for name in names if self[name].default]

    def _reserve(self, defaults: Mapping[str, bool], load: Callable[[], None]) -> None:
        """Keeps these names for `load` to add. A clash is settled at once, by loading."""
        if any(name in self for name in defaults):
            return load()
        self._reserved |= {name: (default, load) for name, default in defaults.items()}
        self._order |= dict.fromkeys(defaults)

    def _load(self, name: object) -> None:
        if isinstance(name, str) and name in self._reserved:
            load = self._reserved[name][1]
            self._reserved = {n: held for n, held in self._reserved.items() if held[1] is not load}
            running = self._plugin
            load()
            self._plugin = running

    def add(
        self,
        name: str,
        build: Callable[..., Any],
        *,
        summary: str | None = None,
        default: bool = True,
        version: str = "",
        libraries: Sequence[str] = (),
        install: str | None = None,
        stand_in: str = "",
        max_detectors: int = 0,
    ) -> None:
        """Offers a decoder.

        Args:
            default: Whether a run that names no decoders includes it.
            version: Change it to start new rows when something other than its files changes.
            libraries: Distributions that it needs. Their versions count as its own.
            install: The command that installs them.
            stand_in: A quicker default decoder, which replaces it at large points in a run that
                names no decoder and no limit.
            max_detectors: The most detectors of a point at which it is not replaced.
        """
        needs = {"libraries": tuple(libraries), "install": install}
        slow = {"stand_in": str(stand_in), "max_detectors": int(max_detectors)}
        self._load(name)
        self._add(name, build, summary, default=default, version=str(version), **needs, **slow)
        self._order |= dict.fromkeys(self._entries)


@dataclass(frozen=True)
class Suite:
    """A suite as its plugin gave it: see `SuiteSink.add`."""

    name: str
    points: Sequence[Mapping[str, Any]]
    version: int
    frozen: str | Path | None
    summary: str


class SuiteSink(Sink):
    def add(  # type: ignore[override]
        self,
        name: str,
        points: Sequence[Mapping[str, Any]],
        *,
        version: int = 1,
        frozen: str | Path | None = None,
        summary: str = "",
    ) -> None:
        """Offers a suite, which gives each decoder one score.

        Args:
            points: Each has `task`, `L`, `p` and `shots`, and may have `params`, as for `--set`.
            version: Raise it whenever the points change, since scores are quoted with it.
            frozen: The file of matching's failures, which the suite's first run writes.
                Without it matching is run too, and a change to it moves every score.
        """
        suite = Suite(name, points, version, frozen, summary)
        self._add(name, lambda: suite, summary, supplied=0, version=str(version))


def _first_line(build: Callable[..., Any]) -> str:
    while isinstance(build, functools.partial):
        build = build.func
    return (inspect.getdoc(build) or "").partition("\n")[0]


@functools.cache
def built_in_plugins() -> dict[str, metadata.EntryPoint]:
    """The plugins that come with fccbench, by the name that their entries give as `plugin`."""
    points = metadata.distribution("fccbench").entry_points.select(group="fccbench")
    return {point.value: point for point in points}


def built_in_packages() -> list[str]:
    return sorted({point.module.partition(".")[0] for point in built_in_plugins().values()})


@functools.cache
def built_in_decoders() -> frozenset[str]:
    """The names of our own decoders, which no plugin can take. No outside plugin is loaded."""
    sink = DecoderSink("decoder", [])
    for point in built_in_plugins().values():
        if hook := getattr(point.load(), "fccbench_decoders", None):
            hook(sink)
    return frozenset(sink)
