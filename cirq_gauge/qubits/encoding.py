"""The qubits that stand for a qudit, and the word that stands for each of its states."""

from __future__ import annotations

import dataclasses
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._compat.qudit_parts import QuditPart, require_sorted_parts
from cirq_gauge.gates.base import register
from cirq_gauge.gates.group_gate import check_group
from cirq_gauge.gates.roles import count_qubits
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.words import binary_words, word_length


@register
class QuditBit(QuditPart):
    """One of the qubits of a qudit, counted from the most significant. It sorts where that does."""

    def __repr__(self) -> str:
        return f"cirq_gauge.qubits.encoding.QuditBit({self.qudit!r}, {self.index})"

    @classmethod
    def _json_namespace_(cls) -> str:
        return "cirq_gauge"

    def _json_dict_(self) -> dict[str, Any]:
        return {"qudit": self.qudit, "index": self.index}


def qubits_of(qudit: cirq.Qid, group: FiniteGroup | None = None) -> tuple[cirq.Qid, ...]:
    """Returns the qubits of a qudit beside this group, highest first. A qubit is its own."""
    if qudit.dimension == 2:
        return (qudit,)
    require_sorted_parts()
    return tuple(QuditBit(qudit, index) for index in range(count_qubits(group, qudit.dimension)))


@dataclasses.dataclass(frozen=True)
class QubitEncoding:
    """How a register of a group is held in qubits. Get one from `cirq_gauge.qubit_encoding`."""

    group: FiniteGroup

    @property
    def num_qubits(self) -> int:
        """The qubits in a register."""
        return word_length(self.group)

    @property
    def words(self) -> NDArray[np.int64]:
        """State k of a register is `words[k]`, in the group basis and in the electric one."""
        return binary_words(self.group)

    def qubits(self, qudit: cirq.Qid) -> tuple[cirq.Qid, ...]:
        """Returns the qubits of a register, most significant first. A qubit is its own."""
        if not isinstance(qudit, cirq.Qid) or qudit.dimension != self.group.order:
            raise ValueError(
                f"A register of {self.group} has dimension {self.group.order}, got {qudit!r}."
            )
        return qubits_of(qudit, self.group)

    def __repr__(self) -> str:
        return f"cirq_gauge.qubit_encoding({self.group!r})"


def qubit_encoding(group: FiniteGroup) -> QubitEncoding:
    """Returns the words of bits that `to_qubits` gives the elements of a group.

    They depend on the Cayley table alone. Z_N is plain binary, and the element (-1)^a i^b j^c of
    Q8 is the word abc.

    >>> import cirq_gauge as cg
    >>> cg.qubit_encoding(cg.group("BT")).num_qubits
    5
    """
    return QubitEncoding(check_group(group))
