"""`compare_observable` against dense density matrices, and its arguments."""

import json
import math

import cirq
import dense
import dense_matter
import numpy as np
import pytest
import sympy

import cirq_gauge as cg
from cirq_gauge.code.links import stored_qudits
from cirq_gauge.experiments import noiseless
from cirq_gauge.theory.terms import Term

cube, Code, slow = cg.Lattice.hypercubic, cg.GaugeCode, pytest.mark.slow
Z2, Z3, S3 = map(cg.group, ("Z2", "Z3", "S3"))
F21 = dense.frobenius21()
SQUARE = Code(Z2, cube((1, 1)))
FLUX, THEORY = cg.electric_energy(SQUARE), cg.KogutSusskind(SQUARE)
ALL = ["fixed", "unprotected", "post_selected", "local", "decoded", "restored"]


def is_near(estimate, value):
    return abs(estimate.value - value) < 4 * estimate.stderr + 1e-9


def density(circuit, qudits):
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    return simulator.simulate(circuit, qubit_order=qudits).final_density_matrix


def neutral_part(code, rho):
    shape = cirq.qid_shape(dense_matter.qudits(code))
    projector = np.eye(len(rho)).reshape(*shape, -1)
    for site in range(code.lattice.num_sites):
        projector = dense_matter.projected(code, projector, site)
    projector = projector.reshape(rho.shape)
    return projector @ rho @ projector


@pytest.mark.parametrize(
    ("code", "build"),
    [
        (Code(Z2, cube((2, 1))), cg.electric_energy),
        (Code(Z3, dense.two_links()), cg.mean_plaquette),
        (Code(S3, dense.two_links()), cg.electric_energy),
        (Code(Z2, dense.two_links(), matter="fermions"), cg.electric_energy),
        (Code(Z3, cube(1), matter="higgs"), cg.electric_energy),
        pytest.param(Code(F21, dense.two_links()), cg.mean_plaquette, marks=slow),
    ],
    ids=lambda each: getattr(each, "__name__", str(each)),
)
def test_values_are_the_traces_with_dense_density_matrices(code, build):
    """Only gates that no preparation or readout holds have noise, so the traces are plain ones."""
    channel = cg.biased_noise(code.group, 0.15, 0.02)
    model = cg.GaugeNoiseModel(code.qudits, by_gate={cg.MagneticPhaseGate: channel})
    hamiltonian, vacuum = cg.KogutSusskind(code, 1.1), cg.electric_vacuum(code)
    options = {"time": 0.7, "steps": 2, "noise": model, "shots": 600, "radius": 9, "seed": 1}
    if code.group.is_abelian:  # Its ancillae are small enough to draw many shots at once.
        options |= {"sampler": cirq.DensityMatrixSimulator(seed=1), "shots": 50_000}
    run = cg.compare_observable(build(code), hamiltonian, strategies=ALL[:4], **options)

    def final(variables, noise=model):
        fixed = True if variables in ("tree", "plaquettes") else variables
        steps = hamiltonian.trotter(0.7, 2, fixed=variables).with_noise(noise)
        if variables == "plaquettes":
            steps += hamiltonian.to_plaquettes() ** -1
        rho = density(cg.prepare(vacuum, fixed=fixed) + steps, stored_qudits(code, fixed))
        return rho, build(code, fixed=fixed)

    rho, observable = final(False)
    kept = neutral_part(code, rho)
    assert run.ideal.value == pytest.approx(observable.expectation(final(False, None)[0]))
    assert abs(observable.expectation(rho) - run.ideal.value) > 2 * run.values["unprotected"].stderr
    assert is_near(run.values["unprotected"], observable.expectation(rho))
    for name in "post_selected", "local":
        assert is_near(run.values[name], observable.expectation(kept / kept.trace()))
        assert is_near(run.acceptance[name], kept.trace().real)
    for name, results in run.results.items():
        if name.startswith("fixed") and "," not in name:
            rho, observable = final(name.removeprefix("fixed:"))
            assert is_near(observable.estimate(results), observable.expectation(rho))


def test_preparation_and_readout_have_noise_on_both_sides():
    """A flux is misread, or flipped by an error after the gate that prepares it."""
    model = cg.GaugeNoiseModel(
        SQUARE.qudits, by_gate={cg.FourierGate: cirq.phase_flip(0.1)}, readout=0.2
    )
    run = cg.compare_observable(
        FLUX, THEORY, time=0, noise=model, shots=400, strategies=ALL[:3], seed=1
    )
    flip = 0.1 * 0.8 + 0.9 * 0.2
    assert is_near(run.values["fixed"], 8 * flip)
    assert is_near(run.values["unprotected"], 8 * flip)
    assert is_near(run.acceptance["post_selected"], flip**4 + (1 - flip) ** 4)
    assert not run.notes


STRING = Code(Z3, cube((2, 1)), charges={0: 1, 2: 2})


@pytest.mark.parametrize(
    ("code", "state", "order"),
    [
        (Code(Z2, cube(3), matter="fermions"), cg.electric_vacuum, 2),
        (Code(Z3, cube((1, 2))), lambda code: cg.plaquette_state(code, [1, 0.5j, 0.2]), 1),
        pytest.param(STRING, lambda code: cg.string_state(code, [(0, 1)]), 2, marks=slow),
        pytest.param(Code(Z3, cube((1, 1)), matter="higgs"), cg.electric_vacuum, 1, marks=slow),
        pytest.param(Code(S3, cube(1), matter="fermions"), cg.electric_vacuum, 2, marks=slow),
        (Code(S3, dense.two_links()), cg.wilson_state, 2),
        pytest.param(Code(F21, dense.two_links()), cg.electric_vacuum, 1, marks=slow),
    ],
)
def test_without_noise_every_way_gives_the_value_of_the_trotter_circuit(code, state, order):
    hamiltonian, state = cg.KogutSusskind(code, 1.2, mass=0.4 * bool(code.matter)), state(code)
    circuit = cg.prepare(state) + hamiltonian.trotter(0.8, 2, order=order)
    final = cirq.Simulator(dtype=np.complex128).simulate(circuit)
    loops = [cg.mean_plaquette(code)] if code.lattice.plaquettes else []
    for observable in hamiltonian.energy, cg.electric_energy(code), *loops:
        options = {"time": 0.8, "steps": 2, "order": order, "state": state, "seed": 2}
        run = cg.compare_observable(observable, hamiltonian, shots=61, **options)
        assert run.ideal.value == pytest.approx(observable.expectation(final))
        assert set(run.values) | set(run.left_out) == set(ALL)
        assert set(run.left_out) <= ({"decoded"} if not code.group.is_abelian else set())
        assert all(is_near(row.value, run.ideal.value) for row in run._measured)
        assert {row.value.shots for row in run._measured} == {61}
        assert min(each.value for each in run.acceptance.values()) == pytest.approx(1)
        precise = cg.compare_observable(
            observable, hamiltonian, shots=10**5, strategies=["fixed"], **options
        )
        assert all(is_near(row.value, run.ideal.value) for row in precise._measured)


def test_corrections_on_the_way_undo_gamma_errors_before_they_spread():
    code = Code(Z3, cube((1, 1)))
    gammas = {cg.ElectricPhaseGate: cg.biased_noise(Z3, 0.04, 0.04)}
    model = cg.GaugeNoiseModel(code.qudits, by_gate=gammas)
    options = {"time": 1.5, "steps": 4, "noise": model, "shots": 100, "seed": 1}
    observable, hamiltonian = cg.electric_energy(code), cg.KogutSusskind(code, 2.0)
    run = cg.compare_observable(observable, hamiltonian, check_every=1, **options)
    assert run.errors["restored"] < run.errors["unprotected"] / 3
    assert any(isinstance(op, cg.Recovery) for op in run.circuits["restored"][0].all_operations())
    (checked,) = run.results["post_selected:1"]
    assert cg.read_syndromes(code, checked).shape == (100, 3, 4)


def test_each_side_gets_its_best_circuit():
    code = Code(Z2, cube((2, 2)))
    model = cg.GaugeNoiseModel(code.qudits, by_gate={cg.MultiplyGate: cirq.depolarize(0.02)})
    options = {"time": 1, "steps": 4, "noise": model, "shots": 200, "seed": 1}
    run = cg.compare_observable(
        cg.mean_plaquette(code), cg.KogutSusskind(code), strategies=["fixed"], **options
    )
    assert list(run.results) == ["fixed:tree", "fixed:plaquettes"]
    assert run.fixed_variables == "plaquettes"
    assert "plaquette variables" in run.verdict
    # Four shared links take two gates in each electric layer, and the vacuum needs no first one.
    assert run.costs["fixed"].entangling == 4 * 2 * 4


def ansatz(code, fixed=False):
    gates = [cg.hop(code, link, 0.3 + link / 5, fixed=fixed) for link in range(len(code.qudits))]
    return cirq.Circuit(cg.prepare(cg.electric_vacuum(code), fixed=fixed), gates)


CHAIN = Code(Z2, cube(3), matter="fermions")


def test_a_circuit_of_ones_own_runs_as_it_is_in_the_gauge_that_its_qudits_show():
    observable, qudits = cg.occupation(CHAIN, 2), dense_matter.qudits(CHAIN)
    noise = cirq.amplitude_damp(0.03)
    for fixed, name in (True, "tree"), ("unitary", "unitary"):
        run = cg.compare_observable(
            observable, ansatz(CHAIN), fixed=ansatz(CHAIN, fixed), shots=100, seed=1
        )
        assert run.fixed_variables == name
        assert run.ideal.value == pytest.approx(
            observable.expectation(density(ansatz(CHAIN), qudits))
        )
    run = cg.compare_observable(
        observable, ansatz(CHAIN), noise=noise, strategies=ALL[:2], shots=500, seed=1
    )
    noisy = density(ansatz(CHAIN).with_noise(noise), qudits)
    assert is_near(run.values["unprotected"], observable.expectation(noisy))
    assert not is_near(run.values["unprotected"], run.ideal.value)
    assert "fixed=" in run.left_out["fixed"]


def test_noise_in_the_circuit_is_left_out_of_the_ideal_and_decoding_equals_a_perfect_recovery():
    code = Code(Z3, cube((1, 1)))
    errors = cg.biased_noise(Z3, 0.1, 0.1).on_each(code.qudits)
    circuit = cg.prepare(cg.electric_vacuum(code)) + cirq.Circuit(errors)
    run = cg.compare_observable(cg.electric_energy(code), circuit, shots=400, seed=1)
    assert run.ideal.value == pytest.approx(0, abs=1e-9)
    assert is_near(run.values["unprotected"], 4 * 0.1 * 3)
    decoded, restored = run.values["decoded"], run.values["restored"]
    assert abs(decoded.value - restored.value) < 4 * math.hypot(decoded.stderr, restored.stderr)
    assert restored.value < 0.6


def test_checks_in_a_circuit_of_ones_own_count_and_leave_its_ideal_exact():
    code = Code(S3, dense.two_links())
    step = cg.KogutSusskind(code).trotter(0.3)
    start = cg.prepare(cg.electric_vacuum(code)) + step
    model = cg.GaugeNoiseModel(code.qudits, readout=0.1)
    flux, options = cg.electric_energy(code), {"noise": model, "strategies": ["local"], "shots": 9}
    run = cg.compare_observable(flux, start + code.measure() + step + code.correct(), **options)
    assert run.ideal.method == "exact"
    assert run.ideal.value == pytest.approx(flux.expectation(density(start + step, code.qudits)))
    assert "charge_* count too" in run.values["local"].note


def test_a_circuit_that_branches_has_a_sampled_ideal():
    coin = cirq.NamedQubit("coin")
    loop = [cirq.Z(link).with_classical_controls("coin") for link in SQUARE.qudits]
    vacuum = cg.prepare(cg.electric_vacuum(SQUARE))
    circuit = cirq.Circuit(vacuum, cirq.H(coin), cirq.measure(coin, key="coin"), loop)
    run = cg.compare_observable(FLUX, circuit, strategies="unprotected", shots=10, seed=1)
    assert run.ideal.stderr > 0.2
    assert is_near(run.ideal, 4)


def test_a_large_entangled_state_has_values_and_no_winner_unless_its_ideal_is_passed(monkeypatch):
    code = Code(Z2, cube(5), matter="fermions")
    arguments = cg.electric_energy(code), cg.KogutSusskind(code)
    options = {"time": 1, "steps": 2, "shots": 20, "strategies": ALL[:2]}
    exact = cg.compare_observable(*arguments, **options).ideal
    monkeypatch.setattr(noiseless, "_MOST_AMPLITUDES", 1)
    monkeypatch.setattr(noiseless, "_MOST_ROWS", 4)
    with pytest.raises(ValueError, match="too entangled"):
        cg.compare_observable(*arguments, **options)
    options["sampler"] = cirq.Simulator(seed=1)
    run = cg.compare_observable(*arguments, **options)
    assert (run.winner, run.leaders, list(run.values)) == (None, (), ALL[:2])
    assert "no winner" in str(run)
    assert json.loads(json.dumps(run.to_dict(), allow_nan=False))["ideal"]["value"] is None
    assert cg.compare_observable(*arguments, ideal=exact.value, **options).winner
    monkeypatch.setattr(noiseless, "_MOST_LOSS", 0.5)
    cut = cg.compare_observable(*arguments, **options).ideal
    assert cut.method == "truncated"
    assert cut.interval[0] < exact.value < cut.interval[1]


def test_an_ideal_that_only_plaquette_variables_reach_is_sampled(monkeypatch):
    code = Code(Z2, cube((3, 1)))
    arguments = cg.electric_energy(code), cg.KogutSusskind(code)
    options = {"time": 1, "steps": 2, "shots": 10, "strategies": ["fixed"]}
    exact = cg.compare_observable(*arguments, **options).ideal
    monkeypatch.setattr(noiseless, "_final_state", lambda *_: None)
    sampled = cg.compare_observable(*arguments, **options).ideal
    assert sampled.shots and is_near(sampled, exact.value)


def test_a_model_for_qubits_gets_compiled_circuits():
    code = Code(Z3, dense.two_links())
    options = {"time": 0.5, "noise": cirq.depolarize(0.01), "shots": 20, "seed": 1}
    run = cg.compare_observable(cg.electric_energy(code), cg.KogutSusskind(code), **options)
    assert list(run.values) == ALL
    assert all(set(cost.qudits) == {2} for cost in run.costs.values())
    assert run.acceptance["post_selected"].value < 1


def test_a_list_of_times_gives_a_comparison_for_each_and_a_seed_repeats_them():
    options = {"time": [0.2, 0.6], "steps": [1, 3], "noise": cirq.depolarize(0.01), "shots": 20}
    runs, again = (cg.compare_observable(FLUX, THEORY, seed=3, **options) for _ in range(2))
    assert [run.to_dict() for run in runs] == [run.to_dict() for run in again]
    for run, steps in zip(runs, [1, 3], strict=True):
        circuit = cg.prepare(cg.electric_vacuum(SQUARE)) + THEORY.trotter(0.2 * steps, steps)
        assert run.ideal.value == pytest.approx(FLUX.expectation(density(circuit, SQUARE.qudits)))
        assert run.time == pytest.approx(0.2 * steps)


def test_a_term_of_ones_own_is_measured_on_every_link_alone():
    own = cg.Observable(SQUARE, [Term((), SQUARE.qudits[0], cirq.unitary(cirq.X))])
    run = cg.compare_observable(own, THEORY, time=0.5, shots=200, seed=1)
    assert set(run.left_out) == {"fixed"}
    assert all(is_near(value, run.ideal.value) for value in run.values.values())


VACUUM = cg.prepare(cg.electric_vacuum(SQUARE))
FIXED_VACUUM = cg.prepare(cg.electric_vacuum(SQUARE), fixed=True)
OTHER = Code(Z3, cube((1, 1)))


@pytest.mark.parametrize(
    ("experiment", "options", "message"),
    [
        (VACUUM + cirq.Z(SQUARE.qudits[0]) ** 0.1, {}, "breaks Gauss's law without any noise"),
        (VACUUM + cirq.Z(SQUARE.qudits[0]) ** 0.1 + SQUARE.correct(), {}, "breaks Gauss"),
        (THEORY.trotter(0.1), {"ideal": 0}, "Start it with prepare"),
        (VACUUM + THEORY.trotter(0.5), {"fixed": FIXED_VACUUM}, "must prepare the same state"),
        (VACUUM, {"fixed": VACUUM}, "which its gauge drops"),
        (VACUUM, {"fixed": True}, "must be a gauge-fixed circuit"),
        (VACUUM + FLUX.readout()[0], {}, "Leave out the readout"),
        (VACUUM + THEORY.trotter(sympy.Symbol("t")), {}, "has the symbol t"),
        (cg.prepare(cg.electric_vacuum(OTHER)), {}, "none of the qudits"),
        (VACUUM, {"time": 1}, "go with a Hamiltonian"),
        (THEORY, {}, "time must be a number"),
        (THEORY, {"time": 1, "fixed": FIXED_VACUUM}, "tries every gauge"),
        (THEORY, {"time": [1, 2], "ideal": 3}, "an entry for each of the 2 times"),
        (THEORY, {"time": 1, "shots": 1}, "shots must be at least 2"),
        (THEORY, {"time": 1, "strategies": ["best"]}, "strategies must be some of"),
        (THEORY, {"time": 1, "check_every": 0}, "check_every must be"),
        (THEORY, {"time": 1, "state": cg.electric_vacuum(OTHER)}, "This state belongs to"),
        (THEORY, {"time": 1, "noise": cg.GaugeNoiseModel(OTHER.qudits)}, "This model is for"),
        (THEORY, {"time": 1, "sampler": "qsim"}, "must be a cirq.Sampler"),
        (cg.KogutSusskind(OTHER), {"time": 1}, "but the Hamiltonian of"),
    ],
)
def test_bad_arguments_are_named(experiment, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cg.compare_observable(FLUX, experiment, **options)


def test_the_notes_say_what_had_no_noise():
    job = {"time": 0.5, "shots": 40, "strategies": ALL[:2]}
    quiet = cg.compare_observable(FLUX, THEORY, check_every=3, seed=1, **job)
    assert "nothing has any noise" in quiet.notes[0]
    assert "check_every 3 leaves no check" in quiet.notes[1]
    assert not cg.compare_observable(FLUX, THEORY, results=quiet.results, **job).notes

    noisy = cg.prepare(cg.electric_vacuum(SQUARE)) + cirq.phase_flip(0.1).on_each(SQUARE.qudits)
    own = cg.compare_observable(FLUX, noisy, shots=40, seed=1)
    assert "were added to it are perfect" in own.notes[0]
    assert "noise on the checks" in own.verdict

    code = Code(S3, dense.two_links())
    model = cg.GaugeNoiseModel(code.qudits, gate=cg.biased_noise(S3, 0.01, 0), readout=0.01)
    job |= {"noise": model, "strategies": ["restored"]}
    run = cg.compare_observable(cg.mean_plaquette(code), cg.KogutSusskind(code), **job)
    assert ["ancillae" in run.notes[0], "pointers" in run.notes[1]] == [True, True]


def test_a_handful_of_shots_or_a_constant_takes_no_side():
    few = cg.compare_observable(FLUX, THEORY, time=1, noise=cirq.depolarize(0.1), shots=5, seed=1)
    assert few.verdict.startswith("too few shots")
    assert set(few.leaders) == {name for name, error in few.errors.items() if error < math.inf}
    assert "constant" in cg.compare_observable(0 * FLUX, THEORY, time=1).verdict


@pytest.mark.filterwarnings("error")
def test_only_readings_of_ancillae_count_as_checks_in_your_own_circuit():
    code = Code(Z2, cube(1), matter="fermions")
    looks = [cirq.measure(qudit, key=f"n_{x}") for x, qudit in enumerate(code.matter_qudits)]
    circuit = cg.prepare(cg.electric_vacuum(code)) + looks + code.measure(key="early")
    run = cg.compare_observable(cg.occupation(code, 1), circuit, shots=40, strategies=ALL[1:4])
    assert run.acceptance["post_selected"].value == 1
    assert "early_* count too" in run.values["local"].note
