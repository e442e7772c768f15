"""Runs a compiled primitive on many inputs at once, with no matrix over its ancillae."""

import cirq
import numpy as np

import cirq_gauge as cg
from cirq_gauge.qubits.export import to_cirq

FLIPS = {cirq.X, cirq.CNOT, cirq.TOFFOLI}
SWAPS = {cirq.SWAP, cirq.FREDKIN}


def words_of(group, shape):
    """The word of each basis state of these qudits, in Cirq's order."""
    encoding, words = cg.qubit_encoding(group), np.zeros(1, np.int64)
    for d in shape:
        own = encoding.words if d == group.order else np.arange(d)
        words = (words[:, None] << int(own.max()).bit_length() | own).ravel()
    return words


def circuit_of(primitive):
    """Its gates on a line of qubits, with any global phase as an operation of its own."""
    return cirq.FrozenCircuit(
        to_cirq(op).on(*map(cirq.LineQubit, op.wires))
        if op.wires
        else cirq.global_phase_operation(np.e ** (1j * op.angle))
        for op in primitive.ops
    )


def run_bits(primitive, words):
    """The words that come out. It fails on any gate but the five, or an ancilla left at 1."""
    shifts = range(primitive.num_qubits - 1, -1, -1)
    wires = [np.packbits(words >> shift & 1) for shift in shifts]
    wires += [np.zeros(-(-len(words) // 8), np.uint8) for _ in range(primitive.num_ancillae)]
    for op in circuit_of(primitive).all_operations():
        assert op.gate in FLIPS or op.gate in SWAPS
        own = [wires[q.x] for q in op.qubits]
        targets = own[-1:] if op.gate in FLIPS else own[-2:]
        change = np.uint8(255) if op.gate in FLIPS else own[-1] ^ own[-2]
        for control in own[: -len(targets)]:
            change = change & control
        for target in targets:
            target ^= change
    wires = [np.unpackbits(wire, count=len(words)).astype(np.int64) for wire in wires]
    assert not any(wire.any() for wire in wires[primitive.num_qubits :])
    return sum((wire << shift for wire, shift in zip(wires, shifts, strict=False)), 0 * words)


def run_states(primitive, words, states, values=None):
    """The words that occur at the end, and their amplitudes, from a column for each input."""
    top = primitive.num_qubits + primitive.num_ancillae - 1
    words, states = words << primitive.num_ancillae, states.astype(complex)
    circuit = cirq.resolve_parameters(circuit_of(primitive), values)
    for op in circuit.all_operations():
        masks = [1 << top - q.x for q in op.qubits]
        if op.gate in FLIPS:
            words = words ^ masks[-1] * (words & sum(masks[:-1]) == sum(masks[:-1]))
        elif op.gate in SWAPS:
            differ = (words & masks[-1] > 0) != (words & masks[-2] > 0)
            words = words ^ sum(masks[-2:]) * differ * (words & sum(masks[:-2]) == sum(masks[:-2]))
        elif op.gate == cirq.CZ or not masks or isinstance(op.gate, cirq.ZPowGate):
            states[words & sum(masks) == sum(masks)] *= cirq.unitary(op)[-1, -1]
        else:
            (mask,) = masks
            rest, rows = np.unique(words & ~mask, return_inverse=True)
            pairs = np.zeros((2, len(rest), states.shape[1]), complex)
            pairs[np.sign(words & mask), rows] = states
            states = (cirq.unitary(op) @ pairs.reshape(2, -1)).reshape(-1, states.shape[1])
            kept = abs(states).max(axis=1) > 1e-13
            words, states = np.r_[rest, rest | mask][kept], states[kept]
    kept = abs(states).max(axis=1) > 1e-9
    assert not (words[kept] % 2**primitive.num_ancillae).any()
    return words[kept] >> primitive.num_ancillae, states[kept]


def apply(primitive, words, states, values=None):
    """As `run_states`, for a circuit that keeps to these words."""
    found, amplitudes = run_states(primitive, words, states, values)
    rows = {word: row for row, word in enumerate(words.tolist())}
    result = np.zeros(states.shape, complex)
    result[[rows[word] for word in found.tolist()]] = amplitudes
    return result


def check_permutation(gate, primitive):
    """On every input."""
    shape = cirq.qid_shape(gate)
    words = words_of(gate.group, shape)
    numbers = np.arange(len(words), dtype=float).reshape(shape)
    args = cirq.ApplyUnitaryArgs(numbers, np.empty(shape), range(len(shape)))
    sources = cirq.apply_unitary(gate, args).ravel().astype(int)
    assert np.array_equal(run_bits(primitive, words[sources]), words), gate


def check_unitary(gate, primitive, values=None):
    """On two random states, which a wrong matrix has no chance to get right."""
    shape = cirq.qid_shape(gate)
    words = words_of(gate.group, shape)
    states = np.random.default_rng(0).normal(size=(len(words), 2, 2)) @ [1, 1j]
    tensor = states.reshape(*shape, 2).copy()
    args = cirq.ApplyUnitaryArgs(tensor, np.empty_like(tensor), range(len(shape)))
    expected = cirq.apply_unitary(cirq.resolve_parameters(gate, values), args).reshape(-1, 2)
    assert abs(apply(primitive, words, states, values) - expected).max() < 1e-7, gate
