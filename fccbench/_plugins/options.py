"""Options: the keyword arguments of a plugin's function or class, as a user sets them."""

import contextlib
import inspect
import math
import numbers
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from fccbench._errors import InputError, unknown

_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_DESCRIPTIONS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_EMPTY = inspect.Parameter.empty


class Options:
    """The arguments of `build` after the first `fixed`, which the framework supplies."""

    def __init__(self, build: Callable[..., Any], *, fixed: int, kind: str) -> None:
        self._kind = kind
        parameters = list(_signature(build).parameters.values())
        named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        positional = sum(p.kind != p.KEYWORD_ONLY for p in named)
        self.parameters = {p.name: p for p in named[min(fixed, positional) :]}
        self._takes_any = any(p.kind == p.VAR_KEYWORD for p in parameters)

    @property
    def defaults(self) -> dict[str, Any]:
        return {name: p.default for name, p in self.parameters.items() if p.default is not _EMPTY}

    def convert(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """`given`, with text read as each option's type, and anything unfit refused."""
        converted = {}
        for name, value in given.items():
            if name not in self.parameters and not self._takes_any:
                raise unknown(self._kind, name, self.parameters)
            converted[name] = _convert(name, value, _allowed(self.parameters.get(name)))
        for name, parameter in self.parameters.items():
            if parameter.default is _EMPTY and name not in given:
                raise InputError(f"the {self._kind} {name!r} has no default: give {name}=VALUE")
        return converted


def read_assignments(texts: Iterable[str]) -> dict[str, str]:
    """`["a=1", "b=2"]` as a dictionary."""
    assigned: dict[str, str] = {}
    for text in texts:
        name, equals, value = (piece.strip() for piece in text.partition("="))
        if not (name and equals):
            raise InputError(f"{text!r} is not of the form KEY=VALUE")
        if assigned.setdefault(name, value) != value:
            raise InputError(f"{name} is set to both {assigned[name]!r} and {value!r}: keep one")
    return assigned


def write_value(value: Any) -> str:
    """A value as a user would type it."""
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def guess_value(text: str) -> Any:
    """Text as the number, truth value or None that it looks like."""
    for read in (int, float):
        with contextlib.suppress(ValueError):
            if math.isfinite(number := read(text)):
                return number
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def _signature(build: Callable[..., Any]) -> inspect.Signature:
    # Annotations may name what is imported only for type checking; C classes have no signature.
    for evaluate in (True, False):
        with contextlib.suppress(Exception):
            return inspect.signature(build, eval_str=evaluate)
    return inspect.Signature()


def _allowed(parameter: inspect.Parameter | None) -> list[Any]:
    """The types and literal values that an option takes. Empty if it does not say."""
    if parameter is None:
        return []
    allowed = _flatten(parameter.annotation)
    if any(isinstance(a, type) and a not in _DESCRIPTIONS for a in allowed) or not allowed:
        # A default of 1 may stand for any number, so only these two say enough.
        return [type(parameter.default)] if isinstance(parameter.default, bool | str) else []
    return allowed


def _flatten(annotation: Any) -> list[Any]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Literal:
        return list(arguments)
    if origin in (typing.Union, types.UnionType):
        return [each for argument in arguments for each in _flatten(argument)]
    if annotation is type(None):
        return [None]
    return [annotation] if isinstance(annotation, type) else []


def _convert(name: str, value: Any, allowed: list[Any]) -> Any:
    guess = guess_value(value) if isinstance(value, str) else value
    if not allowed:
        return guess
    literals = [each for each in allowed if not isinstance(each, type)]
    for literal in literals:
        if write_value(literal).lower() == write_value(value).lower():
            return literal
    if bool in allowed and write_value(value).lower() in _WORDS:
        return _WORDS[write_value(value).lower()]
    if isinstance(guess, numbers.Real) and not isinstance(guess, bool):
        if int in allowed and guess % 1 == 0:
            return math.floor(guess)
        if float in allowed and math.isfinite(guess):
            return float(guess)
        if bool in allowed and guess in (0, 1):
            return bool(guess)
    if str in allowed and isinstance(value, str):
        return value
    if literals == allowed:
        raise unknown(name, value, map(write_value, literals))
    wanted = " or ".join(_DESCRIPTIONS.get(each) or write_value(each) for each in allowed)
    raise InputError(f"{name} must be {wanted}, not {value!r}")
