"""A recovery on qubits, which compiles the gates that its decoder chooses while it runs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

import cirq
from numpy.typing import ArrayLike

from cirq_gauge.code import Recovery, history
from cirq_gauge.code.missed_noise import check_cirq_simulation
from cirq_gauge.gates.base import Internal
from cirq_gauge.qubits.blocks import Planner, count_ancillae
from cirq_gauge.qubits.encoding import qubits_of


class QubitRecovery(Internal, cirq.Operation):
    """What `to_qubits` makes of a `Recovery`.

    Args:
        recovery: The recovery on qudits.
        qubits: The qubits of each of its qudits, and then the ancillae that its gates borrow.
    """

    def __init__(self, recovery: Recovery, qubits: Iterable[cirq.Qid]) -> None:
        self.recovery = recovery
        self._qubits = tuple(qubits)

    def _arguments(self) -> dict[str, Any]:
        return {"recovery": self.recovery, "qubits": self._qubits}

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        return self._qubits

    def with_qubits(self, *new_qubits: cirq.Qid) -> Self:
        return self._replace(qubits=new_qubits)

    def circuit_for(self, syndrome: ArrayLike) -> cirq.Circuit:
        """Returns the gates on qubits that are applied when the sites are found in these irreps."""
        return cirq.Circuit(self._compiled(self.recovery.circuit_for(syndrome)))

    def circuit_from(self, data: cirq.ClassicalDataStoreReader) -> cirq.Circuit:
        """Returns the gates on qubits that are applied, given a simulation's measurements."""
        return cirq.Circuit(self._compiled(self.recovery.circuit_from(data)))

    def _compiled(self, circuit: cirq.Circuit) -> Iterator[cirq.Operation]:
        group = self.recovery.code.group
        own = [qubit for qudit in self.recovery.qubits for qubit in qubits_of(qudit, group)]
        moved = dict(zip(own, self.qubits, strict=False))
        ancillae = self.qubits[len(own) :]
        blocks = Planner(circuit.all_operations(), group, len(ancillae)).blocks()
        if count_ancillae(blocks) > len(ancillae):
            raise ValueError(
                f"This recovery has {len(ancillae)} ancillae, and its gates need "
                f"{count_ancillae(blocks)}. Compile its circuit again with to_qubits."
            )
        for block in blocks:
            qubits = tuple(moved[qubit] for qubit in block.qubits)
            yield from block._replace(qubits=qubits).operations(ancillae)

    def _act_on_(self, sim_state: cirq.SimulationStateBase) -> bool:
        if history.is_empty(sim_state.classical_data):
            check_cirq_simulation(self)
        for op in self._compiled(self.recovery.circuit_from(sim_state.classical_data)):
            cirq.act_on(op, sim_state)
        return True

    def _has_unitary_(self) -> bool:
        return False

    def _control_keys_(self) -> frozenset[cirq.MeasurementKey]:
        return cirq.control_keys(self.recovery)

    def _with_measurement_key_mapping_(self, key_map: Mapping[str, str]) -> Self:
        return self._replace(recovery=cirq.with_measurement_key_mapping(self.recovery, key_map))

    def _with_key_path_prefix_(self, prefix: tuple[str, ...]) -> Self:
        return self._replace(recovery=cirq.with_key_path_prefix(self.recovery, prefix))

    def _with_rescoped_keys_(
        self, path: tuple[str, ...], bindable_keys: frozenset[cirq.MeasurementKey]
    ) -> Self:
        return self._replace(recovery=cirq.with_rescoped_keys(self.recovery, path, bindable_keys))

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        symbols = cirq.circuit_diagram_info(self.recovery, args).wire_symbols
        return symbols[:1] * len(self.qubits) + symbols[len(self.recovery.qubits) :]

    def __str__(self) -> str:
        return f"{self.recovery} on qubits"


def is_recovery(op: cirq.Operation) -> bool:
    return isinstance(op, Recovery | QubitRecovery)
