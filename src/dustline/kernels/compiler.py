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
from numba.core.registry import CPUDispatcher

from dustline.kernels.inner import INNER_OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything but the flags that let the compiler assume there is no NaN or infinity.
FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
log = logging.getLogger(__name__)
_fingerprints: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile with numba, free of the GIL, and cache the result on disk.

    A kernel is inlined into the kernels that call it. That lets their loops vectorise, and it
    keeps rounding from depending on which compiled copy of it happened to load first.
    """
    return _compile(function)


def borrowing(function: Function) -> Function:
    """As `kernel`, for one that makes and returns no array, and so need not count references."""
    return _compile(function, _nrt=False)


def stage(function: Function) -> Function:
    """As `kernel`, for a large one that only one kernel calls. Inlined, it would compile slowly."""
    return _compile(function, forceinline=False)


class Kernel(CPUDispatcher):
    """What Python calls. Other kernels see `inner`, which needs no wrappers to Python or C."""

    inner: Any
    folder: Path

    @property
    def _numba_type_(self) -> Any:
        return self.inner._numba_type_

    @property
    def is_cached(self) -> bool:
        return any(self.folder.glob(f"*/*.{self.py_func.__name__}-*.nbi"))

    def compile(self, sig: Any) -> Any:
        if not self.is_cached:
            announce_compiling()
        return super().compile(sig)


@functools.cache
def announce_compiling() -> None:
    log.info(f"compiling the kernels into {_cache_root()}: this happens only once")


def _compile(function: Function, forceinline: bool = True, **options: Any) -> Function:
    options |= {"nogil": True, "fastmath": FAST_MATH, "error_model": "numpy"}
    options["no_cfunc_wrapper"] = True
    compiled: Any = numba.njit(**options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT
        return function
    compiled.__class__, compiled.folder = Kernel, _cache_root() / _fingerprint(function)
    compiled.inner = numba.njit(forceinline=forceinline, **options, **INNER_OPTIONS)(function)
    before = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    try:
        numba.config.CACHE_DIR = str(compiled.folder)  # type: ignore[attr-defined]
        compiled.enable_caching()
    except RuntimeError:
        pass  # No writable folder: compile on every run.
    finally:
        numba.config.CACHE_DIR = before  # type: ignore[attr-defined]
    return cast(Function, compiled)


def _cache_root() -> Path:
    if "NUMBA_CACHE_DIR" in os.environ:
        return Path(os.environ["NUMBA_CACHE_DIR"])
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home if os.path.isabs(home) else tempfile.gettempdir()) / "dustline"


def _fingerprint(function: Callable[..., Any]) -> str:
    """Hash the function's file, and all that it takes from other files, which numba would miss."""
    module = function.__module__
    if module not in _fingerprints:
        _fingerprints[module] = ""  # for a kernel of this very file, which is hashed whole
        # This folder's files say how any kernel is compiled, and hold the intrinsics.
        shared = sorted(Path(__file__).parent.glob("*.py"))
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in shared))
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
    if hasattr(value, "py_func"):
        return _fingerprint(value.py_func).encode()
    return b""
