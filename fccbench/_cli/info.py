"""Give the parameters and distances of a code or a task."""

import argparse
import json
import textwrap
from collections.abc import Iterator
from typing import Any

from fccbench._cli import arguments as flags
from fccbench._errors import InputError, one_line
from fccbench._plugins.options import write_value

_CODE_SIZE = 4
_LABEL_WIDTH = 22


def configure(parser: argparse.ArgumentParser) -> None:
    flags.add_task(parser)
    parser.add_argument("--code", metavar="NAME", help="a code, not a task")
    flags.add_json(parser)


def execute(arguments: argparse.Namespace) -> int:
    from fccbench._info.summary import describe_code, describe_task

    given = flags.keywords(arguments)
    if ("task" in given) == ("code" in given):
        raise InputError("info describes one thing: give --task NAME or --code NAME")
    if "code" in given and "p" in given:
        raise InputError("a code has no error rate: leave -p out, or give --task")
    registry, params = flags.load_plugins(arguments), given.get("params", {})
    if "code" in given:
        described = describe_code(registry, given["code"], _one("L", given, _CODE_SIZE), params)
    else:
        task = registry.tasks[given["task"]]
        L, p = _one("L", given, task.sizes[0]), _one("p", given, task.rates[0])
        described = describe_task(registry, task.name, L, p, params)

    if arguments.json:
        print(json.dumps(described, indent=1, default=str))
        return 0
    for label, text in _rows(described):
        lines = textwrap.wrap(one_line(text, 2000), 100 - _LABEL_WIDTH)
        label = one_line(label).replace("_", " ")
        print(f"{label:<{_LABEL_WIDTH - 1}}", ("\n" + " " * _LABEL_WIDTH).join(lines))
    return 0


def _one(name: str, given: dict[str, Any], default: Any) -> Any:
    value, *others = given.get(name, [default])
    if others:
        raise InputError(f"info describes one point: give one value for -{name}")
    return value


def _rows(described: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in described.items():
        if value in (None, {}, []) or name.endswith(("_status", "_at_least")):
            continue
        if name == "params":
            yield name, " ".join(f"{key}={write_value(each)}" for key, each in value.items())
        elif name == "facts":
            yield from ((key, str(each)) for key, each in value.items())
        elif name == "notes":
            yield from (("note", note) for note in value)
        elif status := described.get(f"{name}_status"):
            least = described[f"{name}_at_least"]
            yield name, f"{value} ({status}{'' if least == value else f'; at least {least}'})"
        elif isinstance(value, list):
            yield name, ", ".join(map(str, value))
        else:
            yield name, f"{value:.1%}" if name == "rate" else str(value)
