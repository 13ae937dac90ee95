"""Reading stim circuits and detector error models."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import stim

from fccbench._errors import InputError, one_line
from fccbench._files.text import Unreadable, lines, opened, quoted
from fccbench._problem.sizes import check_model, max_faults

Kind = Literal["circuit", "dem"]

_PARSERS: dict[Kind, Any] = {"circuit": stim.Circuit, "dem": stim.DetectorErrorModel}
_NOUNS = {"circuit": "stim circuit", "dem": "detector error model"}
_CHARACTERS_PER_FAULT = 150
_DEEPEST = 64  # stim recurses into blocks, and overflows its stack on thousands
_PARTS = re.compile(r"(\s*\w+\[[^\]]*\])?([^#]*)")  # a name with its tag, and the rest to a comment


def read_model(path: str | Path, kind: Kind) -> stim.Circuit | stim.DetectorErrorModel:
    """The model in a text file, refused at once if it would not fit in memory."""
    most = max_faults() * _CHARACTERS_PER_FAULT
    with opened(path) as stream:
        code = _instructions(lines(stream, longest=most), most)
        if not code:
            raise Unreadable(f"holds no instructions: give a {_NOUNS[kind]}")
        model = _parse(code, kind)
    try:
        check_model(model)
    except InputError as error:
        raise InputError(f"{one_line(path)}: {error}") from None
    return model


def _instructions(numbered: Iterable[tuple[int, str]], most: int) -> dict[int, str]:
    """The lines that are not blank, by number, without comments and with plain spaces."""
    code, depth, size = {}, 0, 0
    for number, line in numbered:
        head, rest = _PARTS.findall(line)[0] if "#" in line or "[" in line else ("", line)
        if "\ufffd" in head:
            raise Unreadable(f"has a tag that is not UTF-8 on line {number:,}: save it as UTF-8")
        if line := (head + re.sub(r"\s", " ", rest) if not rest.isascii() else head + rest).strip():
            code[number] = line
        depth += rest.count("{") - rest.count("}")
        size += len(line)
        if depth > _DEEPEST:
            raise Unreadable(f"nests blocks deeper than the limit of {_DEEPEST} on line {number:,}")
        if size > most:
            raise Unreadable(
                f"is too large for memory, with over the limit of {most:,} characters: use a "
                "smaller model, or set FCCBENCH_MAX_FAULTS to raise the limit"
            )
    return code


def _parse(code: dict[int, str], kind: Kind) -> Any:
    text = "\n".join(code.values()) + "\n"
    try:
        return _PARSERS[kind](text)
    except (ValueError, IndexError) as error:
        cause = one_line(error, 150)
    other: Kind = "dem" if kind == "circuit" else "circuit"
    with contextlib.suppress(ValueError, IndexError):
        _PARSERS[other](text)
        raise Unreadable(f"is a {_NOUNS[other]}, not a {_NOUNS[kind]}: use --{other}")
    raise Unreadable(f"is not a {_NOUNS[kind]}: {_first_fault(code, kind) or cause}")


def _first_fault(code: dict[int, str], kind: Kind) -> str | None:
    """stim's errors give no line, so each is tried alone."""
    for number, line in code.items():
        try:
            _PARSERS[kind](f"{line}\n}}\n" if line.endswith("{") else line.lstrip("}") + "\n")
        except (ValueError, IndexError) as error:
            if not line.isascii() and "[" not in line:
                cause = "only comments and tags may hold characters outside ASCII"
            elif "\x1b" in line:
                cause = "it holds a terminal's colour codes: save the text without them"
            elif "too large" in str(error):
                cause = f"a number is far over the limit of {max_faults():,} error mechanisms"
            else:
                cause = one_line(error, 150)
            return f"line {number:,}, {quoted(line)}: {cause}"
    return None
