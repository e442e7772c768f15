"""The numba decorator of every compiled kernel. Import it only from modules loaded on first use."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numba.extending
import numpy as np

from cirq_gauge._compat.kernel_cache import cached

_PRIVATE_OPTIONS = "_nrt", "no_cfunc_wrapper"  # They only save time.


def jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Returns `numba.njit` without the GIL, cached on disk."""
    compile_on_call = numba.njit(nogil=True, **_supported(no_cfunc_wrapper=True, **options))
    return lambda function: cached(compile_on_call(function))


def helper(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Decorates a function that only kernels call. It compiles sooner, and is cached with them."""
    options = _supported(no_cfunc_wrapper=True, **options)

    def decorate(function: Any) -> Any:
        function.options = options  # For the fingerprint of each kernel that calls it.
        return numba.extending.register_jitable(nopython=True, **options)(function)

    return decorate


def _supported(**options: Any) -> dict[str, Any]:
    """Returns the options, less the private ones that this release of numba does not have."""
    try:
        from numba.core.cpu import CPUTargetOptions

        known = dir(CPUTargetOptions)
    except ImportError:
        known = []
    unknown = set(_PRIVATE_OPTIONS) - set(known)
    return {name: value for name, value in options.items() if name not in unknown}


def plain_helper(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Decorates a `helper` that allocates nothing, and so need not count references to arrays."""
    return helper(_nrt=False, **options)


def inlined(function: Callable[..., Any]) -> Any:
    """Inlines a function into its one caller. As a `helper` it would recompile its callees."""
    return jit(inline="always")(function)


def read_only(array: np.ndarray) -> np.ndarray:
    """Returns a read-only view, so that a copied lattice or group needs no second compilation."""
    if array.flags.writeable:
        array = array.view()
        array.flags.writeable = False
    return array
