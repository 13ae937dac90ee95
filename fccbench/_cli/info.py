"""Give the parameters and distances of a code, a task or a circuit.

A distance is proven if the model is a graph, or if an exhaustive search finds nothing smaller.
Where the search stops early, as it usually does at L=8, the distance is an upper bound. The JSON
keys are `distance`, `distance_status` and `distance_at_least`, and the same for `fault_distance`.

`data_gates_per_round` and `ancilla_gates_per_round` are the most two-qubit gates on one qubit in a
round. They are null for a task that marks no rounds. For lattice surgery, it also works out the
triangle algebra of paper 5.
"""

import argparse
import json
import textwrap
from collections.abc import Iterator
from typing import Any

from fccbench._cli import arguments as flags
from fccbench._errors import InputError, one_line
from fccbench._plugins.options import write_value

_CODE_SIZE = 4
_LABEL_WIDTH = 25


def configure(parser: argparse.ArgumentParser) -> None:
    flags.add_task(parser)
    parser.add_argument("--code", metavar="NAME", help="a code, not a task")
    flags.add_models(parser)
    flags.add_matrices(parser)
    flags.add_json(parser)


def execute(arguments: argparse.Namespace) -> int:
    described = _describe(arguments)
    if arguments.json:
        print(json.dumps(described, indent=1, default=str))
        return 0
    for label, text in _rows(described):
        lines = textwrap.wrap(one_line(text, 2000), 100 - _LABEL_WIDTH)
        label = one_line(label).replace("_", " ")
        print(f"{label:<{_LABEL_WIDTH - 1}}", ("\n" + " " * _LABEL_WIDTH).join(lines))
    return 0


def _describe(arguments: argparse.Namespace) -> dict[str, Any]:
    from fccbench._experiment.matrices import add_matrix_task
    from fccbench._info import summary

    given = flags.keywords(arguments)
    files = [(kind, path) for kind in ("circuit", "dem") for path in given.get(kind, ())]
    if len(files) + ("task" in given) + ("code" in given) + bool(given.keys() & {"hx", "hz"}) != 1:
        raise InputError(
            "info describes one thing: give --task NAME or --code NAME, one --circuit FILE or "
            "--dem FILE, or --hx FILE and --hz FILE"
        )
    if files:
        if given.keys() & {"L", "p", "params"}:
            raise InputError("a file is described as it is: leave out -L, -p and --set")
        return summary.describe_file(*files[0])
    if "code" in given and "p" in given:
        raise InputError("a code has no error rate: leave -p out, or give --task")
    registry = flags.load_plugins(arguments)
    params = given.get("params", {})
    if "code" in given:
        return summary.describe_code(registry, given["code"], _one("L", given, _CODE_SIZE), params)
    if "task" not in given:
        code = add_matrix_task(registry, given.get("hx"), given.get("hz"), given.get("L", []))
        given |= {"task": code.task, "L": [code.L]}
    task = registry.tasks[given["task"]]
    L, p = _one("L", given, task.sizes[0]), _one("p", given, task.rates[0])
    return summary.describe_task(registry, task.name, L, p, params)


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
        elif isinstance(value, dict):
            yield name, ", ".join(f"{key}: {each}" for key, each in value.items())
        elif isinstance(value, list):
            yield name, ", ".join(map(str, value))
        else:
            yield name, f"{value:.1%}" if name == "rate" else str(value)
