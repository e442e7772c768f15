"""Gate counts and depth."""

from __future__ import annotations

import collections
import copy
import dataclasses
import functools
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
from cirq_gauge.qubits.instructions import walk
from cirq_gauge.qubits.recovery import is_recovery

_QUICK_ORDER, _QUICK_AMPLITUDES = 24, 256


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
    ops = list(flat.all_operations())
    gates = [op.without_classical_controls().untagged for op in ops]
    names = collections.Counter(type(op.gate or op).__name__ for op in gates)
    dimensions = collections.Counter(qudit.dimension for qudit in circuit.all_qubits())
    entangling = sum(
        len(op.qubits) > 1 and not is_recovery(op) and not cirq.is_measurement(op) for op in gates
    )
    counted = Resources(
        dict(sorted(dimensions.items())), dict(names.most_common()), entangling, len(flat)
    )
    counted._count_with(_OnQubits(circuit.freeze(), copy.deepcopy(syndrome)))
    return counted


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


@dataclasses.dataclass
class _OnQubits:
    """The figures of a circuit on qubits, which are counted once and only when they are wanted."""

    circuit: cirq.FrozenCircuit
    syndrome: ArrayLike | None

    def __call__(self, only_if_quick: bool) -> dict[str, int]:
        if not only_if_quick or "_figures" in vars(self):
            return self._figures
        try:
            return self._figures if self._is_quick() else {}
        except Exception:  # Anyone's circuit can be printed, whatever compiling it would raise.
            return {}

    @functools.cached_property
    def _planner(self) -> Planner:
        ops = self.circuit.all_operations()
        return Planner(ops if self.syndrome is None else _recovered(ops, self.syndrome))

    @functools.cached_property
    def _figures(self) -> dict[str, int]:
        with track("Counting gates on qubits"):
            return dataclasses.asdict(planned_counts(self._planner))

    def _is_quick(self) -> bool:
        gates = (instruction.op.gate for instruction in walk(self._planner.instructions))
        sizes = (gate.amplitudes.size for gate in gates if isinstance(gate, PrepareGate))
        orders = (group.order for group in self._planner.registers.groups)
        return max(orders, default=1) <= _QUICK_ORDER and max(sizes, default=1) <= _QUICK_AMPLITUDES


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
