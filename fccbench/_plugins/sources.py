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
    if "<locals>" in build.__qualname__ or not file.is_file():
        digest.update(_code_digest(build))  # made by a function, or typed into a notebook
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
    """The bytecode of a function or a class, with the values that it closes over or reads."""
    classes = build.__mro__[:-1] if inspect.isclass(build) else []
    members = [(n, m) for c in classes for n, m in vars(c).items() if n != "__firstlineno__"]
    parts: list[Any] = []
    for name, member in members or [("", build)]:
        function = getattr(member, "py_func", getattr(member, "__func__", member))
        if not inspect.isfunction(function):
            parts.append((name, None if name.startswith("__") else member))
            continue
        around = inspect.getclosurevars(function)
        used = {**around.nonlocals, **around.globals}
        values = {n: getattr(v, "__code__", v) for n, v in used.items() if not inspect.ismodule(v)}
        parts.append((name, function.__code__, function.__defaults__, values))
    return state_digest(parts)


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
