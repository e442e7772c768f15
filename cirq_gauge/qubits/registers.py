"""Which words each qudit of a circuit holds."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.limits import TooLargeError, require_memory
from cirq_gauge.code import Recovery
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.qubits.encoding import binary_qubits, qubit_encoding

Words = tuple[int, ...] | range
"""The word of each state of one qudit. Plain binary is a range, so that its size costs nothing."""

_BYTES_PER_WORD = 100


class Registers:
    """The words and the qubits of the qudits that some operations act on.

    A qudit holds a group's words if a gate of that group takes it for a register. So does one of
    the same dimension that no gate meets. Any other holds plain binary. A channel can act on any
    words, so its group counts only where no gate's group has that order.
    """

    def __init__(self, ops: Iterable[cirq.Operation], group: FiniteGroup | None = None) -> None:
        self._groups: dict[cirq.Qid, FiniteGroup | None] = {}
        self._words: dict[FiniteGroup, Words] = {}
        self._qubits: dict[cirq.Qid, tuple[cirq.Qid, ...]] = {}
        hints: dict[cirq.Qid, FiniteGroup | None] = {}
        for op in ops:
            gate = _innermost(op.gate)
            for qudit, own in _claims(op, gate):
                if isinstance(op, Recovery) or isinstance(gate, GroupGate):
                    self._claim(qudit, own)
                else:
                    hints.setdefault(qudit, own)
        known = {own.order for own in [*self._groups.values(), group] if own is not None}
        for qudit, own in hints.items():
            if qudit.dimension not in known:
                self._groups.setdefault(qudit, own)
        self.groups = [own for own in dict.fromkeys(self._groups.values()) if own is not None]
        orders = [own.order for own in self.groups]
        self._by_order = {own.order: own for own in self.groups if orders.count(own.order) == 1}
        self._by_order |= {} if group is None else {group.order: group}

    def _claim(self, qudit: cirq.Qid, own: FiniteGroup | None) -> None:
        other = self._groups.setdefault(qudit, own)
        if other is not own and self._of(other, qudit) != self._of(own, qudit):
            first, second = (each or "a plain number" for each in (other, own))
            raise ValueError(
                f"{qudit} holds both {first} and {second}, which have different words on qubits. "
                "Give each its own qudits."
            )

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
        if qudit.dimension > sys.maxsize:
            raise TooLargeError(
                f"A qudit of over {sys.maxsize:,} states cannot be numbered. Split it into several."
            )
        plain = range(qudit.dimension)
        if group is None:
            return plain
        if group not in self._words:
            words = tuple(qubit_encoding(group).words.tolist())
            self._words[group] = plain if words == tuple(plain) else words
        return self._words[group]


def length(words: Words) -> int:
    """The number of bits in these words."""
    largest = words[-1] if isinstance(words, range) else max(words)
    return largest.bit_length()


def listed(words: Iterable[int]) -> tuple[int, ...]:
    """The words one by one, as JSON holds them."""
    if isinstance(words, range):
        require_memory(
            _BYTES_PER_WORD * len(words),
            f"A list of the words of a qudit of dimension {len(words):,}",
            "Split it into smaller qudits, or give it no channel, and no condition but equality.",
        )
    return tuple(words)


def joint_words(layout: Sequence[Words]) -> NDArray[np.int64]:
    """The word of each state of several qudits, in Cirq's order."""
    joint = np.zeros(1, np.int64)
    for words in layout:
        joint = (joint[:, None] << length(words) | np.array(words)).ravel()
    return joint


def _innermost(gate: Any) -> Any:
    """A gate without its controls or its probability."""
    return _innermost(gate.sub_gate) if hasattr(gate, "sub_gate") else gate


def _claims(op: cirq.Operation, gate: Any) -> Iterator[tuple[cirq.Qid, FiniteGroup | None]]:
    """The qudits of the innermost gate, each with its group or None for plain binary."""
    group = op.code.group if isinstance(op, Recovery) else getattr(gate, "group", None)
    if isinstance(group, FiniteGroup):
        for qudit in op.qubits if gate is None else op.qubits[-gate.num_qubits() :]:
            yield qudit, group if qudit.dimension == group.order else None
