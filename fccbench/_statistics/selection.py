"""Choosing among a leaderboard's rows, by decoder and by point."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from fccbench._errors import InputError, unknown
from fccbench._plugins.options import guess_value, write_value
from fccbench._statistics.rows import Row
from fccbench._values import listed

_Item = TypeVar("_Item")


def select_rows(
    rows: Sequence[Row],
    *,
    decoders: Any = None,
    L: Any = None,
    p: Any = None,
    params: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> list[Row]:
    """The rows that match. They keep the places, marks and Λ that they have among all."""
    wanted = wanted_facts(params, L=L, p=p, seed=seed)
    rows = at_points(rows, lambda row: row, wanted)
    return rows if decoders is None else of_decoders(rows, decoders)


def of_decoders(rows: Sequence[Row], decoders: Any) -> list[Row]:
    """The rows of the decoders named, on a point's board or a suite's."""
    chosen = {label for choice in listed(decoders) for label in _labels(str(choice), rows)}
    return [row for row in rows if _label(row) in chosen]


def at_points(
    items: Sequence[_Item], names: Callable[[_Item], Row], wanted: Mapping[str, Any]
) -> list[_Item]:
    """The items that have the wanted value, or one of several, for every name.

    `names` gives an item's seed and the keys of `point_names`. An item that was stored before its
    task had some parameter has that parameter's default, if another item shows what that is.
    """

    def kind(row: Row) -> tuple[str, str]:
        return row["task"], str(row["params"].get("noise"))

    defaults: dict[tuple[str, str], Row] = defaultdict(dict)
    for row in map(names, items):
        defaults[kind(row)] |= {k: v for k, v in row["params"].items() if k not in row["changed"]}

    def facts(item: _Item) -> Row:
        row = names(item)
        return defaults[kind(row)] | row["params"] | {key: row[key] for key in ("L", "p", "seed")}

    def normal(value: Any) -> Any:
        return guess_value(write_value(value).lower())

    kept = list(items)
    for name, value in wanted.items():
        held = [item for item in kept if name in facts(item)]
        if not held:
            raise unknown("parameter", name, {each for item in kept for each in facts(item)})
        values = listed(value) or [None]
        kept = [item for item in held if normal(facts(item)[name]) in map(normal, values)]
        if not kept:
            stored = ", ".join(sorted({write_value(facts(item)[name]) for item in held}))
            asked = " or ".join(map(write_value, values))
            raise InputError(f"no result has {name}={asked}: there are results for {stored}")
    return kept


def wanted_facts(params: Mapping[str, Any] | None, **place: Any) -> dict[str, Any]:
    return {name: value for name, value in place.items() if value is not None} | dict(params or {})


def _labels(choice: str, rows: Sequence[Row]) -> set[str]:
    """The labels that `choice` names. A closing * takes any ending, and a comma parts several."""
    if exact := {_label(row) for row in rows if choice in (_label(row), row["decoder"])}:
        return exact
    if len(several := re.split(r",(?!\s*\w+\s*=)", choice)) > 1:
        return {label for one in several for label in _labels(one.strip(), rows)}
    start = choice.removesuffix("*") if choice.endswith("*") else f"{choice}:"
    if found := {label for label in map(_label, rows) if label.startswith(start)}:
        return found
    error = unknown("decoder", choice, {row["decoder"] for row in rows})
    raise InputError(f"among these results, {error}")


def _label(row: Row) -> str:
    """A suite's row has no `label`, since its `decoder` includes the window."""
    return str(row.get("label", row["decoder"]))
