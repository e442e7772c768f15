"""Which words each qudit of a circuit holds."""

from __future__ import annotations

import collections
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.limits import TooLargeError, require_memory
from cirq_gauge.code import Recovery
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.roles import holds_group_words
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.words import binary_words
from cirq_gauge.qubits.encoding import qubits_of

QuditWords = tuple[int, ...] | range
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
        self._group_words: dict[FiniteGroup, QuditWords] = {}
        self._qubits: dict[cirq.Qid, tuple[cirq.Qid, ...]] = {}

        by_channels: dict[cirq.Qid, FiniteGroup | None] = {}
        for op in ops:
            gate = _innermost(op.gate)
            for qudit, claimed in _claims(op, gate):
                if isinstance(op, Recovery) or isinstance(gate, GroupGate):
                    self._claim(qudit, claimed)
                else:
                    by_channels.setdefault(qudit, claimed)
        known_orders = {each.order for each in [*self._groups.values(), group] if each is not None}
        for qudit, claimed in by_channels.items():
            if qudit.dimension not in known_orders:
                self._groups.setdefault(qudit, claimed)

        self.groups = [each for each in dict.fromkeys(self._groups.values()) if each is not None]
        orders = collections.Counter(each.order for each in self.groups)
        self._by_order = {each.order: each for each in self.groups if orders[each.order] == 1}
        if group is not None:
            self._by_order[group.order] = group

    def _claim(self, qudit: cirq.Qid, group: FiniteGroup | None) -> None:
        earlier = self._groups.setdefault(qudit, group)
        if earlier is not group and self._words(qudit, earlier) != self._words(qudit, group):
            first, second = (each or "a plain number" for each in (earlier, group))
            raise ValueError(
                f"{qudit} holds both {first} and {second}, which have different words on qubits. "
                "Give each its own qudits."
            )

    def words(self, qudit: cirq.Qid) -> QuditWords:
        return self._words(qudit, self._group(qudit))

    def qubits(self, qudits: Iterable[cirq.Qid]) -> tuple[cirq.Qid, ...]:
        """Returns the qubits of these qudits in a row."""
        qubits: list[cirq.Qid] = []
        for qudit in qudits:
            if qudit not in self._qubits:
                self._qubits[qudit] = qubits_of(qudit, self._group(qudit))
            qubits += self._qubits[qudit]
        return tuple(qubits)

    def _group(self, qudit: cirq.Qid) -> FiniteGroup | None:
        return self._groups.get(qudit, self._by_order.get(qudit.dimension))

    def _words(self, qudit: cirq.Qid, group: FiniteGroup | None) -> QuditWords:
        if qudit.dimension > sys.maxsize:
            raise TooLargeError(
                f"A qudit of over {sys.maxsize:,} states cannot be numbered. Split it into several."
            )
        plain = range(qudit.dimension)
        if group is None:
            return plain
        if group not in self._group_words:
            words = tuple(binary_words(group).tolist())
            self._group_words[group] = plain if words == tuple(plain) else words
        return self._group_words[group]


def length(words: QuditWords) -> int:
    """Returns the number of bits in these words."""
    largest = words[-1] if isinstance(words, range) else max(words)
    return largest.bit_length()


def listed(words: Iterable[int]) -> tuple[int, ...]:
    """Returns the words one by one, as JSON holds them."""
    if isinstance(words, range):
        require_memory(
            _BYTES_PER_WORD * len(words),
            f"A list of the words of a qudit of dimension {len(words):,}",
            "Split it into smaller qudits, or give it no channel, and no condition but equality.",
        )
    return tuple(words)


def joint_words(layout: Sequence[QuditWords]) -> NDArray[np.int64]:
    """Returns the word of each state of several qudits, in Cirq's order."""
    joint = np.zeros(1, np.int64)
    for words in layout:
        joint = (joint[:, None] << length(words) | np.array(words)).ravel()
    return joint


def _innermost(gate: Any) -> Any:
    """Returns a gate without its controls or its probability."""
    return _innermost(gate.sub_gate) if hasattr(gate, "sub_gate") else gate


def _claims(op: cirq.Operation, gate: Any) -> Iterator[tuple[cirq.Qid, FiniteGroup | None]]:
    """Yields the qudits of the innermost gate, each with its group or None for plain binary."""
    group = op.code.group if isinstance(op, Recovery) else getattr(gate, "group", None)
    if not isinstance(group, FiniteGroup):
        return
    targets = op.qubits if gate is None else op.qubits[-gate.num_qubits() :]
    for qudit in targets:
        yield qudit, group if holds_group_words(group, qudit.dimension) else None
