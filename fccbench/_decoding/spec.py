"""A decoder as a run specifies it: named, identified, and ready to send to a process."""

import hashlib
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from fccbench._decoding.calls import device_of
from fccbench._decoding.files import Places, file_digest
from fccbench._errors import InputError, describe
from fccbench._plugins.files import PluginFile
from fccbench._plugins.fingerprint import (
    format_1_digest,
    package_of,
    source_digest,
    source_files,
    state_digest,
)
from fccbench._plugins.hooks import Entry, built_in_plugins, library_version
from fccbench._plugins.options import write_value
from fccbench._problem.problem import Problem
from fccbench._records import DataFile, DecoderInfo
from fccbench._values import as_json_values

# Raise it when a change to the views of a task can change what an unchanged decoder answers. That
# restarts every row, so a change to a few outside models is left to the recheck of stored shots.
_VIEWS_VERSION = 3


@dataclass(frozen=True)
class DecoderSpec:
    info: DecoderInfo  # as yet without the files that it reads, so its id is its `source_id`
    pickled: bytes  # its class and the options that the user gave
    has_options: bool
    flags: tuple[str, ...]  # what names it on the command line
    missing: str | None  # why it cannot run here
    libraries: dict[str, str | None]  # with their versions
    plugin: PluginFile | None
    module: PluginFile | None  # a `module:object` that is not installed
    package: str  # the one that defines it
    home: Path | None  # the folder of its plugin file or script
    sources: tuple[DataFile, ...]  # the files behind `info.source`
    device: str | None = None  # if its class declares one; an instance may too

    def given(self, problem: Problem, L: int | None) -> Any:
        """What its class is called with, at a point of size `L`."""
        return problem

    def restore(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        """Its class and options, in whatever process this is."""
        if self.plugin:
            self.plugin.load()
            self.plugin.load_in_children()
        if self.module:
            self.module.expose()
        return pickle.loads(self.pickled)


def specify(
    entry: Entry,
    given: Mapping[str, Any],
    *,
    plugin: PluginFile | None = None,
    module: PluginFile | None = None,
    typed: str | None = None,
) -> DecoderSpec:
    """`entry` with the options `given`. `typed` is what names it, if its label does not."""
    accepted = entry.options()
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
    options = as_json_values(defaults | changed, lambda value: type(value).__name__)
    identity = state_digest((entry.name, options, version, source, _VIEWS_VERSION))
    source_id = hashlib.sha256(identity).hexdigest()[:16]
    info = DecoderInfo(
        id=source_id,
        label=label,
        name=entry.name,
        options=options,
        version=version,
        source=source,
        built_in=entry.plugin in built_in_plugins(),
        source_id=source_id,
        # An adapted sinter decoder was given another model then, so its old rows are not its own.
        format_1_source="" if hasattr(entry.build, "origin") else format_1_digest(entry.build),
    )
    try:
        pickled = cloudpickle.dumps((entry.build, changed))
    except Exception as error:
        cause = f"cannot be sent to another process ({describe(error)})"
        raise InputError(
            f"the decoder {label!r} {cause}: define it at a file's top level"
        ) from None
    flags = ("--decoder", typed or label, *(("--plugin", entry.plugin) if plugin else ()))
    files = source_files(entry.build)
    package = package_of(entry.build)
    home = None
    if carried := plugin or module:
        home = carried.path.parent
    elif files and package == "__main__":
        home = files[0].absolute().parent
    places = Places(home)
    return DecoderSpec(
        info=info,
        pickled=pickled,
        has_options=bool(changed),
        flags=flags,
        missing=entry.missing,
        libraries=libraries,
        plugin=plugin,
        module=module,
        package=package,
        home=home,
        sources=tuple(DataFile(places.name(path), file_digest(str(path)) or "") for path in files),
        device=device_of(entry.build),
    )
