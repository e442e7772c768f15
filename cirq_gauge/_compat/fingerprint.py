"""A digest of everything that numba compiles into a kernel.

It follows the names in a kernel's code to the helpers, constants and classes behind them, in any
file of the kernel's package. It reads them as they are loaded, since a file may have been edited
after its import. Paths, line numbers, comments and unused names play no part.
"""

from __future__ import annotations

import enum
import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba.extending
import numba.types
import numpy as np


def fingerprint(kernel: Any, *facts: Any) -> str:
    """Returns the digest of a kernel, and of other facts such as the types of its arguments."""
    description = _Describer(package_of(kernel.py_func)).describe((kernel, facts))
    return hashlib.sha256(repr(description).encode()).hexdigest()


def package_of(value: Any) -> str:
    """Returns the top-level package of a module, function or class."""
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return module.partition(".")[0]


class _Describer:
    """Turns values into nested lists, whose text is the same in every process."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._seen: list[FunctionType] = []

    def describe(self, value: Any) -> Any:
        if numba.extending.is_jitted(value):
            return self.describe([value.py_func, value.targetoptions, value.locals])
        if isinstance(value, numba.types.Type):  # The name lacks the fields of a named tuple.
            return [value.name, self.describe(value.key)]
        if isinstance(value, FunctionType) and package_of(value) == self._package:
            return self._function(value)
        if isinstance(value, CodeType):
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
            return self.describe([value.co_code, value.co_consts, value.co_names, arguments])
        if isinstance(value, enum.EnumMeta):
            return self.describe([value.__qualname__, dict(value.__members__)])
        if isinstance(value, type | FunctionType):
            fields = getattr(value, "_fields", ()), getattr(value, "_field_defaults", {})
            return self.describe([value.__module__, value.__qualname__, fields])
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, np.ndarray | np.generic):
            return [value.dtype.descr, value.shape, value.strides, value.tobytes()]
        if isinstance(value, dict):
            return self.describe(sorted(value.items()))
        if isinstance(value, tuple):
            return self.describe([type(value).__name__, getattr(value, "_fields", None), *value])
        if isinstance(value, list):
            return [self.describe(item) for item in value]
        return repr(value)

    def _function(self, function: FunctionType) -> Any:
        if function in self._seen:
            return self._seen.index(function)
        self._seen.append(function)
        code = function.__code__
        used = list(self._look_up(sorted(_names(code)), function.__globals__, ()))
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = function.__defaults__, function.__kwdefaults__
        name = function.__module__, function.__qualname__
        return self.describe([name, code, used, cells, defaults, vars(function)])

    def _look_up(
        self, names: list[str], scope: dict[str, Any], route: tuple[ModuleType, ...]
    ) -> Iterator[tuple[str, Any]]:
        """Yields the values of these names in a scope, and in the modules that they lead to."""
        for name in names:
            if name not in scope:
                continue
            value = scope[name]
            yield name, value
            is_ours = isinstance(value, ModuleType) and package_of(value) == self._package
            if is_ours and value not in route:
                yield from self._look_up(names, vars(value), (*route, value))


def _names(code: CodeType) -> set[str]:
    """Returns the globals and attributes that code names, in its inner functions too."""
    inner = [_names(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)
