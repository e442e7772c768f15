"""Circuits on qubits against the same circuits on qudits."""

import cirq
import dense
import numpy as np
import pytest
import sympy
from compiled import assert_same

import cirq_gauge as cg
from cirq_gauge.gates.roles import is_work
from cirq_gauge.qubits import primitives
from cirq_gauge.qubits.blocks import Planner
from cirq_gauge.qubits.instructions import instructions_of, walk
from cirq_gauge.qubits.recovery import is_recovery
from cirq_gauge.qubits.shortcuts import shorten

Z2, Z3, S3, Q8 = map(cg.group, ["Z2", "Z3", "S3", "Q8"])
LINK = cg.Lattice.hypercubic((1,))
A, B = cirq.LineQid.range(2, dimension=6)
POINTER, BIT = cirq.NamedQid("p", 3), cirq.NamedQubit("bit")
F, INV, MUL = cg.FourierGate(S3), cg.InverseGate(S3), cg.MultiplyGate(S3)
LABEL = cg.IrrepLabelGate(S3)


def noise(group, seed=0):
    """A generic channel of two operators, which keeps the mixed states of low rank."""
    isometry = cirq.testing.random_unitary(2 * group.order, random_state=seed)[:, : group.order]
    return cg.KrausChannel(group, isometry.reshape(2, group.order, group.order))


def charges(*rounds):
    return {f"charge_{x}": [[each[x]] for each in rounds] for x in range(len(rounds[0]))}


def through_json(circuit):
    return cirq.read_json(json_text=cirq.to_json(circuit, indent=None))


def shortcuts(circuit):
    """Which of the cheaper circuits for S3 are used."""
    names = {id(getattr(primitives, n)(S3)): n for n in ("uniform", "label_irrep", "extract_irrep")}
    instructions = walk(shorten(instructions_of(circuit.all_operations())))
    return [names[id(each.shortcut)] for each in instructions if each.shortcut]


@pytest.mark.parametrize("group", [S3, Q8], ids=str)
@pytest.mark.slow("Q8")
def test_a_noisy_round(group):
    code, last = cg.GaugeCode(group, dense.two_links()), len(group.classes) - 1
    model = cg.GaugeNoiseModel(code.qudits, gate={0: noise(group)}, readout=0.1)
    circuit = code.correct("tree").with_noise(model)
    assert assert_same(group, circuit, charges([last, last]), free=code.qudits) > 1e-4


@pytest.mark.parametrize("group", [S3, Q8], ids=str)
def test_a_round_with_noise_everywhere(group):
    code, last = cg.GaugeCode(group, LINK), len(group.classes) - 1
    channels = {name: noise(group, seed) for seed, name in enumerate(["idle", "gate", "ancilla"])}
    circuit = code.correct("med").with_noise(
        cg.GaugeNoiseModel(code.qudits, **channels, readout=0.1)
    )
    assert assert_same(group, circuit, charges([last, last]), free=code.qudits) > 1e-4


@pytest.mark.parametrize(
    ("group", "options"),
    [
        (S3, {"decoder": "med", "method": "rotation"}),
        (Z3, {"decoder": "med", "method": "rotation", "per_site": True}),
        (dense.frobenius21(), {"decoder": "tree"}),
    ],
    ids=["S3", "Z3", "F21"],
)
def test_other_rounds(group, options):
    code, last = cg.GaugeCode(group, LINK), len(group.classes) - 1
    outcomes = charges([last, group.duals[last]])
    assert assert_same(group, code.correct(**options), outcomes, free=code.qudits) > 1e-3


@pytest.mark.parametrize(("group", "fixed"), [(S3, False), (S3, True), (Q8, False)], ids=str)
def test_a_trotter_step(group, fixed):
    code = cg.GaugeCode(group, cg.Lattice.hypercubic((2, 1) if fixed else (1, 1)))
    step = cg.KogutSusskind(code).trotter(sympy.Symbol("t"), order=1, fixed=fixed)
    stored = through_json(cg.to_qubits(step, max_ancillae=0))
    step, stored = (cirq.resolve_parameters(each, {"t": 0.3}) for each in (step, stored))
    assert_same(group, step, compiled=stored)


@pytest.mark.parametrize("seed", range(8))
def test_random_circuits_keep_their_channel_under_the_shortcuts(seed):
    """Runs of gates that the rules look for, with others thrown in between."""
    rng = np.random.default_rng(seed)
    phase = cg.MagneticPhaseGate(S3, S3.characters[2].real, 0.4)
    ops = [cirq.reset(POINTER), cirq.measure(BIT, key="bit")]
    for _ in range(4):
        a, b = rng.permutation([A, B])
        product = cg.MultiplyGate(S3, rng.choice(["left", "right"]), inverse=rng.random() < 0.5)
        runs = [
            [cirq.reset(a), (F**-1)(a), product(a, b), INV(a)],
            [cirq.reset(POINTER), F(a), LABEL(a, POINTER), (F**-1)(a)],
            [cirq.reset(POINTER), F(a), LABEL(a, POINTER), cirq.reset(a)],
            [INV(a), INV(b), product(a, b), phase(b), INV(b), INV(a)],
        ]
        for op in runs[rng.integers(4)]:
            kind = rng.integers(12)
            if kind == 0:
                op = op.with_classical_controls("bit")
            elif kind == 1:
                op = cirq.CircuitOperation(cirq.FrozenCircuit(op), repetitions=int(rng.integers(3)))
            ops += [op, noise(S3)(a)] if kind == 2 else [op]
    assert_same(S3, cirq.Circuit(ops), {"bit": [[seed % 2]]})


def test_inverses_pass_phases_that_tell_an_element_from_its_inverse():
    a, b = cirq.LineQid.range(2, dimension=3)
    inverse, phase = cg.InverseGate(Z3), cg.MagneticPhaseGate(Z3, [0, 1, 3])
    inner = [phase(a), cg.MultiplyGate(Z3).on(a, b)]
    circuit = cirq.Circuit(inverse(a), inner, inverse(a))
    assert_same(Z3, circuit)
    assert len(Planner(circuit.all_operations()).blocks()) == 2


def test_where_the_cheaper_circuits_are_used():
    code = cg.GaugeCode(S3, LINK)
    assert shortcuts(code.measure()) == ["uniform", "label_irrep", "uniform", "extract_irrep"]
    assert shortcuts(code.transport([0])) == ["uniform"]
    assert shortcuts(code.encode()) == []  # The link may be given any state.
    noisy = code.measure().with_noise(cg.GaugeNoiseModel(code.qudits, ancilla=noise(S3)))
    assert shortcuts(noisy) == []
    loop = cirq.CircuitOperation(code.measure().freeze(), repetitions=3)
    assert shortcuts(cirq.Circuit(loop)) == shortcuts(code.measure())
    ancilla = cirq.NamedQid("ancilla", 6)
    assert shortcuts(cirq.Circuit((F**-1)(ancilla), MUL(ancilla, A))) == []
    once, twice = (
        cirq.CircuitOperation(cirq.FrozenCircuit((F**-1)(A)), repetitions=n) for n in (1, 2)
    )
    assert shortcuts(cirq.Circuit(cirq.reset(A), once)) == ["uniform"]
    assert shortcuts(cirq.Circuit(cirq.reset(A), twice)) == []


class Composite(cirq.Gate):
    def _qid_shape_(self):
        return 6, 6

    def _decompose_(self, qudits):
        return [F(qudits[0]), MUL(*qudits), cirq.IdentityGate(qid_shape=(6,)).on(qudits[1])]


@pytest.mark.parametrize(
    "op",
    [
        F(A).controlled_by(BIT),
        MUL(A, B).controlled_by(BIT, control_values=[0]),
        cg.ElectricPhaseGate(S3, [0.3, 1, 2]).on(A).controlled_by(B, control_values=[(1, 4)]),
        cg.MagneticPhaseGate(S3, np.ones(6)).on(A).controlled_by(POINTER, control_values=[2]),
        cirq.ry(0.3).on(BIT).controlled_by(A, POINTER, control_values=[5, (0, 1)]),
        cirq.ControlledGate(
            cirq.Y, control_values=cirq.SumOfProducts([[1, 2], [3, 0]]), control_qid_shape=(6, 3)
        ).on(A, POINTER, BIT),
        cirq.CircuitOperation(cirq.FrozenCircuit(INV(A), F(A))).controlled_by(BIT),
        cirq.CircuitOperation(cirq.FrozenCircuit(F(A), MUL(A, B)), -2, qubit_map={A: B, B: A}),
        Composite().on(A, B),
        cirq.inverse(cg.ClebschGordanGate(S3).on(A, B)),
        cg.GaugeTransformationGate(S3, 3, [1, -1]).on(A, B),
        cg.ShiftGate(S3, 4).with_probability(0.3).on(A),
        cg.ShiftGate(S3, 4).with_probability(0.3).on(A).controlled_by(BIT),
        cg.biased_noise(S3, 0.3, 0.2).on(A),
        cg.correlated_noise(Z2, 0.3, 0.2).on(BIT, cirq.NamedQubit("other")),
        cg.qubit_noise(Z2, cirq.amplitude_damp(0.3)).on(BIT),
    ],
    ids=lambda op: str(op)[:40],
)
def test_wrapped_gates_and_channels(op):
    assert_same(S3, cirq.Circuit(op), compiled=cg.to_qubits(cirq.Circuit(op), group=S3))


def test_a_controlled_gate_on_qubits_brings_no_identities():
    def compiled(op):
        return cg.to_qubits(cirq.Circuit(cirq.ControlledOperation([POINTER], op, [2])))

    turn = cirq.MatrixGate(1j * cirq.unitary(cirq.ry(0.3))).on(BIT)
    assert_same(S3, cirq.Circuit(turn.controlled_by(POINTER, control_values=[2])))
    for op in compiled(turn).all_operations():
        assert not np.allclose(cirq.unitary(op), np.eye(2 ** len(op.qubits)))
    assert cirq.CZ in [op.gate for op in compiled(cirq.Z(BIT) ** 3).all_operations()]
    symbolic = compiled(cirq.global_phase_operation(sympy.Symbol("z")))
    wanted = cirq.Circuit(cirq.ControlledOperation([POINTER], cirq.global_phase_operation(1j), [2]))
    assert_same(S3, wanted, compiled=cirq.resolve_parameters(symbolic, {"z": 1j}))


def test_a_channel_of_another_group_acts_on_the_words_that_the_gates_give():
    other = cg.biased_noise(cg.group("Z6"), 0.3, 0.1)
    assert_same(S3, cirq.Circuit(other(A), other(B), F(A)))
    alone = cirq.Circuit(other(A))
    assert_same(S3, alone, compiled=cg.to_qubits(alone, group=S3))
    assert_same(S3, cirq.Circuit(noise(S3)(A)))


def test_two_groups_share_neither_a_qudit_nor_a_key():
    other = cg.FourierGate(cg.group("Z6"))
    with pytest.raises(ValueError, match="holds both S3 and Z6"):
        cg.to_qubits(cirq.Circuit(F(A), other(A)))
    second = cirq.measure(B, key="m")
    for op in second, cirq.CircuitOperation(cirq.FrozenCircuit(second)):
        with pytest.raises(ValueError, match="key m measures qudits that have different words"):
            cg.to_qubits(cirq.Circuit(F(A), other(B), cirq.measure(A, key="m"), op))


def test_a_boolean_control_value():
    op = cirq.ControlledOperation([BIT], INV(A), [False])
    plain = cirq.Circuit(INV(A).controlled_by(BIT, control_values=[0]))
    assert_same(S3, plain, compiled=cg.to_qubits(cirq.Circuit(op)))


def test_a_constant_phase_with_a_symbol_survives():
    circuit = cirq.Circuit(cg.MagneticPhaseGate(S3, np.ones(6), sympy.Symbol("t") + 1).on(A))
    stored = through_json(cg.to_qubits(circuit))
    circuit, stored = (cirq.resolve_parameters(each, {"t": 0.3}) for each in (circuit, stored))
    assert_same(S3, circuit, compiled=stored)


def test_misread_and_inverted_measurements():
    odds = np.random.default_rng(0).dirichlet(np.ones(18), 18)
    measure = cirq.measure(
        A, BIT, POINTER, B, key="m", invert_mask=(1, 1, 0, 1), confusion_map={(2, 0): odds}
    )
    circuit = cirq.Circuit(MUL(A, B), measure)
    for record in [0, 1, 2, 1], [1, 0, 0, 4], [5, 1, 1, 0]:
        assert assert_same(S3, circuit, {"m": [record]}) > 1e-4


M = sympy.Symbol("m")
CONDITIONS = [
    cirq.KeyCondition(cirq.MeasurementKey("m"), 0),
    sympy.Eq(M, 11),
    sympy.Eq(M, 18),
    M > 7,
    sympy.Eq(sympy.IndexedBase("m")[1], 5),
    cirq.BitMaskKeyCondition("m", bitmask=3, target_value=3, equal_target=True),
    cirq.BitMaskKeyCondition("m", index=0, bitmask=4),
]


@pytest.mark.parametrize("condition", CONDITIONS, ids=str)
def test_conditions_read_the_values_of_qudits(condition):
    measure = cirq.measure(POINTER, A, key="m")
    circuit = cirq.Circuit(
        measure, F(A), LABEL(A, POINTER), measure, cirq.X(BIT).with_classical_controls(condition)
    )
    compiled = cg.to_qubits(circuit)
    if not isinstance(condition, cirq.KeyCondition):  # Cirq's JSON drops its index.
        assert through_json(compiled) == compiled
    for records in [[2, 4], [1, 5]], [[0, 0], [0, 0]], [[0, 5], [2, 3]]:
        assert assert_same(S3, circuit, {"m": records}, compiled=compiled) > 0


def test_conditions_follow_keys_through_subcircuits():
    count = cirq.FrozenCircuit(cg.ShiftGate(S3, 1).on(A), cirq.measure(A, POINTER, key="inner"))
    flip = cirq.X(BIT).with_classical_controls(sympy.Symbol("other") > 2)
    circuit = cirq.Circuit(
        cirq.CircuitOperation(count, measurement_key_map={"inner": "m"}),
        cirq.CircuitOperation(cirq.FrozenCircuit(flip), measurement_key_map={"other": "m"}),
        cirq.measure(BIT, key="bit"),
    )
    assert cirq.Simulator().run(cg.to_qubits(circuit)).records["bit"].item() == 1
    (a,), until = cirq.LineQid.range(1, dimension=3), cirq.SympyCondition(M > 1)
    body = cirq.FrozenCircuit(cg.ShiftGate(Z3, 1).on(a), cirq.measure(a, key="m"))
    loop = cg.to_qubits(cirq.Circuit(cirq.CircuitOperation(body, repeat_until=until)))
    assert cirq.Simulator().run(loop).records["m"].tolist() == [[[0, 1], [1, 0]]]
    with pytest.raises(ValueError, match="key other, which nothing before it measures"):
        cg.to_qubits(cirq.Circuit(INV(A), flip))


def test_tags_and_circuits_on_qubits_stay():
    tagged = cg.to_qubits(cirq.Circuit(F(A).with_tags("mine")))
    assert {op.tags for op in tagged.all_operations()} == {("mine",)}
    plain = cirq.testing.random_circuit(4, 10, 0.8, random_state=1)
    assert cg.to_qubits(plain) == cirq.Circuit(plain.all_operations())
    context = cirq.TransformerContext(tags_to_ignore=("mine",), deep=True)
    assert cg.to_qubits(tagged, context=context) == tagged
    with pytest.raises(ValueError, match="tags_to_ignore"):
        cg.to_qubits(cirq.Circuit(F(A).with_tags("mine")), context=context)


def test_ancillae_are_shared_and_more_buy_depth():
    qudits = cirq.LineQid.range(16, dimension=6)
    pairs = zip(qudits[::2], qudits[1::2], strict=True)
    circuit = cirq.Circuit(INV(b).controlled_by(a, control_values=[3]) for a, b in pairs)
    one = cg.to_qubits(circuit[:, qudits[:2]])
    need = sum(map(is_work, one.all_qubits()))
    fewest, usual, most = (cg.to_qubits(circuit, max_ancillae=n) for n in (0, None, 1000))
    counts = [sum(map(is_work, each.all_qubits())) for each in (fewest, usual, most)]
    assert counts == [need, 48 // 4, 8 * need]
    assert len(fewest) > len(usual) >= len(most) == len(one)
    again = cg.to_qubits(one + circuit[:, qudits[2:4]])
    assert sum(map(is_work, again.all_qubits())) == 2 * need


@pytest.mark.parametrize(
    "simulator", [cirq.Simulator, cirq.DensityMatrixSimulator, cg.TensorNetworkSimulator]
)
def test_a_stored_round_corrects_an_error_in_every_simulator(simulator):
    code = cg.GaugeCode(Z3, cg.Lattice.hypercubic((2,)))
    model = cg.GaugeNoiseModel(code.qudits, gate=cg.biased_noise(Z3, 1e-9, 1e-9))
    rounds = code.correct("med").with_noise(model).freeze()
    error = cg.IrrepRotationGate(Z3, 1).on(code.qudits[1])
    loop = cirq.CircuitOperation(rounds, repetitions=2, use_repetition_ids=True)
    circuit = cirq.Circuit(code.encode(), error, loop)
    compiled = cg.to_qubits(circuit, max_ancillae=0)
    stored = through_json(compiled)
    assert stored == compiled
    wanted = cg.read_syndromes(code, cirq.Simulator(seed=1).run(circuit))
    assert wanted[0, 0].any() and not wanted[0, 1].any()
    assert cg.read_syndromes(code, simulator(seed=1).run(stored)).tolist() == wanted.tolist()


def test_a_recovery_moves_to_other_qubits_and_takes_any_decoder():
    class Mine:
        def decode(self, syndrome):
            return [0] if syndrome.any() else []

    code = cg.GaugeCode(S3, LINK)
    error = cg.IrrepRotationGate(S3, 1).on(code.qudits[0])
    compiled = cg.to_qubits(cirq.Circuit(code.encode(), error, code.correct(Mine(), rounds=2)))
    line = dict(zip(sorted(compiled.all_qubits())[::-1], cirq.LineQubit.range(99), strict=False))
    result = cirq.Simulator().run(compiled.transform_qubits(line))
    assert cg.read_syndromes(code, result).tolist() == [[[1, 1], [0, 0]]]
    assert "Recover(Mine)" in str(compiled[-1:])


def test_a_decoder_with_a_memory_sees_the_same_rounds():
    code = cg.GaugeCode(Z3, cg.Lattice.hypercubic((2,)))
    error = cg.IrrepRotationGate(Z3, 1).on(code.qudits[1])
    remember = code.correct("spacetime", noise=cg.biased_noise(Z3, 0.01, 0.01), readout=0.2)
    circuit = cirq.Circuit(code.encode(), error, code.correct("tree"), error, remember * 3)
    runs = (cirq.Simulator(seed=1).run(each) for each in (circuit, cg.to_qubits(circuit)))
    plain, compiled = (cg.read_syndromes(code, run)[0].tolist() for run in runs)
    assert plain == compiled
    assert any(plain[1]) and not any(plain[-1])
    assert sum(map(is_recovery, cg.to_qubits(circuit).all_operations())) == 4


@pytest.mark.parametrize("odds", [[0.7, 0.2, 0.1], [0.5, 0, 0.5]])
def test_a_misreading_before_a_reset(odds):
    matrix = np.array([np.roll(odds, k) for k in range(3)])
    measure = cirq.measure(POINTER, key="m", confusion_map={(0,): matrix})
    for after in [cirq.reset(POINTER)], []:
        assert_same(S3, cirq.Circuit(LABEL(A, POINTER), measure, after), {"m": [[1]]})


def test_the_trivial_group_has_records_and_no_gates():
    code = cg.GaugeCode(cg.group("Z1"), LINK)
    result = cirq.Simulator().run(cg.to_qubits(code.encode() + code.correct("med")))
    assert cg.read_syndromes(code, result).tolist() == [[[0, 0]]]


def test_what_cannot_be_compiled_is_named(monkeypatch):
    for gate in cirq.XPowGate(dimension=6), cirq.MatrixGate(np.eye(6), qid_shape=(6,)):
        for op in gate(A), cirq.ControlledOperation([BIT], gate(A)):
            with pytest.raises(ValueError, match=f"no circuit on qubits for {type(gate).__name__}"):
                cg.to_qubits(cirq.Circuit(op))
    with pytest.raises(TypeError, match="Expected an AbstractCircuit"):
        cg.to_qubits([F(A)])
    with pytest.raises(ValueError, match="max_ancillae"):
        cg.to_qubits(cirq.Circuit(), max_ancillae=-1)
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "0.002")
    with pytest.raises(cg.TooLargeError, match="CircuitOperation"):
        cg.to_qubits(cirq.Circuit(F(A)) * 1000)
