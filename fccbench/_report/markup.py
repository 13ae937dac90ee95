"""HTML in which text is escaped unless it is marked as markup."""

import html
import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Markup(str):
    """HTML that is already safe."""


Content = str | Iterable["Content"]


def tag(name: str, /, *content: Content, **attributes: str | None) -> Markup:
    """An element. An attribute is dropped if empty, and `_` in its name stands for `-`.

    >>> tag("td", "<b>", class_="x", data_order=None)
    '<td class="x">&lt;b&gt;</td>'
    """
    written = "".join(
        f' {key.strip("_").replace("_", "-")}="{html.escape(value)}"'
        for key, value in attributes.items()
        if value
    )
    return Markup(f"<{name}{written}>{_joined(content)}</{name}>")


class Cell(NamedTuple):
    content: Content
    order: float | str | None = None
    kind: str = ""  # its class
    hint: str = ""


def sortable_table(
    headings: Sequence[Cell], lines: Iterable[tuple[str, Sequence[Cell]]], kind: str = ""
) -> Markup:
    """`lines` holds each row's class and cells."""
    head = [
        tag("th", tag("button", cell.content), scope="col", class_=cell.kind, title=cell.hint)
        for cell in headings
    ]
    body = [(tag("tr", map(_cell, cells), class_=line_kind), "\n") for line_kind, cells in lines]
    table = tag("table", tag("thead", tag("tr", head)), tag("tbody", body), class_=kind)
    return tag("div", table, class_="scroll")


def _cell(cell: Cell) -> Markup:
    order = None if cell.order is None else json.dumps(cell.order)
    return tag("td", cell.content, class_=cell.kind, title=cell.hint, data_order=order)


def _joined(content: Content) -> str:
    if isinstance(content, str):
        return content if isinstance(content, Markup) else html.escape(content)
    return "".join(map(_joined, content))
