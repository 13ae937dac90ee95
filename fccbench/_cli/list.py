"""List the tasks, decoders, codes, noise models and suites, with their options."""

import argparse
import json
import textwrap
from typing import Any

from fccbench._cli import arguments as flags
from fccbench._errors import one_line
from fccbench._plugins.hooks import Entry
from fccbench._plugins.options import write_value
from fccbench._values import as_json_values


def configure(parser: argparse.ArgumentParser) -> None:
    flags.add_plugins(parser)
    flags.add_json(parser)


def execute(arguments: argparse.Namespace) -> int:
    registry = flags.load_plugins(arguments)
    sinks = {
        "tasks": registry.tasks,
        "decoders": registry.decoders,
        "codes": registry.codes,
        "noise_models": registry.noise_models,
        "suites": registry.suites,
    }
    listing = {kind: [_describe(sink[name]) for name in sink] for kind, sink in sinks.items()}
    if arguments.json:
        print(json.dumps(listing, indent=1))
        return 0
    for kind, entries in listing.items():
        print(f"{kind.replace('_', ' ').capitalize()}")
        for entry in entries:
            options = " ".join(f"{k}={write_value(v)}" for k, v in entry["options"].items())
            aside = entry["missing"] or ("" if entry["default"] else "runs only when named")
            if entry["stand_in"] and not aside:
                aside = "above {max_detectors} detectors, {stand_in} stands in".format(**entry)
            lines = [
                line
                for text in (entry["summary"], options, aside)
                for line in textwrap.wrap(one_line(text), 76)
            ]
            print(f"  {entry['name']:<21}", ("\n" + " " * 24).join(lines))
        print()
    return 0


def _describe(entry: Entry) -> dict[str, Any]:
    options = entry.options().defaults
    if entry.sizes:  # a task: the framework supplies these two
        options = {name: value for name, value in options.items() if name not in ("p", "noise")}
    return {
        "name": entry.name,
        "summary": entry.summary,
        "options": as_json_values(options, str),
        "plugin": entry.plugin,
        "default": entry.default,
        "missing": entry.missing,
        "stand_in": entry.stand_in or None,
        "max_detectors": entry.max_detectors if entry.stand_in else None,
    }
