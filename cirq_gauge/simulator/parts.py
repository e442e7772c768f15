"""Wide operations as narrow ones, so that none is ever made dense."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_gauge import groups
from cirq_gauge.gates import PrepareGate
from cirq_gauge.gates.group_gate import GroupGate
from cirq_gauge.gates.protocols import as_operation, decomposition, is_foreign, require_unrolled

SMALL = 64
"""The largest dimension of a gate that is always applied as one matrix."""

_OWN_FORMS = "_unitary_", "_apply_unitary_", "_kraus_", "_mixture_", "_act_on_"
_FLAG_NUMBERS = itertools.count()


def is_wide(qudits: Sequence[cirq.Qid]) -> bool:
    """Returns whether qudits are too many for one tensor. One with two qubits never is."""
    shape = [qudit.dimension for qudit in qudits]
    return len(shape) > 2 and math.prod(shape) > max(SMALL, 4 * max(shape))


def is_primitive(op: cirq.Operation) -> bool:
    """Returns whether an operation is evidently to be run as it is."""
    if isinstance(op, cirq.ControlledOperation | cirq.CircuitOperation):
        return False
    gate = op.gate or op
    if isinstance(gate, GroupGate):
        return not hasattr(gate, "_decompose_")
    has_form = any(hasattr(gate, form) for form in _OWN_FORMS)
    return has_form and not is_wide(op.qubits) and not isinstance(gate, cirq.ControlledGate)


def acts_by_users_code(action: cirq.Gate | cirq.Operation) -> bool:
    return is_foreign(action) and hasattr(action, "_act_on_")


def parts_of(op: cirq.Operation) -> list[cirq.Operation] | None:
    """Returns the operations to run in place of `op`, if any. Further qudits start in |0>."""
    if is_primitive(op):
        return None
    if isinstance(op, cirq.ControlledOperation) or isinstance(op.gate, cirq.ControlledGate):
        return _controlled_parts(as_operation(op))
    if isinstance(op, cirq.CircuitOperation):
        require_unrolled([op])
        return None if op.repeat_until else list(op.mapped_circuit().all_operations())
    gate = op.gate
    wide = is_wide(op.qubits)
    if wide and isinstance(gate, cirq.StatePreparationChannel):
        amplitudes = (gate.state / np.linalg.norm(gate.state)).reshape(cirq.qid_shape(op))
        prepare = PrepareGate(groups.group("Z2"), amplitudes)
        return [*cirq.reset_each(*op.qubits), prepare.on(*op.qubits)]
    if wide or isinstance(gate, GroupGate):
        return decomposition(op)
    # Its matrix would come from its parts, and would span every qudit that they borrow.
    parts = decomposition(op)
    if parts and math.prod(cirq.qid_shape(op)) <= SMALL and not borrowed(op, parts):
        return parts if any(parts_of(part.untagged) for part in parts) else None
    return parts


def borrowed(op: cirq.Operation, parts: Sequence[cirq.Operation]) -> list[cirq.Qid]:
    """Returns the qudits that the parts use beyond the operation's own."""
    own = set(op.qubits)
    return list(dict.fromkeys(q for part in parts for q in part.qubits if q not in own))


def is_drawn_by_parts(op: cirq.Operation) -> bool:
    """Returns whether `drawn` takes this operation, if it is on several qudits."""
    kinds = cirq.RandomGateChannel, cirq.AsymmetricDepolarizingChannel, cirq.DepolarizingChannel
    return isinstance(getattr(op, "sub_operation", op).gate, kinds)


def drawn(op: cirq.Operation, prng: np.random.RandomState) -> list[cirq.Operation] | None:
    """Returns one outcome of a random operation on several qudits, if that needs no matrices."""
    if isinstance(op, cirq.ControlledOperation):
        outcome = drawn(op.sub_operation.untagged, prng)
        return None if outcome is None else [_under(op, part) for part in outcome]
    gate, qubits = op.gate, op.qubits
    if len(qubits) < 2:
        return None
    if isinstance(gate, cirq.RandomGateChannel) and not cirq.is_measurement(gate.sub_gate):
        return [gate.sub_gate.on(*qubits)] if prng.random() < float(gate.probability) else []
    if isinstance(gate, cirq.AsymmetricDepolarizingChannel):
        errors, odds = zip(*gate.error_probabilities.items(), strict=True)
        paulis = errors[prng.choice(len(errors), p=np.divide(odds, sum(odds)))]
    elif isinstance(gate, cirq.DepolarizingChannel):
        paulis = "I" * len(qubits)
        if prng.random() < gate.p:
            while set(paulis) == {"I"}:
                paulis = "".join(prng.choice(list("IXYZ"), len(qubits)))
    else:
        return None
    return [getattr(cirq, pauli).on(qubit) for pauli, qubit in zip(paulis, qubits, strict=True)]


def _controlled_parts(op: cirq.ControlledOperation) -> list[cirq.Operation] | None:
    """Many controls become one flag qubit, which then controls each part of the operation.

    For controls c_1 ... c_n that must take values in the sets V_1 ... V_n, the flags are

        f_1 = [c_1 in V_1],    f_k = f_(k-1) and [c_k in V_k],

    so that no gate has more than three qudits. The terms of a sum of products exclude each other,
    and each adds its own f_n to the last flag. All flags return to |0>.
    """
    inner = op.sub_operation
    if len(op.controls) == 1 or not is_wide(op.qubits):
        parts = parts_of(inner)
        if parts is None:
            return None
        parts = list(_opened(parts))
        return [_under(op, p) for p in parts] if all(map(_can_be_controlled, parts)) else None
    flags = [cirq.NamedQubit(f"_flag_{next(_FLAG_NUMBERS)}") for _ in op.controls]
    values = op.control_values
    match: list[cirq.Operation] = []
    terms = [list(values)] if isinstance(values, cirq.ProductOfSums) else values
    for term in terms:
        ladder = [cirq.ControlledOperation(op.controls[:1], cirq.X(flags[0]), term[:1])]
        for k in range(1, len(flags)):
            pair = flags[k - 1], op.controls[k]
            ladder.append(cirq.ControlledOperation(pair, cirq.X(flags[k]), [1, term[k]]))
        match += [*ladder, *reversed(ladder[:-1])]
    return [*match, cirq.ControlledOperation(flags[-1:], inner), *match]


def _opened(ops: Sequence[cirq.Operation]) -> Iterator[cirq.Operation]:
    """Yields the operations, wide ones in parts. To control one, Cirq may try it on a vector."""
    for op in ops:
        wide = is_wide(op.qubits) and not isinstance(op.untagged, cirq.ControlledOperation)
        parts = parts_of(op.untagged) if wide else None
        yield from [op] if parts is None else _opened(parts)


def _can_be_controlled(op: cirq.Operation) -> bool:
    return not cirq.is_measurement(op) and cirq.has_mixture(op)


def _under(model: cirq.ControlledOperation, op: cirq.Operation) -> cirq.Operation:
    return cirq.ControlledOperation(model.controls, op, model.control_values)
