"""Keeping `cirq.DensityMatrixSimulator` from cutting a circuit in two before it adds noise.

That simulator first runs all that no measurement precedes, and then the rest. A noise model sees
the two parts apart, with other moments and fewer qudits, and so would add the wrong idle noise.
Cirq 1.7 has no option against this, but leaves the circuit whole if the model touches a key.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

import cirq


class WholeCircuitNoise(cirq.NoiseModel):
    """A noise model to which Cirq's simulators give the whole circuit, by a key that it claims."""

    def _control_keys_(self) -> frozenset[cirq.MeasurementKey]:
        return frozenset([cirq.MeasurementKey("readout")])


class _Witness(WholeCircuitNoise):
    """Adds no noise, and keeps the circuits that it is given."""

    def __init__(self) -> None:
        self.circuits: list[cirq.Circuit] = []

    def noisy_moments(
        self, moments: Iterable[cirq.Moment], system_qubits: Sequence[cirq.Qid]
    ) -> Sequence[cirq.OP_TREE]:
        self.circuits.append(cirq.Circuit(moments))
        return self.circuits[-1].moments


@functools.cache
def circuits_stay_whole() -> bool:
    """Returns whether the key still works, by simulating a circuit that would be cut."""
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit.from_moments([cirq.measure(a), cirq.X(b)], cirq.X(a))
    witness = _Witness()
    simulator = cirq.DensityMatrixSimulator(noise=witness, seed=0)
    simulator.simulate(circuit)
    simulator.run(circuit)
    return all(seen == circuit for seen in witness.circuits if seen)


def require_whole_circuits() -> None:
    """Raises an error if this version of Cirq could give the wrong idle noise."""
    if not circuits_stay_whole():
        raise RuntimeError(
            f"Cirq {cirq.__version__} cuts a circuit in two before it adds noise, which would make "
            "the idle noise wrong. Upgrade cirq_gauge, or install Cirq 1.7."
        )
