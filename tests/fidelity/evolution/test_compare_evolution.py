import functools
import json
import math

import cirq
import dense
import numpy as np
import pytest
import stim
from matplotlib.figure import Figure

import cirq_gauge as cg
from cirq_gauge.cli import main

cube = cg.Lattice.hypercubic
TRIANGLE = cg.Lattice([(0, 1), (2, 1), (0, 2)], [[(0, 1), (1, -1), (2, -1)]])
NAMES = "fixed", "unprotected", "acceptance", "post_selected", "restored"


def device(group, lattice, eps, fraction=0.8, **options):
    code = cg.GaugeCode(cg.group(group) if isinstance(group, str) else group, lattice)
    noise = cg.biased_noise(code.group, eps, eps * fraction)
    options = {"idle": noise, "gate": noise, "ancilla": noise, "pointer": eps} | options
    return cg.KogutSusskind(code, 1.0), cg.GaugeNoiseModel(code.qudits, **options)


def random_state(code):
    return cg.plaquette_state(
        code, dense.random_class_function(code.group, np.random.default_rng(1))
    )


def final_vector(circuit, qudits, vector, simulator):
    """On the links, with every ancilla back in 0."""
    others = sorted(circuit.all_qubits() - set(qudits))
    start = np.kron(vector, np.eye(1, math.prod(cirq.qid_shape(others)))[0])
    result = simulator.simulate(circuit, qubit_order=[*qudits, *others], initial_state=start)
    return result.final_state_vector.reshape(len(vector), -1)[:, 0]


@pytest.mark.parametrize(
    ("group", "lattice", "order"),
    [
        (cg.group("Z2"), cube((2, 1)), 1),
        (cg.group("Z3"), cube((2, 1)), 2),
        (cg.group("S3"), cube((1, 1)), 2),
        (dense.frobenius21(), dense.two_links(), 1),
    ],
    ids=str,
)
def test_without_noise_every_circuit_is_the_trotter_circuit(group, lattice, order):
    hamiltonian, model = device(group, lattice, 0.0)
    run = cg.compare_evolution(hamiltonian, model, 0.7, 2, order=order, check_every=1)
    assert [getattr(run, name).value for name in NAMES] == [1] * 5
    assert run.budget.total.value == 0
    code, simulator = hamiltonian.code, cirq.Simulator(dtype=np.complex128)
    state = random_state(code)
    ideal = final_vector(
        hamiltonian.trotter(0.7, 2, order=order), code.qudits, state.vector(), simulator
    )
    for name in ("unprotected", "restored", "post_selected", "noisy_last_round"):
        found = final_vector(run.noiseless_circuits[name], code.qudits, state.vector(), simulator)
        assert np.allclose(found, ideal)
    found = final_vector(run.circuits["fixed"], code.free_qudits, state.fixed_vector(), simulator)
    assert np.allclose(
        found, dense.gauge_fix(code, ideal.reshape(cirq.qid_shape(code.qudits))).ravel()
    )


def damped(group, lattice):
    """Noise that is not its own twirl, with a correlated channel for two qudits."""
    group = cg.group(group)
    idle = cg.relaxation_noise(group, 1, 150, 100, "qudit")
    pair = cg.correlated_noise(group, 0.01, 0.008)
    return device(group, lattice, 0.005, idle=idle, two_qudit=pair, readout=0.03)


@pytest.mark.parametrize(
    "case",
    [
        damped("Z2", cube((1, 1))),
        damped("Z3", TRIANGLE),
        device("S3", dense.two_links(), 0.01, readout=0.03),
        device("Q8", dense.two_links(), 0.01, 0.95),
    ],
    ids=lambda case: str(case[0].code),
)
@pytest.mark.slow("Z2", "S3", "Q8")
def test_true_fidelities_are_those_of_cirqs_density_matrices(case):
    code, state = case[0].code, random_state(case[0].code)
    run = cg.compare_evolution(*case, 0.3, 2, check_every=1, state=state, shots=120, seed=1)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    for name, qudits, vector in (
        ("fixed", code.free_qudits, state.fixed_vector()),
        ("unprotected", code.qudits, state.vector()),
    ):
        ideal = final_vector(run.noiseless_circuits[name], qudits, vector, cirq.Simulator())
        start = {"qubit_order": qudits, "initial_state": vector}
        rho = simulator.simulate(run.circuits[name], **start).final_density_matrix
        true, found = (ideal.conj() @ rho @ ideal).real, getattr(run, name)
        assert abs(found.value - true) < 4 * found.stderr < 0.8 * (1 - true)
    assert code.group.is_abelian == ("twirled" in run.guarantees["fixed"].note)
    for name in NAMES:
        true, bound = getattr(run, name), run.guarantees[name]
        assert (
            bound.value
            < true.value + 3 * math.hypot(true.stderr, bound.stderr) + 0.01 * code.group.is_abelian
        )
    assert "true fidelities" in run.verdict


@pytest.mark.slow("300")
@pytest.mark.parametrize(("group", "shots"), [("Z2", 30), ("Z3", 300), ("S3", 300), ("Q8", 300)])
def test_restored_trajectories_are_those_of_cirqs_simulator(group, shots):
    hamiltonian, model = device(group, dense.two_links(), 0.03, readout=0.1)
    code, state = hamiltonian.code, random_state(hamiltonian.code)
    run = cg.compare_evolution(
        hamiltonian, model, 0.5, 2, check_every=1, state=state, shots=8 * shots, seed=1
    )
    simulator, circuit = cirq.Simulator(seed=1), run.circuits["restored"]
    ideal = final_vector(hamiltonian.trotter(0.5, 2), code.qudits, state.vector(), simulator)
    found = [
        abs(np.vdot(ideal, final_vector(circuit, code.qudits, state.vector(), simulator))) ** 2
        for _ in range(shots)
    ]
    assert abs(np.mean(found) - run.restored.value) < 3 * np.hypot(
        np.std(found) / math.sqrt(shots), run.restored.stderr
    )


@pytest.mark.parametrize(
    ("group", "lattice", "per_site"),
    [("Z3", TRIANGLE, True), ("S3", dense.two_links(), True)],
    ids=str,
)
@pytest.mark.slow("Z3")
def test_the_guarantee_is_the_vacuums_fidelity_under_gamma_faults_at_no_time(
    group, lattice, per_site
):
    case = device(group, lattice, 0.006, 1, readout=0.2)
    options = {"check_every": 1, "per_site": per_site, "shots": 250, "seed": 1}
    run = cg.compare_evolution(*case, 0, 3, state=cg.electric_vacuum(case[0].code), **options)
    for name in ("acceptance", "restored", "noisy_last_round"):
        true, bound = getattr(run, name), run.guarantees[name]
        error = 3 * math.hypot(true.stderr, bound.stderr)
        assert -error < true.value - bound.value < error + 0.1 * (1 - bound.value)


def to_stim(operations, number):
    names = {cg.MultiplyGate: "CX", cg.FourierGate: "H", cirq.ResetChannel: "R"}
    lines = []
    for op in operations:
        targets = " ".join(str(number.setdefault(qudit, len(number))) for qudit in op.qubits)
        if isinstance(op.gate, cg.DiagonalChannel):
            (_, z), (x, y) = op.gate.weights
            lines.append(f"PAULI_CHANNEL_1({x}, {y}, {z}) {targets}")
        elif cirq.is_measurement(op):
            lines.append(f"M({sum(m[0, 1] for m in op.gate.confusion_map.values())}) {targets}")
        elif type(op.gate) in names:
            lines.append(f"{names[type(op.gate)]} {targets}")
        else:
            assert isinstance(op.gate, cg.ElectricPhaseGate | cg.MagneticPhaseGate)
    return stim.Circuit("\n".join(lines))


def stim_shots(code, circuit, shots):
    """Whether each run keeps half of a Bell pair on every free link, and reads only neutral."""
    number, segments, waiting = {qudit: k for k, qudit in enumerate(code.qudits)}, [], []
    for op in circuit.all_operations():
        if isinstance(op, cg.Recovery):
            sites = [int(m.gate.key[7:]) for m in waiting if cirq.is_measurement(m)]
            segments.append((to_stim(waiting, number), np.argsort(sites), op))
        waiting = [] if isinstance(op, cg.Recovery) else [*waiting, op]
    pairs = [k for i, link in enumerate(code.lattice.free_links) for k in (len(number) + i, link)]
    prepare = stim.Circuit(f"H {' '.join(map(str, pairs[::2]))}\nCX {' '.join(map(str, pairs))}")
    prepare += to_stim(code.encode().all_operations(), number)

    @functools.cache
    def recover(is_noisy, links):
        gates = code.transport(links)
        noisy = segments[0][2].noise_model.noisy_moments(gates, code.qudits) if is_noisy else gates
        return to_stim(cirq.flatten_to_ops(noisy), number)

    simulators, memory, forests = [stim.TableauSimulator(seed=k) for k in range(shots)], None, None
    accepted = np.ones(shots, bool)
    for index, (segment, order, recovery) in enumerate(segments):
        for simulator in simulators:
            simulator.do(segment if index else prepare + segment)
        readings = np.array([s.current_measurement_record()[-len(order) :] for s in simulators])
        accepted &= ~readings.any(axis=1)
        readings = np.ascontiguousarray(readings[:, order], np.int64)
        memory, forests = recovery._decoder.advance(memory, forests, readings)
        for simulator, forest in zip(simulators, forests, strict=True):
            simulator.do(recover(recovery.noise_model is not None, tuple(np.flatnonzero(forest))))
    undo, kept = prepare.inverse(), []
    for simulator in simulators:
        simulator.do(undo)
        kept.append(not any(simulator.measure_many(*range(len(code.qudits)), *pairs[::2])))
    return np.array(kept), accepted


@pytest.mark.parametrize(
    ("eps", "fraction", "readout", "per_site"),
    [(1.5e-3, 1, 0.01, True), (3e-4, 0.5, 0.3, True), (4e-4, 0.9, 0.02, False)],
)
@pytest.mark.slow("0.0015", "False")
def test_z2_without_rotations_agrees_with_stim(eps, fraction, readout, per_site):
    case = device("Z2", cube((2, 2)), eps, fraction, readout=readout)
    run = cg.compare_evolution(*case, 0, 3, check_every=1, per_site=per_site, shots=2500, seed=1)
    kept, accepted = stim_shots(case[0].code, run.circuits["restored"], 2500)
    kept_without_help = stim_shots(case[0].code, run.circuits["noisy_last_round"], 2500)[0]
    for found, shots in (
        (run.restored, kept),
        (run.noisy_last_round, kept_without_help),
        (run.acceptance, accepted),
        (run.post_selected, kept[accepted]),
    ):
        if len(shots) > 100:
            error = math.sqrt(found.stderr**2 + found.value * (1 - found.value) / len(shots))
            assert abs(found.value - shots.mean()) < 3.5 * error + 0.03 * min(
                found.value, 1 - found.value
            )


def test_costs_and_exact_guarantees_are_those_of_the_returned_circuits():
    code = cg.GaugeCode(cg.group("Z3"), cube((3, 2)))
    by_link = [cg.biased_noise(code.group, 1e-5 * k, 5e-6 * k) for k in range(len(code.qudits))]
    pair = cg.correlated_noise(code.group, 3e-4, 1e-4)
    model = cg.GaugeNoiseModel(code.qudits, idle=by_link, gate=by_link[::-1], two_qudit=pair)
    run = cg.compare_evolution(cg.KogutSusskind(code, 1.0), model, 1.0, 3, check_every=2, shots=50)
    for name in ("fixed", "unprotected"):
        noise = [op.gate for op in run.circuits[name].all_operations() if op.tags]
        assert getattr(run, name).value == pytest.approx(math.prod(1 - gate.eps for gate in noise))
    plain = run.noiseless_circuits["unprotected"]
    assert run.costs["unprotected"] == (17, len(list(plain.all_operations())), len(plain))
    assert run.costs["restored"].qudits == len(run.circuits["restored"].all_qubits()) == 17 + 12
    assert run.costs["restored"].gates == run.costs["unprotected"].gates + 2 * 17 + 2 * 12
    assert run.fixed_variables == "plaquette variables"
    assert (
        cirq.read_json(json_text=cirq.to_json(run.circuits["restored"])) == run.circuits["restored"]
    )


@pytest.mark.slow
def test_the_schedule_that_is_chosen_does_best():
    def run(fraction, **options):
        case = device("S3", cube((2, 2)), 1e-4, fraction, idle=None, readout=0.01)
        return cg.compare_evolution(*case, 1.6, 8, shots=600, seed=1, **options)

    assert run(0).check_every == 8
    assert run(1).check_every < 3
    assert run(1).restored.interval[0] > run(1, check_every=100).restored.interval[1]


@pytest.mark.parametrize(
    ("options", "sources"),
    [
        ({"idle": True}, {"idling"}),
        ({"ancilla": True}, {"checks"}),
        ({"gate": True}, {"magnetic gates", "electric gates", "checks", "recovery"}),
        ({"idle": True, "readout": 0.2}, {"idling", "misreadings", "recovery"}),
    ],
)
def test_the_budget_adds_up_and_names_only_what_is_noisy(options, sources):
    code = cg.GaugeCode(cg.group("S3"), cube((2, 2)))
    noise = cg.biased_noise(code.group, 1e-3, 9e-4)
    model = cg.GaugeNoiseModel(
        code.qudits, **{k: noise if v is True else v for k, v in options.items()}
    )
    run = cg.compare_evolution(
        cg.KogutSusskind(code), model, 0.4, 4, check_every=1, shots=400, seed=1
    )
    assert run.budget.total.value == pytest.approx(-run.restored.log_value)
    assert sum(part.value for part in run.budget.by_fate.values()) == pytest.approx(
        run.budget.total.value
    )
    blamed = {name for name, part in run.budget.by_source.items() if part.value}
    assert blamed - {"recovery"} == sources - {"recovery"}
    assert "recovery" in blamed or "recovery" not in sources
    assert bool(run.budget.by_fate["closed loop"].value) == ("gate" in options)
    cg.plot_budget(ax := Figure().add_subplot(), run)
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(run.budget.total.value)


@pytest.mark.parametrize("group", ["Z2", "S3"])
@pytest.mark.parametrize(("eps", "fraction"), [(1e-14, 0.9), (0.3, 1), (1, 1), (1, 0), (1e-3, 0)])
@pytest.mark.parametrize("readout", [0, 1])
def test_extreme_rates_give_numbers(group, eps, fraction, readout):
    case = device(group, cube((2, 1)), eps, fraction, readout=readout)
    run = cg.compare_evolution(*case, 1, 2, check_every=1, shots=20, seed=1)
    assert all(0 <= getattr(run, name).value <= 1 for name in NAMES)
    assert "no proof" in str(run)
    assert json.loads(json.dumps(run.to_dict(), allow_nan=False))["steps"] == 2
    if eps < 1e-10:
        assert eps < run.restored.infidelity.value < 1000 * eps


def test_bad_input_is_refused():
    hamiltonian, model = device("S3", cube((3, 3)), 1e-3)
    code, small = hamiltonian.code, device("S3", cube((1, 1)), 1e-3)
    z6 = cg.GaugeNoiseModel(code.qudits, gate=cg.biased_noise(cg.group("Z6"), 0.1, 0))
    with pytest.warns(UserWarning, match="charged"):
        charged = cg.dense_state(small[0].code, np.eye(6)[1])
    for arguments, options, error, message in [
        ((hamiltonian, z6), {}, ValueError, "group Z6"),
        ((hamiltonian, device("Z3", cube((3, 3)), 0)[1]), {}, ValueError, "dimension 3"),
        ((hamiltonian, small[1]), {}, ValueError, "4 links"),
        (
            (hamiltonian, model),
            {"state": cg.electric_vacuum(code)},
            cg.TooLargeError,
            "Leave state",
        ),
        (small, {"state": cg.electric_vacuum(code)}, ValueError, "belongs to"),
        (small, {"state": charged}, ValueError, "charge at the root"),
        (small, {"check_every": 0}, ValueError, "check_every"),
        (small, {"steps": 10**9}, cg.TooLargeError, "fewer steps"),
        ((code, model), {}, TypeError, "KogutSusskind"),
    ]:
        with pytest.raises(error, match=message):
            cg.compare_evolution(*arguments, time=1.0, **options)


def evolve(capsys, group, *more):
    job = f"evolve --group {group} --lattice 2x1 --steps 2 --time 0.2 --gate-error 1e-5"
    assert (
        main([*job.split(), "--fraction", "0.8", "--seed", "1", "--shots", "50", "--json", *more])
        == 0
    )
    return json.loads(capsys.readouterr().out)


def test_the_command_builds_the_model_of_its_datasheet(capsys, tmp_path):
    times = ["--t1", "1e5", "--t2", "2e4", "--gate-time", "1", "--readout", "1%"]
    idle = cg.relaxation_noise(cg.group("S3"), 1, 1e5, 2e4, "qudit")
    case = device("S3", cube((2, 1)), 1e-5, idle=idle, readout=0.01)
    expected = cg.compare_evolution(*case, 0.2, 2, shots=50, seed=1)
    found = evolve(capsys, "S3", *times, "--plot", str(tmp_path / "budget.png"))
    assert found["restored"]["value"] == pytest.approx(expected.restored.value)
    assert "twirled" in found["notes"][0]
    assert (tmp_path / "budget.png").stat().st_size
    with pytest.raises(SystemExit):
        evolve(capsys, "S3", "--t1", "1", "--t2", "3", "--gate-time", "1")
    assert "T2" in capsys.readouterr().err.upper()


def test_post_selection_allows_for_a_wrong_reading_that_hides_a_shift():
    """Y on an ancilla between its two gates shifts a link, and flips the reading as well."""
    code = cg.GaugeCode(cg.group("Z2"), dense.two_links())
    model = cg.GaugeNoiseModel(
        code.qudits, ancilla=cg.biased_noise(code.group, 1e-6, 0), readout=0.4
    )
    run = cg.compare_evolution(cg.KogutSusskind(code), model, 0.4, 2, check_every=1, shots=10)
    # At each of two sites, X passes with a right reading and Y with a wrong one.
    assert run.post_selected.infidelity.value == pytest.approx(2 * 5e-7 * (1 + 0.4 / 0.6), rel=1e-3)


def test_only_a_tiny_patch_shares_one_ancilla_and_a_note_says_what_it_costs():
    tiny, larger = (
        cg.compare_evolution(*device("Z2", cube((n, 1)), 1e-4), 1, 2, check_every=1, shots=10)
        for n in (2, 3)
    )
    assert (tiny.costs["restored"].qudits, larger.costs["restored"].qudits) == (7 + 1, 10 + 8)
    assert "per_site=True" in tiny.notes[0]
    assert not larger.notes


def test_a_part_of_the_budget_that_no_shot_showed_is_not_called_exact():
    case = device("Z3", cube((2, 2)), 1e-6, idle=None, readout=0.01)
    budget = cg.compare_evolution(*case, 0.2, 2, check_every=1, shots=20, seed=1).budget
    for source in ("electric gates", "checks", "misreadings", "recovery"):
        assert budget.losses[source]["misdecoded"].stderr > 0
    assert budget.by_source["idling"] == cg.Estimate(0)


def test_a_circuit_with_no_noisy_checks_has_no_ancillae_in_its_cost():
    run = cg.compare_evolution(*device("S3", cube((3, 1)), 1e-4), 1, 2, check_every=2, shots=10)
    assert run.costs["restored"] == run.costs["post_selected"] == run.costs["unprotected"]
    circuit = run.noiseless_circuits["noisy_last_round"]
    gates = sum(cirq.has_unitary(op) for op in circuit.all_operations() if op.gate)
    # The last two moments are the recovery, and the resets that leave the ancillae in 0.
    assert run.costs["noisy_last_round"] == (10 + 2 * 8, gates, len(circuit) - 2)


def test_the_schedules_do_not_depend_on_the_seed():
    case = device("Z3", cube((2, 2)), 1e-4, 0.9, idle=None, readout=0.01)
    runs = [cg.compare_evolution(*case, 0.6, 6, shots=200, seed=seed) for seed in range(4)]
    assert len({(run.check_every, run.select_every) for run in runs}) == 1
    assert len({run.restored.value for run in runs}) == 4


def test_the_table_marks_bounds_and_gives_the_budget_in_percentages():
    case = device("Z3", cube((2, 2)), 1e-4, idle=None, readout=0.01)
    run = cg.compare_evolution(*case, 0.2, 2, check_every=1, shots=100, seed=1)
    rows = {line.split("  ")[0]: line for line in str(run).splitlines()}
    assert f">= {run.fixed.value:.6g} " in rows["gauge-fixed"]
    assert "exact" not in str(run)
    shares = [float(cell.rstrip("%")) for cell in rows["in all"].split()[2:]]
    right = [100 * part.value / run.budget.total.value for part in run.budget.by_fate.values()]
    assert shares == pytest.approx([*right, 100], abs=0.051)
    assert rows["idling"].split()[1:] == ["-"] * 5
