"""The merge phase, which every surgery task shares."""

from collections.abc import Sequence
from dataclasses import replace

from fccbench_codes.circuits.builder import Builder, Records
from fccbench_codes.geometry.checks import Check
from fccbench_codes.geometry.seam import Seam


def merge_and_split(
    builder: Builder, seam: Seam, checks: Sequence[Check], *, during: int, after: int, pause: bool
) -> Records:
    """Rounds with the seam's triangles, then plain rounds. Returns the merge outcome.

    With `pause`, the checks that the triangles break wait until the split. Each triangle then
    repeats its value, and so does the product of any two checks that break alike. Without it
    the triangles and those checks scramble each other, and none of them has a detector.
    """
    groups = seam.broken(checks)
    broken = {check for group in groups for check in group}
    merged = [check for check in checks if not (pause and check in broken)] + seam.triangles
    before = builder.forget(broken)

    rounds = []
    for _ in range(during):
        builder.begin_round()
        rounds.append(builder.measure(merged))
        if not pause:
            builder.forget([*broken, *seam.triangles])
    builder.forget(seam.triangles)

    builder.begin_round()
    split = builder.measure(checks)
    for group in groups if pause else ():
        for a, b, is_seam in seam.surviving_pairs(group):
            sheet = a.sheet if a.sheet == b.sheet else None
            labels = replace(a, sheet=sheet, kind="seam" if is_seam else "check")
            builder.detect([*before[a], *before[b], split[a], split[b]], labels)
    builder.run_rounds(after - 1, checks)
    return [rounds[0][triangle] for triangle in seam.triangles]
