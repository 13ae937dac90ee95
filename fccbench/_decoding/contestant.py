"""A decoder as it is entered in a run: named, identified, and ready to send to a process."""

import hashlib
import json
import pickle
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from fccbench._errors import InputError, describe
from fccbench._plugins.files import PluginFile
from fccbench._plugins.options import Options, read_assignments, write_value
from fccbench._plugins.registry import Registry
from fccbench._plugins.sinks import Entry, library_version
from fccbench._plugins.sources import source_digest, state_digest
from fccbench._sinter.adapter import Factory, is_sinter_decoder, load_decoders
from fccbench._store.records import DecoderInfo

# Raise it when a change to Problem's views can change what an unchanged decoder answers.
_VIEWS_VERSION = 1

Choice = str | Callable[..., Any]
Choices = Choice | Iterable[Choice] | Mapping[str, Callable[..., Any]] | None


@dataclass(frozen=True)
class Contestant:
    info: DecoderInfo
    pickled: bytes  # its class and the options that the user gave
    has_options: bool
    flags: tuple[str, ...]  # what names it on the command line
    missing: str | None  # why it cannot run here
    libraries: dict[str, str | None]  # with their versions
    plugin: PluginFile | None
    module: PluginFile | None  # a `module:object` that is not installed

    def restore(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        """Its class and options, in whatever process this is."""
        if self.plugin:
            self.plugin.load()
        if self.module:
            self.module.expose()
        return pickle.loads(self.pickled)


def choose_decoders(registry: Registry, choices: Choices) -> list[Contestant]:
    """The decoders named, or all that are in the default run.

    A choice is `name`, `name:key=value,...`, `module:object`, or a class. A mapping names classes.
    """
    if choices is None:
        entries = [registry.decoders[name] for name in registry.decoders]
        choices = [entry.name for entry in entries if entry.default and not entry.missing]
    if isinstance(choices, Mapping):
        chosen = [_unregistered(name, build) for name, build in choices.items()]
    else:
        single = isinstance(choices, str) or not isinstance(choices, Iterable)
        listed: Any = [choices] if single else choices
        chosen = [contestant for choice in listed for contestant in _choose(registry, choice)]
    if not chosen:
        raise InputError("no decoder is chosen: name one, as `fccbench list` shows them")
    by_label: dict[str, Contestant] = {}
    for each in chosen:
        if by_label.setdefault(each.info.label, each).info.id != each.info.id:
            raise InputError(f"two different decoders are called {each.info.label!r}: rename one")
    return list(by_label.values())


def _choose(registry: Registry, choice: Choice) -> list[Contestant]:
    if not isinstance(choice, str):
        return [_unregistered(getattr(choice, "__name__", type(choice).__name__), choice)]
    # A comma starts another decoder unless KEY= follows it.
    if choice not in registry.decoders and len(several := re.split(r",(?!\s*\w+\s*=)", choice)) > 1:
        return [each for one in several if one.strip() for each in _choose(registry, one.strip())]
    name, _, rest = choice.partition(":")
    if rest and "=" not in rest and name not in registry.decoders:
        return _from_sinter(choice)
    entry = registry.decoders[name]
    given = read_assignments(rest.split(",") if rest else [])
    return [_enter(entry, given, plugin=registry.files.get(entry.plugin))]


def _from_sinter(reference: str) -> list[Contestant]:
    builds = load_decoders(reference)
    top = reference.partition(":")[0].partition(".")[0]
    file = Path(getattr(sys.modules.get(top), "__file__", None) or "")
    local = (
        PluginFile.read(file) if file.is_file() and file.resolve().parent == Path.cwd() else None
    )
    picks = {name: f"{reference}[{name}]" if len(builds) > 1 else reference for name in builds}
    return [_unregistered(n, build, module=local, typed=picks[n]) for n, build in builds.items()]


def _unregistered(name: str, build: Any, **more: Any) -> Contestant:
    if is_sinter_decoder(build):
        build = Factory(name, build() if isinstance(build, type) else build)
    if not callable(build):
        raise InputError(f"the decoder {name!r} must be a class, not {type(build).__name__}")
    return _enter(Entry(name=str(name), build=build, summary="", plugin=""), {}, **more)


def _enter(
    entry: Entry,
    given: Mapping[str, Any],
    *,
    plugin: PluginFile | None = None,
    module: PluginFile | None = None,
    typed: str | None = None,
) -> Contestant:
    accepted = Options(entry.build, fixed=1, kind=f"option of {entry.name}")
    defaults = accepted.defaults
    changed = {
        name: value
        for name, value in sorted(accepted.convert(given).items())
        if name not in defaults or repr(value) != repr(defaults[name])
    }
    settings = ",".join(f"{name}={write_value(value)}" for name, value in changed.items())
    label = f"{entry.name}:{settings}" if settings else entry.name
    libraries = {name: library_version(name) for name in entry.libraries}
    installed = [f"{name} {version}" for name, version in libraries.items() if version]
    version = ", ".join(filter(None, [entry.version, *installed]))
    source = source_digest(entry.build)
    options = json.loads(json.dumps(defaults | changed, default=lambda v: type(v).__name__))
    identity = state_digest((entry.name, options, version, source, _VIEWS_VERSION))
    info = DecoderInfo(
        id=hashlib.sha256(identity).hexdigest()[:16],
        label=label,
        name=entry.name,
        options=options,
        version=version,
        source=source,
    )
    try:
        pickled = cloudpickle.dumps((entry.build, changed))
    except Exception as error:
        cause = f"cannot be sent to another process ({describe(error)})"
        raise InputError(
            f"the decoder {label!r} {cause}: define it at a file's top level"
        ) from None
    flags = ("--decoder", typed or label, *(("--plugin", entry.plugin) if plugin else ()))
    return Contestant(info, pickled, bool(changed), flags, entry.missing, libraries, plugin, module)
