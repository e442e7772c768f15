import cirq
import numpy as np
import pytest

import cirq_gauge as cg

A, B, C = cirq.LineQubit.range(3)
REPEATED = cirq.Circuit(
    [cirq.X(A), cirq.measure(A, B, key="z two"), cirq.measure(C, key="a")],
    [cirq.SWAP(A, B), cirq.X(C), cirq.measure(A, B, key="z two")],
)


def forms(circuit, shots):
    """Each form in which Qiskit gives the shots of a circuit."""
    aer, qasm3 = pytest.importorskip("qiskit_aer"), pytest.importorskip("qiskit.qasm3")
    sampler = pytest.importorskip("qiskit_aer.primitives").SamplerV2(seed=1)
    loaded = qasm3.loads(cg.to_qasm(circuit))
    counts = aer.AerSimulator(seed_simulator=1).run(loaded, shots=shots).result().get_counts()
    job = sampler.run([loaded], shots=shots).result()
    return counts, {text.replace(" ", ""): n for text, n in counts.items()}, job, job[0]


def test_the_records_are_those_of_cirq():
    expected = cirq.Simulator().run(REPEATED, repetitions=3)
    for form in forms(REPEATED, 3):
        assert cg.from_counts(REPEATED, form) == expected


@pytest.mark.slow("Z3")
@pytest.mark.parametrize("name", ["Z3", "S3"])
def test_estimates_and_syndromes_come_back_from_aer(name):
    code = cg.GaugeCode(cg.group(name), cg.Lattice([(0, 1), (0, 1)], [[(0, 1), (1, -1)]]))
    state, error = cg.wilson_state(code, 2), cg.IrrepRotationGate(code.group, 1).on(code.qudits[0])
    plaquette = cg.mean_plaquette(code)
    circuit = cg.prepare(state) + plaquette.readout(checks=True)[0]
    for form in forms(circuit, 2000):
        estimate = plaquette.estimate(cg.from_counts(circuit, form), "postselect")
        assert abs(estimate.value - plaquette.expectation(state)) < 3.5 * estimate.stderr < 0.1
        assert estimate.acceptance.value == 1
    checked = cg.prepare(state) + code.measure() + error + code.measure()
    expected = cg.read_syndromes(code, cirq.Simulator().run(checked, repetitions=2), rounds=2)
    assert expected[:, 1].all() and not expected[:, 0].any()
    for form in forms(checked, 2):
        assert np.array_equal(cg.read_syndromes(code, cg.from_counts(checked, form)), expected)


@pytest.mark.parametrize(
    "counts", [{"0101": 1}, {"0 10 01": 1}, {"0x1f": 1}, {"012 01": 1}, {3: 1}, {"01010": 0.5}]
)
def test_counts_of_another_shape_are_refused(counts):
    with pytest.raises(ValueError, match=r"5 bits in 3 registers|whole number"):
        cg.from_counts(REPEATED, counts)


def test_other_arguments_are_refused():
    with pytest.raises(ValueError, match="measures nothing"):
        cg.from_counts(cirq.Circuit(cirq.X(A)), {"1": 1})
    with pytest.raises(TypeError, match="get_counts"):
        cg.from_counts(REPEATED, [{"01010": 1}])
    with pytest.raises(cg.TooLargeError):
        cg.from_counts(REPEATED, {"01010": 10**15})
    with pytest.raises(ValueError, match="registers"):
        cg.from_counts(REPEATED, forms(cirq.Circuit(cirq.measure(A)), 1)[-1])
