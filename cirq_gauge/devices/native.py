"""The gates that a device takes, and the way to them from CZ and one-qubit matrices."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import cirq
import networkx as nx
import numpy as np

from cirq_gauge.devices.chip import DeviceError
from cirq_gauge.devices.merging import PAIR, Gate, H, fused, gates_of, product, runs, unpacked


class NativeGates:
    """What a device accepts, found by asking it. A graph accepts everything.

    Attributes:
        is_google: Whether the device is one of cirq_google's.
        has_reset: Whether it can reset a qubit.
        has_feed_forward: Whether a gate can depend on a measurement.
    """

    def __init__(self, device: cirq.Device | nx.Graph, graph: nx.Graph) -> None:
        self._device = device if isinstance(device, cirq.Device) else cirq.UNCONSTRAINED_DEVICE
        self._qubits = sorted(min(map(sorted, graph.edges), default=[min(graph)]))
        self.is_google = type(device).__module__.startswith("cirq_google")
        qubit = self._qubits[0]
        general = cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.2, axis_phase_exponent=0.1)
        self._has_general = self._accepts(general(qubit))
        self._has_phase = self._accepts(cirq.Z(qubit) ** 0.3)
        self.has_reset = self._accepts(cirq.reset(qubit))
        self.has_feed_forward = self._accepts(general(qubit).with_classical_controls("key"))

    def _accepts(self, op: cirq.Operation) -> bool:
        try:
            self._device.validate_operation(op)
        except ValueError:
            return False
        return True

    def validate(self, circuit: cirq.Circuit) -> None:
        try:
            self._device.validate_circuit(circuit)
        except ValueError as error:
            raise DeviceError(f"The device refuses the placed circuit: {error}") from error

    def converted(self, gates: list[Gate]) -> list[Gate]:
        """Returns the circuit with the device's own gate on two qubits in place of CZ."""
        if not any(gate.is_cz for gate in gates):
            return gates
        # Sycamore chips list a CZ, but have no calibration for it, and so it would be flawless.
        is_sycamore = self.is_google and self._accepts(cirq.SQRT_ISWAP(*self._qubits))
        if self._accepts(cirq.CZ(*self._qubits)) and not is_sycamore:
            return gates
        if self._accepts(cirq.CNOT(*self._qubits)):
            return fused(_with_cnots(gates))
        gateset = self._gateset()
        return fused(gate for run in runs(gates) for gate in _in_gateset(run, gateset))

    def _gateset(self) -> cirq.CompilationTargetGateset:
        if self._accepts(cirq.SQRT_ISWAP(*self._qubits)):
            return cirq.SqrtIswapTargetGateset()
        for gateset in getattr(self._device.metadata, "compilation_target_gatesets", ()):
            return gateset
        raise DeviceError(
            "The device takes none of CZ, CNOT and the root of iSWAP, and its metadata has no "
            "compilation_target_gatesets. Place the circuit on its graph, and convert the CZ gates."
        )

    def single(self, matrix: np.ndarray) -> list[cirq.Gate]:
        """Returns one gate for a matrix if the device has one, and otherwise Z, X and Z powers."""
        gate: Any = cirq.PhasedXZGate.from_matrix(matrix)
        if self._has_phase and Gate((0,), matrix).is_diagonal:
            return [cirq.Z ** float(np.angle(matrix[1, 1] / matrix[0, 0]) / math.pi)]
        if self._has_general:
            return [gate]
        axis = gate.axis_phase_exponent
        return [cirq.Z**-axis, cirq.X**gate.x_exponent, cirq.Z ** (axis + gate.z_exponent)]


def _with_cnots(gates: Iterable[Gate]) -> Iterator[Gate]:
    for gate in gates:
        if gate.is_cz:
            turn = Gate(gate.wires[1:], H)
            yield from (turn, Gate(gate.wires, op=cirq.CNOT(*PAIR)), turn)
        else:
            yield gate


def _in_gateset(run: list[Gate], gateset: cirq.CompilationTargetGateset) -> list[Gate]:
    if not run[0].is_cz:
        return run
    return [gate.moved(run[0].wires) for gate in _synthesised(product(run), gateset)]


@functools.lru_cache(maxsize=4096)
def _synthesised(matrix: bytes, gateset: cirq.CompilationTargetGateset) -> list[Gate]:
    whole = cirq.Circuit(cirq.MatrixGate(unpacked(matrix)).on(*PAIR))
    return gates_of(cirq.optimize_for_target_gateset(whole, gateset=gateset).all_operations())
