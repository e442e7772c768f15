"""A warning for the recoveries whose gates a Cirq noise model has missed.

Such a model sees a recovery as one operation, and tells it nothing. So the model is known only by
the marks that `with_noise` leaves in a circuit, or by the simulator that is running.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import cirq
from cirq.devices.noise_utils import PHYSICAL_GATE_TAG

from cirq_gauge._compat.cirq_internals import running_simulation


def warn_of_missed_noise() -> None:
    warnings.warn(
        "A Cirq noise model took a Recovery, or a subcircuit that holds one, for a single gate, so "
        "the gates that its decoder chooses have no noise. Give the model to "
        "cirq_gauge.TensorNetworkSimulator(noise=...), with subcircuits unrolled. In any other "
        "simulator, apply a GaugeNoiseModel before to_qubits, or compile code.correct('tree'), "
        "which becomes plain gates.",
        stacklevel=2,
    )


def noiseless_recoveries(op: cirq.Operation) -> Iterator[Any]:
    """The recoveries with no noise model that an operation is, stands for or holds."""
    bare = op.without_classical_controls().untagged
    if isinstance(bare, cirq.CircuitOperation):
        for inner in bare.circuit.all_operations():
            yield from noiseless_recoveries(inner)
        return
    recovery: Any = getattr(
        bare, "recovery", bare
    )  # A compiled or deferred one holds the original.
    if hasattr(recovery, "with_noise_model") and recovery.noise_model is None:
        yield recovery


def has_missed_noise(circuit: cirq.AbstractCircuit) -> bool:
    """Whether a model has treated a noiseless recovery in this circuit as one gate.

    A device's model tags the operations that it has seen. Others follow them with a moment of
    virtual noise.
    """
    following = [*circuit.moments[1:], cirq.Moment()]
    for moment, after in zip(circuit, following, strict=False):
        for op in moment:
            if op.gate is not None:
                continue
            bare = op.without_classical_controls().untagged
            if isinstance(bare, cirq.CircuitOperation) and has_missed_noise(bare.circuit):
                return True
            if any(noiseless_recoveries(op)) and _is_marked(op, after):
                return True
    return False


def _is_marked(op: cirq.Operation, after: cirq.Moment) -> bool:
    if PHYSICAL_GATE_TAG in op.tags:
        return True
    deferred = getattr(op, "controls", ())  # Deferral adds these after the noise.
    return cirq.NO_NOISE.is_virtual_moment(after) and after.qubits >= set(op.qubits) - set(deferred)


def check_cirq_simulation(op: cirq.Operation) -> None:
    """Warns if one of Cirq's simulators is applying this recovery with noise that misses it."""
    simulation = running_simulation()
    if simulation is None:
        return
    is_missed = simulation.noise != cirq.NO_NOISE and any(noiseless_recoveries(op))
    if is_missed or has_missed_noise(simulation.circuit):
        warn_of_missed_noise()
