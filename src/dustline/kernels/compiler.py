"""How kernels are compiled and cached."""

import functools
import hashlib
import inspect
import logging
import os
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
# Inlining lets a caller's loops vectorise. It also keeps the rounding from depending on which
# compiled copy of a function happened to load first.
_OPTIONS: dict[str, Any] = {"fastmath": FAST_MATH, "error_model": "numpy", "forceinline": True}
log = logging.getLogger(__name__)
_fingerprints: dict[str, str] = {}
_modules_with_kernels: set[str] = set()


def kernel(function: Function) -> Function:
    """For a function that Python calls. It runs free of the GIL, and is cached on disk."""
    _modules_with_kernels.add(function.__module__)
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(_cache_root() / _fingerprint(function))
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable, so it is compiled on every run
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = before


def inlined(function: Function) -> Function:
    """For a function that only kernels call. Called from Python, it runs as plain Python."""
    return _for_kernels(function)


def borrowing(function: Function) -> Function:
    """As `inlined`, for one that makes no array, and so need not count references to arrays."""
    return _for_kernels(function, _nrt=False)


def stage(function: Function) -> Function:
    """For a large function that one kernel calls. Inlined, it would take long to compile."""
    return _for_kernels(function, forceinline=False)


def _for_kernels(function: Function, **options: Any) -> Function:
    _modules_with_kernels.add(function.__module__)
    return cast(Function, register_jitable(**_OPTIONS | options)(function))


@functools.cache
def announce_compiling(function: Callable[..., Any]) -> None:
    """Tell the user of the wait, if this kernel is not in the cache yet."""
    folder = _cache_root() / _fingerprint(getattr(function, "py_func", function))
    if not any(folder.glob("*/*.nbi")):
        log.info(f"compiling the kernels into {_cache_root()}: this happens only once")


def _cache_root() -> Path:
    if "NUMBA_CACHE_DIR" in os.environ:
        return Path(os.environ["NUMBA_CACHE_DIR"])
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home if os.path.isabs(home) else tempfile.gettempdir()) / "dustline"


def _fingerprint(function: Callable[..., Any]) -> str:
    """A hash of the function's file and of all that it takes from other files.

    numba's own check sees only the file, so it would keep a kernel whose helpers have changed.
    """
    module = function.__module__
    if module not in _fingerprints:
        _fingerprints[module] = ""  # ends the recursion at the functions of this same file
        digest = hashlib.sha256(Path(__file__).read_bytes())
        digest.update(Path(inspect.getfile(function)).read_bytes())
        for name, value in sorted(function.__globals__.items()):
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
    function = getattr(value, "py_func", value)
    if inspect.isfunction(function) and function.__module__ in _modules_with_kernels:
        return _fingerprint(function).encode()
    return b""
