"""Gate counts and depth."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

import cirq
from numpy.typing import ArrayLike

from cirq_gauge._common.limits import check_type
from cirq_gauge._common.progress import track
from cirq_gauge.code.resources import Resources
from cirq_gauge.gates import PrepareGate
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.protocols import require_unrolled
from cirq_gauge.noise.model import is_noise
from cirq_gauge.qubits.blocks import Planner
from cirq_gauge.qubits.counts import planned_counts
from cirq_gauge.qubits.recovery import is_recovery
from cirq_gauge.qubits.steps import walk

_CHEAP_ORDER, _CHEAP_AMPLITUDES = 16, 256


@track("Counting gates")
def count_resources(
    circuit: cirq.AbstractCircuit, syndrome: ArrayLike | None = None, *, qubits: bool | None = None
) -> Resources:
    """Counts a circuit's primitive gates, with subcircuits unrolled and noise left out.

    Args:
        circuit: Any circuit whose loops have a fixed length.
        syndrome: The irrep of each site, to count the gates of each `Recovery` for. Without it, a
            `Recovery` counts as one operation that entangles nothing.
        qubits: Whether to count what `to_qubits(circuit)` holds too, which is not written out. By
            default it is counted for a circuit on qubits and for groups of up to 16 elements, if
            it compiles. True raises an error if it does not.
    """
    check_type(circuit, cirq.AbstractCircuit, "code.correct()")  # type: ignore[type-abstract]
    require_unrolled(circuit.all_operations())
    flat = cirq.Circuit(_primitives(circuit, syndrome))
    ops = list(flat.all_operations())
    gates = [op.without_classical_controls().untagged for op in ops]
    names = collections.Counter(type(op.gate or op).__name__ for op in gates)
    dimensions = collections.Counter(qudit.dimension for qudit in circuit.all_qubits())
    entangling = sum(
        len(op.qubits) > 1 and not is_recovery(op) and not cirq.is_measurement(op) for op in gates
    )
    return Resources(
        dict(sorted(dimensions.items())),
        dict(names.most_common()),
        entangling,
        len(flat),
        **_on_qubits(circuit, syndrome, qubits),
    )


def _primitives(tree: cirq.OP_TREE, syndrome: ArrayLike | None) -> Iterator[cirq.Operation]:
    for op in cirq.flatten_to_ops(tree):
        bare: Any = op.without_classical_controls().untagged
        if is_recovery(bare) and syndrome is not None:
            yield from _primitives(bare.circuit_for(syndrome), None)
        elif isinstance(bare, cirq.CircuitOperation) or isinstance(bare.gate, GroupGate):
            parts = cirq.decompose_once(op, None)
            yield from [op] if parts is None else _primitives(parts, syndrome)
        elif not is_noise(op):
            yield op


def _on_qubits(
    circuit: cirq.AbstractCircuit, syndrome: ArrayLike | None, wanted: bool | None
) -> dict[str, int]:
    if wanted is not None and not wanted:
        return {}
    try:
        ops = circuit.all_operations()
        planner = Planner(ops if syndrome is None else _recovered(ops, syndrome))
        return dataclasses.asdict(planned_counts(planner)) if wanted or _is_cheap(planner) else {}
    except Exception:  # Anyone's gates can be counted, whatever compiling them would raise.
        if wanted:
            raise
        return {}


def _is_cheap(planner: Planner) -> bool:
    gates = (step.op.gate for step in walk(planner.steps))
    return all(group.order <= _CHEAP_ORDER for group in planner.registers.groups) and all(
        gate.amplitudes.size <= _CHEAP_AMPLITUDES for gate in gates if isinstance(gate, PrepareGate)
    )


def _recovered(ops: Iterable[cirq.Operation], syndrome: ArrayLike) -> Iterator[cirq.Operation]:
    """The operations, with the gates for this syndrome in place of each recovery."""
    for op in ops:
        bare: Any = op.without_classical_controls().untagged
        if is_recovery(bare):
            yield from bare.circuit_for(syndrome).all_operations()
        elif isinstance(bare, cirq.CircuitOperation):
            inner = cirq.FrozenCircuit(_recovered(bare.circuit.all_operations(), syndrome))
            yield bare.replace(circuit=inner).with_classical_controls(*op.classical_controls)
        else:
            yield op
