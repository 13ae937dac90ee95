"""Numba compilation with a cache that is safe to rely on."""

import contextlib
import functools
import hashlib
import inspect
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

WAITING = "fccbench:waiting"  # a Numba event, while another process compiles what this one needs
_POLL_S = 0.05
_MOST_WAIT_S = 120.0  # that process may have been suspended


def jit(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """A decorator like `numba.njit`, whose code releases the GIL and is cached on disk.

    Numba's own `cache=True` raises where no folder is writable, and keeps stale code when a
    function that it calls from another file is edited. This compiles afresh in the first case,
    and notices an edit to any Python file of the function's top-level package. For a file in no
    package, it watches the files and packages beside it. It also notices new values of the
    globals that Numba freezes into the code, such as weights read from a file. Of processes
    that need the function at the same time, one compiles it and the others load its result.

    Args:
        function: The function to compile, on its first call with each set of types.
        **options: Those of `numba.njit`, as in `@fccbench.jit(fastmath=True)`.

    Returns:
        The compiled function. Other compiled functions may call it.

    Examples:
        >>> import fccbench
        >>> import numpy as np
        >>> @fccbench.jit
        ... def weight(syndrome):
        ...     total = 0
        ...     for fired in syndrome:
        ...         total += fired
        ...     return total
        >>> weight(np.array([True, False, True]))
        2
    """
    if function is None:
        return functools.partial(jit, **options)
    import numba

    compiled = numba.njit(**{"nogil": True, **options})(function)
    if compiled is function:  # NUMBA_DISABLE_JIT
        return compiled
    try:
        compiled.enable_caching()
    except RuntimeError:
        return compiled
    index = compiled._cache._cache_file
    index._source_stamp = _source_digest(function)
    index._load_index = functools.partial(_or_empty, index._load_index)
    index._save_index = functools.partial(_save_without_stale_code, index, index._save_index)
    index.save = functools.partial(_save_if_possible, index.save)
    key = compiled._cache._index_key
    compiled._cache._index_key = lambda *given: (key(*given), _frozen_digest(function))
    _take_turns(compiled, f"{index._index_path}.lock")
    return compiled


def _take_turns(compiled: Any, lock_path: str) -> None:
    """Has a process that misses the cache take a lock, and look again, before it compiles."""
    plain_load = compiled._cache.load_overload
    plain_compile = compiled.compile
    compiling = threading.local()

    def load(*given: Any) -> Any:
        if (found := plain_load(*given)) is not None:
            return found
        compiling.held[-1].enter_context(_locked(lock_path))
        return plain_load(*given)

    def compile_and_unlock(signature: Any) -> Any:
        held = vars(compiling).setdefault("held", [])  # a list, since a function may call itself
        held.append(contextlib.ExitStack())
        try:
            return plain_compile(signature)
        finally:
            held.pop().close()

    compiled._cache.load_overload = load
    compiled.compile = compile_and_unlock


@contextlib.contextmanager
def _locked(path: str) -> Iterator[None]:
    """Holds a lock that ends with this process. Where the disk has no locks, it holds none."""
    from numba.core import event

    with contextlib.ExitStack() as opened:
        with contextlib.suppress(OSError, ImportError):
            file = opened.enter_context(open(path, "ab"))
            if not _try_lock(file):
                deadline = time.monotonic() + _MOST_WAIT_S
                with event.trigger_event(WAITING):
                    while not _try_lock(file) and time.monotonic() < deadline:
                        time.sleep(_POLL_S)
        yield


def _try_lock(file: BinaryIO) -> bool:
    import fcntl

    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _frozen_digest(function: Callable[..., Any]) -> str:
    """Of the numbers and arrays that a function, or any that it calls, takes from its module."""
    digest = hashlib.sha256()
    reached = [function]
    for each in reached:
        codes = [each.__code__]
        for code in codes:
            codes += filter(inspect.iscode, code.co_consts)
        names = sorted({name for code in codes for name in code.co_names})
        values = [each.__globals__.get(name) for name in names]
        modules = [vars(value) for value in values if inspect.ismodule(value)]
        values += [module.get(name) for module in modules for name in names]
        for value in values:
            if isinstance(value, tuple):
                values += value
            elif isinstance(value, np.ndarray | np.generic | int | float | complex | str):
                array = np.asarray(value)
                digest.update(f"{array.dtype} {array.shape}".encode())
                digest.update(repr(value).encode() if array.dtype.hasobject else array.tobytes())
            elif inspect.isfunction(called := getattr(value, "py_func", None)):
                reached += [] if called in reached else [called]
    return digest.hexdigest()


def _or_empty(load_index: Callable[[], dict[Any, Any]]) -> dict[Any, Any]:
    """Numba unpickles a stale index before it looks at the stamp, and its types may be gone."""
    try:
        return load_index()
    except Exception:
        return {}


def _save_without_stale_code(
    index: Any, save_index: Callable[[dict[Any, str]], None], names: dict[Any, str]
) -> None:
    """Numba names its new entry's file before it writes it, and older code may have that name."""
    for newest in list(names.values())[-1:]:
        Path(index._data_path(newest)).unlink(missing_ok=True)
    save_index(names)


def _save_if_possible(save: Callable[..., None], *entry: Any) -> None:
    """A full disk costs the next process its time to compile, and this one nothing."""
    with contextlib.suppress(OSError):
        save(*entry)


def _source_digest(function: Callable[..., Any]) -> str:
    """A digest of the function's top-level package, or else of the folder of its loose file."""
    file = Path(inspect.getfile(function))
    top_level = sys.modules.get((function.__module__ or "").partition(".")[0])
    for folder in map(Path, getattr(top_level, "__path__", ())):
        if folder in file.parents:
            return _folder_digest(folder, is_package=True)
    return _folder_digest(file.parent, is_package=False)


@functools.cache
def _folder_digest(folder: Path, *, is_package: bool) -> str:
    """A digest of the names and contents of the Python files in a folder and its subfolders."""
    digest = hashlib.sha256()
    for parent, children, names in os.walk(folder):
        if is_package:
            children[:] = (c for c in children if c.isidentifier() and c != "__pycache__")
        else:  # only packages are entered: a script's folder may be a whole home directory
            children[:] = (c for c in children if os.path.exists(Path(parent, c, "__init__.py")))
        children.sort()
        for name in sorted(names):
            if name.endswith(".py") and os.access(path := Path(parent, name), os.R_OK):
                digest.update(os.fsencode(path.relative_to(folder)) + b"\0")
                digest.update(path.read_bytes())
    return digest.hexdigest()
