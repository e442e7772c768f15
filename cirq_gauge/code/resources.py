"""Gate counts and depth."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterator

import cirq
from numpy.typing import ArrayLike

from cirq_gauge._common.limits import check_type
from cirq_gauge._common.progress import track
from cirq_gauge.code.gauge_code import Recovery
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.protocols import require_unrolled
from cirq_gauge.noise.model import is_noise


@dataclasses.dataclass(frozen=True)
class Resources:
    """What a circuit costs.

    Attributes:
        qudits: The number of qudits of each dimension.
        gates: The number of operations of each class, measurements and resets included.
        entangling: How many of the gates act on more than one qudit.
        depth: The number of moments when every operation runs as early as it can.
    """

    qudits: dict[int, int]
    gates: dict[str, int]
    entangling: int
    depth: int

    def __str__(self) -> str:
        rows = {f"qudits of dimension {size}": count for size, count in self.qudits.items()}
        rows |= self.gates | {"entangling gates": self.entangling, "depth": self.depth}
        width = max(map(len, rows))
        return "\n".join(f"{name:{width}}  {count:6}" for name, count in rows.items())


@track("Counting gates")
def count_resources(circuit: cirq.AbstractCircuit, syndrome: ArrayLike | None = None) -> Resources:
    """Counts a circuit's primitive gates, with subcircuits unrolled and noise left out.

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
        len(op.qubits) > 1 and not isinstance(op, Recovery) and not cirq.is_measurement(op)
        for op in gates
    )
    return Resources(
        dict(sorted(dimensions.items())), dict(names.most_common()), entangling, len(flat)
    )


def _primitives(tree: cirq.OP_TREE, syndrome: ArrayLike | None) -> Iterator[cirq.Operation]:
    for op in cirq.flatten_to_ops(tree):
        bare = op.without_classical_controls().untagged
        if isinstance(bare, Recovery) and syndrome is not None:
            yield from _primitives(bare.circuit_for(syndrome), None)
        elif isinstance(bare, cirq.CircuitOperation) or isinstance(bare.gate, GroupGate):
            parts = cirq.decompose_once(op, None)
            yield from [op] if parts is None else _primitives(parts, syndrome)
        elif not is_noise(op):
            yield op
