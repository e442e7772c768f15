"""Loads quimb on first use."""

from __future__ import annotations

import functools
import importlib
from typing import Any


@functools.cache
def quimb() -> Any:
    """`quimb.tensor`, which takes a second to import."""
    try:
        return importlib.import_module("quimb.tensor")
    except RuntimeError:  # numba has nowhere to cache quimb's kernels.
        from cirq_gauge._common.jit import use_scratch_cache

        use_scratch_cache()
        return importlib.import_module("quimb.tensor")
