"""Neither side pays for gates that a device would take as one."""

import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.experiments.trimming import with_runs_merged, without_idle_permutations


def test_merging_keeps_the_unitary_of_a_group_with_complex_irreps():
    group = dense.frobenius21()
    a, b = cirq.LineQid.range(2, dimension=21)
    fourier, shift = cg.FourierGate(group), cg.ShiftGate(group, 4)
    circuit = cirq.Circuit(fourier(a), shift(a), shift(b), cg.MultiplyGate(group)(a, b))
    circuit += [fourier(a), (fourier**-1)(a), shift(b), fourier(b)]
    merged = with_runs_merged(circuit)
    assert len(list(merged.all_operations())) == 4
    np.testing.assert_allclose(merged.unitary(), circuit.unitary(), atol=1e-12)


@pytest.mark.parametrize("per_moment", [False, True])
def test_no_side_has_two_gates_in_a_row_on_one_qudit(per_moment):
    code = cg.GaugeCode(cg.group("Z3"), cg.Lattice.hypercubic(2), matter="higgs")
    noise = cg.GaugeNoiseModel(code.qudits, gate=cg.biased_noise(code.group, 1e-9, 0))
    run = cg.compare_observable(
        cg.electric_energy(code),
        cg.KogutSusskind(code),
        time=1,
        steps=2,
        noise=cirq.depolarize(1e-9) if per_moment else noise,
        shots=20_000,
        strategies=["fixed", "unprotected"],
        seed=1,
    )
    for row in run._measured:
        assert abs(row.value.value - run.ideal.value) < 4 * row.value.stderr
        for qudit in row.circuits[0].all_qubits():
            sizes = [len(op.qubits) for op in row.circuits[0][:-1, qudit].all_operations()]
            assert "1, 1" not in str(sizes)


@pytest.mark.parametrize(
    ("group", "lattice", "dropped"),
    [
        (cg.group("Z2"), cg.Lattice.hypercubic((2, 2)), 10),
        (dense.frobenius21(), dense.two_links(), 1),
    ],
)
def test_multiplications_in_the_vacuum_are_dropped_and_the_state_stays(group, lattice, dropped):
    code = cg.GaugeCode(group, lattice)
    _, *steps = cg.KogutSusskind(code).trotter(0.7, 2)  # The first layer only rephases the vacuum.
    circuit = cg.prepare(cg.electric_vacuum(code)) + cirq.Circuit(steps)
    trimmed = without_idle_permutations(circuit)
    assert (
        cg.count_resources(circuit).entangling - cg.count_resources(trimmed).entangling == dropped
    )
    before, after = (each.final_state_vector(dtype=np.complex128) for each in (circuit, trimmed))
    np.testing.assert_allclose(after, before, atol=1e-12)


def test_checks_keep_their_gates_in_the_vacuum():
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((1, 1)))
    vacuum = cg.prepare(cg.electric_vacuum(code))
    assert without_idle_permutations(vacuum + code.measure()) == vacuum + code.measure()

    noise = cg.GaugeNoiseModel(code.qudits, by_gate={cg.FourierGate: cirq.phase_flip(0.05)})
    job = {"time": 0.3, "order": 1, "noise": noise, "shots": 400, "seed": 1}
    run = cg.compare_observable(cg.gauss_violation(code), cg.KogutSusskind(code), **job)
    assert run.costs["restored"].entangling > 0
    assert "depth is free" in run.verdict
