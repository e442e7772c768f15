"""What every gate and channel shares: equality, repr and JSON, all from its arguments."""

from __future__ import annotations

import abc
from collections.abc import Hashable
from functools import cached_property
from typing import Any, Self

import cirq
import numpy as np
import sympy

from cirq_gauge.gates.json_formats import NAMESPACE, current_fields, current_version
from cirq_gauge.gates.json_formats import register as register
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice


@cirq.SerializableByKey.register  # Equal values are written once in a file.
class Value(abc.ABC):
    """An immutable object that its constructor's arguments define."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        register(cls)

    @abc.abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """Returns the keyword arguments that rebuild this object."""

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._arguments() | changes)

    @cached_property
    def _key(self) -> Hashable:
        return tuple(map(_hashable, self._arguments().values()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value) or type(other) is not type(self):
            return NotImplemented
        return self._key == other._key

    def _approx_eq_(self, other: object, atol: float) -> bool:
        if not isinstance(other, Value) or type(other) is not type(self):
            return NotImplemented
        pairs = zip(self._arguments().values(), other._arguments().values(), strict=True)
        return all(_are_close(own, theirs, atol) for own, theirs in pairs)

    def __hash__(self) -> int:
        return hash(self._key)

    def __getstate__(self) -> dict[str, Any]:
        """Returns the attributes for a copy or a pickle, which leaves the caches behind."""
        return {
            name: item
            for name, item in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __repr__(self) -> str:
        arguments = (f"{name}={_source(item)}" for name, item in self._arguments().items())
        return f"cirq_gauge.{type(self).__name__}({', '.join(arguments)})"

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        return {"version": current_version(type(self))} | {
            name: Shared(item) if isinstance(item, FiniteGroup | Lattice) else item
            for name, item in self._arguments().items()
        }

    @classmethod
    def _from_json_dict_(cls, **stored: Any) -> Any:
        return cls._load(**current_fields(cls, stored))

    @classmethod
    def _load(cls, **arguments: Any) -> Any:
        return cls(**arguments)


class Internal(Value):
    """A value whose class is not at the top level of the package."""

    def __repr__(self) -> str:
        return super().__repr__().replace("cirq_gauge", type(self).__module__, 1)


class Shared(Value):
    """A group or a lattice in a JSON file. They know nothing of Cirq themselves."""

    def __init__(self, item: FiniteGroup | Lattice) -> None:
        self.item = item

    def _arguments(self) -> dict[str, Any]:
        return {"item": self.item}

    def _json_dict_(self) -> dict[str, Any]:
        kind = "group" if isinstance(self.item, FiniteGroup) else "lattice"
        return {"version": current_version(type(self)), kind: self.item.to_dict()}

    @classmethod
    def _load(cls, **arguments: Any) -> FiniteGroup | Lattice:
        if "group" in arguments:
            return FiniteGroup.from_dict(arguments["group"])
        return Lattice.from_dict(arguments["lattice"])


def _hashable(item: Any) -> Hashable:
    if isinstance(item, np.ndarray):
        return item.shape, (item + 0).tobytes()  # Adding 0 turns -0.0 into 0.0.
    return item


def _are_close(first: Any, second: Any, atol: float) -> bool:
    if isinstance(first, np.ndarray):
        return first.shape == second.shape and np.allclose(first, second, rtol=0, atol=atol)
    return first == second or cirq.approx_eq(first, second, atol=atol)


def _source(item: Any) -> str:
    """Returns the Python source for an argument."""
    if isinstance(item, sympy.Symbol):
        return f"sympy.{sympy.srepr(item)}"
    if isinstance(item, sympy.Basic):
        return f"sympy.sympify({sympy.srepr(item)!r})"
    return repr(item.tolist() if isinstance(item, np.ndarray) else item)
