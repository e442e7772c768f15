import json
import pathlib

import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.noise import QubitChannel, ReshapedChannel

Z3, S3 = cg.group("Z3"), cg.group("S3")
A, B = LINKS = cirq.LineQid.range(2, dimension=3)
ANCILLA = cirq.NamedQid("ancilla", 3)
ONE, TWO, THREE, FOUR = (cg.biased_noise(Z3, eps, eps / 2) for eps in (0.125, 0.25, 0.5, 1))
PAIR = cg.correlated_noise(Z3, 0.25, 0.125)
FOURIER, MULTIPLY = cg.FourierGate(Z3), cg.MultiplyGate(Z3)


def test_a_channel_on_qubits_fits_a_link():
    q8, noise = (
        cg.group("Q8"),
        cirq.asymmetric_depolarize(error_probabilities={"XII": 0.25, "III": 0.75}),
    )
    link = cirq.LineQid(0, 8)
    model = cg.GaugeNoiseModel([link], gate=noise, idle=[noise])
    circuit = cirq.Circuit.from_moments(cg.ShiftGate(q8, 1)(link), []).with_noise(model)
    circuit = cirq.read_json(json_text=cirq.to_json(circuit))
    rho = cirq.DensityMatrixSimulator().simulate(circuit).final_density_matrix
    assert rho.diagonal()[[1, 5]] == pytest.approx([0.625, 0.375])


@pytest.mark.parametrize("noise", [[None, ONE], {1: ONE}, {B: ONE}, np.array([None, ONE])])
def test_noise_may_differ_by_link(noise):
    model = cg.GaugeNoiseModel(LINKS, idle=noise, gate=noise)
    assert model == cg.GaugeNoiseModel(LINKS, idle=(None, ONE), gate=(None, ONE))
    assert [model.idle_on(qudit) for qudit in (A, B, ANCILLA)] == [None, ONE, None]
    assert model.errors_after(MULTIPLY(A, B)) == [ONE(B)]
    assert cg.GaugeNoiseModel([B], idle={1: ONE}).idle_on(B) == ONE


def test_a_moved_recovery_keeps_each_link_s_noise():
    code, spare = cg.GaugeCode(Z3, dense.two_links()), cirq.LineQid(7, 3)
    model = cg.GaugeNoiseModel([spare, B, A], gate=[THREE, TWO, ONE])
    noisy = code.correct("tree").with_noise(model).transform_qubits({A: cirq.LineQid(9, 3)})
    (recovery,) = (op for op in noisy.all_operations() if isinstance(op, cg.Recovery))
    assert [recovery.noise_model.errors_after(FOURIER(q))[0].gate for q in recovery.qubits] == [
        ONE,
        TWO,
    ]


def test_what_takes_precedence():
    def after(op, **options):
        return cg.GaugeNoiseModel(LINKS, gate=ONE, ancilla=TWO, **options).errors_after(op)

    op = MULTIPLY(ANCILLA, A)
    assert after(op) == [TWO(ANCILLA), ONE(A)]
    assert after(op, two_qudit=THREE) == [THREE(ANCILLA), THREE(A)]
    assert after(op, two_qudit=PAIR) == [PAIR(ANCILLA, A)]
    assert after(FOURIER(A), two_qudit=PAIR) == [ONE(A)]
    assert after(op, two_qudit=PAIR, by_gate={cg.MultiplyGate: FOUR}) == FOUR.on_each(ANCILLA, A)
    assert after(op, by_gate={"MultiplyGate": PAIR, cirq.Gate: None}) == [PAIR(ANCILLA, A)]
    assert after(FOURIER(A), by_gate={"MultiplyGate": PAIR, cirq.Gate: None}) == []
    assert after(cirq.reset(A), by_gate={cirq.ResetChannel: FOUR}) == [FOUR(A)]
    assert after(cirq.measure(A)) == after(ONE(A)) == []
    controlled = op.with_classical_controls("m")
    assert after(controlled, two_qudit=PAIR) == [PAIR(ANCILLA, A).with_classical_controls("m")]
    with pytest.raises(ValueError, match="fits neither"):
        after(FOURIER(A), by_gate={cg.FourierGate: PAIR})


def test_the_pointer_depolarises():
    code, noise = cg.GaugeCode(S3, dense.two_links()), cg.biased_noise(S3, 0.1, 0)
    model = cg.GaugeNoiseModel(code.qudits, two_qudit=noise, pointer=0.4)
    ops = code.measure().all_operations()
    (error,) = model.errors_after(next(op for op in ops if isinstance(op.gate, cg.IrrepLabelGate)))
    rho = cirq.testing.random_density_matrix(3, random_state=1)
    mixed = 0.4 * 9 / 8
    image = sum(k @ rho @ k.conj().T for k in cirq.kraus(error))
    assert error.qubits[0].name == "pointer"
    assert np.allclose(image, (1 - mixed) * rho + mixed * np.eye(3) / 3)
    with pytest.raises(ValueError, match="each irrep"):
        code.measure().with_noise(cg.GaugeNoiseModel(code.qudits, pointer=noise))


def test_an_abelian_ancilla_is_no_pointer():
    pointer = cirq.NamedQid("pointer", 3)
    op = cg.IrrepLabelGate(Z3)(ANCILLA, pointer)
    model = cg.GaugeNoiseModel(LINKS, ancilla=ONE, pointer=TWO, two_qudit=PAIR)
    assert model.errors_after(op) == [ONE(ANCILLA), TWO(pointer)]
    assert cg.GaugeNoiseModel(LINKS, ancilla=ONE).errors_after(op) == ONE.on_each(op.qubits)


def test_correlated_noise_is_the_same_in_both_simulators():
    model = cg.GaugeNoiseModel(LINKS, two_qudit=cg.correlated_noise(Z3, 0.9, 0.1))
    circuit = cirq.Circuit(MULTIPLY(A, B))
    rho = cirq.DensityMatrixSimulator(noise=model).simulate(circuit).final_density_matrix
    assert rho.diagonal() == pytest.approx([0.2] + [0.1] * 8, abs=1e-6)
    circuit.append(cirq.measure(A, B, key="m"))
    records = cg.TensorNetworkSimulator(noise=model, seed=1).run(circuit, repetitions=200).records
    assert records["m"].all(axis=2).mean() == pytest.approx(0.4, abs=0.11)


def stored():
    """What tests/data/noise_v1.json was written from. Never regenerate it."""
    qubits = QubitChannel(Z3, [0, 1, 2], [0.6 * np.eye(2), 0.8 * np.eye(2)[::-1]])
    by_gate = {cg.FourierGate: None, cg.MultiplyGate: TWO}
    options = {"two_qudit": PAIR, "pointer": 0.5, "by_gate": by_gate}
    return [
        cg.GaugeNoiseModel(LINKS, idle=[None, qubits], **options),
        ReshapedChannel(cirq.depolarize(0.25, 2), [4]),
    ]


def test_the_new_options_are_stored_only_if_used():
    assert cirq.read_json(pathlib.Path(__file__).parents[1] / "data" / "noise_v1.json") == stored()
    for item in stored():
        cirq.testing.assert_json_roundtrip_works(item)
        cirq.testing.assert_equivalent_repr(item, setup_code="import cirq, cirq_gauge")
    fields = json.loads(cirq.to_json(cg.GaugeNoiseModel(LINKS, by_gate={})))["val"]
    assert set(fields) == {"cirq_type", "version", "links", "idle", "gate", "ancilla", "readout"}
    first, second = (cg.GaugeNoiseModel(LINKS, **{name: ONE}) for name in ("two_qudit", "pointer"))
    assert first != second
    assert not cirq.approx_eq(first, second)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"idle": [ONE]}, "each of the 2 links"),
        ({"gate": {2: ONE}}, "none of the links"),
        ({"gate": {0: ONE, A: TWO}}, "twice"),
        ({"gate": [ONE, cirq.X]}, "qubit_noise"),
        ({"gate": PAIR}, "links have dimension 3"),
        ({"two_qudit": cirq.CZ}, "links have dimension 3"),
        ({"pointer": 2}, r"in \[0, 1\]"),
        ({"by_gate": {"Multiply": ONE}}, "no class of gate"),
        ({"by_gate": {MULTIPLY: ONE}}, "no class of gate"),
        ({"by_gate": {cirq.MeasurementGate: ONE}}, "readout"),
        ({"by_gate": ONE}, "must map"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cg.GaugeNoiseModel(LINKS, **options)
