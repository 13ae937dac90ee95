"""The leaderboard as plain rows, from which every table, page and file is made.

A row is a dict with the keys of the JSON output, which are also the columns of a DataFrame and of
CSV. A board is the rows of one point and seed. The 95% limits of a key `x` are `x_low` and
`x_high`. A skipped or failed row has null rates. The keys below are those whose names do not
explain them.

## Rates

- `ler`: the share of shots with any observable wrong.
- `per_logical`: the mean error rate of one observable, with a beta interval that counts shots as
  the independent trials.
- `per_round`: the chance q of a flip in each round, where 1−2·`per_logical` = (1−2q)^rounds.
- `lambda`: Λ, from the size `lambda_from` to this one, with Fieller's interval. It is given only
  between rows that differ in nothing but size, on tasks whose distance grows with L.
- `lambda_per_round`: the same for `per_round`. Only memories have it, since an operation is done
  once however long it takes.
- `lambda_fit`: Λ from a quasi-Poisson fit of `per_logical` = C/Λ^(L/2) to all sizes. Its interval
  widens when the rates stray from that law.
- `coding_gain`: for a code of constant distance, the error rate of k bare qubits under the same
  errors, divided by `ler`.
- `groups`: the rates and Λ of each group of observables. CSV names them like `group_NAME_ler`.
- `lagging_group`, `lagging_group_fit`: a group whose whole interval for Λ is under the row's Λ.
- `single_faults_missed`, `single_faults_tried`: how many faults defeat the decoder even alone, and
  how many were tried.
- `decay_per_round`, `decay_lambda`: a device's error per round and its Λ, fitted over recorded
  memories of several lengths.

## Places

- `place_best`, `place_worst`: the range of places that tables show. Rows in windows have a table
  and places of their own. A row with no firm rival has no place.
- `rank_best`, `rank_worst`: the same range among all rows, in windows or not.
- `beats`, `beaten_by`, `tied_with`: the other rows, by what the paired tests show. If A beats B and
  B beats C, then A beats C.
- `rank`: the order of the rows in JSON. Winners come before losers, and otherwise the lowest 99.9%
  upper limit comes first. A row shares the rank above only if it is not shown to be worse and has
  as many shots, so stopping early never helps.
- `leader`, `leader_ratio`: an unbeaten row with many shots, and this row's failures over the
  leader's on the shots that both decoded. Tables order tied rows by that ratio.
- `provisional`, `shots_needed`: whether the row has too few shots for a place, and how many would
  make it firm. A firm row has at least 100 shots. It also has 20 failures, or 10,000 shots, or half
  the shots of the best firm row, or enough for that row to fail 20 times at the highest rate that
  its interval allows. Provisional rows take no part in the firm rows' ranges, and their own ranges
  get 0.1% of the board's 5% chance of error.
- `pareto`: whether the row is on the front of accuracy against time, among the firm rows of its
  processor. It drops off if another is faster and not shown to be less accurate, or is more
  accurate and not slower. Faster means that the intervals do not overlap. A row that beats no
  other, in accuracy or in time, is not on the front.

## Time

- `us_per_shot`: the mean time of decoding in batches. Its interval is Student's, over eight
  stretches of the row. A machine's speed drifts, so 10% is added in quadrature, or 30% for a row
  that took under a second.
- `latency_median_us`, `latency_p99_us`, `latency_max_us`: the time of a call with one shot. The
  percentile means little under 100 `latency_calls`.
- `setup_s`: the time to build the decoder. It includes the views of `Problem` that it uses, and any
  imports beyond its `libraries`.
- `cpu_us_per_shot`, `cores`: the processor time of the decoder and its children, and that time
  divided by `us_per_shot`.
- `ranked_us_per_shot`: the time that tables and figures use. It is the processor time above 1.25
  cores, and null for a decoder with a `device`.
- `converted_us_per_shot`: a rough time on the processor `converted_to`, scaled as matching's time
  is between the two processors.

## Confidence

- `gap`: `decoder` if the gaps are the decoder's own, or `events` if the shots with the most events
  count as the most doubtful.
- `postselection`: the rate after dropping the 0.1%, 1%, 5%, 10% and 25% of shots with the least
  gap. Gaps are kept in bins at most 0.4% wide, and a cut inside a bin drops its failures in
  proportion.
- `expected_errors`: the failures that the gaps predict.
- `calibration`: the predicted and the seen rate, in bands of 5 decibels. A nat is 4.343 decibels.
- `gap_counts`: the right (`C12`) and wrong (`E12`) shots at each whole decibel. sinter's CSV has
  them as custom counts.
- `gap_us_per_shot`: the time of the pass that finds the gaps.

## Windows

- `window`, `window_commit`, `window_buffer`: the window's name and its two lengths.
- `window_ratio`: the failures over those of the whole-shot row, on the same shots.
- `window_median_us`, `window_p99_us`, `window_max_us`: the time for one window of one shot, over
  `window_calls` calls. `us_per_shot` is still timed in batches, and includes carrying faults from
  one window to the next.
- `us_per_round`, `keeps_up`: the windows' time spread over the rounds, and whether that is under
  the round time.
- `reaction_us`, `reaction_p99_us`: the time from a round's arrival until it is final. They are null
  for a decoder that falls behind.
- `reaction_one_shot_us`: the same for a shot that starts with no backlog.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from fccbench._experiment.names import shown_params
from fccbench._records import IGNORES_SIGNALS, GapCounts, PointInfo, Record, chance_wrong
from fccbench._statistics.decay import NO_DECAY, decays
from fccbench._statistics.intervals import (
    UNKNOWN,
    Interval,
    bare_rate,
    block_rate,
    coding_gain,
    per_logical_rate,
    per_round,
)
from fccbench._statistics.ranks import (
    Pairing,
    Standing,
    leader,
    pareto_front,
    ranked_seconds_per_shot,
    seconds_per_shot,
    standings,
    threaded_cores,
)
from fccbench._statistics.suppression import LAMBDA_KEYS, NO_GROUP_LAMBDAS, series_lambdas
from fccbench._windows.queue import WindowTimes
from fccbench._windows.window import WHOLE, Window

Row = dict[str, Any]
_Item = TypeVar("_Item")
# The yardstick is matching, whose seconds for a shot, by processor and point, compare processors.
_Yardsticks = defaultdict[str, dict[str, float]]

SINGLE_FAULT = "†: defeated by a single fault, so a larger L soon stops helping"
DISCARDS = (0.001, 0.01, 0.05, 0.1, 0.25)  # the shares of least sure shots that are dropped
_DECIBELS = 10 / np.log(10)  # in a nat
_MOST_DB = 1000
_CALIBRATION_DB = 5
_CLOSE = 1.1  # a machine's speed drifts by this much
_FALLS_BEHIND = (
    "it does not keep up with the rounds, so in the queue model its backlog and its reaction "
    "time grow without limit"
)
_TOO_CLOSE = "its time for a round is within 10% of the round time, so keeps_up may not repeat"
_TIME_KEYS = ("us_per_round", "window_median_us", "window_p99_us", "window_max_us")
_QUEUE_KEYS = ("keeps_up", "reaction_us", "reaction_p99_us", "reaction_one_shot_us")


def leaderboard_rows(records: Iterable[Record]) -> list[Row]:
    """A row for each record, safe for JSON: by task, p and L, and then from the best down."""
    ordered = sorted(records, key=lambda r: (*point_order(r.point), r.seed, r.decoder.label))
    lambdas = _lambdas(ordered)
    fits = decays(ordered)
    yardsticks = _yardsticks(ordered)
    rows = []
    for board in grouped(ordered, lambda r: (r.point.id, r.seed)):
        table = standings([record for record in board if has_rate(record)])
        front = pareto_front(table)
        best = leader([each for each in table if not each.record.decoder.window]) or leader(table)
        placed = {each.record: each for each in table}
        for record in [*placed, *(each for each in board if each not in placed)]:
            standing = placed.get(record)
            place = _place(standing) | _table_place(standing, table, best)
            times = _timings(record) | _converted_time(record, board, yardsticks)
            times["pareto"] = record in front if times["ranked_us_per_shot"] is not None else None
            row = _row(record, board, place, lambdas.get(record, {}), times)
            rows.append(row | fits.get(record, NO_DECAY))
    return rows


def grouped(items: Iterable[_Item], key: Callable[[_Item], Hashable]) -> list[list[_Item]]:
    """The items of each key, in the order of first appearance."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def has_rate(record: Record) -> bool:
    return record.status == "ok" and record.kept > 0


def family(task: str, changed: dict[str, Any]) -> tuple[str, str]:
    """A key that is the same for the points that differ only in L and p."""
    return task, json.dumps(changed, sort_keys=True, default=str)


def point_order(point: PointInfo) -> tuple[Any, ...]:
    place = (point.p or 0, point.L or 0, point.id)
    return point.task, len(point.changed), family(point.task, point.changed), *place


def point_names(point: PointInfo) -> Row:
    """The keys that say which point a row is about."""
    params, changed = json_safe(shown_params(point)), json_safe(point.changed)
    return {"task": point.task, "L": point.L, "p": point.p, "params": params, "changed": changed}


def json_safe(value: Any) -> Any:
    """`value`, with whatever JSON cannot hold, such as an option of infinity, as text."""
    if isinstance(value, dict):
        return {str(key): json_safe(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [json_safe(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if value is None or isinstance(value, str | int) else str(value)


def _row(record: Record, board: list[Record], place: Row, lambdas: Row, times: Row) -> Row:
    point = record.point
    decoder = record.decoder
    missed, tried = record.single_faults or (None, None)
    window, window_notes = _window_keys(record, board)
    return {
        **point_names(point),
        "decoder": decoder.label.removesuffix(f"@{decoder.window}"),
        "status": record.status,
        "reason": record.reason,
        **place,
        "shots": int(record.shots),
        "discarded": int(record.discarded),
        "kept": int(record.kept),
        "errors": int(record.errors),
        "gave_up": int(record.gave_up),
        **_rates(record, lambdas.get("groups", {})),
        **{key: lambdas.get(key) for key in LAMBDA_KEYS},
        **_confidence_keys(record),
        **times,
        **window,
        "single_faults_missed": missed,
        "single_faults_tried": tried,
        "built_in": decoder.built_in,
        "confirmed": record.confirmed,
        "priors": decoder.priors or "model",
        "ignored_signals": IGNORES_SIGNALS in record.notes,
        "from_predictions": decoder.is_predictions,
        "notes": [*_notes(record), *window_notes],
        "task_notes": list(point.notes),
        "replay": record.replay,
        "detectors": point.num_detectors,
        "observables": point.num_observables,
        "rounds": point.rounds,
        "seed": record.seed,
        "standard": record.standard,
        "point_id": point.id,
        "decoder_id": decoder.id,
        "label": decoder.label,
        "name": decoder.name,
        "options": json_safe(decoder.options),
        "version": decoder.version,
        "processor": record.origin.processor,
        "versions": dict(record.origin.versions),
        "command": record.origin.command,
    }


def _notes(record: Record) -> list[str]:
    notes = list(record.notes)
    gaps = record.gaps
    if gaps and gaps.no_gap:
        notes.append(f"no gap, so its shots are ordered by their number of events ({gaps.no_gap})")
    if gaps and gaps.shots < record.shots:
        notes.append(f"confidence is of its first {gaps.shots:,} shots: run it with --confidence")
    if record.single_faults and record.single_faults[0]:
        notes.append(SINGLE_FAULT)
    if not record.device and (cores := threaded_cores(record)):
        notes.append(f"it used {cores:.1f} cores, so tables and figures give its processor time")
    if record.shots and not record.kept:
        notes.append("postselection discarded every shot, so there is no rate")
    return notes


def _place(standing: Standing | None) -> Row:
    return {
        "rank": standing and standing.rank,
        "rank_best": standing and standing.best,
        "rank_worst": standing and standing.worst,
        "provisional": bool(standing and standing.shots_needed),
        "shots_needed": standing and standing.shots_needed,
        "beats": [each.decoder.label for each in standing.beats] if standing else [],
        "beaten_by": [each.decoder.label for each in standing.beaten_by] if standing else [],
        "tied_with": [each.decoder.label for each in standing.tied_with] if standing else [],
    }


def _table_place(standing: Standing | None, table: Sequence[Standing], best: Record | None) -> Row:
    """What tables show: a firm row's places among its rivals, and its ratio to the leader `best`.

    Rows in windows have a table of their own, so they are rivals only of each other.
    """
    keys: Row = {"place_best": None, "place_worst": None, "leader": None}
    if standing is None or best is None or len(table) < 2:
        return keys | UNKNOWN.named("leader_ratio")
    record = standing.record
    firm = {each.record for each in table if not each.shots_needed}
    field = {each for each in firm if bool(each.decoder.window) == bool(record.decoder.window)}
    if record in field and len(field) > 1:
        keys["place_best"] = 1 + len(field.intersection(standing.beaten_by))
        keys["place_worst"] = len(field.difference(standing.beats))
    ratio = Interval(1.0, 1.0, 1.0) if record is best else Pairing.of(record, best).ratio
    return keys | {"leader": best.decoder.label} | ratio.named("leader_ratio")


def _rates(record: Record, group_lambdas: dict[str, Row]) -> Row:
    point = record.point
    block = logical = each_round = gain = UNKNOWN
    groups = {}
    if has_rate(record):
        rate = block_rate(int(record.errors), int(record.kept))
        block = rate.interval
        if point.num_observables:
            logical = per_logical_rate(record.wrong_counts).interval
        if rounds := point.rounds:
            each_round = logical.through(lambda total: per_round(total, rounds))
        if point.logical_qubits and point.p:
            gain = coding_gain(rate, _bare_rate(point, point.p, point.logical_qubits))
        for name, errors in record.group_errors.items():
            groups[name] = {
                "errors": errors,
                **block_rate(errors, int(record.kept)).interval.named("ler"),
                **per_logical_rate(record.group_counts[name]).interval.named("per_logical"),
                **group_lambdas.get(name, NO_GROUP_LAMBDAS),
            }
    return {
        **block.named("ler"),
        **logical.named("per_logical"),
        **each_round.named("per_round"),
        "groups": groups,
        **gain.named("coding_gain"),
    }


def _bare_rate(point: PointInfo, p: float, qubits: int) -> float:
    """The error rate of bare qubits under the same errors, rounds and scored bases."""
    both = point.num_observables >= 2 * qubits
    depolarising = point.params.get("channel") == "depolarising"
    return bare_rate(p, qubits, point.rounds or 1, both=both, depolarising=depolarising)


def _timings(record: Record) -> Row:
    seconds = seconds_per_shot(record) if has_rate(record) else UNKNOWN
    ranked = ranked_seconds_per_shot(record) if has_rate(record) else UNKNOWN
    cpu_s = record.cpu_s if seconds.value is not None else None
    calls = record.latencies.astype(float) * 1e6
    median, p99, most = np.percentile(calls, [50, 99, 100]).tolist() if len(calls) else [None] * 3
    return {
        **seconds.through(lambda each: each * 1e6).named("us_per_shot"),
        "cpu_us_per_shot": None if cpu_s is None else 1e6 * cpu_s / record.timed_shots,
        "cores": cpu_s / record.decode_s if cpu_s is not None and record.decode_s else None,
        "device": record.device,
        **ranked.through(lambda each: each * 1e6).named("ranked_us_per_shot"),
        "setup_s": record.setup_s,
        "latency_median_us": median,
        "latency_p99_us": p99,
        "latency_max_us": most,
        "latency_calls": len(calls),
    }


def _yardsticks(records: Iterable[Record]) -> _Yardsticks:
    found: _Yardsticks = defaultdict(dict)
    for record in records:
        if record.yardstick_s:
            found[record.origin.processor][record.point.id] = record.yardstick_s
    return found


def _converted_time(record: Record, board: Sequence[Record], yardsticks: _Yardsticks) -> Row:
    """Roughly the time that a row from another processor would take on its board's main one.

    That is the processor of the most standard rows, or else of the most rows. The time is scaled
    as the yardstick's is at this point, or else at all the points that both processors have.
    """
    keys: Row = {"converted_us_per_shot": None, "converted_to": None}
    seconds = ranked_seconds_per_shot(record).value if has_rate(record) else None
    if not seconds:
        return keys
    timed = (each for each in board if each.timed_shots and not each.device)
    machines = grouped(timed, lambda each: each.origin.processor)
    main = max(machines, key=lambda same: (sum(each.standard for each in same), len(same)))
    processor = main[0].origin.processor
    here, there = yardsticks[record.origin.processor], yardsticks[processor]
    shared = [point for point in here if point in there]
    if processor == record.origin.processor or not shared:
        return keys
    points = [record.point.id] if record.point.id in shared else shared
    factor = math.exp(np.mean([math.log(there[point] / here[point]) for point in points]))
    return {"converted_us_per_shot": 1e6 * seconds * factor, "converted_to": processor}


def _lambdas(records: Sequence[Record]) -> dict[Record, Row]:
    """Λ along each series in which only L varies. `records` rise in L."""
    eligible = [
        r
        for r in records
        if has_rate(r) and r.point.distance_grows and r.point.L and r.point.num_observables
    ]
    lambdas: dict[Record, Row] = {}
    for series in grouped(
        eligible, lambda r: (family(r.point.task, r.point.changed), r.point.p, r.seed, r.decoder.id)
    ):
        # Two different models under one name and size: neither is the series' own.
        series = [same[0] for same in grouped(series, lambda r: r.point.L) if len(same) == 1]
        if len(series) > 1:
            lambdas.update(zip(series, series_lambdas(series), strict=True))
    return lambdas


def _confidence_keys(record: Record) -> dict[str, Any]:
    """What a decoder's gaps are worth. All is None unless it was run with `--confidence`.

    A shot's gap is the log of the odds that the decoder gives its own answer.
    """
    gaps = record.gaps
    keys = dict.fromkeys(["postselection", "expected_errors", "calibration"])
    keys |= dict.fromkeys(["gap", "gap_counts", "gap_us_per_shot"])
    if gaps is None or not gaps.counts.any():
        return keys
    keys["postselection"] = [_after_discarding(gaps, share) for share in DISCARDS]
    if gaps.no_gap:
        return keys | {"gap": "events"}
    decibels = np.rint(gaps.gaps.astype(float) * _DECIBELS).clip(-_MOST_DB, _MOST_DB)
    return keys | {
        "expected_errors": gaps.expected_errors,
        "calibration": _calibration(gaps, decibels),
        "gap": "decoder",
        "gap_counts": _sinter_counts(gaps, decibels),
        "gap_us_per_shot": 1e6 * gaps.seconds / int(gaps.counts.sum()),
    }


def _after_discarding(gaps: GapCounts, share: float) -> dict[str, Any]:
    """Drops the least gaps. Where the cut falls among equal ones, they lose failures pro rata."""
    shots, failures = gaps.counts.sum(axis=1), gaps.counts[:, 1]
    dropped = round(share * int(shots.sum()))
    kept_of_bin = (np.cumsum(shots) - dropped).clip(0, shots)
    kept = int(kept_of_bin.sum())
    errors = round(float(failures @ (kept_of_bin / shots)))
    rate = block_rate(errors, kept).interval.named("ler")
    return {"discard": share, "kept": kept, "errors": errors, **rate}


def _calibration(gaps: GapCounts, decibels: np.ndarray) -> list[dict[str, Any]]:
    """Bands of gaps, each with the rate that they predict and the rate seen.

    A band with no failure is left out unless a tenth of one was expected.
    """
    bands = decibels // _CALIBRATION_DB
    shots = gaps.counts.sum(axis=1)
    found = []
    for band in np.unique(bands):
        here = bands == band
        count, errors = int(shots[here].sum()), int(gaps.counts[here, 1].sum())
        expected = float(chance_wrong(gaps.gaps[here]) @ shots[here])
        if errors or expected >= 0.1:
            rate = block_rate(errors, count).interval.named("ler")
            found.append({"predicted": expected / count, "shots": count, "errors": errors, **rate})
    return found


def _sinter_counts(gaps: GapCounts, decibels: np.ndarray) -> dict[str, int]:
    """`C12` is the shots that were right with a gap of 12 dB, and `E12` those that failed."""
    return {
        f"{letter}{int(level)}": count
        for column, letter in enumerate("CE")
        for level in np.unique(decibels)
        if (count := int(gaps.counts[decibels == level, column].sum()))
    }


def _window_keys(record: Record, board: Sequence[Record]) -> tuple[dict[str, Any], list[str]]:
    """The keys and notes on a row's window: the accuracy that it costs, and if it keeps up."""
    keys: dict[str, Any] = {"window": WHOLE, "window_commit": None, "window_buffer": None}
    if record.decoder.window:
        commit, buffer = Window.parse(record.decoder.window).sizes(record.point.L)
        keys = {"window": f"{commit}+{buffer}", "window_commit": commit, "window_buffer": buffer}
    whole = next((other for other in board if _is_whole_of(other, record)), None)
    keys |= (Pairing.of(record, whole).ratio if whole else UNKNOWN).named("window_ratio")
    keys |= dict.fromkeys(_TIME_KEYS) | {"window_calls": 0}
    keys |= {"round_time_us": record.round_s and _us(record.round_s)} | dict.fromkeys(_QUEUE_KEYS)

    times = _window_times(record, board)
    if times is None:
        return keys, []
    figures = [times.seconds_per_round, *np.percentile(times.seconds, [50, 99, 100])]
    keys |= dict(zip(_TIME_KEYS, map(_us, figures), strict=True))
    keys["window_calls"] = times.seconds.size
    if not record.round_s:
        return keys, []
    reactions = times.reactions(record.round_s)
    keys["keeps_up"] = reactions is not None
    keys["reaction_one_shot_us"] = _us(times.first_reactions(record.round_s).mean())
    if reactions is not None:
        keys["reaction_us"] = _us(reactions.mean())
        keys["reaction_p99_us"] = _us(np.percentile(reactions, 99))
    is_close = 1 / _CLOSE < times.seconds_per_round / record.round_s < _CLOSE
    return keys, [_FALLS_BEHIND] * (reactions is None) + [_TOO_CLOSE] * is_close


def _is_whole_of(whole: Record, windowed: Record) -> bool:
    """Whether `whole` is `windowed` with no window: the same source and files, and with shots."""
    source_id = windowed.decoder.whole_source_id
    if not (source_id and source_id == whole.decoder.source_id and whole.shots and windowed.shots):
        return False
    return all(whole.files.get(name, digest) == digest for name, digest in windowed.files.items())


def _window_times(record: Record, board: Sequence[Record]) -> WindowTimes | None:
    """A whole shot is one window. Only its task, or a windowed row, can say how long that is."""
    rounds = record.point.rounds
    if len(record.window_times):
        seen, final = record.window_times[0, :, :2].T.astype(int)
        seconds = record.window_times[:, :, 2]
    else:
        counts = (int(other.window_times[0, -1, 1]) for other in board if len(other.window_times))
        count = next(counts, rounds and rounds + 1)
        if not (count and len(record.latencies)):
            return None
        seen = final = np.array([count])
        seconds = record.latencies[:, None]
    lasts = rounds if rounds and rounds + 1 == final[-1] else int(final[-1])
    return WindowTimes(seen, final, seconds.astype(float), lasts)


def _us(seconds: Any) -> float:
    return float(f"{1e6 * seconds:.12g}")
