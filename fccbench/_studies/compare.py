"""Two decoders head to head: on stored shots, on a suite, until decided, or on a sample."""

import contextlib
import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import stim

from fccbench._decoding.spec import DecoderSpec
from fccbench._errors import InputError, unknown
from fccbench._plugins.registry import Registry
from fccbench._problem.problem import Problem
from fccbench._records import DecoderInfo, Record
from fccbench._report import wording
from fccbench._report.figures import file_name
from fccbench._runner.decoders import Choice, choose_decoders, is_called, label_among
from fccbench._runner.settings import Settings, Stopping
from fccbench._runner.suite import read_suite, refuse_points
from fccbench._shots.streams import ShotSource, batch_around, scored_stream, unpack
from fccbench._statistics.intervals import ALPHA
from fccbench._statistics.ranks import Pairing, failures_before, holm
from fccbench._statistics.rows import Row, grouped, has_rate, point_names, point_order
from fccbench._statistics.selection import at_points, wanted_facts
from fccbench._statistics.suite import Difference
from fccbench._store.database import FILE_NAME
from fccbench._store.results import read_records, read_results
from fccbench._store.store import Store
from fccbench._studies import decide as sequential
from fccbench._studies.focus import BUDGET_S, focus_row
from fccbench._values import listed
from fccbench._windows.decoder import check_sizes

_MOST_SAVED = 1000  # shots, for each decoder

OneDecoder = Choice | Mapping[str, Callable[..., Any]]


def compare_rows(
    a: OneDecoder,
    b: OneDecoder,
    settings: Settings,
    *,
    seed: int | None = None,
    save: str | Path | None = None,
    focus: bool = False,
    guide: OneDecoder | None = None,
    decide: bool = False,
    suite: str | None = None,
) -> list[Row]:
    """The rows of `fccbench.compare`, whose docstring describes the arguments."""
    if a == b:
        raise InputError(f"compare needs two different decoders, not {_name(a)!r} twice")
    if not isinstance(focus, bool):
        raise InputError("focus is True or False: name the decoder that guides it with guide=")
    ways = {"--focus": focus, "--decide": decide, "--suite": suite is not None}
    chosen = [flag for flag, is_given in ways.items() if is_given]
    if len(chosen) > 1:
        raise InputError(f"{' and '.join(chosen)} are different ways to compare: give one")
    if save is not None and (focus or suite is not None):
        raise InputError(f"--save needs stored results: leave out --save or {chosen[0]}")
    if guide is not None and not focus:
        raise InputError("--guide needs --focus")
    if focus or decide:
        if settings.stopping == Stopping():
            settings = replace(settings, stopping=Stopping(budget=BUDGET_S))
        settings.stopping.limits()  # bad values are refused before any plugin is loaded
    if focus:
        return _focused([a, b, a if guide is None else guide], settings)
    if decide:
        return _decided(a, b, settings, seed, save)
    given = vars(settings.problems) | vars(settings.stopping) | vars(settings.computing)
    for name, value in given.items():
        if value is not None and name not in ("task", "L", "p", "params"):
            raise InputError(
                f"--{name.replace('_', '-')} needs --focus or --decide: without them, compare "
                "reads the stored results, which --task, -L, -p, --set and --seed narrow"
            )
    if suite is not None:
        return [_on_suite(a, b, suite, settings)]
    pairs = _stored_pairs(a, b, settings, seed)
    pairings = [Pairing.of(*pair) for pair in pairs]
    rows = _judged([_counts(*each) for each in zip(pairs, pairings, strict=True)])
    for row, pair, pairing in zip(rows, pairs, pairings, strict=True):
        row["shots_needed"] = (
            None if row["better"] else pairing.shots_to_separate(ALPHA / len(rows))
        )
        row["saved"] = _save_disagreements(*pair, settings.reporting.out, save)
        row["verdict"] = _verdict(row)
    return rows


def _decided(
    a: OneDecoder, b: OneDecoder, settings: Settings, seed: int | None, save: str | Path | None
) -> list[Row]:
    """At the points that the settings name, or else at those where both have results."""
    registry = settings.load_plugins()
    specs = _entered(registry, [a, b])
    where = settings.problems
    out = settings.reporting.out
    with contextlib.ExitStack() as opened:
        if any(each is not None for each in (where.task, where.circuit, where.dem, where.hx)):
            points = opened.enter_context(where.open(registry))
            store = opened.enter_context(Store(out))
            streams = [(point, settings.decoding.checked_seed()) for point in points]
        else:
            store = opened.enter_context(Store(out, create=False))
            found = [
                min(pair, key=lambda r: r.standard) for pair in _stored_pairs(a, b, settings, seed)
            ]
            streams = [(sequential.point_of(store, record), record.seed) for record in found]
            store = opened.enter_context(Store(out))
        check_sizes(specs, [point.info.L for point, _ in streams])
        alpha = ALPHA / len(streams)
        ends = [sequential.decide(store, specs, *each, alpha, settings) for each in streams]
    rows = []
    for first, second, reason in ends:
        row = _counts((first, second), sequential.SequentialPairing.of(first, second))
        row |= {"stopped_by": reason, "shots_needed": None}
        rows.append(row | {"saved": _save_disagreements(first, second, out, save)})
    return [row | {"verdict": _verdict(row)} for row in _judged(rows)]


def _on_suite(a: OneDecoder, b: OneDecoder, name: str, settings: Settings) -> Row:
    refuse_points(settings)
    seed = settings.decoding.checked_seed()
    board = read_suite(settings.load_plugins(), name, settings.reporting.out, seed)
    entrants = {each.decoder.label: each for each in board.entrants}
    decoders = [each.decoder for each in board.entrants]
    labels = [label_among(_stored_as(each, board.records)[0], decoders) for each in (a, b)]
    for label in labels:
        if label not in entrants:
            error = unknown("decoder", label, entrants)
            raise InputError(f"on the suite {name}, {error}; `fccbench run --suite` adds a decoder")
    if labels[0] == labels[1]:
        raise InputError(f"compare needs two different decoders, not {labels[0]!r} twice")
    first, second = (entrants[label] for label in labels)
    difference = Difference.of(first, second)
    winner = labels[0] if (difference.ratio.value or 1) < 1 else labels[1]
    better = winner if difference.p_value <= ALPHA else None
    halvings = max(first.halvings, second.halvings)
    shots = sum(point.prefix(halvings) for point in first.points)
    scores = {row["decoder"]: row for row in board.rows()}
    return {
        "suite": name,
        "suite_version": board.suite.version,
        "seed": seed,
        "estimate": False,
        "saved": None,
        "a": labels[0],
        "b": labels[1],
        "points": len(first.points),
        "shots": shots,
        "declined_a": scores[labels[0]]["declined"],
        "declined_b": scores[labels[1]]["declined"],
        **difference.ratio.named("ratio"),
        "level": difference.level,
        "p_value": difference.p_value,
        "better": better,
        "standard": [label for label in labels if scores[label]["standard"]],
        "verdict": f"{better} is better" if better else f"too close to call on {shots:,} shots",
    }


def _focused(choices: list[OneDecoder], settings: Settings) -> list[Row]:
    """`choices` are A, B and the guide."""
    registry = settings.load_plugins()
    *pair, guide = _entered(registry, choices)
    with settings.problems.open(registry) as points:
        check_sizes([*pair, guide], [point.info.L for point in points])
        rows = _judged([focus_row(point, pair, guide, settings) for point in points])
    unused: Row = {"shots_needed": None, "standard": [], "saved": None}
    return [row | unused | {"verdict": _focused_verdict(row)} for row in rows]


def _stored_pairs(
    a: OneDecoder, b: OneDecoder, settings: Settings, seed: int | None
) -> list[tuple[Record, Record]]:
    where = settings.problems
    out = settings.reporting.out
    tasks = listed(where.task)
    stored = read_records(out) if Path(out, FILE_NAME).is_file() else []
    stored = [record for record in stored if not tasks or record.point.task in tasks]
    name_a, stale_a = _stored_as(a, stored)
    name_b, stale_b = _stored_as(b, stored)
    # A decoder that has no result of the task in `out` is taken from the standard results.
    lacking = {name_a, name_b} - {record.decoder.label for record in stored}

    def is_lacking(decoder: DecoderInfo) -> bool:
        return any(is_called(decoder, name) for name in lacking)

    records = read_results(out, tasks, standard=is_lacking if lacking else False)
    records = [record for record in records if record.decoder.id not in stale_a | stale_b]
    labels = [label_among(name, (r.decoder for r in records)) for name in (name_a, name_b)]
    if labels[0] == labels[1]:
        raise InputError(f"compare needs two different decoders, not {labels[0]!r} twice")
    wanted = wanted_facts(where.params, L=where.L, p=where.p, seed=seed)
    return _pairs(at_points(records, _names, wanted), *labels)


def _counts(pair: tuple[Record, Record], pairing: Pairing) -> Row:
    return {
        **point_names(pair[0].point),
        "seed": pair[0].seed,
        "estimate": False,
        "a": pair[0].decoder.label,
        "b": pair[1].decoder.label,
        "shots": pairing.shots,
        "errors_a": pairing.both + pairing.only_a,
        "errors_b": pairing.both + pairing.only_b,
        "only_a": pairing.only_a,
        "only_b": pairing.only_b,
        **pairing.ratio.named("ratio"),
        "p_value": pairing.p_value,
        "task_notes": pair[0].point.notes,
        "standard": [record.decoder.label for record in pair if record.standard],
    }


def _judged(rows: list[Row]) -> list[Row]:
    """The rows, with `p_value` corrected for their number, and `better`."""
    for row, p_value in zip(rows, holm([row["p_value"] for row in rows]), strict=True):
        winner = row["a"] if row["only_a"] < row["only_b"] else row["b"]
        row |= {"p_value": p_value, "better": None if p_value > ALPHA else winner}
    return rows


def _name(choice: OneDecoder) -> str:
    name = next(iter(choice), "") if isinstance(choice, Mapping) else choice
    return str(getattr(name, "__name__", name))


def _entered(registry: Registry, choices: list[OneDecoder]) -> list[DecoderSpec]:
    """A and B, and then any guide."""
    entered = [_one(registry, choice) for choice in choices]
    ids = {each.info.label: each.info.id for each in entered}
    for each in entered:
        if ids[each.info.label] != each.info.id:
            raise InputError(f"two different decoders are called {each.info.label!r}: rename one")
    if entered[0].info.id == entered[1].info.id:
        label = entered[0].info.label
        raise InputError(f"compare needs two different decoders, not {label!r} twice")
    return entered


def _one(registry: Registry, choice: OneDecoder) -> DecoderSpec:
    chosen = choose_decoders(registry, choice if isinstance(choice, Mapping) else [choice])
    if len(chosen) > 1:
        labels = ", ".join(each.info.label for each in chosen)
        raise InputError(f"compare takes one decoder in each place: choose among {labels}")
    return chosen[0]


def _stored_as(choice: OneDecoder, records: list[Record]) -> tuple[str, set[str]]:
    """Its label among the records. For a class, also the ids of its other versions."""
    if isinstance(choice, str):
        return label_among(choice, (record.decoder for record in records)), set()
    info = _one(Registry(), choice).info
    stored = [record.decoder for record in records]
    # With options, a label is no longer the bare name.
    labels = sorted({d.label for d in stored if info.has_source_of(d) and d.label == d.name})
    if info.label in labels or isinstance(choice, Mapping):
        labels = [label for label in labels if label == info.label]
    if len(labels) > 1:
        raise InputError(f"{info.label} has results as {' and '.join(labels)}: give one name")
    if not labels:
        raise InputError(
            f"no result is from the present code of {info.label}: "
            "add one with fccbench.run, or give focus=True"
        )
    return labels[0], {d.id for d in stored if d.label in labels and not info.has_source_of(d)}


def _names(record: Record) -> dict[str, Any]:
    return point_names(record.point) | {"params": record.point.params, "seed": record.seed}


def _pairs(records: list[Record], a: str, b: str) -> list[tuple[Record, Record]]:
    for label in (a, b):
        stored = [record for record in records if record.decoder.label == label]
        if not records:
            raise InputError(f"there are no results of {a} or {b}: `fccbench run` makes them")
        if not stored:
            error = unknown("decoder", label, {record.decoder.label for record in records})
            raise InputError(f"among these results, {error}; `fccbench run` adds a decoder")
        if not any(map(has_rate, stored)):
            raise InputError(
                f"{label} has no rate to compare: {stored[0].status}, {stored[0].reason}"
            )
    ordered = sorted(filter(has_rate, records), key=lambda r: (*point_order(r.point), r.seed))
    boards = grouped(ordered, lambda record: (record.point.id, record.seed))
    named = [{record.decoder.label: record for record in board} for board in boards]
    if pairs := [(board[a], board[b]) for board in named if a in board and b in board]:
        return pairs
    raise InputError(f"{a} and {b} share no shots: run both with the same task, -L, -p and --seed")


def _verdict(row: Row) -> str:
    if row["better"]:
        fewer, more = sorted([row["errors_a"], row["errors_b"]])
        return f"{row['better']} is better: {fewer:,} failures against {more:,}"
    if row.get("stopped_by") == "precision":
        return f"no difference shown, and the ratio is known within {sequential.PRECISION - 1:.0%}"
    if row.get("stopped_by"):
        return "undecided: the same command goes on from here with a larger --budget or --shots"
    if row["shots_needed"]:
        more = max(row["shots_needed"] - row["shots"], 1)
        rounded = int(float(wording.scientific(more, 2)))
        return f"too close to call: such a gap needs about {rounded:,} more shots, so try --decide"
    if row["only_a"]:
        return "too close to call: each got as many wrong as the other"
    if row["errors_a"]:
        return "no difference seen: they fail on the same shots"
    return "no difference seen: neither failed, so more shots or a higher p are needed"


def _focused_verdict(row: Row) -> str:
    if row["status"] != "ok":
        return f"{row['status']}: {row['reason']}"
    if row["better"]:
        fewer, more = sorted([row["errors_a"], row["errors_b"]])
        return f"{row['better']} is better: an estimated {fewer:,.0f} failures against {more:,.0f}"
    if row["errors_a"] or row["errors_b"]:
        return "too close to call: a larger --budget or more --shots would narrow the interval"
    return "no difference seen: neither failed, so more shots or a higher p are needed"


def _save_disagreements(
    a: Record, b: Record, out: str | Path, parent: str | Path | None
) -> str | None:
    """Writes a folder with the model, the shots in stim's dets format, any signals, and an index.

    Recorded shots are in the user's own file, so for those only the indices are written.
    """
    if parent is None:
        return None
    point = a.point
    shared = min(a.shots, b.shots)
    title = wording.title(point_names(point) | {"seed": a.seed})
    folder = Path(parent, f"{file_name(title)}-{point.id[:6]}")
    first, second = failures_before(a, shared), failures_before(b, shared)
    only = {"only-a": _set_bits(first & ~second), "only-b": _set_bits(second & ~first)}
    index = {"a": a.decoder.label, "b": b.decoder.label, "seed": a.seed, **only}
    with Store(out, create=False) as store:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "shots.json").write_text(json.dumps(index) + "\n")
            if model := store.model(point.problem_id):
                path = folder / ("model.stim" if model.is_circuit else "model.dem")
                path.write_text(model.text, encoding="utf-8")
                source = ShotSource(Problem(model.parse()))
                for name, shots in only.items():
                    bits, signals = _sample_again(store, source, a, shots)
                    if signals:
                        np.save(folder / f"{name}-signals.npy", np.concatenate(signals))
                    stim.write_shot_data_file(
                        data=bits,
                        path=str(folder / f"{name}.dets"),
                        format="dets",
                        num_detectors=point.num_detectors,
                        num_observables=point.num_observables,
                    )
        except OSError as error:
            raise InputError(f"cannot save the shots in {folder}: {error.strerror}") from None
    return str(folder)


def _set_bits(packed: np.ndarray) -> list[int]:
    at = np.flatnonzero(packed)[:_MOST_SAVED]
    byte, bit = np.nonzero(unpack(packed[at, None], 8))
    return (8 * at[byte] + bit)[:_MOST_SAVED].tolist()


def _sample_again(
    store: Store, source: ShotSource, record: Record, shots: list[int]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """bool (shots, detectors + observables), and the shots' signals in parts, if they have any."""
    point = record.point
    stream = scored_stream(point.problem_id, record.seed)
    found: list[np.ndarray] = [np.zeros((0, point.num_detectors + point.num_observables), bool)]
    signals = []
    for wanted in grouped(shots, lambda shot: batch_around(shot, point.num_detectors)):
        drawn = source.take(stream, np.array(wanted))  # a batch at a time, to bound the memory
        store.confirm_batches(record, drawn.digests)
        events = unpack(drawn.events, point.num_detectors)
        found.append(np.hstack([events, unpack(drawn.flips, point.num_observables)]))
        if drawn.signals is not None:
            signals.append(drawn.signals)
    return np.concatenate(found), signals
