"""The gates that a device takes, and the way to them from CZ and one-qubit matrices."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import cirq
import networkx as nx
import numpy as np

from cirq_gauge.devices.chip import DeviceError
from cirq_gauge.devices.merging import PAIR, Gate, H, fused, gates_of, product, runs, unpacked

_WAY_OUT = (
    "Place the circuit on device.metadata.nx_graph, and convert its gates yourself, such as with "
    "cirq.optimize_for_target_gateset."
)


class NativeGates:
    """What a device accepts, by its own checks and its gateset. A graph accepts everything.

    Attributes:
        is_google: Whether the device is one of cirq_google's.
        has_reset: Whether it can reset a qubit.
        has_feed_forward: Whether a gate can depend on a measurement.
    """

    def __init__(self, device: cirq.Device | nx.Graph, graph: nx.Graph) -> None:
        self._device = device if isinstance(device, cirq.Device) else cirq.UNCONSTRAINED_DEVICE
        self._listed = getattr(self._device.metadata, "gateset", None)
        self._qubits = sorted(min(map(sorted, graph.edges), default=[min(graph)]))
        self.is_google = type(device).__module__.startswith("cirq_google")
        qubit = self._qubits[0]
        self.has_reset = self._accepts(cirq.reset(qubit))
        self.has_feed_forward = any(
            self._accepts(gate(qubit).with_classical_controls("key")) for gate in _phases(0.3)
        )
        accepted = (i for i, gate in enumerate(_phases(0.3)) if self._accepts(gate(qubit)))
        self._phase_form = next(accepted, 0)

    def _accepts(self, op: cirq.Operation) -> bool:
        try:
            self._device.validate_operation(op)
        except ValueError:
            return False
        return self._is_listed(op)

    def _is_listed(self, op: cirq.Operation) -> bool:
        """Asks the gateset, if there is one. Conditions and measurements are left to the device."""
        if self._listed is None or cirq.is_measurement(op):
            return True
        return op.without_classical_controls() in self._listed

    def validate(self, circuit: cirq.Circuit) -> None:
        try:
            self._device.validate_circuit(circuit)
        except ValueError as error:
            raise DeviceError(f"The device refuses the placed circuit: {error}") from error
        for op in itertools.filterfalse(self._is_listed, circuit.all_operations()):
            raise DeviceError(f"The device's gateset lacks {op}. {_WAY_OUT}")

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
            f"compilation_target_gatesets. {_WAY_OUT}"
        )

    def phase(self, exponent: Any) -> cirq.Gate:
        """Returns the device's gate for Z^exponent, which may hold symbols."""
        return _phases(exponent)[self._phase_form]

    def single(self, matrix: np.ndarray) -> list[cirq.Gate]:
        """Returns the fewest of the device's gates that give a matrix, up to a phase."""
        for form in self._forms(matrix):
            if all(self._accepts(gate(self._qubits[0])) for gate in form):
                return form
        raise DeviceError(
            "The device takes neither PhasedXZ, nor any turn about Z with one of PhasedX, X^t, Rx "
            f"and the root of X. {_WAY_OUT}"
        )

    def _forms(self, matrix: np.ndarray) -> Iterator[list[cirq.Gate]]:
        """Yields ways to write Z^(z + a) X^x Z^-a. The last has X^x = S X^1/2 Z^(x + 1) X^1/2 S."""

        def turn(exponent: float) -> list[cirq.Gate]:
            return [self.phase(exponent)] if abs(math.remainder(exponent, 2)) > 1e-12 else []

        if Gate((0,), matrix).is_diagonal:
            yield turn(float(np.angle(matrix[1, 1] / matrix[0, 0]) / math.pi))
        gate: Any = cirq.PhasedXZGate.from_matrix(matrix)
        yield [gate]
        x, z, a = abs(gate.x_exponent), gate.z_exponent, gate.axis_phase_exponent
        a += gate.x_exponent < 0
        yield [cirq.PhasedXPowGate(phase_exponent=a, exponent=x), *turn(z)]
        for tilt in cirq.X**x, cirq.rx(math.pi * x):
            yield [*turn(-a), tilt, *turn(z + a)]
        yield [*turn(0.5 - a), cirq.X**0.5, *turn(x + 1), cirq.X**0.5, *turn(z + a + 0.5)]


def _phases(exponent: Any) -> list[cirq.Gate]:
    """Returns Z^exponent, up to a phase, in each form that a device may take."""
    general = cirq.PhasedXZGate(x_exponent=0, z_exponent=exponent, axis_phase_exponent=0)
    return [cirq.Z**exponent, cirq.rz(math.pi * exponent), general]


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
