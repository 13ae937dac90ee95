"""Records with a known truth, made without decoding anything."""

from typing import Any

import numpy as np

from fccbench._records import DecoderInfo, Origin, PointInfo, Record
from fccbench._shots.streams import batch_around


def point(task: str = "toy", L: int | None = 4, p: float | None = 0.002, **rest: Any) -> PointInfo:
    name = f"{task} {L} {p} {rest}"
    usual = {
        "id": name,
        "problem_id": name,
        "params": {"basis": "Z"},
        "changed": {},
        "num_detectors": 100,
        "num_observables": 3,
        "groups": {"outcome": [0], "memory": [1, 2]},
        "rounds": L,
        "distance_grows": True,
        "logical_qubits": None,
        "notes": [],
    }
    return PointInfo(task=task, L=L, p=p, **(usual | rest))


def record(
    label: str,
    failed: Any,
    at: PointInfo | None = None,
    *,
    us: float = 10.0,
    processor: str = "Test CPU",
    source: str = "a",
    built_in: bool = True,
    **rest: Any,
) -> Record:
    """`failed` says of each shot whether it failed: on observable 0, and on no other."""
    at, failed = at or point(), np.asarray(failed, bool)
    shots, errors = len(failed), int(failed.sum())
    groups = at.groups if shots else {}

    def counts(observables, errors):
        return np.array([shots - errors, errors, *[0] * observables][: observables + 1])

    usual = {
        "seed": 0,
        "shots": shots,
        "errors": errors,
        "failed": np.packbits(failed, bitorder="little"),
        "wrong_counts": counts(at.num_observables, errors),
        "group_counts": {name: counts(len(of), errors * (0 in of)) for name, of in groups.items()},
        "timed_shots": shots,
        "decode_s": shots * us * 1e-6,
        "batch_times": np.outer(np.diff(batch_ends(shots), prepend=0), [1, us * 1e-6]),
        "setup_s": 0.25 if shots else None,
        "latencies": np.linspace(1, 3, 101 if shots else 0, dtype=np.float32) * us * 1e-6,
    }
    return Record(
        point=at,
        decoder=DecoderInfo(
            id=f"{label} {source}",
            label=label,
            name=label.partition(":")[0],
            options={},
            version="",
            source=source,
            built_in=built_in,
        ),
        origin=Origin(processor=processor, versions={"stim": "1.16"}, command="fccbench run"),
        **(usual | rest),
    )


def first(errors: int, shots: int) -> np.ndarray:
    return np.arange(shots) < errors


def two_groups(outcome: Any, memory: Any, shots: int = 100_000) -> list[Record]:
    """One decoder at L = 4, 6 and 8, with these failures of each group, on different shots."""
    records = []
    for L, a, b in zip((4, 6, 8), outcome, memory, strict=True):
        counts = {"outcome": np.array([shots - a, a]), "memory": np.array([shots - b, b, 0])}
        records.append(record("a", first(a + b, shots), point(L=L), group_counts=counts))
    return records


def batch_ends(shots: int) -> np.ndarray:
    """Where a run of at most `shots` may stop."""
    ends = [0]
    while ends[-1] < shots:
        ends.append(min(batch_around(ends[-1], 100).stop, shots))
    return np.array(ends[1:])


def field() -> list[Record]:
    """Five decoders on three sizes and rates of one task, and on a second task."""
    rng = np.random.default_rng(1)
    decoders = {"fast": (2.0, 4), "mwpm": (1.0, 9), "correlated-mwpm": (0.5, 30)}
    decoders |= {"sheet-correlation": (0.48, 20), "bp-osd:osd_order=4": (0.7, 2400)}
    points = [point("surgery", L, p) for L in (4, 6, 8) for p in (0.001, 0.002, 0.004)]
    points.append(point("flat", 4, 0.01, distance_grows=False, logical_qubits=130, groups={}))
    records = []
    for at in points:
        chances = rng.random(200_000)
        for label, (scale, us) in decoders.items():
            rate = scale * 0.2 * (at.p / 0.012) ** (at.L / 2)
            shots = 2000 if us > 1000 else len(chances)
            records.append(record(label, chances[:shots] < rate, at, us=us * at.L / 4))
    return records


AWKWARD = ["<script>", "=1+1", "a|b", "[red]", "_$x^$", '"*&amp;\\']


def awkward() -> list[Record]:
    """Names that some format would take for its own syntax."""
    at = point("<script>alert(1)</script>", groups={"<i>": [0]}, notes=["<img src=x> \x1b[31m"])
    failure = {"status": "failed", "reason": "[/bold] <b>broke</b>"}
    replay = f"fccbench replay --circuit {'long/' * 30}x.stim"
    return [
        *(record(name, first(9 << n, 999), at, us=90 / (n + 1)) for n, name in enumerate(AWKWARD)),
        record("broken", [], at, replay=replay, **failure),
    ]


# The gain and the time ratio of each decoder in a made-up suite.
ENTRANTS = {
    "tesseract:sparsify=surface-code-like": (5.0, 2400),
    "sheet-correlation:effort=best": (4.7, 41),
    "sheet-correlation": (4.2, 11),
    "flag-aware": (4.19, 13),
    "sheet-correlation:effort=fast": (3.8, 2.9),
    "network": (3.0, 0.7),
    "relay-bp": (2.6, 20_000),
    "mine:depth=3,iterations=30": (2.1, 5),
    "staged-mwpm": (2.0, 9),
    "correlated-mwpm": (1.6, 7),
    "belief-matching": (1.5, 9000),
    "bp-osd-fast": (1.3, 14),
    "mwpm": (1.0, 1),
    "greedy": (0.2, 0.5),
}


def suite_rows(entrants: Any = ENTRANTS, points: Any = None) -> list[dict[str, Any]]:
    """A suite's rows. `mine` is the user's, and declines the last point. `network` is on a GPU."""
    points = points or [point("surgery", L, p) for L in (4, 6, 8) for p in (0.001, 0.002, 0.004)]
    rows = []
    for at, (label, (gain, time)) in enumerate(entrants.items()):
        name = label.partition(":")[0]
        share = min(1, 100 / time)
        reach = 1 if label == "mwpm" else 1 + 0.03 / share**0.5
        by_point = []
        for index, where in enumerate(points):
            here = gain ** (0.5 + index / (len(points) - 1))
            each = {"task": where.task, "L": where.L, "p": where.p, "params": where.params}
            each |= {"changed": where.changed, "point_id": where.id, "status": "ok", "reason": None}
            each |= {"shots": int(50_000 * share), "planned_shots": 50_000, "time_ratio": time}
            each |= {"errors": int(900 * share / here), "reference_errors": int(900 * share)}
            each |= {"gain": here, "gain_low": here / reach**2, "gain_high": here * reach**2}
            by_point.append(each)
        if name == "mine":
            blank = dict.fromkeys(["gain", "gain_low", "gain_high", "time_ratio", "errors"])
            by_point[-1] |= blank | {"status": "skipped", "reason": "too large", "shots": 0}
        near = [
            i + 1 for i, (other, _) in enumerate(entrants.values()) if 0.93 < other / gain < 1.075
        ]
        row = {"suite": "core", "suite_version": 1, "suite_summary": "Memories and merges."}
        row |= {"reference": "mwpm", "decoder": label, "name": name, "standard": name != "mine"}
        row |= {"built_in": name not in ("mine", "network"), "confirmed": name == "network"}
        row |= {"gain": gain, "gain_low": gain / reach, "gain_high": gain * reach}
        row |= {"level": 0.95 if share == 1 else 0.99}
        row |= {"time_ratio": time, "device": "a GPU" if name == "network" else None}
        row |= {"rank": at + 1, "rank_best": min(near), "rank_worst": max(near)}
        row |= {"entrants": len(entrants), "points": len(points), "declined": int(name == "mine")}
        row |= {key: sum(each[key] for each in by_point) for key in ("shots", "planned_shots")}
        rows.append(row | {"wins": [], "wins_tied_with": {}, "notes": [], "by_point": by_point})
    for name, limit in {"3x": 3, "30x": 30, "any": np.inf}.items():
        within = [row for row in rows if row["time_ratio"] <= limit and not row["device"]]
        for best in within[:1]:
            best["wins"].append(name)
            tied = [row["decoder"] for row in within[1:] if row["rank"] <= best["rank_worst"]]
            best["wins_tied_with"][name] = tied
    return rows
