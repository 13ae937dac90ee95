"""Which edits make `fccbench.jit` compile again."""

import errno
import importlib
import sys

import pytest
from numba.core.caching import IndexDataCacheFile

from fccbench import _jit

INNER = "import numba\n@numba.njit\ndef number(): return {}"
OUTER = "import fccbench\nfrom {} import number\n@fccbench.jit\ndef twice(): return 2 * number()"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Writes files, and calls `twice` as a new process would. Also says if it came from disk."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in [name for name in sys.modules if name.startswith("cached_")]:
            del sys.modules[name]
        _jit._folder_digest.cache_clear()

    def run(module, files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        forget()
        importlib.invalidate_caches()
        twice = importlib.import_module(module).twice
        return twice(), bool(twice.stats.cache_hits)

    yield run
    forget()


@pytest.mark.parametrize("inner", ["sibling/inner", "inner", "no_init/inner"])
def test_an_edit_anywhere_in_the_package_compiles_again(run, inner):
    module, edited = "cached_package.own.outer", f"cached_package/{inner}.py"
    files = {f"cached_package/{folder}/__init__.py": "" for folder in (".", "own", "sibling")}
    files["cached_package/own/outer.py"] = OUTER.format(edited[:-3].replace("/", "."))
    assert run(module, files | {edited: INNER.format(1)}) == (2, False)
    assert run(module, {"outside.py": "x = 1"}) == (2, True)
    assert run(module, {edited: INNER.format(2)}) == (4, False)


def test_a_loose_file_watches_its_neighbours_but_no_plain_folder(run):
    files = {"cached_outer.py": OUTER.format("cached_inner"), "cached_inner.py": INNER.format(1)}
    assert run("cached_outer", files) == (2, False)
    assert run("cached_outer", {"downloads/other.py": "x = 1"}) == (2, True)
    assert run("cached_outer", {"cached_inner.py": INNER.format(2)}) == (4, False)


def test_a_disk_that_fills_while_saving_neither_raises_nor_revives_old_code(run):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    files = {"cached_outer.py": OUTER.format("cached_inner"), "cached_inner.py": INNER.format(1)}
    assert run("cached_outer", files) == (2, False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", refuse)
        assert run("cached_outer", {"cached_inner.py": INNER.format(2)}) == (4, False)
    assert run("cached_outer", {}) == (4, False)
