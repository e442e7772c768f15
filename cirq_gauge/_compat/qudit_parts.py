"""Qubits that sort where their qudit does, and that print as parts of it.

Cirq 1.7 compares qudits of two classes by the private `_cmp_tuple` of each. A public
`_comparison_key` would sort all the parts by the name of their class, away from their qudits.
"""

from __future__ import annotations

import functools
from typing import Any

import cirq


class QuditPart(cirq.Qid):
    """One of the qubits of a qudit, counted from the most significant."""

    def __init__(self, qudit: cirq.Qid, index: int) -> None:
        self.qudit = qudit
        self.index = index
        self._hash = hash((qudit, index))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.qudit, self.index)  # A hash holds in one process only.

    @property
    def dimension(self) -> int:
        return 2

    def _comparison_key(self) -> tuple[cirq.Qid, int]:
        return self.qudit, self.index

    def _cmp_tuple(self) -> Any:
        """Returns what one of Cirq's qudits compares itself with, when it is on the left."""
        return *self.qudit._cmp_tuple(), self.index, self.dimension

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: Any) -> bool:
        return self is other or (isinstance(other, QuditPart) and _place(self) == _place(other))

    def __ne__(self, other: Any) -> bool:
        return not self == other

    def __lt__(self, other: Any) -> bool:
        return _place(self) < _place(other)

    def __gt__(self, other: Any) -> bool:
        return _place(self) > _place(other)

    def __le__(self, other: Any) -> bool:
        return _place(self) <= _place(other)

    def __ge__(self, other: Any) -> bool:
        return _place(self) >= _place(other)

    def __str__(self) -> str:
        """Cirq ends a qudit's text with its dimension. If that changes, it only stays in."""
        name = str(self.qudit).removesuffix(f" (d={self.qudit.dimension})")
        return f"{name}[{self.index}]"


def _place(qid: cirq.Qid) -> tuple[cirq.Qid, int]:
    return qid._comparison_key() if isinstance(qid, QuditPart) else (qid, -1)


@functools.cache
def parts_sort_in_place() -> bool:
    """Returns whether Cirq's own qubits still compare with a part as they do with its qudit."""
    part = QuditPart(cirq.LineQid(1, 3), 0)
    return cirq.LineQid(0, 2) < part and cirq.LineQid(2, 2) > part


def require_sorted_parts() -> None:
    """Raises an error if this version of Cirq would list a state's qubits in another order."""
    if not parts_sort_in_place():
        raise RuntimeError(
            f"Cirq {cirq.__version__} does not sort the qubits of a qudit where that qudit is. "
            "Upgrade cirq_gauge, or install Cirq 1.7."
        )
