"""Numba compilation with a cache that is safe to rely on."""

import functools
import hashlib
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any


def jit(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """`numba.njit`, releasing the GIL and cached on disk. Takes njit's options.

    Numba's own `cache=True` raises where no folder is writable, and keeps stale code when a
    function that it calls from another file is edited. This compiles afresh in the first case,
    and notices an edit to any Python file in the function's folder or below it.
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
    index._source_stamp = _folder_digest(Path(inspect.getfile(function)).parent)
    index._load_index = functools.partial(_or_empty, index._load_index)
    return compiled


def _or_empty(load_index: Callable[[], dict[Any, Any]]) -> dict[Any, Any]:
    """Numba unpickles a stale index before it looks at the stamp, and its types may be gone."""
    try:
        return load_index()
    except Exception:
        return {}


@functools.cache
def _folder_digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for parent, children, names in os.walk(folder):
        # Only packages are entered: a script's folder may be a whole home directory.
        children[:] = sorted(c for c in children if Path(parent, c, "__init__.py").exists())
        for name in sorted(names):
            if name.endswith(".py") and os.access(Path(parent, name), os.R_OK):
                digest.update(Path(parent, name).read_bytes())
    return digest.hexdigest()
