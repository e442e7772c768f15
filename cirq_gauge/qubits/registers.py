"""Which words each qudit of a circuit holds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge.code import Recovery
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.qubits.encoding import binary_qubits, qubit_encoding

Words = tuple[int, ...]
"""The word of each state of one qudit."""


class Registers:
    """The words and the qubits of the qudits that some operations act on.

    A qudit holds a group's words if a gate or a channel of that group takes it for a register. So
    does one of the same dimension that no such gate meets. Any other holds plain binary.
    """

    def __init__(self, ops: Iterable[cirq.Operation], group: FiniteGroup | None = None) -> None:
        self._groups: dict[cirq.Qid, FiniteGroup | None] = {}
        self._words: dict[FiniteGroup, Words] = {}
        self._qubits: dict[cirq.Qid, tuple[cirq.Qid, ...]] = {}
        for op in ops:
            for qudit, own in _claims(op):
                other = self._groups.setdefault(qudit, own)
                if other is not own and self._of(other, qudit) != self._of(own, qudit):
                    names = (each or "a plain number" for each in (other, own))
                    raise ValueError(
                        "{} holds both {} and {}, which have different words on qubits. Give each "
                        "its own qudits.".format(qudit, *names)
                    )
        self.groups = [own for own in dict.fromkeys(self._groups.values()) if own is not None]
        orders = [own.order for own in self.groups]
        self._by_order = {own.order: own for own in self.groups if orders.count(own.order) == 1}
        self._by_order |= {} if group is None else {group.order: group}

    def words(self, qudit: cirq.Qid) -> Words:
        return self._of(self._group(qudit), qudit)

    def qubits(self, qudits: Iterable[cirq.Qid]) -> tuple[cirq.Qid, ...]:
        """The qubits of these qudits in a row."""
        found: list[cirq.Qid] = []
        for qudit in qudits:
            if qudit not in self._qubits:
                group = self._group(qudit)
                split = binary_qubits if group is None else qubit_encoding(group).qubits
                self._qubits[qudit] = (qudit,) if qudit.dimension == 2 else split(qudit)
            found += self._qubits[qudit]
        return tuple(found)

    def _group(self, qudit: cirq.Qid) -> FiniteGroup | None:
        return self._groups.get(qudit, self._by_order.get(qudit.dimension))

    def _of(self, group: FiniteGroup | None, qudit: cirq.Qid) -> Words:
        if group is None:
            return tuple(range(qudit.dimension))
        if group not in self._words:
            self._words[group] = tuple(qubit_encoding(group).words.tolist())
        return self._words[group]


def length(words: Words) -> int:
    """The number of bits in these words."""
    return max(words).bit_length()


def joint_words(layout: Sequence[Words]) -> NDArray[np.int64]:
    """The word of each state of several qudits, in Cirq's order."""
    joint = np.zeros(1, np.int64)
    for words in layout:
        joint = (joint[:, None] << length(words) | words).ravel()
    return joint


def _claims(op: cirq.Operation) -> Iterator[tuple[cirq.Qid, FiniteGroup | None]]:
    """The qudits whose words an operation fixes, each with its group or None for plain binary."""
    gate = op.gate
    while hasattr(gate, "sub_gate"):
        gate = gate.sub_gate  # type: ignore[union-attr]
    group = op.code.group if isinstance(op, Recovery) else getattr(gate, "group", None)
    if isinstance(group, FiniteGroup):
        for qudit in op.qubits if gate is None else op.qubits[-gate.num_qubits() :]:
            yield qudit, group if qudit.dimension == group.order else None
