"""The source that a decoder is made of, so that an edit to any of it starts a new row."""

import ast
import contextlib
import functools
import hashlib
import inspect
import sys
from pathlib import Path
from typing import Any


def source_digest(build: Any) -> str:
    """A digest of the file that defines `build`, and of what it imports from its own project."""
    digest = hashlib.sha256()
    build = getattr(build, "origin", build)
    while isinstance(build, functools.partial):
        digest.update(state_digest((build.args, sorted(build.keywords.items()))))
        build = build.func
    if not (inspect.isclass(build) or inspect.isfunction(build)):
        digest.update(state_digest(getattr(build, "__dict__", None)))
        build = type(build)
    digest.update(build.__qualname__.encode())
    module = sys.modules.get(build.__module__)
    file = Path(getattr(module, "__file__", None) or "")
    # Made by a function, or in a script or notebook: then its text does not say all that it does.
    if "<locals>" in build.__qualname__ or build.__module__ == "__main__" or not file.is_file():
        digest.update(_code_digest(build))
    if file.is_file():
        depth = build.__module__.count(".") + (file.stem == "__init__")
        package = build.__module__.partition(".")[0] if depth else None
        for path in local_imports(file, file.parents[depth], package):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def state_digest(value: Any) -> bytes:
    """Bytes that differ when `value` does, and are the same in every process."""
    if isinstance(value, dict):
        value = sorted(value.items(), key=repr)
    elif isinstance(value, set | frozenset):
        value = sorted(value, key=repr)
    if isinstance(value, list | tuple):
        return b"(" + b",".join(map(state_digest, value)) + b")"
    if hasattr(value, "tobytes"):  # the repr of a large array leaves most of it out
        return bytes(value.tobytes())
    if inspect.iscode(value):
        return value.co_code + state_digest((value.co_consts, value.co_names))
    text = repr(value)
    if " at 0x" not in text:
        return text.encode()
    plain = {k: v for k, v in getattr(value, "__dict__", {}).items() if " at 0x" not in repr(v)}
    return type(value).__qualname__.encode() + state_digest(plain)


def _code_digest(build: Any) -> bytes:
    """The bytecode of a function or class, and all that it reads from its module or closure."""
    parts: list[Any] = []
    reached = [build]
    for each in reached:
        for name, value in _referents(each):
            value = getattr(value, "py_func", getattr(value, "__func__", value))
            is_code = inspect.isfunction(value) or inspect.isclass(value)
            if is_code and value.__module__ == build.__module__:
                reached += [] if value in reached else [value]
            elif not inspect.ismodule(value):
                parts.append((name, value))
    return state_digest(parts)


def _referents(thing: Any) -> list[tuple[str, Any]]:
    if inspect.isclass(thing):
        members = vars(thing).items()
        own = [(n, m) for n, m in members if inspect.isfunction(m) or not n.startswith("__")]
        return [*own, *(("base", base) for base in thing.__bases__)]
    codes = [thing.__code__]
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
    names = sorted({name for code in codes for name in code.co_names} & thing.__globals__.keys())
    return [
        ("code", (thing.__code__, thing.__defaults__, thing.__kwdefaults__)),
        *inspect.getclosurevars(thing).nonlocals.items(),
        *((name, thing.__globals__[name]) for name in names),
    ]


def local_imports(file: Path, root: Path, package: str | None = None) -> list[Path]:
    """`file`, then the files under `root` that it imports, however indirectly.

    With `package`, imports from outside that package are passed over.
    """
    found = [file]
    for path in found:
        for name in _imported_names(path.read_bytes(), path.relative_to(root)):
            if package in (None, name[0]) and name[0] != "fccbench":
                for depth in range(1, len(name) + 1):
                    base = root.joinpath(*name[:depth])
                    options = (base.with_suffix(".py"), base / "__init__.py")
                    found += [each for each in options if each not in found and each.is_file()]
    return found


@functools.cache
def _imported_names(source: bytes, path: Path) -> list[list[str]]:
    names = []
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name.split(".") for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = list(path.parts[: -node.level]) if node.level else []
                base += node.module.split(".") if node.module else []
                names += [[*base, alias.name] for alias in node.names]
    return names
