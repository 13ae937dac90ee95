"""A run that names no decoder and no limit, which should give every row a place, and soon.

The time of its built-in decoders goes to the rows that still lack a place. A decoder that its
plugin calls too slow for a point is left out there, in favour of its stand-in.
"""

import shlex
from dataclasses import dataclass, replace

from fccbench._decoding.spec import DecoderSpec
from fccbench._experiment.points import Point
from fccbench._plugins.registry import Registry
from fccbench._records import Record
from fccbench._runner.settings import Limits

_ENOUGH_S = 2.0  # for a row that has the shots for a place
_MOST_S = 30.0  # for one that has not
_SUGGESTED_BUDGET_S = 600

# Each decoder, with the points at which it runs and the limits of its row at each.
Plan = list[tuple[DecoderSpec, list[tuple[Point, Limits]]]]


@dataclass(frozen=True)
class LeftOut:
    """A row that its stand-in replaces."""

    name: str
    point_id: str


def shorten(plan: Plan, registry: Registry) -> tuple[Plan, list[LeftOut]]:
    """The plan of an overview, and the rows that it leaves out. Recorded shots are all decoded."""
    names = {spec.info.name for spec, _ in plan}
    short: Plan = []
    left_out = []
    for spec, wanted in plan:
        entry = registry.decoders[spec.info.name]
        kept = []
        for point, limits in wanted:
            is_large = point.info.num_detectors > entry.max_detectors
            if point.recorded:
                kept.append((point, limits))
            elif entry.stand_in in names and is_large:
                left_out.append(LeftOut(entry.name, point.info.id))
            elif spec.info.built_in and not point.info.postselected:
                kept.append((point, replace(limits, enough_s=_ENOUGH_S, budget=_MOST_S)))
            else:
                kept.append((point, limits))
        short.append((spec, kept))
    return short, left_out


def how_to_add(left_out: list[LeftOut], shown: list[Record]) -> str | None:
    """A remark on the rows that were left out, unless the standard results have filled them."""
    filled = {(record.decoder.name, record.point.id) for record in shown}
    names = dict.fromkeys(row.name for row in left_out if (row.name, row.point_id) not in filled)
    if not names:
        return None
    flags = shlex.join(["--decoder", *names, "--budget", str(_SUGGESTED_BUDGET_S)])
    return (
        f"A faster decoder stands in for {' and for '.join(names)}. "
        f"To fill the leaderboard, run again with {flags}."
    )
