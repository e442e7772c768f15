"""Loads quimb on first use."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable
from typing import Any

_UNUSED = "_similarity_compress_eig_numba"  # quimb.tensor compiles it on import, for about 20 s.


@functools.cache
def quimb() -> Any:
    """`quimb.tensor`, which takes a second to import."""
    try:
        return _import_tensor()
    except RuntimeError:  # numba has nowhere to cache quimb's kernels.
        from cirq_gauge._common.jit import use_scratch_cache

        use_scratch_cache()
        return _import_tensor()


def _import_tensor() -> Any:
    """The import, except that the unused kernel waits to compile until somebody calls it."""
    core: Any = importlib.import_module("quimb.core")
    njit = core.njit

    def patient_njit(*args: Any, **options: Any) -> Any:
        made = njit(*args, **options)
        if not args or not isinstance(args[0], list):  # Only a list of signatures compiles at once.
            return made
        return lambda f: _on_first_call(made, f) if f.__name__ == _UNUSED else made(f)

    core.njit = patient_njit
    try:
        return importlib.import_module("quimb.tensor")
    finally:
        core.njit = njit


def _on_first_call(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    decorated = functools.cache(lambda: decorator(function))
    return functools.wraps(function)(lambda *args, **options: decorated()(*args, **options))
