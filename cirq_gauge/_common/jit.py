"""The numba decorator of every compiled kernel. Import it only from modules loaded on first use."""

from __future__ import annotations

import functools
import tempfile
from collections.abc import Callable
from typing import Any

import numba
import numba.extending
import numpy as np


def jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` without the GIL, cached on disk."""
    options["no_cfunc_wrapper"] = True
    compile_on_call = numba.njit(cache=True, nogil=True, **options)

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return compile_on_call(function)
        except RuntimeError:  # Neither the install folder nor the user's cache is writable.
            use_scratch_cache()
            return compile_on_call(function)

    return decorate


@functools.cache
def use_scratch_cache() -> tempfile.TemporaryDirectory[str]:
    """Points numba's cache at a folder that lasts as long as this process."""
    folder = tempfile.TemporaryDirectory(prefix="cirq_gauge-")
    numba.config.CACHE_DIR = folder.name  # type: ignore[attr-defined]
    return folder


def helper(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """For a function that only kernels call. It compiles sooner, and is cached with them."""
    return numba.extending.register_jitable(no_cfunc_wrapper=True, **options)


def plain_helper(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A `helper` that allocates nothing, and so need not count references to its arrays."""
    return helper(_nrt=False, **options)


def inlined(function: Callable[..., Any]) -> Any:
    """For a function with one caller and large callees, which a `helper` would optimise again."""
    return jit(inline="always")(function)


def read_only(array: np.ndarray) -> np.ndarray:
    """Spares a kernel a second signature: a copied lattice or group has writable arrays."""
    if array.flags.writeable:
        array = array.view()
        array.flags.writeable = False
    return array
