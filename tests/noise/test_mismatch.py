"""A model on a circuit that it was not built for, and on parts of one that it was."""

import cirq
import pytest

import cirq_gauge as cg

Z2, Z3, S3 = map(cg.group, ["Z2", "Z3", "S3"])
SQUARE, LINK = cg.Lattice.hypercubic((1, 1)), cg.Lattice.hypercubic((1,))
CODE = cg.GaugeCode(Z3, SQUARE)
NOISE = cg.biased_noise(Z3, 0.1, 0.1)
MODEL = cg.GaugeNoiseModel(CODE.qudits, idle=NOISE, gate=NOISE, ancilla=NOISE, readout=0.1)

pytestmark = pytest.mark.filterwarnings("error")


def count_noise(circuit):
    return sum(cirq.VirtualTag() in op.tags for op in circuit.all_operations())


@pytest.mark.parametrize(
    "circuit", [cg.to_qubits(CODE.measure()), cg.GaugeCode(S3, SQUARE).encode()], ids=["bits", "S3"]
)
def test_a_circuit_with_none_of_the_links_warns(circuit):
    with pytest.warns(UserWarning, match="None of this noise model's links.*to_qubits") as caught:
        assert count_noise(circuit.with_noise(MODEL)) == 0
    assert [warning.filename for warning in caught] == [__file__]


def test_links_that_the_model_lacks_warn_in_a_simulator():
    small = cg.GaugeNoiseModel(cg.GaugeCode(Z3, LINK).qudits, gate=NOISE)
    with pytest.warns(UserWarning, match=r"q\(1\) \(d=3\) is none of this noise model's 1 links"):
        cg.TensorNetworkSimulator(noise=small).simulate(CODE.encode())
    moved = CODE.encode().transform_qubits(lambda q: cirq.NamedQid(f"link_{q.x}", 3))
    with pytest.warns(UserWarning, match="link_0 .* is taken for an ancilla"):
        cirq.Simulator(noise=MODEL).simulate(moved)


def test_parts_of_the_models_circuit_do_not_warn():
    fourier = cg.FourierGate(Z3)
    ancilla = cirq.Circuit(fourier(cirq.NamedQid("ancilla", 3)))
    assert count_noise(ancilla.with_noise(MODEL)) == 1
    assert count_noise(cirq.Circuit(fourier.on_each(CODE.free_qudits)).with_noise(MODEL)) == 1
    assert count_noise(cirq.Circuit().with_noise(MODEL)) == 0
    spare = cirq.Circuit(fourier(CODE.qudits[0]), fourier(cirq.NamedQid("spare", 3)))
    assert count_noise(spare.with_noise(MODEL)) == 2
    coin = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(cirq.LineQubit(9))))
    circuit = cirq.Circuit(CODE.encode(), coin, CODE.correct("tree"))
    assert cirq.Simulator(noise=MODEL).run(circuit).records["charge_0"].shape == (1, 1, 1)


def test_by_gate_that_matches_nothing_warns():
    misspelt = cg.GaugeNoiseModel(CODE.qudits, gate=NOISE, by_gate=[("MultiplyGat", None)])
    with pytest.warns(UserWarning, match="'MultiplyGat', which is no class"):
        CODE.encode().with_noise(misspelt)
    code = cg.GaugeCode(Z2, SQUARE)
    model = cg.GaugeNoiseModel(code.qudits, by_gate={cg.MultiplyGate: cirq.bit_flip(0.1)})
    with pytest.warns(UserWarning, match="noise for MultiplyGate, but the circuit holds no such"):
        assert count_noise(cg.to_qubits(code.encode()).with_noise(model)) == 0
    loop = cirq.Circuit(cirq.CircuitOperation(code.encode().freeze()))
    assert count_noise(cirq.unroll_circuit_op(loop.with_noise(model), tags_to_check=None)) > 0


@pytest.mark.parametrize("other", ["idle", "gate", "ancilla", "two_qudit"])
def test_by_gate_that_compiling_has_lost_warns_beside_other_noise(other):
    code, flip = cg.GaugeCode(Z2, SQUARE), cirq.bit_flip(0.1)
    model = cg.GaugeNoiseModel(code.qudits, by_gate={cg.MultiplyGate: flip}, **{other: flip})
    with pytest.warns(UserWarning, match="by_gate names MultiplyGate.*before to_qubits"):
        cg.to_qubits(code.encode() + code.correct("med")).with_noise(model)
    code.encode().with_noise(model)
    cirq.Circuit(cg.FourierGate(Z2).on_each(code.qudits)).with_noise(model)
    cirq.Circuit(cirq.Z(code.qudits[0]), cirq.measure(*code.qudits)).with_noise(model)


def test_named_links_of_another_group_warn():
    circuit = cg.GaugeCode(S3, SQUARE).encode()
    renamed = circuit.transform_qubits(lambda q: cirq.NamedQid(f"link_{q.x}", 6))
    with pytest.warns(UserWarning, match="None of this noise model's links.*link_0"):
        assert count_noise(renamed.with_noise(MODEL)) == 0
    cirq.Circuit(cirq.H(cirq.NamedQubit("coin"))).with_noise(MODEL)


def test_a_circuit_on_plain_qubits_is_not_told_of_compiling():
    with pytest.warns(UserWarning, match="None of this noise model's links") as caught:
        cirq.Circuit(cirq.H(cirq.LineQubit(99))).with_noise(MODEL)
    assert "to_qubits" not in str(caught[0].message)
