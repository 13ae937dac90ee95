"""Telling the files of the system and of installed libraries from those of a user's project."""

import contextlib
import functools
import os
import re
import site
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

from fccbench._plugins.hooks import built_in_packages

_SYSTEM = (
    *("/proc", "/sys", "/etc", "/run/systemd", "/var/cache", "/bin", "/sbin"),
    *("/lib", "/lib64", "/usr/lib", "/usr/lib64", "/usr/libexec", "/usr/bin", "/usr/sbin"),
    *("/usr/share", "/usr/include", "/System", "/Library"),
)
_OF_AN_ENVIRONMENT = ("bin", "lib", "lib64", "libexec", "share", "include", "etc", "ssl", "DLLs")
_CACHE = re.compile(
    r"\.(pyc|nbi|nbi\.lock|nbc)$|/pyvenv\.cfg$|\.(dist|egg)-info/"
    r"|/(__pycache__|\.git|\.nv|\.triton|\.cupy|\.?ccache|torchinductor_[^/]*)/"
    r"|/\.(cache|config)/(fontconfig|matplotlib|numba)/"
    r"|^/dev/shm/(sem\.|psm_|pym-|torch_)|-packages/_+editable[^/]*$"
)
_COMPILED = re.compile(r"\.(so(\.\d+)*|dylib|dll|pyd)$")


def is_compiled(path: str) -> bool:
    return bool(_COMPILED.search(path))


def is_library(path: str, package: str) -> bool:
    """Whether a file is the system's, a compiler's cache, or part of a released library.

    `package` is the decoder's own. That is no library, nor is whatever was installed from a
    folder or a repository: it may be built again under the same version.
    """
    if _CACHE.search(path.replace(os.sep, "/")):
        return True
    path = os.path.join(_real_folder(os.path.dirname(path)), os.path.basename(path))
    if path.startswith(_folders(str(Path(__file__).parents[1]))):
        return True
    for folder in _site_folders():
        if path.startswith(folder):
            top = path.removeprefix(folder).partition(os.sep)[0].partition(".")[0]
            return top != package and top not in _built_locally(folder)
    return path.startswith(_system_folders())


def is_someone_elses(path: str) -> bool:
    """Whether another user owns a file, as is so of a cluster's compilers and libraries."""
    return hasattr(os, "getuid") and os.stat(path).st_uid != os.getuid()


_real_folder = functools.cache(os.path.realpath)


def _folders(*paths: str) -> tuple[str, ...]:
    return tuple(os.path.join(_real_folder(path), "") for path in paths)


@functools.cache
def _site_folders() -> tuple[str, ...]:
    on_path = [path for path in sys.path if path.endswith(("site-packages", "dist-packages"))]
    return _folders(*site.getsitepackages(), site.getusersitepackages(), *on_path)


@functools.cache
def _system_folders() -> tuple[str, ...]:
    prefixes = (sys.prefix, sys.base_prefix)
    inside = [os.path.join(prefix, name) for prefix in prefixes for name in _OF_AN_ENVIRONMENT]
    toolkits = map(str, Path("/usr/local").glob("cuda*"))
    return _folders(*_SYSTEM, *inside, *toolkits, sysconfig.get_path("stdlib"))


@functools.cache
def _built_locally(folder: str) -> set[str]:
    """The packages in a site folder that came from no index (PEP 610), and our own plugins."""
    names = set(built_in_packages())
    for marker in Path(folder).glob("*.dist-info/direct_url.json"):
        with contextlib.suppress(OSError, ValueError):
            installed = metadata.Distribution.at(marker.parent)
            if "conda" not in (installed.read_text("INSTALLER") or ""):  # it marks all that it has
                names.update(file.parts[0].partition(".")[0] for file in installed.files or ())
    return names
