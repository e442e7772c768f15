"""`compare_evolution` with matter and static charges, against density matrices."""

import json

import cirq
import dense
import dense_matter
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.code.links import stored_qudits

cube = cg.Lattice.hypercubic
Z2, Z3, S3 = map(cg.group, ("Z2", "Z3", "S3"))
CHAIN = cg.GaugeCode(Z2, cube(2), matter="fermions")


def device(code, eps=0.01, **options):
    gate, idle = (cg.biased_noise(code.group, rate, 0.8 * rate) for rate in (eps, eps / 5))
    return cg.GaugeNoiseModel(code.qudits, gate=gate, idle=idle, ancilla=gate, **options)


def evolved(circuit, held, psi):
    """The density matrix of the qudits `held`, by Cirq's simulator."""
    others = sorted(circuit.all_qubits() - set(held))
    start = np.kron(psi, np.eye(1, np.prod(cirq.qid_shape(others), dtype=int))[0])
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    result = simulator.simulate(circuit, qubit_order=[*held, *others], initial_state=start)
    rho = result.final_density_matrix.reshape(len(psi), -1, len(psi), len(start) // len(psi))
    return np.einsum("iaja->ij", rho)


@pytest.mark.parametrize(
    "code",
    [
        CHAIN,
        cg.GaugeCode(Z3, dense.two_links(), charges={0: 1, 1: 2}),
        pytest.param(cg.GaugeCode(Z3, dense.two_links(), matter="higgs"), marks=pytest.mark.slow),
        pytest.param(cg.GaugeCode(S3, cube(1), matter="fermions"), marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_fidelities_are_those_of_the_density_matrix(code):
    hamiltonian = cg.KogutSusskind(code, 1.1, **({"mass": 0.4} if code.matter else {}))
    state = cg.string_state(code, [(0, 1)]) if code.charges else cg.electric_vacuum(code)
    model = device(code)
    run = cg.compare_evolution(
        hamiltonian, model, 0.8, 2, check_every=2, state=state, shots=400, seed=1
    )

    def final(fixed, circuit):
        held, psi = stored_qudits(code, fixed), state.fixed_vector(fixed)
        ideal = evolved(hamiltonian.trotter(0.8, 2, fixed=fixed), held, psi)
        return evolved(circuit, held, psi), np.linalg.eigh(ideal)[1][:, -1]

    gauge = "unitary" if run.fixed_variables == "unitary gauge" else True
    rho, psi = final(gauge, run.circuits["fixed"])
    exact = {"fixed": (psi.conj() @ rho @ psi).real}
    rho, psi = final(False, hamiltonian.trotter(0.8, 2).with_noise(model))
    exact["unprotected"] = (psi.conj() @ rho @ psi).real
    names = "acceptance", "post_selected", "restored"
    exact |= zip(names, dense_matter.checked(code, rho, psi, run.circuits["restored"]), strict=True)
    for name, value in exact.items():
        estimate = getattr(run, name)
        assert abs(estimate.value - value) < 4 * estimate.stderr, name


@pytest.mark.parametrize(("site_gate", "drops_matter"), [(0.05, True), (0.0, False)])
def test_gauge_fixing_takes_the_better_gauge(site_gate, drops_matter):
    model, state = device(CHAIN, site_gate=site_gate, site_idle=0.0), cg.electric_vacuum(CHAIN)
    run = cg.compare_evolution(cg.KogutSusskind(CHAIN), model, 0.3, state=state, shots=20, seed=1)
    assert (run.fixed_variables == "unitary gauge") == drops_matter
    assert ("with the matter dropped" in str(run)) == drops_matter
    data = json.loads(json.dumps(run.to_dict(), allow_nan=False))
    assert (data["budget"], data["guarantees"], data["hopping"]) == (None, {}, 1)


def test_checks_come_when_they_are_cheap_and_not_when_they_are_dear():
    code = cg.GaugeCode(Z2, cube(1), matter="fermions")
    hamiltonian, state = cg.KogutSusskind(code, 2.0), cg.electric_vacuum(code)

    def schedule(on_checks):
        by_gate = {cg.ElectricPhaseGate: cg.biased_noise(Z2, 0.03, 0.03)}
        by_gate[cg.MultiplyGate] = cg.biased_noise(Z2, on_checks, 0)
        model = cg.GaugeNoiseModel(code.qudits, by_gate=by_gate)
        run = cg.compare_evolution(hamiltonian, model, 3, 4, state=state, shots=100, seed=1)
        return run.check_every

    assert schedule(0.0) < schedule(0.2) == 4


def test_there_is_no_guarantee_and_no_budget():
    hamiltonian, model = cg.KogutSusskind(CHAIN), device(CHAIN)
    with pytest.raises(ValueError, match=r"does not take matter.*compare_rounds"):
        cg.compare_evolution(hamiltonian, model, 1)
    run = cg.compare_evolution(hamiltonian, model, 1, state=cg.electric_vacuum(CHAIN), shots=2)
    from matplotlib.figure import Figure

    with pytest.raises(ValueError, match="no budget"):
        cg.plot_budget(Figure().add_subplot(), run)
