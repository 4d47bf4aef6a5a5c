"""Decorators that turn a function into a cached numba kernel."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from cpsched.solver.jit import cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without reference counts, which would dominate a short move.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"nsz", "contract", "reassoc", "arcp", "nnan"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_SHARED = "cpsched.solver.jit."

pipeline: type | None = None
"""The compiler's process sets this before it imports any kernel."""


def kernel(function: Function) -> Function:
    """A kernel that Python calls."""
    return _compiled(function, cache.folder_of(function.__module__))


def inner(function: Function) -> Function:
    """A kernel that only other kernels may call, which compiles faster."""
    return _compiled(function, _parts_folder(function), no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """An inner kernel that is too short, or called too often, to pay for a call."""
    return _compiled(function, _parts_folder(function), no_cpython_wrapper=True, forceinline=True)


def _parts_folder(function: Function) -> Path | None:
    """Inner kernels are kept only so that a stopped compiler's work is not lost.

    Those that engines share are not, since two compilers could write them at once.
    """
    kept = pipeline is not None and not function.__module__.startswith(_SHARED)
    return cache.folder_of(function.__module__) / cache.PARTS if kept else None


def _compiled(function: Function, folder: Path | None, **options: Any) -> Function:
    if pipeline is not None:
        options["pipeline_class"] = pipeline
    # numba caches only a function whose file is there. In an install without source, the bytecode stands in.
    code, loaded_from = function.__code__, function.__globals__.get("__file__", "")
    if not os.path.exists(code.co_filename) and os.path.exists(loaded_from):
        function.__code__ = code.replace(co_filename=loaded_from)
    # numba reads its cache folder when it decorates; the host program's setting is put back.
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS, **options)(function))
    finally:
        numba.config.CACHE_DIR = before
