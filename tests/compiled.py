"""Exact simulation of one branch of a circuit, to compare it on qudits and on qubits."""

import functools
import math

import cirq
import numpy as np
import scipy.linalg

import cirq_gauge as cg
from cirq_gauge.qubits.encoding import qubits_of
from cirq_gauge.qubits.recovery import is_recovery


def words(group, qudit):
    own = qudit.dimension == group.order
    return cg.qubit_encoding(group).words if own else np.arange(qudit.dimension)


def qubits(group, qudit):
    own = qudit.dimension == group.order
    return cg.qubit_encoding(group).qubits(qudit) if own else qubits_of(qudit)


def embedding(group, qudits, compiled):
    """The compiled circuit's qubits, and the index there of each state of the qudits."""
    order = [qubit for qudit in qudits for qubit in qubits(group, qudit)]
    ancillae = sorted(compiled.all_qubits() - set(order))
    index = np.zeros(1, int)
    for qudit in qudits:
        index = (index[:, None] << len(qubits(group, qudit)) | words(group, qudit)).ravel()
    return order + ancillae, index << len(ancillae)


def random_state(size, seed=0):
    vector = np.random.default_rng(seed).normal(size=(size, 2)) @ [1, 1j]
    return vector / np.linalg.norm(vector)


def branch(circuit, order, rows, vector, outcomes):
    """The unnormalised state V V^dagger after the records `outcomes[key]`.

    A state is the numbers of the rows of V that are not zero, and those rows.
    """
    data, sizes = cirq.ClassicalDataDictionaryStore(), cirq.qid_shape(order)
    strides = {qudit: math.prod(sizes[axis + 1 :]) for axis, qudit in enumerate(order)}

    def run(ops, state):
        for op in ops:
            bare = op.without_classical_controls().untagged
            if not all(condition.resolve(data) for condition in op.classical_controls):
                continue
            if is_recovery(bare):
                keys = getattr(bare, "recovery", bare).keys
                syndrome = [outcomes[str(key)][len(data.records[key]) - 1][0] for key in keys]
                state = run(bare.circuit_for(syndrome).all_operations(), state)
            elif isinstance(bare, cirq.CircuitOperation):
                state = run(bare.mapped_circuit().all_operations(), state)
            else:
                places = [(strides[qudit], qudit.dimension) for qudit in op.qubits]
                state = _applied(*_operators(bare, data, outcomes), places, *state)
        return state

    return run(circuit.all_operations(), (rows, vector[:, None]))


def _operators(op, data, outcomes):
    """The Kraus operators, and the image of each state if they are one permutation with phases."""
    if isinstance(op.gate, cirq.EigenGate | cirq.CSwapGate | cirq.ResetChannel):
        return _common(op.gate)
    return _with_images(_kraus(op, data, outcomes))


@functools.cache
def _common(gate):
    return _with_images(cirq.kraus(gate))


def _with_images(operators):
    permutes = len(operators) == 1 and (np.count_nonzero(operators[0], axis=0) == 1).all()
    return np.array(operators), abs(operators[0]).argmax(axis=0) if permutes else None


def _applied(operators, images, places, rows, factor):
    local, offsets = np.zeros_like(rows), np.zeros(1, int)
    for stride, size in places:
        local = local * size + rows // stride % size
        offsets = (offsets[:, None] + stride * np.arange(size)).ravel()
    if images is not None:
        phases = operators[0][images, np.arange(len(images))]
        factor = factor if (phases == 1).all() else factor * phases[local, None]
        return rows + (offsets[images] - offsets)[local], factor
    rests, rest = np.unique(rows - offsets[local], return_inverse=True)
    block = np.zeros((len(offsets), len(rests), factor.shape[1]), complex)
    block[local, rest] = factor
    block, reached = block.reshape(len(offsets), -1), operators.any(axis=(0, 2))
    rows = (offsets[reached, None] + rests).ravel()
    parts, live = [], np.zeros(len(rows), bool)
    for operator in operators[:, reached]:
        read = operator.any(axis=0)
        part = (operator[:, read] @ (block if read.all() else block[read])).reshape(len(rows), -1)
        sizable = abs(part) > 1e-13
        parts.append(part.compress(sizable.any(axis=0), axis=1))
        live |= sizable.any(axis=1)
    rows, factor = rows[live], np.hstack([part[live] for part in parts])
    if factor.shape[1] > len(rows):
        factor = _narrowed(factor)
    return rows, factor


def _narrowed(factor):
    """A V with the same V V^dagger and the fewest columns, by a Cholesky form with pivots."""
    lower, pivots, rank, _ = scipy.linalg.lapack.zpstrf(factor @ factor.conj().T, lower=True)
    return np.tril(lower)[np.argsort(pivots), :rank]


def _kraus(op, data, outcomes):
    if not cirq.is_measurement(op):
        return cirq.kraus(op)
    gate, shape = op.gate, cirq.qid_shape(op)
    _, *digits = outcomes[gate.key][len(data.records.get(gate.mkey, ()))]
    data.record_measurement(gate.mkey, digits, op.qubits)
    read = [d ^ (d < 2 and flip) for d, flip in zip(digits, gate.full_invert_mask(), strict=True)]
    operators = []
    for index, true in enumerate(np.ndindex(shape)):
        rest = set(range(len(shape))).difference(*gate.confusion_map)
        odds = float(all(true[i] == read[i] for i in rest))
        for part, matrix in gate.confusion_map.items():
            number = functools.partial(np.ravel_multi_index, dims=[shape[i] for i in part])
            odds *= matrix[number([true[i] for i in part]), number([read[i] for i in part])]
        if odds:
            operators.append(np.diag(np.arange(math.prod(shape)) == index) * math.sqrt(odds))
    return operators


def assert_same(group, circuit, outcomes=(), *, free=None, compiled=None):
    """Checks one branch on a random state of the `free` qudits, and returns its probability.

    `outcomes` gives each key a list of records, each a list of the values of its qudits.
    """
    compiled = cg.to_qubits(circuit) if compiled is None else compiled
    free = sorted(circuit.all_qubits() if free is None else free)
    qudits = free + sorted(circuit.all_qubits() - set(free))
    size, (order, index) = math.prod(cirq.qid_shape(free)), embedding(group, qudits, compiled)
    vector, rows = random_state(size), np.arange(size) * (len(index) // size)

    measured = {
        op.gate.key: op.qubits
        for op in cirq.decompose(circuit, keep=lambda op: not _is_loop(op), on_stuck_raise=None)
        if isinstance(op.gate, cirq.MeasurementGate)
    }
    plain, on_words = {}, {}
    for key, records in dict(outcomes).items():
        plain[key] = [[values[0], *values] for values in records]
        on_words[key] = [[values[0], *_bits(group, measured[key], values)] for values in records]
    (own, wanted), (found, got) = (
        branch(circuit, qudits, rows, vector, plain),
        branch(compiled, order, index[rows], vector, on_words),
    )
    weight, every = np.vdot(wanted, wanted).real, np.union1d(index[own], found)
    factors = [np.zeros((len(every), part.shape[1]), complex) for part in (wanted, got)]
    factors[0][np.searchsorted(every, index[own])] = wanted
    factors[1][np.searchsorted(every, found)] = got
    if not all(map(cirq.has_unitary, circuit.all_operations())):
        probe = random_state(len(every), seed=1)
        factors = [factor @ (probe @ factor.conj()) for factor in factors]
    assert abs(factors[0] - factors[1]).max(initial=0) <= 1e-9 * weight
    return weight


def _is_loop(op):
    return isinstance(op.untagged, cirq.CircuitOperation)


def _bits(group, qudits, values):
    for qudit, value in zip(qudits, values, strict=True):
        count = len(qubits(group, qudit))
        yield from cirq.big_endian_int_to_bits(int(words(group, qudit)[value]), bit_count=count)
