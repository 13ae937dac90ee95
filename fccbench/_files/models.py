"""Reading a stim circuit or error model, and what a name such as `d=5,p=0.001.stim` says of it.

Files whose names differ only in size and rate form a family, which shares its curves and Λ. The
fields of a name are separated by commas, semicolons or underscores.

- `d=`, `distance=` or `L=` gives the size, and `p=` or `error_rate=` gives the rate. The `=` may be
  left out, as in `surface_d3_r9_p0.005`. The fields `q=` and `qubits=` are dropped.
- `r=` or `rounds=` gives the rounds. Beside `d=5`, `r=15` is kept as `3d`, so that it matches
  across sizes. For a count that is the same at every size, use another key.
- `[[72,12,6]]` names the code, and so does `72_12_6` beside `d=6`. Only k must be the same within a
  family.
- Other `key=value` fields are parameters, and bare words name the task. If nothing names the task
  or the code, each folder is a family.

Different data are always different points. Files of the same name are told apart by the parameter
`folder` or `file`, so the store keeps their full paths. If a file changes, its old results stay and
are marked `earlier`.
"""

import contextlib
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import stim

from fccbench._errors import InputError, one_line
from fccbench._files.text import Unreadable, lines, opened, quoted
from fccbench._plugins.options import guess_value
from fccbench._problem.faults import Model, check_model, max_faults

Kind = Literal["circuit", "dem"]

_PARSERS: dict[Kind, Any] = {"circuit": stim.Circuit, "dem": stim.DetectorErrorModel}
_NOUNS = {"circuit": "stim circuit", "dem": "detector error model"}
_CHARACTERS_PER_FAULT = 150
_DEEPEST = 64  # stim recurses into blocks, and overflows its stack on thousands
_PARTS = re.compile(r"(\s*\w+\[[^\]]*\])?([^#]*)")  # a name with its tag, and the rest to a comment

ROUNDS = ("r", "rounds", "num_rounds")
_SIZES = ("d", "L", "distance")
_QUBITS = ("q", "qubits")
_OTHER_RATES = ("physical_error_rate", "error_rate")  # the rate, unless there is a p
_NUMERIC = (*_SIZES, "p", *_OTHER_RATES, "r")

_ENDINGS = re.compile(r"(\.[A-Za-z][A-Za-z0-9]*)+$")
_FIELD = re.compile(r"(?:\[[^\[\]=]*\]|\([^()=]*\)|\{[^{}=]*\}|[^,;])+")  # a bracket keeps commas
_NUMBER_FIRST = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)[_\s-]+([^\W\d_].*)")
_KEY_LAST = re.compile(rf"(?:(.*?)[_\s-]+)??({'|'.join(_NUMERIC)})")
# A key of several words, such as num_sub_rounds, which would otherwise lose all but its last.
_LONG_KEY_LAST = re.compile(
    r"(.+?)[_\s]+(num_\w+|(?:n|sub|max|min|idle|extra|warmup|buffer)_(?:\w+_)?rounds)"
)
# A key and its value with no `=`. A rate needs its point or exponent, as p001 could mean anything.
_JOINED = re.compile(
    r"(?:^|[_\s-]+)(?:(d|L|distance|r|rounds)(0*[1-9]\d{0,8})|(p)(0?\.\d+|[1-9](?:\.\d+)?e-\d+))"
    r"(?![^_\s-])",
    re.ASCII,
)
_WORD_LAST = re.compile(r"(.+)[_\s]+([^\W\d_][^\W_]*)")
_NKD = re.compile(r"\[\[\s*(\d+)\s*,\s*(\d+)\s*,\s*(\d+)\s*\]\]")
_BARE_NKD = re.compile(r"(?<![^_\s-])(\d+)_(\d+)_(\d+)(?![^_\s-])")

_Fields = list[tuple[str, str]]  # keys and values; a bare word has the key ""


def read_model(path: str | Path, kind: Kind) -> Model:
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
    code = {}
    depth = 0
    size = 0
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
    """Finds the first bad line by parsing each alone, as stim's errors give no line."""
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


class Name(NamedTuple):
    """What a file's name says. The files of one curve have the same `task` and `family`."""

    task: str
    L: int | None
    p: float | None
    rounds: int | None
    params: dict[str, Any]
    family: dict[str, Any]  # `params`, without what follows from the size


def describe_name(path: str | Path) -> Name:
    """Reads the fields of a file's name, such as `d=3` or `d3`. Its other words name the task.

    >>> name = describe_name("runs/bb,d=6,error_rate=0.001,r=12,q=144,nkd=[[72,12,6]].stim")
    >>> name[:4], name.family
    (('bb', 6, 0.001, 12), {'nkd': '[[n,12,d]]', 'r': '2d'})
    """
    name = one_line(Path(path).name)
    stem = _ENDINGS.sub("", name) or name
    if re.search(r"(?<![A-Za-z])(p|error_rate)=\d+,\d", stem):
        raise InputError(f"the name {name!r} has a comma in its rate: write it like p=0.001")
    fields = [pair for field in _FIELD.findall(stem) for pair in _pairs(field)]
    for keys in (_SIZES, ("p", *_OTHER_RATES), ROUNDS):
        fields = _split_from_words(fields, keys)
    for keys in (_SIZES, ("p", *_OTHER_RATES)):
        fields = _split_joined(fields, keys)
    if _values(fields, _SIZES):  # alone, r2 may as well be the second run
        fields = _split_joined(fields, ROUNDS)
    L, p = _size(name, fields), _rate(name, fields)

    words = []
    params = dict[str, Any]()
    for key, text in fields:
        value = _value(text)
        is_rate = key == "p" or (key in _OTHER_RATES and p is not None and value == p)
        if not key:
            words.append(text)
        elif not (key in _SIZES or is_rate or (L and key in _QUBITS)):
            value = _in_sizes(value, L) if key in ROUNDS and L else value
            if params.setdefault(key, value) != value:
                raise InputError(f"the name {name!r} gives more than one {key}: keep one")
    task = "-".join(filter(None, words)) or (
        "dem" if name.endswith((".dem", ".dem.gz")) else "circuit"
    )
    if _for_any_size(task, L) != task:  # kept whole, since two codes may have one k and d
        params.setdefault("nkd", "[[{},{},{}]]".format(*_stated_codes(task, L)[0].groups()))
    params = dict(sorted(params.items()))
    family = {key: _for_any_size(value, L) for key, value in params.items()}
    counts = _values(fields, ROUNDS)
    rounds = counts[0] if len(counts) == 1 and _is_count(counts[0]) else None
    return Name(_for_any_size(task, L), L, p, rounds, params, family)


def _pairs(field: str) -> Iterator[tuple[str, str]]:
    """The keys and values in a field, which may hold several, as `d=3_p=0.01_b=X` does."""
    key, *rest = (piece.strip(" _") for piece in field.split("="))
    if not (key and rest):
        yield "", field.strip(" _")
        return
    text = rest.pop(0)
    for following in rest:
        forms = (_NUMBER_FIRST, _LONG_KEY_LAST, _KEY_LAST, _WORD_LAST)
        splits = (form.fullmatch(text) for form in forms)
        if split := next((each for each in splits if each and each[1]), None):
            yield key, split[1]
            key, text = split[2], following
        else:
            text += f"={following}"
    if _KEY_LAST.fullmatch(key) and (split := _NUMBER_FIRST.fullmatch(text)):
        yield from [(key, split[1]), ("", split[2])]
    else:
        yield key, text


def _split_from_words(fields: _Fields, keys: Sequence[str]) -> _Fields:
    """Reads `surface_d=3` as a word and a size. Beside a `p`, though, `idle_p` is a parameter."""
    splits = {at: _KEY_LAST.fullmatch(key) for at, (key, _) in enumerate(fields)}
    found = [(at, split) for at, split in splits.items() if split and split[2] in keys]
    if len(found) != 1 or _values(fields, keys):
        return fields
    ((at, split),) = found
    return [*fields[:at], ("", split[1]), (split[2], fields[at][1]), *fields[at + 1 :]]


def _split_joined(fields: _Fields, keys: Sequence[str]) -> _Fields:
    """Reads `surface_d3` as a word and a size, if that is the only one of `keys` in the name."""
    found = [
        (at, each)
        for at, (key, text) in enumerate(fields)
        for each in _JOINED.finditer("" if key else text)
        if (each[1] or each[3]) in keys
    ]
    if len(found) != 1 or _values(fields, keys):
        return fields
    ((at, each),) = found
    rest = (each.string[: each.start()] + each.string[each.end() :]).strip("_- ")
    pair = (each[1] or each[3], each[2] or each[4])
    return [*fields[:at], ("", rest), pair, *fields[at + 1 :]]


def _size(name: str, fields: _Fields) -> int | None:
    stated = {int(code[3]) for _, text in fields for code in _NKD.finditer(text)}
    sizes = _values(fields, _SIZES) or (list(stated) if len(stated) == 1 else [])
    if len(sizes) > 1:
        raise InputError(f"the name {name!r} gives more than one size: keep one")
    if sizes and not _is_count(sizes[0]):
        raise InputError(f"the name {name!r} gives the size {sizes[0]!r}: write it like d=5")
    return sizes[0] if sizes else None


def _rate(name: str, fields: _Fields) -> float | None:
    def is_rate(value: Any) -> bool:
        return type(value) in (int, float) and 0 <= value <= 1

    rates = _values(fields, ["p"]) or list(filter(is_rate, _values(fields, _OTHER_RATES)))
    if len(rates) > 1:
        raise InputError(f"the name {name!r} gives more than one rate: keep one")
    if rates and not is_rate(rates[0]):
        raise InputError(f"the name {name!r} gives the rate {rates[0]!r}: write it like p=0.001")
    return float(rates[0]) if rates else None


def _values(fields: _Fields, keys: Sequence[str]) -> list[Any]:
    return list({_value(text) for key, text in fields if key in keys})


def _value(text: str) -> Any:
    return text if "_" in text else guess_value(text)  # to Python, 72_12_6 is a number


def _is_count(value: Any) -> bool:
    return type(value) is int and 0 < value < 2**31


def _in_sizes(rounds: Any, L: int) -> Any:
    if _is_count(rounds) and rounds % L == 0:
        return "d" if rounds == L else f"{rounds // L}d"
    return rounds


def _stated_codes(text: str, L: int | None) -> list[re.Match[str]]:
    """Where `text` holds [[n,k,d]] or n_k_d of a code whose distance is the size."""
    found = [*_NKD.finditer(text), *_BARE_NKD.finditer(text)]
    return [code for code in found if int(code[3]) == L and int(code[1]) > max(int(code[2]), L - 1)]


def _for_any_size(value: Any, L: int | None) -> Any:
    """Keeps k alone of [[n,k,d]]: codes with other numbers of logical qubits are other codes."""
    for code in _stated_codes(value, L) if isinstance(value, str) else ():
        value = value.replace(
            code[0], ("[[n,{},d]]" if "[" in code[0] else "n_{}_d").format(code[2])
        )
    return value
