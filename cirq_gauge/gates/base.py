"""What every gate and channel shares: equality, repr and JSON, all from its arguments."""

from __future__ import annotations

import abc
from collections.abc import Hashable
from functools import cached_property
from typing import Any, Self

import cirq
import numpy as np

from cirq_gauge.groups import FiniteGroup

FORMAT_VERSION = 1
_CLASSES: dict[str, type] = {}
cirq.DEFAULT_RESOLVERS.append(_CLASSES.get)  # type: ignore[arg-type]


class Value(abc.ABC):
    """An immutable object that its constructor's arguments define."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _CLASSES.setdefault(f"cirq_gauge.{cls.__name__}", cls)

    @abc.abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """The keyword arguments that rebuild this object."""

    @cached_property
    def _key(self) -> Hashable:
        return tuple(
            (item.shape, (item + 0).tobytes()) if isinstance(item, np.ndarray) else item
            for item in self._arguments().values()
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value) or type(other) is not type(self):
            return NotImplemented
        return self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        arguments = (
            f"{name}={item.tolist() if isinstance(item, np.ndarray) else item!r}"
            for name, item in self._arguments().items()
        )
        return f"cirq_gauge.{type(self).__name__}({', '.join(arguments)})"

    @classmethod
    def _json_namespace_(cls) -> str:
        return "cirq_gauge"

    def _json_dict_(self) -> dict[str, Any]:
        return {"version": FORMAT_VERSION} | {
            name: item.to_dict() if isinstance(item, FiniteGroup) else item
            for name, item in self._arguments().items()
        }

    @classmethod
    def _from_json_dict_(cls, *, cirq_type: str, version: int, **arguments: Any) -> Self:
        if version != FORMAT_VERSION:
            raise ValueError(
                f"This {cirq_type} has format version {version}, and this cirq_gauge reads "
                f"version {FORMAT_VERSION}. Upgrade cirq_gauge."
            )
        if "group" in arguments:
            arguments["group"] = FiniteGroup.from_dict(arguments["group"])
        return cls(**arguments)
