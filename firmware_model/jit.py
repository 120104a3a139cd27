"""The decorator for every compiled function, with a disk cache that is safe to rely on.

Numba's own cache sits beside the source, which may be read-only, and misses edits to callees in
other files. This one sits in the user's cache folder, under a hash of the module and of all the
project modules that it imports.
"""

import hashlib
import os
import re
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, overload

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parent.parent
# No kernel is passed as a value, and leaving out the wrapper for that shortens the first run.
_DEFAULTS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from ((?:adc_sim|firmware_model)[\w.]*) import (\([^)]*\)|.*)", re.M)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile with `numba.njit`, cached and free of the GIL. Arithmetic is strict by default."""
    if function is None:
        return lambda function: kernel(function, **options)
    folder = _cache_folder(Path(function.__code__.co_filename).resolve())
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return numba.njit(cache=bool(folder), **_DEFAULTS | options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _cache_folder(source: Path) -> str:
    """A writable folder for the kernels of `source`, or "" if there is none."""
    try:
        base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
        folder = Path(base or Path.home() / ".cache", "adc-sim", _fingerprint(source))
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):  # RuntimeError: the user has no home folder
        _warn_of_no_cache()
        return ""
    return str(folder)


@cache
def _warn_of_no_cache() -> None:
    advice = "No cache folder is writable, so each run compiles anew. Set NUMBA_CACHE_DIR to one."
    warnings.warn(advice, RuntimeWarning, stacklevel=1)


def _fingerprint(source: Path) -> str:
    found, unread = {source}, [source]
    while unread:
        imported = _imports(unread.pop()) - found
        found |= imported
        unread += imported
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(found))).hexdigest()[:16]


@cache
def _imports(source: Path) -> frozenset[Path]:
    candidates = []
    for module, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        path = _ROOT.joinpath(*module.split("."))
        candidates += [path, *(path / name for name in re.findall(r"\w+", names))]
    return frozenset(file for path in candidates if (file := path.with_suffix(".py")).is_file())
