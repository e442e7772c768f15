"""Channels on the qubits of qudits."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Set
from typing import Any, Self

import cirq
import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge.gates.base import Internal, Value
from cirq_gauge.gates.protocols import as_operation, kraus_of
from cirq_gauge.noise.channels import is_diagonal, rounded
from cirq_gauge.noise.pairs import CorrelatedChannel
from cirq_gauge.qubits.registers import QuditWords, joint_words, length, listed


class EncodedChannel(Internal, cirq.Gate):
    """A channel on qudits, acting on their words. It leaves any other word as it is.

    Args:
        channel: The channel on the qudits.
        words: For each qudit, the word of each of its states.
    """

    def __init__(self, channel: cirq.Gate, words: Iterable[Iterable[int]]) -> None:
        self.channel = channel
        self.words = tuple(map(listed, words))

    def _arguments(self) -> dict[str, Any]:
        return {"channel": self.channel, "words": self.words}

    def _num_qubits_(self) -> int:
        return sum(map(length, self.words))

    def _embedded(self, operators: Any, elsewhere: Any) -> np.ndarray:
        """Returns each operator on the words, and its multiple of the identity on the rest."""
        size = 2 ** self._num_qubits_()
        used = joint_words(self.words)
        require_memory(
            32 * len(operators) * size**2,
            f"The Kraus form of {self}",
            "Use a channel with fewer operators, or put noise on the qubits after to_qubits.",
        )
        embedded = np.multiply.outer(elsewhere, np.eye(size, dtype=complex))
        embedded[:, used[:, None], used] = operators
        embedded.flags.writeable = False
        return embedded

    @functools.cached_property
    def _operators(self) -> np.ndarray:
        operators = np.array(kraus_of(self.channel))
        weights = (abs(operators) ** 2).sum(axis=(1, 2))
        return self._embedded(operators, np.sqrt(weights / weights.sum()))

    def _has_kraus_(self) -> bool:
        return not self._is_parameterized_()

    def _kraus_(self) -> Any:
        return tuple(self._operators) if self._has_kraus_() else NotImplemented

    def _has_unitary_(self) -> bool:
        return False

    def _has_mixture_(self) -> bool:
        return self._has_kraus_() and cirq.has_mixture(self.channel)

    @functools.cached_property
    def _branches(self) -> tuple[tuple[float, np.ndarray], ...]:
        odds, unitaries = zip(*cirq.mixture(as_operation(self.channel)), strict=True)
        return tuple(zip(odds, self._embedded(unitaries, np.ones(len(odds))), strict=True))

    def _mixture_(self) -> Any:
        return self._branches if self._has_mixture_() else NotImplemented

    def _is_parameterized_(self) -> bool:
        return cirq.is_parameterized(self.channel)

    def _parameter_names_(self) -> Set[str]:
        return cirq.parameter_names(self.channel)

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        return self._replace(channel=cirq.resolve_parameters(self.channel, resolver, recursive))

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        info = cirq.circuit_diagram_info(self.channel, default=None)
        name = info.wire_symbols[-1] if info else type(self.channel).__name__
        return (name,) * self._num_qubits_()

    def __str__(self) -> str:
        return f"{self.channel} on {self._num_qubits_()} qubits"


def on_qubits(channel: cirq.Gate, layout: tuple[QuditWords, ...]) -> cirq.Gate:
    """Returns the channel on its qudits' qubits. Our Pauli noise takes a form that Stim reads."""
    if set(cirq.qid_shape(channel)) != {2}:
        channel = EncodedChannel(channel, layout)
    elif isinstance(channel, CorrelatedChannel):  # Stim reads it, and so do Clifford simulators.
        return channel
    if not isinstance(channel, Value) or channel.num_qubits() > 2 or cirq.is_parameterized(channel):
        return channel
    return _as_pauli_channel(channel)


def _as_pauli_channel(channel: cirq.Gate) -> cirq.Gate:
    """Returns Cirq's form of a mixture of Pauli strings. Any other channel stays itself."""
    names = list(map("".join, itertools.product("IXYZ", repeat=channel.num_qubits())))
    paulis = np.array([cirq.unitary(cirq.DensePauliString(name)) for name in names])
    parts = np.einsum("pab,kba->kp", paulis, np.array(kraus_of(channel))) / len(paulis[0])
    if not is_diagonal(rounded(parts)):
        return channel
    odds = (abs(parts) ** 2).sum(axis=0)
    errors = dict(zip(names, (odds / odds.sum()).tolist(), strict=True))
    return cirq.asymmetric_depolarize(error_probabilities=errors)
