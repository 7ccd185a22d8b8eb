"""How kernels are compiled and cached."""

import functools
import hashlib
import inspect
import logging
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# All of fast maths but the flags that let the compiler assume there is no NaN or infinity.
FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
# Inlining lets a caller's loops vectorise. It also fixes the rounding. A function that is not
# inlined has two compiled copies: a first run would use one, and a run from the cache the other.
_OPTIONS: dict[str, Any] = {"fastmath": FAST_MATH, "error_model": "numpy", "forceinline": True}
log = logging.getLogger(__name__)
_fingerprints: dict[str, str] = {}
_modules_with_kernels: set[str] = set()


def kernel(function: Function) -> Function:
    """For a function that Python calls. It runs free of the GIL, and is cached on disk."""
    _modules_with_kernels.add(function.__module__)
    config: Any = numba.config
    before, config.CACHE_DIR = (
        config.CACHE_DIR,
        str(_cache_root() / _fingerprint(function.__module__)),
    )
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable, so it is compiled on every run
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = before


def inlined(function: Function) -> Function:
    """For a function that only kernels call. Called from Python, it runs as plain Python."""
    _modules_with_kernels.add(function.__module__)
    return cast(Function, register_jitable(**_OPTIONS)(function))


@functools.cache
def announce_compiling(function: Callable[..., Any]) -> None:
    """Tell the user of the wait, if this kernel is not in the cache yet."""
    folder = _cache_root() / _fingerprint(function.__module__)
    if not any(folder.glob("*/*.nbi")):
        log.info(f"compiling the kernels into {_cache_root()}: this happens only once")


def _cache_root() -> Path:
    if "NUMBA_CACHE_DIR" in os.environ:
        return Path(os.environ["NUMBA_CACHE_DIR"])
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home if os.path.isabs(home) else tempfile.gettempdir()) / "dustline"


def _fingerprint(module: str) -> str:
    """A hash of a module's file and of all that it takes from other files.

    numba's own check sees only the file, so it would keep a kernel whose helpers have changed.
    """
    if module not in _fingerprints:
        _fingerprints[module] = ""  # ends the recursion at the functions of this same file
        digest = hashlib.sha256(Path(__file__).read_bytes())
        digest.update(Path(inspect.getfile(sys.modules[module])).read_bytes())
        for name, value in sorted(vars(sys.modules[module]).items()):
            if not name.startswith("__"):
                digest.update(_compiled_in(value))
        _fingerprints[module] = digest.hexdigest()[:16]
    return _fingerprints[module]


def _compiled_in(value: Any) -> bytes:
    """What a kernel would freeze of a global: a constant, a record's fields, another kernel."""
    if isinstance(value, int | float | str | tuple | np.generic | np.ndarray):
        return value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
    if inspect.isclass(value):
        return repr(getattr(value, "_fields", "")).encode()
    if inspect.ismodule(value) and value.__name__ in _modules_with_kernels:
        return _fingerprint(value.__name__).encode()
    function = getattr(value, "py_func", value)
    if inspect.isfunction(function) and function.__module__ in _modules_with_kernels:
        return _fingerprint(function.__module__).encode()
    return b""
