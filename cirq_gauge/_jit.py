"""The numba decorator of every compiled kernel. Import it only from modules loaded on first use."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba


def jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` without the GIL, cached on disk wherever a folder can be written."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # Neither the install folder nor the user's cache is writable.
            return numba.njit(nogil=True, **options)(function)

    return decorate
