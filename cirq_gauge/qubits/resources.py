"""Gate counts and depth."""

from __future__ import annotations

import collections
import contextlib
import copy
import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import cirq
from numpy.typing import ArrayLike

from cirq_gauge._common.limits import check_type
from cirq_gauge._common.progress import track
from cirq_gauge.code.resources import QubitFigures, Resources
from cirq_gauge.gates import PrepareGate
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.protocols import require_unrolled
from cirq_gauge.noise.model import is_noise
from cirq_gauge.qubits.blocks import Planner
from cirq_gauge.qubits.counts import planned_counts
from cirq_gauge.qubits.instructions import walk
from cirq_gauge.qubits.primitives import SITE_GATES
from cirq_gauge.qubits.recovery import is_recovery

# Printing compiles a circuit only if its groups and its prepared states are no larger than these.
_QUICK_ORDER = 24
_QUICK_AMPLITUDES = 256


@track("Counting gates")
def count_resources(circuit: cirq.AbstractCircuit, syndrome: ArrayLike | None = None) -> Resources:
    """Counts a circuit's primitive gates, with subcircuits unrolled and noise left out.

    The result also has the `qubits`, `ancillae`, `cx`, `toffolis`, `t_gates` and `rotations` of
    `to_qubits(circuit)`, which is not written out for that.

    Args:
        circuit: Any circuit whose loops have a fixed length.
        syndrome: The irrep of each site, to count the gates of each `Recovery` for. Without it, a
            `Recovery` counts as one operation that entangles nothing.
    """
    check_type(circuit, cirq.AbstractCircuit, "code.correct()")  # type: ignore[type-abstract]
    require_unrolled(circuit.all_operations())
    flat = cirq.Circuit(_primitives(circuit, syndrome))
    gates = [op.without_classical_controls().untagged for op in flat.all_operations()]
    names = collections.Counter(type(op.gate or op).__name__ for op in gates)
    dimensions = collections.Counter(qudit.dimension for qudit in circuit.all_qubits())
    entangling = sum(
        len(op.qubits) > 1 and not is_recovery(op) and not cirq.is_measurement(op) for op in gates
    )
    counted = Resources(
        dict(sorted(dimensions.items())), dict(names.most_common()), entangling, len(flat)
    )
    counted._attach(_LazyFigures(circuit.freeze(), copy.deepcopy(syndrome)))
    return counted


def _primitives(tree: cirq.OP_TREE, syndrome: ArrayLike | None) -> Iterator[cirq.Operation]:
    """Yields the operations that are counted, with subcircuits and composite gates broken up."""
    for op in cirq.flatten_to_ops(tree):
        bare: Any = op.without_classical_controls().untagged
        if is_recovery(bare) and syndrome is not None:
            yield from _primitives(bare.circuit_for(syndrome), None)
        elif type(bare.gate) in SITE_GATES:
            yield op
        elif isinstance(bare, cirq.CircuitOperation) or isinstance(bare.gate, GroupGate):
            parts = cirq.decompose_once(op, None)
            yield from [op] if parts is None else _primitives(parts, syndrome)
        elif not is_noise(op):
            yield op


class _LazyFigures(QubitFigures):
    """The figures of a circuit on qubits, which are counted once and only when they are wanted."""

    def __init__(self, circuit: cirq.FrozenCircuit, syndrome: ArrayLike | None) -> None:
        super().__init__()
        self._circuit = circuit
        self._syndrome = syndrome

    def counted(self) -> Mapping[str, int]:
        if not self.known:
            self._count(self._planner())
        return self.known

    def if_quick(self) -> Mapping[str, int]:
        if not self.known:
            # Anyone's circuit can be printed, whatever its gates raise. Reading a figure shows it.
            with contextlib.suppress(Exception):
                planner = self._planner()
                if _is_quick(planner):
                    self._count(planner)
        return self.known

    def _planner(self) -> Planner:
        ops = self._circuit.all_operations()
        return Planner(ops if self._syndrome is None else _recovered(ops, self._syndrome))

    def _count(self, planner: Planner) -> None:
        with track("Counting gates on qubits"):
            self.known = dataclasses.asdict(planned_counts(planner))


def _is_quick(planner: Planner) -> bool:
    if any(group.order > _QUICK_ORDER for group in planner.registers.groups):
        return False
    gates = (instruction.op.gate for instruction in walk(planner.instructions))
    states = (gate.amplitudes for gate in gates if isinstance(gate, PrepareGate))
    return all(state.size <= _QUICK_AMPLITUDES for state in states)


def _recovered(ops: Iterable[cirq.Operation], syndrome: ArrayLike) -> Iterator[cirq.Operation]:
    """Yields the operations, with the gates for this syndrome in place of each recovery."""
    for op in ops:
        bare: Any = op.without_classical_controls().untagged
        if is_recovery(bare):
            yield from bare.circuit_for(syndrome).all_operations()
        elif isinstance(bare, cirq.CircuitOperation):
            inner = cirq.FrozenCircuit(_recovered(bare.circuit.all_operations(), syndrome))
            yield bare.replace(circuit=inner).with_classical_controls(*op.classical_controls)
        else:
            yield op
