"""A decoder's colour and marker, the same in every table and figure."""

import zlib
from collections.abc import Iterable
from typing import NamedTuple

# Mid-tones, which show on white and on black.
_COLOURS = (
    "#2f7ed8",
    "#f2820d",
    "#2ca05a",
    "#e0413f",
    "#9a68d9",
    "#17b3c1",
    "#e06cb8",
    "#a9a418",
    "#a8714f",
    "#7f8b99",
)
_MARKERS = (("o", "●"), ("s", "■"), ("D", "◆"), ("P", "✚"))


class Style(NamedTuple):
    colour: str
    marker: str  # matplotlib's name
    glyph: str  # the same shape as text


def decoder_styles(labels: Iterable[str]) -> dict[str, Style]:
    """Each name asks for a colour by its hash, so a new decoder seldom recolours the others."""
    slots: dict[int, str] = {}
    for label in sorted(set(labels)):
        wanted = zlib.crc32(label.encode(errors="replace"))
        lap = len(slots) - len(slots) % len(_COLOURS)  # colours repeat only when all are taken
        choices = (lap + (wanted + step) % len(_COLOURS) for step in range(len(_COLOURS)))
        slots[next(slot for slot in choices if slot not in slots)] = label
    styles = {}
    for slot, label in slots.items():
        lap, colour = divmod(slot, len(_COLOURS))
        styles[label] = Style(_COLOURS[colour], *_MARKERS[(colour + lap) % len(_MARKERS)])
    return styles
