"""Writes docs/reference from the argument parsers, the built-in plugins and the docstrings."""

import argparse
import inspect
import pkgutil
import re
import typing
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import griffe

import fccbench
from fccbench._cli import main as cli
from fccbench._plugins.hooks import Entry
from fccbench._plugins.options import write_value
from fccbench._plugins.registry import Registry

_ROOT = Path(__file__).parents[2]
_NOTICE = "<!-- Written by `make reference`. Edit the source, not this page. -->"
_SINKS = {
    "DecoderSink": "a decoder",
    "Sink": "a code",
    "NoiseSink": "noise",
    "TaskSink": "a task",
    "SuiteSink": "a suite",
}
_READERS = {
    "Any file": "_files.text",
    "Check matrices": "_files.matrices",
    "Names of circuits and models": "_files.models",
    "Shots": "_files.shots",
    "Checks of recorded shots": "_experiment.recordings",
    "Folders of experiments": "_files.folders",
}
_LONGEST_SIGNATURE = 90


def pages() -> dict[Path, str]:
    """Each page of the reference, with the text that it should have."""
    blocks = {
        "commands": _commands(),
        "options": _options(),
        "files": _files(),
        "columns": _columns(),
        "api": _api(),
    }
    return {
        _ROOT / f"docs/reference/{name}.md": "\n\n".join([_NOTICE, *filter(None, parts)]) + "\n"
        for name, parts in blocks.items()
    }


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join(f"| {' | '.join(' '.join(cell.split()) for cell in line)} |" for line in lines)


def _commands() -> Iterator[str]:
    yield "# Commands"
    yield "Each command prints the same with `--help`."
    for name in cli._COMMANDS:
        command, parser = cli._command(name), argparse.ArgumentParser(add_help=False)
        command.configure(parser)
        yield f"## {name}"
        yield (command.__doc__ or "").strip()
        flags = [
            (f"`{_usage(action)}`", (action.help or "").replace("%%", "%"))
            for action in parser._actions
        ]
        yield _table(["Argument", "Meaning"], flags)


def _usage(action: argparse.Action) -> str:
    choices = action.choices and "{" + ",".join(action.choices) + "}"
    value = [] if action.nargs == 0 else [str(action.metavar or choices or action.dest.upper())]
    return " ".join([*action.option_strings, *value, *["..."] * (action.nargs in ("+", "*"))])


def _options() -> Iterator[str]:
    registry = Registry()
    yield "# Options"
    yield (
        "Change a task's or a noise model's option with `--set KEY=VALUE`, and a decoder's with\n"
        "`--decoder NAME:KEY=VALUE,...`. Each is shown at its default, then any other choices.\n"
        "A task may [refuse](../tasks.md) some choices. `fccbench list` shows your plugins too."
    )
    for title, sink in {
        "Tasks": registry.tasks,
        "Decoders": registry.decoders,
        "Codes": registry.codes,
        "Noise models": registry.noise_models,
    }.items():
        built_in = [sink[name] for name in sorted(sink) if _is_built_in(sink[name])]
        yield f"## {title}"
        yield _table(["Name", "What it is", "Options"], map(_entry, built_in))
        if sink in (registry.tasks, registry.noise_models):
            yield from _details(built_in)


def _details(entries: Iterable[Entry]) -> Iterator[str]:
    """A section for each builder whose docstring has a body. Some serve two names."""
    names = defaultdict(list)
    for entry in entries:
        names[_body(getattr(entry.build, "func", entry.build))].append(entry.name)
    for body, sharing in names.items():
        if body:
            yield f"### {' and '.join(sharing)}"
            yield body


def _body(thing: Any) -> str:
    """A docstring without its first line."""
    return (inspect.getdoc(thing) or "").partition("\n\n")[2]


def _is_built_in(entry: Entry) -> bool:
    return entry.plugin.startswith(("fccbench_codes", "fccbench_decoders"))


def _entry(entry: Entry) -> list[str]:
    options, shown = entry.options(), []
    if entry.sizes:
        sizes, rates = (" ".join(map(str, values)) for values in (entry.sizes, entry.rates))
        shown += [f"`-L {sizes}`", f"`-p {rates}`"]
    for name, default in options.defaults.items():
        if not (entry.sizes and name in ("p", "noise")):  # the framework supplies these
            choices = _choices(options.parameters[name].annotation)
            others = ", ".join(f"`{choice}`" for choice in choices if choice != default)
            shown.append(f"`{name}={write_value(default)}`" + (others and f" ({others})"))
    aside = "" if entry.default else " It runs only when named."
    if entry.stand_in:
        aside += f" Above {entry.max_detectors} detectors, `{entry.stand_in}` stands in by default."
    return [f"`{entry.name}`", entry.summary + aside, ", ".join(shown)]


def _choices(annotation: Any) -> list[Any]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def _files() -> Iterator[str]:
    yield "# File formats"
    yield "These are the rules for [your own codes, circuits and shots](../ecosystem.md)."
    for title, module in _READERS.items():
        yield f"## {title}"
        yield _body(pkgutil.resolve_name(f"fccbench.{module}"))


def _columns() -> Iterator[str]:
    yield "# Columns of a result"
    yield _body(pkgutil.resolve_name("fccbench._statistics.rows"))


def _api() -> Iterator[str]:
    package = griffe.load(
        "fccbench",
        search_paths=[_ROOT],
        docstring_parser="google",
        docstring_options={"returns_multiple_items": False, "warnings": False},
    )
    yield "# Python API"
    yield "Each of these is an attribute of `fccbench`. The [hooks](#hooks) come last."
    for name in sorted(fccbench.__all__, key=str.lower):
        yield from _documented(package[name], f"## {name}")
    yield "## Hooks"
    for name, hook in package["_plugins.hooks"].functions.items():
        if name.startswith("fccbench_"):
            yield from _documented(hook, f"### {name}")
    for name, added in _SINKS.items():
        yield from _documented(package[f"_plugins.hooks.{name}.add"], f"### sink.add, for {added}")


def _documented(thing: Any, heading: str) -> Iterator[str]:
    yield heading
    if thing.is_function or (thing.is_class and _is_built_by_users(thing)):
        yield f"```text\n{_signature(thing)}\n```"
    for section in thing.docstring.parsed if thing.docstring else ():
        yield from _section(section)
    for name, member in thing.members.items() if thing.is_class else ():
        if not name.startswith("_") and member.docstring:
            yield from _documented(member, f"### {thing.name}.{name}")


def _is_built_by_users(thing: Any) -> bool:
    return thing.name in ("CssCode", "Experiment", "Problem")


def _signature(thing: Any) -> str:
    words: list[str] = []
    for each in thing.parameters:
        stars = {"variadic positional": "*", "variadic keyword": "**"}.get(each.kind.value, "")
        if each.kind.value == "keyword-only" and not any(word[0] == "*" for word in words):
            words.append("*")
        annotation = f": {each.annotation}" if each.annotation else ""
        default = f" = {_default(thing, each)}" if each.default and not stars else ""
        words += [stars + each.name + annotation + default] * (each.name != "self")
    returns = f" -> {thing.returns}" if thing.is_function and thing.returns else ""
    if len(line := f"{thing.name}({', '.join(words)}){returns}") <= _LONGEST_SIGNATURE:
        return line
    return "\n".join([f"{thing.name}(", *(f"    {word}," for word in words), f"){returns}"])


def _default(thing: Any, parameter: Any) -> str:
    """The value itself, where the source has the name of a private constant."""
    signature = inspect.signature(pkgutil.resolve_name(thing.canonical_path))
    value = signature.parameters[parameter.name].default
    return repr(value) if isinstance(value, int | float | str) else str(parameter.default)


def _section(section: Any) -> Iterator[str]:
    kind = section.kind.value
    if kind == "text":
        yield _fence_examples(section.value)
    elif kind == "examples":
        yield from (_fence_examples(text) for _, text in section.value)
    elif kind == "admonition":
        yield f"**{section.title}**"
        yield _fence_examples(section.value.contents)
    elif kind == "returns":
        yield "**Returns:** " + "\n".join(item.description for item in section.value)
    else:
        yield f"**{kind.capitalize()}**"
        yield "\n".join(
            f"- `{getattr(item, 'name', item.annotation)}`: {' '.join(item.description.split())}"
            for item in section.value
        )


def _fence_examples(text: str) -> str:
    return re.sub(r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text, flags=re.MULTILINE)


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
