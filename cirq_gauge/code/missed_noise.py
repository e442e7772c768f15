"""A warning for the recoveries whose gates a Cirq noise model has missed.

Such a model sees a recovery as one operation, and tells it nothing. So the model is known only by
the marks that `with_noise` leaves in a circuit, or by the simulator that is running.
"""

from __future__ import annotations

import copy
import dataclasses
import functools
import warnings
from collections.abc import Iterator, Sequence, Set
from typing import Any

import cirq
from cirq.devices.noise_utils import PHYSICAL_GATE_TAG

from cirq_gauge._compat.cirq_internals import running_simulation
from cirq_gauge.code.links import error_graph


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
    """Yields the recoveries with no noise model that an operation is, stands for or holds."""
    bare = op.without_classical_controls().untagged
    if isinstance(bare, cirq.CircuitOperation):
        for inner in bare.circuit.all_operations():
            yield from noiseless_recoveries(inner)
        return
    # A compiled or a deferred recovery holds the original.
    recovery: Any = getattr(bare, "recovery", bare)
    if hasattr(recovery, "with_noise_model") and recovery.noise_model is None:
        yield recovery


def has_missed_noise(circuit: cirq.AbstractCircuit) -> bool:
    """Returns whether a model has treated a noiseless recovery in this circuit as one gate.

    A device's model tags the operations that it has seen. Others put a moment of virtual noise
    after them, or before.
    """
    for index, moment in enumerate(circuit):
        for op in moment:
            if op.gate is not None:
                continue
            bare = op.without_classical_controls().untagged
            if isinstance(bare, cirq.CircuitOperation) and has_missed_noise(bare.circuit):
                return True
            if not any(noiseless_recoveries(op)):
                continue
            # Deferral adds its controls after the noise.
            qudits = set(op.qubits) - set(getattr(op, "controls", ()))
            if PHYSICAL_GATE_TAG in op.tags or _has_virtual_noise(circuit.moments, index, qudits):
                return True
    return False


def _has_virtual_noise(moments: Sequence[cirq.Moment], index: int, qudits: Set[cirq.Qid]) -> bool:
    """Returns whether noise beside a moment belongs to it, and not to the moment beyond."""

    def moment(at: int) -> cirq.Moment:
        return moments[at] if 0 <= at < len(moments) else cirq.Moment()

    def is_noise(at: int) -> bool:
        return cirq.NO_NOISE.is_virtual_moment(moment(at)) and moment(at).qubits >= qudits

    def is_readout(at: int) -> bool:
        return bool(moment(at)) and all(map(cirq.is_measurement, moment(at)))

    if is_noise(index + 1):
        return is_noise(index - 1) or not is_readout(index + 2)
    if not is_noise(index - 1):
        return False
    first_noise = index - 1
    while is_noise(first_noise - 2):
        first_noise -= 2
    # Noise that follows every moment from the circuit's start, or only a readout, is theirs.
    follows_a_readout = first_noise == index - 1 and is_readout(index - 2)
    return first_noise != 1 and not follows_a_readout


def check_cirq_simulation(op: cirq.Operation) -> None:
    """Warns if one of Cirq's simulators is applying this recovery with noise that misses it."""
    simulation = running_simulation()
    if simulation is None:
        return
    is_missed = (
        simulation.noise != cirq.NO_NOISE
        and any(noiseless_recoveries(op))
        and _would_add_noise(_Identity(simulation.noise), _Identity(op))
    )
    if is_missed or has_missed_noise(simulation.circuit):
        warn_of_missed_noise()


class _Identity:
    """A key for the cache of an object that may have no hash."""

    def __init__(self, item: Any) -> None:
        self.item = item

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.item is self.item

    def __hash__(self) -> int:
        return id(self.item)


@functools.lru_cache(maxsize=1)  # Every repetition asks again.
def _would_add_noise(model: _Identity, op: _Identity) -> bool:
    """Returns whether a model would change the gates that a recovery can choose."""
    try:
        twin = copy.deepcopy(model.item)  # A model may draw random numbers of its own.
        for gates in _sample_circuits(op.item):
            noisy = cirq.flatten_to_ops(twin.noisy_moments(gates, sorted(op.item.qubits)))
            if [gate.untagged for gate in noisy] != list(gates.all_operations()):
                return True
    except Exception:  # A model that cannot be asked must not stop the simulation.
        return True
    return False


def _sample_circuits(op: Any) -> Iterator[cirq.Circuit]:
    """Yields the gates that a recovery applies if its decoder chooses one link, for each link."""
    recovery = getattr(op, "recovery", op)
    is_compiled = recovery is not op and hasattr(op, "circuit_for")
    group, lattice = recovery.code.group, recovery.code.lattice
    syndrome = [len(group.classes) - 1] * lattice.num_sites
    graph = error_graph(recovery.code) if recovery.method == "transport" else lattice
    for link in range(graph.num_links):
        stand_in = recovery._replace(decoder=_OneLink(link))
        if is_compiled:
            stand_in = op._replace(recovery=stand_in)
        yield stand_in.circuit_for(syndrome)


@dataclasses.dataclass(frozen=True)
class _OneLink:
    """A decoder that always chooses the same link."""

    link: int

    def decode(self, syndrome: Any) -> list[int]:
        return [self.link]
