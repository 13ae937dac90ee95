"""How rows fall into boards, and what is said in words beside a board's numbers.

A board is the rows of one point and seed. A family is the boards of one task and parameters,
which differ only in L, p and the seed. A row is firm if it has enough shots for a place, and
provisional if not.
"""

import math
import sys
from collections.abc import Iterator, Sequence

from fccbench._errors import one_line
from fccbench._records import IGNORES_SIGNALS
from fccbench._report import wording
from fccbench._statistics.rows import SINGLE_FAULT, Row, family, grouped

PLACES = "#: the rank; 2–4 means that the shots cannot tell which."
LEADER = "vs leader: its failures over the leader's, on shared shots."
LAMBDA = (
    "Λ: how many times rarer errors per shot (or round) get as L grows by 2; "
    "a lagging group is named."
)
UNCONFIRMED = "an outside entry that is not confirmed on unseen shots"
_RATE = "error rate: shots with any observable wrong."
_KEPT = "Rates and times are of the shots that postselection kept."
_PARETO = "*: no other decoder on its processor is both faster and as accurate."
CONFIRMED = "✓: an outside entry that `fccbench verify` confirmed on unseen shots."
_PROVISIONAL = "A provisional row shows the shots that it has/needs for a place."
_ROUTINE = "graphlike view"  # every matching decoder has this note on nearly every circuit
_LEAST_GRAVE = 2  # of the gravities that `_row_remarks` gives
_MOST_VERDICTS = 3
_ROUGH = 1.5  # converted times that are within this factor are not told apart


def boards(rows: Sequence[Row]) -> list[list[Row]]:
    return grouped(rows, lambda row: (row["point_id"], row["seed"]))


def families(rows: Sequence[Row]) -> list[list[Row]]:
    return grouped(rows, lambda row: family(row["task"], row["changed"]))


def split_windows(board: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """The rows of a board's own table, and those in windows. With no others, these are its own."""
    whole = [row for row in board if not row["window_commit"]]
    return (whole, [row for row in board if row["window_commit"]]) if whole else (list(board), [])


def place(row: Row) -> str:
    """The places that a row may have: none if it has no rival, and ? if it is provisional."""
    return "?" if row["provisional"] else wording.span(row["place_best"], row["place_worst"])


def over_leader(row: Row) -> float:
    """A row's failures over the leader's, as a number to sort by even where either has none."""
    if row["leader_ratio"] or row["leader_ratio_low"] is None:
        return row["leader_ratio"] or 1.0
    return 0.0 if row["leader_ratio_high"] else sys.float_info.max


def compared_on(row: Row) -> str:
    """The processor on which a row's time is compared: its own, unless that time was converted."""
    return row["converted_to"] or row["processor"]


def by_processor(board: Sequence[Row]) -> list[list[Row]]:
    """The rows whose times are ranked, in groups whose times can be compared."""
    return grouped((row for row in board if row["ranked_us_per_shot"]), compared_on)


def key_lines(rows: Sequence[Row]) -> list[str]:
    """The sentences that explain the symbols which the tables of these rows use."""
    shown = {
        _RATE: any(row["rank"] for row in rows),
        PLACES: any(row["place_best"] for row in rows),
        LEADER: any(row["leader"] not in (None, row["label"]) for row in split_windows(rows)[0]),
        _KEPT: any(row["discarded"] for row in rows),
        _PARETO: any(row["pareto"] for row in rows),
        **device_key(rows),
        f"{SINGLE_FAULT}.": any(row["single_faults_missed"] for row in rows),
        CONFIRMED: any(row["confirmed"] for row in rows),
        LAMBDA: any(wording.factor(row, "lambda") for row in rows),
        _PROVISIONAL: any(row["provisional"] for row in rows),
    }
    return [line for line, needed in shown.items() if needed]


def device_key(rows: Sequence[Row]) -> dict[str, bool]:
    """The sentence on times that were taken on a device, and whether these rows need it."""
    devices = list(dict.fromkeys(one_line(row["device"]) for row in rows if row["device"]))
    line = f"A time in square brackets is on {wording.listing(devices)}, and is not ranked."
    return {line: bool(devices)}


def remarks(
    board: Sequence[Row], *, name_all: bool = False, routine: bool = True, only_grave: bool = False
) -> list[str]:
    """The lines that stand under a board, the gravest first.

    Each names its rows, or says "all rows" unless `name_all`. Without `routine`, the note that
    nearly every matching decoder has is left out. A grave remark is one without which a row's
    rate or place would mislead.
    """
    said: dict[tuple[int, str], list[str]] = {}
    for row in board:
        for gravity, line in _row_remarks(row, board):
            if only_grave and gravity > _LEAST_GRAVE:
                continue
            if routine or not line.startswith(_ROUTINE):
                said.setdefault((gravity, one_line(line, 600)), []).append(one_line(row["label"]))
    lines = []
    for (_, line), labels in sorted(said.items(), key=lambda each: each[0][0]):
        everyone = len(labels) == len(board) > 1 and not name_all
        lines.append(f"{'all rows' if everyone else ', '.join(labels)}: {line}")
    return lines


def _row_remarks(row: Row, board: Sequence[Row]) -> Iterator[tuple[int, str]]:
    """Yields each remark on a row after its gravity, of which 0 is the gravest."""
    if row["status"] != "ok":
        yield (0 if row["status"] == "failed" else 4), f"{row['status']}: {row['reason']}"
    if row["confirmed"] is False:
        yield 1, "✗ its claim did not hold under `fccbench verify`"
    elif row["confirmed"] is None and row["standard"] and not row["built_in"]:
        yield 1, UNCONFIRMED
    if row["gave_up"]:
        yield 2, f"gave up on {row['gave_up']} shots, which count as failures"
    if row["provisional"] and row["leader"] in row["beats"]:
        yield 2, f"provisional, but already shown to be better than {row['leader']}"
    if row["converted_to"]:
        rough = (
            f"{wording.plain(row['converted_us_per_shot'], 2)} µs a shot on {row['converted_to']}"
        )
        yield 3, f"timed on {row['processor']}. By matching's time on each, that is roughly {rough}"
    elif row["ranked_us_per_shot"]:
        most = compared_on(max(by_processor(board), key=len)[0])
        if row["processor"] != most:
            yield 3, f"timed on {row['processor']}, which cannot be compared with {most}"
    for note in row["notes"]:
        if note == IGNORES_SIGNALS:
            yield 1, note
        elif note != SINGLE_FAULT:  # the key has it
            yield (6 if note.startswith(_ROUTINE) else 5), note


def task_notes(family: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(one_line(note, 2000) for row in family for note in row["task_notes"]))


def version_notes(family: Sequence[Row]) -> list[str]:
    """A line for each decoder that was changed between some of these points."""
    return [
        one_line(
            f"{rows[0]['label']} has {len(versions)} versions here, which no curve or Λ joins: "
            "run it again at every point."
        )
        for rows in grouped((row for row in family if row["rank"]), lambda row: row["label"])
        if len(versions := {row["decoder_id"] for row in rows}) > 1
    ]


def verdicts(rows: Sequence[Row]) -> list[str]:
    """A sentence on each of a user's decoders, at the largest size where it has rivals."""
    outside = (row for row in rows if row["rank"] and not (row["built_in"] or row["standard"]))
    outside = (row for row in outside if not (row["from_predictions"] or row["decay_per_round"]))
    said = []
    for same in grouped(outside, lambda row: row["label"])[:_MOST_VERDICTS]:
        row = max(same, key=lambda r: (not r["provisional"], _is_compared(r), r["L"] or 0))
        if _is_compared(row):
            board = next(board for board in boards(rows) if row in board)
            said.append(one_line(_verdict(row, board), 1000))
    return said


def _is_compared(row: Row) -> bool:
    return bool(row["beats"] or row["beaten_by"] or row["tied_with"])


def _verdict(row: Row, board: list[Row]) -> str:
    whole, _ = split_windows(board)
    if row in whole and len(whole) > 1:
        board = whole

    def among(key: str) -> list[Row]:
        return [other for other in board if other["label"] in row[key]]

    # A test that finds nothing in a few shots is no tie.
    untested = [r for r in among("tied_with") if r["provisional"] or row["provisional"]]
    tied = [other for other in among("tied_with") if other not in untested]
    clauses = [f"beats {_names(among('beats'))}", f"loses to {_names(among('beaten_by'))}"]
    if tied:
        clauses.append(f"cannot be told from {_names(tied)}")
    if untested:
        clauses.append(f"shares too few shots with {_names(untested)} for a verdict")
    where = wording.title(row)
    if row["provisional"]:
        where += f", with too few shots for a place (it needs {row['shots_needed']:,})"
    return f"On {where}, {row['label']} {'; '.join(clauses)}; and {_time_clause(row, board)}."


def _time_clause(row: Row, board: list[Row]) -> str:
    """Compares its time with the fastest row that it does not beat, or else with the best row."""
    if row["device"]:
        return f"runs on {row['device']}, so its time is not ranked"
    group = next((same for same in by_processor(board) if row in same), [])
    if not (timed := [other for other in group if other is not row]):
        return "has no other decoder timed on its processor"
    peers = [r for r in timed if r["label"] not in row["beats"] and not r["provisional"]]
    other = min(peers, key=_compared_time, default=timed[0])
    fast, slow = sorted((row, other), key=_compared_time)
    ratio = _compared_time(slow) / _compared_time(fast)
    words = f"{wording.plain(ratio, 2)} times {'faster' if fast is row else 'slower'}"
    if row["processor"] != other["processor"]:
        words = words + " than" if ratio > _ROUGH else "about as fast as"
        return f"is {words} {other['label']}, by a rough conversion between processors"
    if not (fast["ranked_us_per_shot_high"] or math.inf) < (slow["ranked_us_per_shot_low"] or 0):
        return f"is not clearly faster or slower than {other['label']}"
    return f"is {words} than {other['label']}"


def _compared_time(row: Row) -> float:
    return row["converted_us_per_shot"] or row["ranked_us_per_shot"]


def _names(rows: list[Row]) -> str:
    return wording.listing([row["label"] for row in rows]) or "none"
