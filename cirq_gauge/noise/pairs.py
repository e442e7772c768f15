"""Correlated noise on the two qudits of a gate."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import cirq
import numpy as np

from cirq_gauge._common.arrays import Complex, Reals
from cirq_gauge._common.limits import check_rates, require_memory
from cirq_gauge.gates.base import Value
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.noise.channels import Unlisted, basis_errors
from cirq_gauge.noise.presets import other_states


def correlated_noise(group: FiniteGroup, eps: float, eps_c: float) -> CorrelatedChannel:
    """Returns noise on two links at once, with total rate `eps`, of which `eps_c` shifts neither.

    `eps_c` is spread evenly over the products of two Gamma operators but the identity, and
    `eps - eps_c` over the products with an L_g on either link. So most errors strike both.
    """
    return CorrelatedChannel(group, eps, eps_c)


class CorrelatedChannel(Unlisted, Value, cirq.Gate):
    """What `correlated_noise` returns. It builds its Kraus operators only when asked for them."""

    def __init__(self, group: FiniteGroup, eps: float, eps_c: float) -> None:
        other_states(group)
        self.group = group
        self.eps, self.eps_c = check_rates(eps, eps_c)

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group, "eps": self.eps, "eps_c": self.eps_c}

    def _qid_shape_(self) -> tuple[int, int]:
        return self.group.order, self.group.order

    def _weights(self) -> Reals:
        """Returns the weight on L_g Gamma_k (x) L_h Gamma_l, at [g, k, h, l]."""
        size = self.group.order**2
        weights = np.full((self.group.order,) * 4, (self.eps - self.eps_c) / (size * (size - 1)))
        weights[0, :, 0, :] = self.eps_c / (size - 1)
        weights[0, 0, 0, 0] = 1 - self.eps
        return weights

    @cached_property
    def _terms(self) -> tuple[Reals, Complex]:
        """The weights that are not 0, and their operators."""
        size = self.group.order**2
        require_memory(
            48 * size**2 * (size**2 if self.eps > self.eps_c else size),
            f"The Kraus form of {self}",
            "To simulate it, put biased_noise on each qudit instead.",
        )
        weights = self._weights()
        indices = np.nonzero(weights)
        first = basis_errors(self.group, *indices[:2])
        second = basis_errors(self.group, *indices[2:])
        products = np.einsum("kab,kcd->kacbd", first, second).reshape(-1, size, size)
        products.flags.writeable = False
        return weights[indices], products

    def _has_kraus_(self) -> bool:
        return True

    def _kraus_(self) -> tuple[Complex, ...]:
        weights, operators = self._terms
        return tuple(np.sqrt(weights)[:, None, None] * operators)

    def _has_mixture_(self) -> bool:
        return self.group.is_abelian

    def _mixture_(self) -> Any:
        return tuple(zip(*self._terms, strict=True)) if self.group.is_abelian else NotImplemented

    def _has_stabilizer_effect_(self) -> bool:
        return self.group.order == 2

    def _act_on_(self, sim_state: cirq.SimulationStateBase, qubits: Sequence[cirq.Qid]) -> Any:
        """Cirq's Clifford simulators draw from a mixture on one qubit only."""
        if self.group.order != 2 or not isinstance(sim_state, cirq.StabilizerSimulationState):
            return NotImplemented
        drawn = sim_state.prng.choice(16, p=self._weights().ravel())
        paulis = (pauli(qubit) for qubit in qubits for pauli in (cirq.X, cirq.Z))
        for pauli, strikes in zip(paulis, np.unravel_index(drawn, (2,) * 4), strict=True):
            if strikes:
                cirq.act_on(pauli, sim_state)
        return True

    def _stim_conversion_(self, edit_circuit: Any, targets: list[int], **_: Any) -> None:
        """Appends it to a Stim circuit. `stimcirq` calls this."""
        if self.group.order != 2:
            raise ValueError(f"Stim takes the noise of Z2 only, got {self}.")
        paulis = [0, 2, 3, 1]  # I, X, Y and Z, each as 2 x + z.
        odds = self._weights().reshape(4, 4)[np.ix_(paulis, paulis)]
        edit_circuit.append("PAULI_CHANNEL_2", targets, odds.ravel()[1:].tolist())

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, str]:
        return f"Noise({self.eps:.{args.precision or 6}g})", "#2"

    def __str__(self) -> str:
        return f"CorrelatedChannel({self.group}, eps={self.eps:.6g}, eps_c={self.eps_c:.6g})"
