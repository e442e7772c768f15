"""OpenQASM read back by Qiskit, against Cirq's simulation of the same circuit."""

import collections
import math
import re

import cirq
import dense
import numpy as np
import pytest
import sympy
from compiled import embedding, random_state

import cirq_gauge as cg

qasm3 = pytest.importorskip("qiskit.qasm3")

S3, Z3 = cg.group("S3"), cg.group("Z3")
A, B, C = cirq.LineQubit.range(3)


@pytest.fixture(autouse=True)
def parse_quickly(monkeypatch):
    """In its SLL mode, Qiskit's parser takes a tenth of the time. It accepts no more than usual."""
    from antlr4 import PredictionMode
    from openqasm3 import parser

    class Quick(parser.qasm3Parser):
        def __init__(self, stream):
            super().__init__(stream)
            self._interp.predictionMode = PredictionMode.SLL

    monkeypatch.setattr(parser, "qasm3Parser", Quick)


def apply(matrix, states, axes):
    moved = np.moveaxis(states, axes, range(len(axes)))
    moved = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return np.moveaxis(moved, range(len(axes)), axes)


def branches(text, vector=None):
    """The unnormalised states of each outcome, which gives each register's value as an integer."""
    program = qasm3.loads(text) if isinstance(text, str) else text
    count = program.num_qubits
    start = np.eye(1, 2**count)[0] if vector is None else vector
    start = start.reshape((2,) * count) * np.exp(1j * float(program.global_phase))

    def value(bits, target):
        many = target if hasattr(target, "size") else [target]
        return sum(bits.get(bit, 0) << place for place, bit in enumerate(many))

    def run(block, outcomes, states):
        """The first axis of `states` runs over the paths, and `outcomes` has each one's bits."""
        for item in block.data:
            op, axes = item.operation, [1 + program.find_bit(q).index for q in item.qubits]
            if op.name == "if_else":
                for path, bits in enumerate(outcomes):
                    for chosen in op.blocks[value(bits, op.condition[0]) != op.condition[1] :][:1]:
                        _, (states[path],) = run(chosen, [bits], states[[path]])
            elif op.name in ("measure", "reset"):
                eye, kept = np.eye(2), op.name == "measure"
                matrices = np.outer(eye[0], eye[0]), np.outer(eye[int(kept)], eye[1])
                states = np.concatenate([apply(matrix, states, axes) for matrix in matrices])
                outcomes = [
                    bits | dict.fromkeys(item.clbits, b) for b in (0, 1) for bits in outcomes
                ]
                live = np.flatnonzero(abs(states.reshape(len(states), -1)).max(axis=1) > 1e-9)
                outcomes, states = [outcomes[path] for path in live], states[live]
            else:
                states = apply(op.to_matrix(), states, axes[::-1])
        return outcomes, states

    found, registers = collections.defaultdict(list), sorted(program.cregs, key=lambda r: r.name)
    for bits, state in zip(*run(program, [{}], start[None]), strict=True):
        found[tuple(value(bits, register) for register in registers)].append(state.ravel())
    return found


def test_a_trotter_step_gives_the_same_state():
    code = cg.GaugeCode(S3, dense.two_links())
    step = cg.KogutSusskind(code).trotter(sympy.Symbol("t") / 2, order=1)
    order, index = embedding(code.group, code.qudits, cg.to_qubits(step))
    vector = np.zeros(2 ** len(order), complex)
    vector[index] = random_state(len(index))
    program = qasm3.loads(cg.to_qasm(step)).assign_parameters([0.7])
    ((state,),) = branches(program, vector).values()
    wanted = cirq.unitary(cirq.resolve_parameters(step, {"t": 0.7})) @ vector[index]
    np.testing.assert_allclose(state[index], wanted, atol=1e-9)


@pytest.mark.parametrize("group", [Z3, S3], ids=str)
def test_a_step_with_fermions_gives_the_same_state(group):
    code = cg.GaugeCode(group, cg.Lattice.hypercubic((1,)), matter="fermions")
    step = cg.KogutSusskind(code, mass=0.4).trotter(sympy.Symbol("t"), order=1)
    order, index = embedding(group, code.qudits + code.matter_qudits, cg.to_qubits(step))
    vector = np.zeros(2 ** len(order), complex)
    vector[index] = random_state(len(index))
    program = qasm3.loads(cg.to_qasm(step)).assign_parameters([0.7])
    ((state,),) = branches(program, vector).values()
    wanted = cirq.unitary(cirq.resolve_parameters(step, {"t": 0.7})) @ vector[index]
    np.testing.assert_allclose(state[index], wanted, atol=1e-9)


def test_a_round_gives_the_same_branches():
    """A link in |e> has the charges (tau, tau*) with the chance d^2 / |G|, and ends neutral."""
    code = cg.GaugeCode(S3, cg.Lattice.hypercubic((1,)))
    found = branches(cg.to_qasm(code.correct("tree")))
    _, index = embedding(S3, code.qudits, cg.to_qubits(code.correct("tree")))
    assert sorted(found) == [(0, 0), (1, 1), (2, 2)]
    for (irrep, _), states in found.items():
        neutral = sum(abs(state[index].sum()) ** 2 / 6 for state in states)
        assert neutral == pytest.approx(S3.dims[irrep] ** 2 / 6)


@pytest.mark.parametrize("seed", range(2))
def test_any_gate_on_qubits_keeps_its_matrix(seed):
    wide = cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=seed))
    gates = {
        cirq.rx(0.3): 1,
        cirq.Y**0.2: 1,
        cirq.H**0.3: 1,
        cirq.PhasedXPowGate(phase_exponent=0.3): 1,
    }
    gates |= {
        cirq.CZ**0.3: 2,
        cirq.ISWAP**0.4: 2,
        cirq.SWAP: 2,
        wide: 2,
        cirq.CCZ: 3,
        cirq.CSWAP: 3,
    }
    circuit = cirq.testing.random_circuit([A, B, C], 4, 1, gates, random_state=seed)
    circuit.append([cirq.Y(C).controlled_by(A, B, control_values=[0, 1]), cirq.Z(A) * cirq.X(B)])
    ((state,),) = branches(cg.to_qasm(circuit), random_state(8)).values()
    np.testing.assert_allclose(state, cirq.unitary(circuit) @ random_state(8), atol=1e-7)


M, N = sympy.symbols("m n")


@pytest.mark.parametrize(
    ("shape", "condition", "holds"),
    [
        ((2, 2), "m", lambda first, m, n: m != 0),
        ((2,), "n", lambda first, m, n: n != 0),
        ((3,), cirq.KeyCondition(cirq.MeasurementKey("m"), 0), lambda first, m, n: first != 0),
        ((3,), sympy.Eq(M, 1), lambda first, m, n: m == 1),
        ((2,), sympy.Eq(M, 9), lambda first, m, n: False),
        ((3,), M > N, lambda first, m, n: m > n),
        ((2, 2), cirq.BitMaskKeyCondition("m", bitmask=1), lambda first, m, n: m & 1),
        ((3,), cirq.BitMaskKeyCondition("m", 0, 2, True), lambda first, m, n: first == 2),
    ],
)
def test_a_condition_guards_a_whole_gate_and_reads_bits_in_order(condition, holds, shape):
    source = cirq.LineQid.for_qid_shape(shape, start=2)
    mix = cg.FourierGate(Z3)(*source) if shape == (3,) else cirq.H.on_each(source)
    flip = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(A), cirq.Z(A), cirq.H(A)))
    circuit = cirq.Circuit(
        [mix, cirq.measure(*source, key="m")] * 2,
        cirq.H(B),
        cirq.Moment(cirq.measure(B, key="n", invert_mask=(True,))),
        cirq.Moment(flip.with_classical_controls(condition)),
        cirq.measure(A, key="z"),
    )
    found = branches(cg.to_qasm(circuit))
    assert len(found) == 2 * np.prod(shape) ** 2
    assert all(flipped == bool(holds(*records)) for *records, flipped in found)


def test_an_inverted_bit_leaves_its_qubit_and_renamed_conditions_stay_whole():
    test = cirq.BitMaskKeyCondition("inner", target_value=2, equal_target=True)
    inner = cirq.FrozenCircuit(cirq.X(C).with_classical_controls(test))
    for mask, value, state in [((1, 0), 2, 0b001), ((0, 1), 1, 0b000)]:
        circuit = cirq.Circuit(
            cirq.measure(A, B, key="m", invert_mask=mask),
            cirq.CircuitOperation(inner, measurement_key_map={"inner": "m"}),
        )
        assert abs(branches(cg.to_qasm(circuit))[value,][0][state]) == 1


def test_any_text_is_a_safe_name():
    odd = cirq.NamedQubit("a\nx q[0];")
    symbols = [sympy.Symbol(name) for name in ("x", "θ", "2", "m_a_b", "dt")]
    keys = ["a b", "a-b", "é\nreset q;", "a b"]
    circuit = cirq.Circuit(
        [cirq.Z(odd) ** (1 / symbol) for symbol in symbols],
        [cirq.measure(odd, key=k) for k in keys],
    )
    program = qasm3.loads(cg.to_qasm(circuit))
    assert dict(program.count_ops()) == {"p": 5, "measure": 4}
    assert (program.num_parameters, len(program.cregs)) == (5, 4)


def test_symbols_and_keys_keep_names_that_tell_them_apart():
    names = {"θ": "θ", "β₁": "β1", "∂": "p__partial_differential_", "π": "p_π", "x y": "x_y"}
    names |= {"a b": "a_space_b", "a-b": "a_hyphen_minus_b", "a_b": "a_b"}
    names |= {"t": "p_t_1", "p_t": "p_t"}
    circuit = cirq.Circuit(
        [cirq.Z(A) ** sympy.Symbol(symbol) for symbol in names],
        [cirq.measure(A, key=key) for key in ("k", "k", "k r1", "k_r1", "φ")],
    )
    program = qasm3.loads(cg.to_qasm(circuit))
    angles = [item.operation.params[0] for item in program.data if item.operation.name == "p"]
    assert [each.name for angle in angles for each in angle.parameters] == [*names.values()]
    registers = [register.name for register in program.cregs]
    assert registers == ["m_k", "m_k_r1_1", "m_k_space_r1", "m_k_r1", "m_φ"]


SYMBOLIC = {
    "two controls": (cirq.X(C) ** M).controlled_by(A, B, control_values=[0, 1]),
    "a shift": cirq.rx(M / 2).on(C).controlled_by(A),
    "either value": cirq.ControlledOperation([A, B], cirq.Y(C) ** M, [(0, 1), 0]),
    "a sum": cirq.ControlledOperation([A, B], cirq.Z(C) ** M, cirq.SumOfProducts([[0, 1], [1, 0]])),
    "nested": cirq.ControlledOperation([A], (cirq.H(C) ** M).controlled_by(B).with_tags("tag")),
    "fsim": cirq.PhasedFSimGate(M, 0.2, M, 0.3, 0.4).on(B, C).controlled_by(A),
    "a pole": cirq.FSimGate(1 / (2 * M - 1), M**2.0).on(A, B),
    "a string": cirq.DensePauliString("XIY", coefficient=1j**M).on(A, B, C),
    "a phase": cirq.ControlledOperation([A, B], cirq.global_phase_operation(1j**M)),
    "ours": cg.ElectricPhaseGate(cg.group("Z2"), [0.2, 1], 1 / (2 * M - 1))(C).controlled_by(A),
}


@pytest.mark.parametrize("op", SYMBOLIC.values(), ids=SYMBOLIC)
def test_a_symbol_exports_as_its_value_does(op):
    circuit = cirq.Circuit(cirq.I.on_each(A, B, C), op)
    program = qasm3.loads(cg.to_qasm(circuit)).assign_parameters([0.3])
    ((state,),) = branches(program, random_state(8)).values()
    wanted = cirq.unitary(
        cirq.Circuit(cirq.I.on_each(A, B, C), cirq.resolve_parameters(op, {M: 0.3}))
    )
    np.testing.assert_allclose(state, wanted @ random_state(8), atol=1e-7)


@pytest.mark.parametrize(
    "time",
    [
        sympy.sin(M) + sympy.acos(M) * sympy.log(M),
        sympy.sqrt(1 - M) * 2**M,
        sympy.tanh(sympy.cos(M)),
        abs(M - 1) + sympy.Max(M, 0.5),
        sympy.Mod(-7 * M, 2),
    ],
    ids=str,
)
def test_an_angle_may_hold_the_functions_of_qasm(time):
    """Qiskit reads no functions, so the angle is read back by SymPy."""
    text = cg.to_qasm(cirq.Circuit(cirq.Z(A) ** time))
    pytest.importorskip("openqasm3").parse(text)
    (angle,) = re.findall(r"^p(.*) q\[0\];", text, re.MULTILINE)
    functions = {"sin", "cos", "arccos", "log", "exp", "sqrt", "floor"}
    assert set(re.findall(r"[a-zA-Z]{2,}", angle)) <= functions
    found = sympy.sympify(angle, {"m": 0.3, "arccos": sympy.acos})
    assert float(found) == pytest.approx(math.pi * float(time.subs(M, 0.3)))


def test_what_qasm_cannot_express_is_refused_by_name():
    code = cg.GaugeCode(Z3, cg.Lattice.hypercubic((1,)))
    z2 = cg.GaugeCode(cg.group("Z2"), code.lattice)
    loop = cirq.FrozenCircuit(cirq.measure(A, key="m"))
    refused = {
        r"decoder of Recovery\(Z3.*med": code.correct("med"),
        r"decoder of Recovery\(Z2.*med": z2.correct("med"),
        "channel DiagonalChannel": cg.biased_noise(Z3, 0.1, 0.1).on(code.qudits[0]),
        "channel amplitude_damp": cirq.amplitude_damp(0.1).on(A),
        "confusion map": code.measure().with_noise(cg.GaugeNoiseModel(code.qudits, readout=0.1)),
        "KrausChannel": cirq.KrausChannel.from_channel(cirq.bit_flip(0.1), key="k").on(A),
        "repetitions": cirq.CircuitOperation(
            loop, repeat_until=cirq.KeyCondition(*loop.all_measurement_key_objs())
        ),
        "angle erf": cirq.Z(A) ** sympy.erf(M),
        "angle .*arg": cirq.global_phase_operation(M),
        "before its measurement": cirq.X(A).with_classical_controls("m"),
        "XPowGate": cirq.XPowGate(dimension=3).on(code.qudits[0]),
    }
    for message, ops in refused.items():
        with pytest.raises(ValueError, match=message):
            cg.to_qasm(cirq.Circuit(ops))


@pytest.mark.parametrize("gate", [cirq.Z, cirq.X, cirq.Y, cirq.CZ, cirq.SWAP], ids=str)
def test_a_huge_even_exponent_is_the_identity(gate):
    qubits = cirq.LineQubit.range(gate.num_qubits())
    circuit = cirq.Circuit(gate.on(*qubits) ** 1e308)
    assert cg.to_qasm(circuit) == cg.to_qasm(cirq.Circuit(cirq.I.on_each(qubits)))
    assert cg.count_resources(circuit).rotations == 0


def test_a_phase_that_overflows_is_refused():
    gate = cirq.ZPowGate(exponent=1e308, global_shift=10)
    with pytest.raises(ValueError, match="finite real number"):
        cg.to_qasm(cirq.Circuit(gate.on(cirq.LineQubit(0))))
