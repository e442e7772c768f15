"""Takes from an experiment's circuits the gates that nobody would run, and so their errors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_gauge.gates import FourierGate
from cirq_gauge.gates.permutations import PermutationGate
from cirq_gauge.gates.protocols import is_unitary
from cirq_gauge.gates.roles import CHECK_ROLES, own_role


def without_idle_permutations(circuit: cirq.Circuit) -> cirq.Circuit:
    """Drops each multiplication whose target is still the uniform state, as in the vacuum.

    Those of a check stay, since it is there for the case that the state is another.
    """
    used: set[cirq.Qid] = set()
    uniform: set[cirq.Qid] = set()

    def is_needed(op: cirq.Operation) -> bool:
        is_check = any(own_role(qudit) in CHECK_ROLES for qudit in op.qubits)
        if isinstance(op.gate, PermutationGate) and op.qubits[-1] in uniform and not is_check:
            return False
        uniform.difference_update(op.qubits)
        if isinstance(op.gate, FourierGate) and op.gate.inverse and op.qubits[0] not in used:
            uniform.update(op.qubits)
        used.update(op.qubits)
        return True

    moments = (cirq.Moment(op for op in moment if is_needed(op)) for moment in circuit)
    return cirq.Circuit.from_moments(*filter(None, moments))


def with_runs_merged(circuit: cirq.Circuit) -> cirq.Circuit:
    """Returns the circuit with each run of gates on one qudit as one or none, packed anew."""
    runs: dict[cirq.Qid, list[cirq.Operation]] = {}
    ops: list[cirq.Operation] = []
    for op in circuit.all_operations():
        if len(op.qubits) == 1 and is_unitary(op):
            runs.setdefault(op.qubits[0], []).append(op)
            continue
        for qudit in op.qubits:
            ops += _merged(runs.pop(qudit, []))
        ops.append(op)
    return cirq.Circuit(ops, map(_merged, runs.values()))


def _merged(run: Sequence[cirq.Operation]) -> Iterator[cirq.Operation]:
    if not run:
        return
    (qudit,) = run[0].qubits
    product = cirq.dot(*(cirq.unitary(op) for op in reversed(run)))
    if cirq.allclose_up_to_global_phase(product, np.eye(qudit.dimension), rtol=0, atol=1e-12):
        return
    yield run[0] if len(run) == 1 else cirq.MatrixGate(product, qid_shape=(qudit.dimension,))(qudit)
