"""What a file name such as `surface,d=5,p=0.001,b=X.stim` says of the model in it."""

import math
import re
from pathlib import Path
from typing import Any

from fccbench._errors import InputError, one_line
from fccbench._plugins.options import guess_value

_ENDINGS = re.compile(r"(\.[A-Za-z][A-Za-z0-9]*)+$")
_SIZE_OR_RATE = re.compile(r"(?:^|[,;_\s-]+)(d|L|distance|p)\s*=\s*([^,;_\s]*)")
_ROUNDS, _QUBITS = ("r", "rounds"), ("q", "qubits")


def describe_name(path: str | Path) -> tuple[str, int | None, float | None, dict[str, Any]]:
    """The task, size, rate and other parameters. Files of one family differ in size and rate alone.

    So a qubit count is dropped, and rounds that are a multiple of the size are written as one.

    >>> describe_name("runs/surface,d=5,p=0.001,r=15,q=49,b=X.stim")
    ('surface', 5, 0.001, {'b': 'X', 'r': '3d'})
    """
    name = one_line(Path(path).name)
    stem = _ENDINGS.sub("", name) or name
    if re.search(r"p=\d+,\d", stem):
        raise InputError(f"the name {name!r} has a comma in its rate: write it like p=0.001")
    found = _SIZE_OR_RATE.findall(stem)
    L = _only(name, "size", [text for key, text in found if key != "p"])
    p = _only(name, "rate", [text for key, text in found if key == "p"])
    if L is not None and not (isinstance(L, int) and 0 < L < 2**31):
        raise InputError(f"the name {name!r} gives the size {L!r}: write it like d=5")
    if p is not None and not (isinstance(p, int | float) and math.isfinite(p) and 0 <= p <= 1):
        raise InputError(f"the name {name!r} gives the rate {p!r}: write it like p=0.001")

    words, params = [], {}
    for field in _SIZE_OR_RATE.sub(",", stem).split(","):
        key, equals, text = (piece.strip(" _;") for piece in field.partition("="))
        if not (key and equals):
            words.append(key + equals + text)
        elif L is None or key not in _QUBITS:
            params[key] = _in_sizes(text, L) if key in _ROUNDS and L else guess_value(text)
    task = "-".join(filter(None, words)) or ("dem" if name.endswith(".dem") else "circuit")
    return task, L, None if p is None else float(p), dict(sorted(params.items()))


def _only(name: str, what: str, texts: list[str]) -> Any:
    values = {guess_value(text) for text in texts}
    if len(values) > 1:
        raise InputError(f"the name {name!r} gives more than one {what}: keep one")
    return next(iter(values), None)


def _in_sizes(text: str, L: int) -> Any:
    rounds = guess_value(text)
    if isinstance(rounds, int) and rounds > 0 and rounds % L == 0:
        return "d" if rounds == L else f"{rounds // L}d"
    return rounds
