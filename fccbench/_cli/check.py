"""Check that a decoder keeps the rules, and count the single faults that it corrects.

The problem is a small surface code, or the first point of --task, --circuit, --dem or --hx.
Give the --task, -L and -p of a decoder that is trained for one, and have it decline the others.
The exit status is 1 if it breaks a rule, or declines every case.

It tries empty batches and up to 434 observables. The answers must be the same on a second call, in
a new process, in a shuffled batch and for a shot alone.

A single fault is left out of the count if no decoder could be sure of it: it fires nothing, or one
or two faults with other flips explain its events as well. If there is no time to try all, each kind
of fault gets an even share. `run` makes the same count in 3% of a row's time (0.15 to 10 seconds),
except for recorded shots and very slow decoders.
"""

import argparse
import json
from dataclasses import asdict

from fccbench._cli import arguments as flags
from fccbench._decoding.checks import check_decoder, default_problem
from fccbench._errors import one_line, say
from fccbench._experiment.points import choose_points
from fccbench._runner.decoders import choose_decoders
from fccbench._windows.decoder import refuse_windows


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("decoder", metavar="NAME[:KEY=VALUE,...]")
    flags.add_task(parser)
    flags.add_models(parser)
    flags.add_matrices(parser)
    flags.add_resources(parser)
    flags.add_json(parser)


def execute(arguments: argparse.Namespace) -> int:
    resources = flags.settings(arguments).computing.resources()
    registry = flags.load_plugins(arguments)
    specs = choose_decoders(registry, arguments.decoder)
    refuse_windows(specs, "check")
    where = flags.keywords(arguments, without=("decoder", "plugins", "timeout", "max_memory"))
    problem = default_problem()
    if where:
        problem = choose_points(registry, **where)[0].problem()
    found = []
    unchecked = []
    for spec in specs:
        label = spec.info.label
        for finding in check_decoder(spec, problem, resources):
            found.append({"decoder": label, **asdict(finding)})
            if not arguments.json:
                line = (
                    f"{one_line(label)}  {finding.check:<16} {finding.status:<8} {finding.detail}"
                )
                print(line.rstrip(), flush=True)
        if all(each["status"] == "skipped" for each in found if each["decoder"] == label):
            unchecked.append(label)
            say(f"{label} declined every case, so nothing was checked: give its --task, -L and -p")
    if arguments.json:
        print(json.dumps(found, indent=1))
    return int(bool(unchecked) or any(finding["status"] == "failed" for finding in found))
