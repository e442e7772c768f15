"""Loads quimb on first use, whatever state numba's cache of its kernels is in."""

from __future__ import annotations

import functools
import importlib
import os
import sys
from collections.abc import Callable
from typing import Any

_UNUSED = "_similarity_compress_eig_numba"  # quimb.tensor compiles it on import, for about 20 s.
_CACHE_SWITCH = "QUIMB_NUMBA_CACHE"


@functools.cache
def quimb() -> Any:
    """Returns `quimb.tensor`, which takes a second to import."""
    loaded = set(sys.modules)
    try:
        return _import_tensor()
    except RuntimeError:  # numba has nowhere to cache quimb's kernels.
        for name in set(sys.modules) - loaded:
            if name.partition(".")[0] == "quimb":
                del sys.modules[name]
    before = os.environ.get(_CACHE_SWITCH)
    os.environ[_CACHE_SWITCH] = "off"
    try:
        return _import_tensor()
    finally:
        del os.environ[_CACHE_SWITCH]
        if before is not None:
            os.environ[_CACHE_SWITCH] = before


def _import_tensor() -> Any:
    """Imports `quimb.tensor`, and keeps the kernels that it compiles at once in our cache."""
    core: Any = importlib.import_module("quimb.core")
    njit = getattr(core, "njit", None)
    if njit is None:
        return importlib.import_module("quimb.tensor")

    def careful_njit(*args: Any, **options: Any) -> Any:
        if not args or not isinstance(args[0], list):  # Only a list of signatures compiles at once.
            return njit(*args, **options)
        compile_now = functools.partial(_compiled, njit(**options | {"cache": False}), args[0])

        def decorate(function: Callable[..., Any]) -> Any:
            if function.__name__ == _UNUSED:
                return _on_first_call(compile_now, function)
            return compile_now(function)

        return decorate

    core.njit = careful_njit
    try:
        return importlib.import_module("quimb.tensor")
    finally:
        core.njit = njit


def _compiled(njit: Callable[..., Any], signatures: list[Any], function: Callable[..., Any]) -> Any:
    """Returns what numba makes of a function and a list of signatures, but kept in our cache."""
    from cirq_gauge._compat.kernel_cache import cached

    kernel = cached(njit(function))
    if kernel is not function:  # NUMBA_DISABLE_JIT leaves it as it is.
        for signature in signatures:
            kernel.compile(signature)
        kernel.disable_compile()
    return kernel


def _on_first_call(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Returns a function that applies a decorator only when it is first called."""
    decorated = functools.cache(lambda: decorator(function))
    return functools.wraps(function)(lambda *args, **options: decorated()(*args, **options))
