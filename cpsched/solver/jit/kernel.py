"""Decorators that turn a function into a cached numba kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from cpsched.solver.jit import cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without reference counts, which would dominate a short move.
_OPTIONS = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"nsz", "contract", "reassoc", "arcp", "nnan"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """A kernel that Python calls."""
    return _compiled(function)


def inner(function: Function) -> Function:
    """A kernel that only other kernels may call, which compiles faster."""
    return _compiled(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """An inner kernel that is too short, or called too often, to pay for a call."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def _compiled(function: Function, **options: bool) -> Function:
    # numba reads its cache folder when it decorates; the host program's setting is put back.
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache.folder())
    try:
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))
    finally:
        numba.config.CACHE_DIR = before
