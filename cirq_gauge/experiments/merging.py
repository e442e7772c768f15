"""Runs of gates on one qudit as one gate, since a device would take one and err once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_gauge.gates.protocols import is_unitary


def with_runs_merged(circuit: cirq.Circuit) -> cirq.Circuit:
    """Returns the circuit with each such run as one gate or none, in the fewest moments."""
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
