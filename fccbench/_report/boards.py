"""What a table holds, in any format: a board is the rows of one point and seed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from fccbench._errors import one_line
from fccbench._report import wording
from fccbench._statistics.rows import Row, family, grouped

KEY = "Ranks: paired test on shared shots, ties share a rank. Intervals: 95%."
PARETO_MARK = "*"
PARETO_KEY = f"{PARETO_MARK} Accuracy–time Pareto front."
FIT_TITLE = "Λ fitted over sizes"
FIT_HEADINGS = ("decoder", "at", "L", "Λ")

_MOST_GROUPS = 4
_LATENCY = "One shot a call: median / 99th percentile / maximum"


@dataclass(frozen=True)
class Column:
    heading: str
    text: Callable[[Row], str]
    order: Callable[[Row], float | str | None]  # what it sorts by
    need: int = 0  # where room is short, the columns of the highest number go first
    meaning: str = ""


NAME = Column("decoder", lambda row: one_line(row["decoder"]), lambda row: row["decoder"])


def boards(rows: Sequence[Row]) -> list[list[Row]]:
    return grouped(rows, lambda row: (row["point_id"], row["seed"]))


def families(rows: Sequence[Row]) -> list[list[Row]]:
    return grouped(rows, lambda row: family(row["task"], row["changed"]))


def columns(board: Sequence[Row]) -> list[Column]:
    """The columns that have something to say on this board."""
    groups = list(dict.fromkeys(name for row in board for name in row["groups"]))[:_MOST_GROUPS]
    smaller = {row["lambda_from"] for row in board} - {None}
    step = f"Λ {min(smaller)}→{board[0]['L']}" if len(smaller) == 1 else "Λ"
    timed = sum(row["pareto"] is not None for row in board)
    every = [
        Column("#", lambda row: str(row["rank"] or ""), lambda row: row["rank"], 0, KEY),
        NAME,
        Column("error rate", _error_rate, _rate_order, 0, "Shots with any observable wrong"),
        Column("95% interval", partial(wording.rate_limits, key="ler"), lambda r: r["ler_high"]),
        *(_group(name, need=0 if at < 2 else 5) for at, name in enumerate(groups)),
    ]
    if board[0]["observables"] > 1:
        every.append(_rate("per logical", "per_logical", 3, "The mean over observables"))
    if (board[0]["rounds"] or 1) > 1:
        every.append(_rate("per round", "per_round", 7, "For one observable in one round"))
    every += [
        _factor(step, "lambda", "The fall in the per-logical rate as L grows by 2"),
        _factor("coding gain", "coding_gain", "1−(1−p)^k over the error rate"),
        Column("µs/shot", partial(_speed, marked=timed > 1), lambda row: row["us_per_shot"]),
        Column("latency µs", _latency, lambda row: row["latency_p99_us"], 2, _LATENCY),
        Column("set-up s", lambda r: wording.plain(r["setup_s"], 2), lambda r: r["setup_s"], 6),
        _count("errors", need=1),
        _count("shots", need=0),
    ]
    return [column for column in every if any(map(column.text, board))]


def remarks(board: Sequence[Row]) -> list[str]:
    """What a reader must know beside the numbers, a line each."""
    said: dict[str, list[str]] = {}
    for row in board:
        lines = list(row["notes"])
        if row["status"] != "ok":
            lines.insert(0, f"{row['status']}: {row['reason']}")
        if row["gave_up"]:
            lines.append(f"gave up on {row['gave_up']} shots, which count as failures")
        if above := [o["decoder"] for o in board if _is_tied_above(o, row)]:
            lines.append(f"ranked lower than, but not separated from, {', '.join(above)}")
        for line in lines:
            said.setdefault(one_line(line), []).append(one_line(row["decoder"]))
    result = [f"{', '.join(decoders)}: {line}" for line, decoders in said.items()]
    machines = grouped((r for r in board if r["us_per_shot"]), lambda row: row["processor"])
    if len(machines) > 1:
        for same in machines:
            names = ", ".join(row["decoder"] for row in same)
            result.append(one_line(f"{names}: timed on {same[0]['processor']}"))
        result.append("Times from different processors cannot be compared.")
    return result


def task_notes(family: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(one_line(note, 2000) for row in family for note in row["task_notes"]))


def fitted_lambdas(rows: Sequence[Row]) -> list[Row]:
    """The largest size of each series of three or more, with the series' `sizes`."""
    fitted = (row for row in rows if wording.factor(row, "lambda_fit"))
    series = grouped(
        fitted, lambda r: (family(r["task"], r["changed"]), r["p"], r["seed"], r["decoder_id"])
    )
    return [each[-1] | {"sizes": [row["L"] for row in each]} for each in series if len(each) > 2]


def fit_cells(fit: Row) -> list[str]:
    series = wording.point_title(fit | {"L": None})
    sizes = ", ".join(map(str, fit["sizes"]))
    return [one_line(fit["decoder"]), series, sizes, wording.factor(fit, "lambda_fit")]


def _is_tied_above(other: Row, row: Row) -> bool:
    return other["decoder"] in row["tied_with"] and other["rank"] < row["rank"]


def _error_rate(row: Row) -> str:
    return wording.rate(row, "ler") if row["status"] == "ok" else row["status"]


def _rate_order(row: Row, key: str = "ler") -> float | None:
    return row[key] or row[f"{key}_high"]


def _rate(heading: str, key: str, need: int, meaning: str) -> Column:
    order = partial(_rate_order, key=key)
    return Column(heading, partial(wording.rate, key=key), order, need, meaning)


def _group(name: str, need: int) -> Column:
    return Column(
        one_line(name, 12),
        lambda row: wording.rate(row["groups"][name], "ler") if name in row["groups"] else "",
        lambda row: _rate_order(row["groups"][name]) if name in row["groups"] else None,
        need,
        "Shots with any observable of this group wrong",
    )


def _factor(heading: str, key: str, meaning: str) -> Column:
    text = partial(wording.factor, key=key)
    return Column(
        heading, text, lambda r: r[key] or r[f"{key}_low"] or r[f"{key}_high"], 0, meaning
    )


def _count(key: str, need: int) -> Column:
    return Column(
        key, lambda r: wording.count(r[key]) if r["shots"] else "", lambda r: r[key], need
    )


def _speed(row: Row, marked: bool) -> str:
    return (PARETO_MARK if marked and row["pareto"] else "") + wording.plain(row["us_per_shot"])


def _latency(row: Row) -> str:
    if not row["latency_calls"]:
        return ""
    return "/".join(wording.plain(row[f"latency_{of}_us"], 2) for of in ("median", "p99", "max"))
