"""Post-selection's guarantees, against the exact density matrix of the runs that it keeps."""

import math

import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg

cube = cg.Lattice.hypercubic
TRIANGLE = cg.Lattice([(0, 1), (2, 1), (0, 2)], [[(0, 1), (1, -1), (2, -1)]])


def apply(matrix, tensor, axes):
    shape = [tensor.shape[axis] for axis in axes]
    product = np.tensordot(matrix.reshape(shape * 2), tensor, (range(-len(axes), 0), axes))
    return np.moveaxis(product, range(len(axes)), axes)


def kept_runs(code, circuit):
    """The acceptance and the fidelity of the vacuum."""
    qudits = [*code.qudits, *sorted(circuit.all_qubits() - set(code.qudits))]
    shape, vacuum = cirq.qid_shape(qudits), cg.electric_vacuum(code).vector()
    ideal = np.kron(vacuum, np.eye(1, math.prod(shape) // len(vacuum))[0]).reshape(shape)
    rho, channels = np.multiply.outer(ideal, ideal.conj()), {}
    for op in circuit.all_operations():
        axes = [qudits.index(qudit) for qudit in op.qubits]
        if cirq.is_measurement(op):
            odds = op.gate.confusion_map.get((0,), np.eye(shape[axes[0]]))[:, 0]
            channels[id(op.gate)] = np.diag(np.diag(odds).ravel())
        elif id(op.gate) not in channels:
            channels[id(op.gate)] = sum(np.kron(k, k.conj()) for k in cirq.kraus(op))
        rho = apply(channels[id(op.gate)], rho, axes + [axis + len(qudits) for axis in axes])
        if not op.tags and cirq.has_unitary(op):
            ideal = apply(cirq.unitary(op), ideal, axes)
    ideal, rho = ideal.ravel(), rho.reshape(ideal.size, -1)
    return np.trace(rho).real, (ideal.conj() @ rho @ ideal / np.trace(rho)).real


def gammas(group, rates):
    weights = np.zeros((group.order,) * 2)
    weights[0] = 1 - sum(rates), *rates
    return cg.DiagonalChannel(group, weights)


def assert_below(code, model, time, steps, every, order=1):
    """Returns the true infidelity over the guaranteed one."""
    run = cg.compare_evolution(
        cg.KogutSusskind(code), model, time, steps, order=order, check_every=every, shots=1, seed=1
    )
    acceptance, fidelity = kept_runs(code, run.circuits["post_selected"])
    assert run.acceptance.value <= acceptance + 1e-12
    assert run.post_selected.interval[0] <= fidelity + 1e-12
    return (1 - fidelity) / max(1e-12, run.post_selected.infidelity.value)


@pytest.mark.parametrize(("steps", "every"), [(20, 19), (20, 20), (21, 10), (25, 8)])
def test_uneven_checks_leave_the_guarantee_below_the_vacuums_fidelity(steps, every):
    code = cg.GaugeCode(cg.group("Z2"), dense.two_links())
    model = cg.GaugeNoiseModel(
        code.qudits, by_gate={cg.ElectricPhaseGate: gammas(code.group, [1e-3])}
    )
    assert assert_below(code, model, 0.4 * steps, steps, every) > 0.3


def test_three_faults_that_cancel_count_where_no_two_can():
    code = cg.GaugeCode(cg.group("Z3"), TRIANGLE)
    one_way = {0: gammas(code.group, [5e-3, 0])}
    assert assert_below(code, cg.GaugeNoiseModel(code.qudits, gate=one_way), 8, 10, 9) > 0.1


def random_case(rng):
    name, lattice = [("Z2", TRIANGLE), ("Z2", cube((1, 1))), ("Z3", dense.two_links())][
        rng.integers(3)
    ]
    code = cg.GaugeCode(cg.group(name), lattice)

    def channel():
        return gammas(code.group, 2e-3 * rng.random(code.group.order - 1) ** 3)

    options = {
        "idle": [channel() for _ in code.qudits],
        "ancilla": gammas(code.group, 0.05 * rng.random(code.group.order - 1) ** 3),
        "two_qudit": cg.correlated_noise(code.group, 1e-4, 9e-5),
        "by_gate": {cg.ElectricPhaseGate: channel()},
        "readout": 0.3 * rng.random(),
    }
    chosen = {name: item for name, item in options.items() if rng.random() < 0.5}
    model = cg.GaugeNoiseModel(code.qudits, **chosen or {"idle": channel()})
    steps = int(rng.integers(2, 12))
    return code, model, 0.7 * steps, steps, int(rng.integers(1, steps)), int(rng.integers(1, 3))


@pytest.mark.parametrize("seed", range(4))
def test_random_noise_and_schedules(seed):
    assert assert_below(*random_case(np.random.default_rng(seed))) < 1.05


@pytest.mark.parametrize("irrep", [1, 3])
def test_a_group_with_complex_irreps(irrep):
    """Its checks have no noise, so they are the projector onto the neutral states."""
    group, steps, every = dense.frobenius21(), 8, 7
    code = cg.GaugeCode(group, dense.two_links())
    is_struck = np.isin(group.electric_labels[1:, 0], [irrep, group.duals[irrep]])
    noise = gammas(group, 5e-3 * is_struck / is_struck.sum())
    model = cg.GaugeNoiseModel(code.qudits, by_gate={cg.ElectricPhaseGate: noise})
    hamiltonian = cg.KogutSusskind(code)
    run = cg.compare_evolution(hamiltonian, model, 4, steps, order=1, check_every=every, shots=1)

    step = hamiltonian.trotter(4 / steps, order=1)
    electric = cirq.unitary(step[:1])
    magnetic = cirq.unitary(step) @ electric.conj().T
    damping = sum(np.outer(k.diagonal(), k.diagonal().conj()) for k in cirq.kraus(noise))
    holonomy = group.class_of[group.table[:, group.inverse]].ravel()
    same = holonomy[:, None] == holonomy
    ideal = cg.electric_vacuum(code).vector()
    rho, neutral = np.outer(ideal, ideal.conj()), same / same.sum(axis=1)
    for done in range(1, steps + 1):
        rho = electric @ rho @ electric.conj().T * np.kron(damping, damping)
        rho, ideal = magnetic @ rho @ magnetic.conj().T, magnetic @ electric @ ideal
        if done in (every, steps):
            rho = neutral @ rho @ neutral
    loss = 1 - (ideal.conj() @ rho @ ideal / np.trace(rho)).real
    assert loss < run.post_selected.infidelity.value < 4 * loss
    assert run.acceptance.value < np.trace(rho).real


@pytest.mark.parametrize(
    ("gates", "fraction", "readout", "wants_checks"),
    [("gate", 0.8, 0.01, False), ("electric", 1, 0, True)],
)
def test_post_selection_gets_a_schedule_that_no_other_beats(gates, fraction, readout, wants_checks):
    code = cg.GaugeCode(cg.group("Z3"), cube((3, 2)))
    noise = cg.biased_noise(code.group, 1e-4, 1e-4 * fraction)
    where = {"gate": noise} if gates == "gate" else {"by_gate": {cg.ElectricPhaseGate: noise}}
    job = cg.KogutSusskind(code), cg.GaugeNoiseModel(code.qudits, readout=readout, **where), 0.4, 4
    run = cg.compare_evolution(*job, shots=200, seed=1)
    assert (run.select_every < 4) == wants_checks
    assert "Post-selection" in run.verdict
    assert wants_checks or f"least {100 * run.acceptance.value:.3g}% of the runs" in run.verdict
    for every in (1, 2, 4):
        other = cg.compare_evolution(*job, check_every=every, shots=1, seed=1)
        assert other.post_selected.value < run.post_selected.interval[1] + 1e-9
        if every == run.select_every:
            assert other.acceptance.value == run.acceptance.value
            assert other.circuits["post_selected"] == run.circuits["post_selected"]
