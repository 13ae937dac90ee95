"""Print a task's stim circuit, with its probabilities in full."""

import argparse
import sys

from fccbench._cli import arguments as flags
from fccbench._errors import InputError
from fccbench._experiment.points import choose_points


def configure(parser: argparse.ArgumentParser) -> None:
    flags.add_task(parser, required=True)


def execute(arguments: argparse.Namespace) -> int:
    registry = flags.load_plugins(arguments)
    task = registry.tasks[arguments.task]
    chosen = {"L": task.sizes[:1], "p": task.rates[:1]}
    chosen |= flags.keywords(arguments, without=("plugins",))
    if len(chosen["L"]) * len(chosen["p"]) > 1:
        raise InputError("export prints one circuit: give one value for -L and one for -p")
    (point,) = choose_points(registry, **chosen)  # type: ignore[arg-type]
    sys.stdout.write(point.model.text)
    return 0
