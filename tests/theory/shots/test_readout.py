"""Endings, their keys, and results from real samplers."""

import dataclasses
import subprocess
import sys

import cirq
import numpy as np
import pytest
from dense_shots import code_of

import cirq_gauge as cg

MITIGATIONS = "none", "postselect", "local", "decode"


def grid(name, shape, **options):
    return cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic(shape), **options)


def vacuum(code):
    return cg.prepare(cg.electric_vacuum(code))


def run(observable, circuit, shots=20, convert=lambda circuit: circuit, **options):
    simulator = cirq.Simulator(seed=1)
    endings = observable.readout(**options)
    return [simulator.run(convert(circuit + ending), repetitions=shots) for ending in endings]


def gates(ending, least=1):
    ops = (op for op in ending.all_operations() if not cirq.is_measurement(op))
    return sum(len(op.qubits) >= least for op in ops)


@pytest.mark.parametrize(
    "name, shape, matter, fixed, count",
    [
        ("S3", (3, 3), None, False, 2),
        ("S3", (3, 3), None, True, 2),
        ("Z3", (3, 3), "higgs", True, 2),
        ("Q8", (3, 2), "higgs", "unitary", 2),
        ("Z2", (7,), "fermions", False, 3),
        ("Z2", (7,), "fermions", "unitary", 3),
        ("Z3", (3, 3), "fermions", False, 5),
        ("S3", (3, 3), "fermions", True, 5),
    ],
)
def test_the_endings_are_few_and_end_in_one_measurement(name, shape, matter, fixed, count):
    code = grid(name, shape, matter=matter)
    energy = cg.KogutSusskind(code, mass=0.3 if matter else 0).observable(fixed=fixed)
    for checks in False, True:
        endings = energy.readout(checks)
        assert len(endings) == count
        for ending in endings:
            assert cirq.is_measurement(ending[-1]) and cirq.has_unitary(ending[:-1])
            assert cirq.read_json(json_text=cirq.to_json(ending)) == ending


def test_changes_of_variables_take_no_gates():
    code = grid("Z3", (3, 3), charges={0: 1, 15: 2})
    electric = cg.electric_energy(code)
    assert electric.readout() == electric.readout(checks=True)
    assert gates(*electric.readout()) == 24
    assert gates(*cg.electric_energy(code, fixed=True).readout()) == 9
    assert gates(*cg.electric_energy(code, links=[4]).readout()) == 1
    assert gates(*cg.mean_plaquette(grid("BT", (3, 3))).readout()) == 0
    (hop,) = cg.wilson_line(grid("Z2", (2, 2), matter="fermions"), [(0, 1)]).readout()
    assert gates(hop, 2) == 1
    assert cg.gauss_violation(code, fixed=True).readout() == []
    assert cg.gauss_violation(code, fixed=True).estimate([]).value == 0


def test_checks_in_the_group_basis_are_cheaper_than_those_in_a_circuit():
    code = grid("Z2", (3, 3))
    (ending,) = cg.mean_plaquette(code).readout(checks=True)
    assert ending.all_qubits() == set(code.qudits)
    assert gates(ending, 2) < 0.7 * gates(code.measure(), 2)
    (one,) = cg.wilson_loop(code, code.lattice.plaquettes[4]).readout(checks=True)
    assert gates(one, 2) == 3
    chain = cg.KogutSusskind(grid("Z2", (40,), matter="fermions")).energy
    _, *hops = chain.readout(checks=True)
    assert [(gates(ending, 2), len(ending) < 8) for ending in hops] == [(40, True)] * 2
    code = grid("S3", (2, 2))
    (both,) = (cg.mean_plaquette(code) + cg.gauss_violation(code)).readout()
    assert len(both.all_qubits()) == 13


@pytest.mark.parametrize(
    "case", ["Z3 square", "S3 pair", "Z2 chain fermions", "Z2xZ2 link fermions"]
)
@pytest.mark.parametrize("convert", [cirq.Circuit, cg.to_qubits])
def test_without_noise_all_strategies_agree(case, convert):
    code = code_of(case)
    hamiltonian = cg.KogutSusskind(code, 1.1)
    circuit = vacuum(code) + hamiltonian.trotter(0.8, 1)
    energy = hamiltonian.energy
    exact = energy.expectation(cirq.Simulator().simulate(circuit))
    results = run(energy, circuit, 3000, convert, checks=True)
    plain = energy.estimate(results)
    assert abs(plain.value - exact) < 3.5 * plain.stderr
    for mitigation in MITIGATIONS[: 3 + code.group.is_abelian]:
        estimate = energy.estimate(results[::-1], mitigation, decoder="med")
        assert estimate.value == pytest.approx(plain.value)
        assert (estimate.acceptance.value, estimate.shots) == (1, 3000 * len(results))


def test_results_are_pooled_stored_and_shared():
    code = code_of("Z3 bent fermions")
    hamiltonian = cg.KogutSusskind(code, mass=0.4)
    energy, circuit = hamiltonian.energy, vacuum(code) + hamiltonian.trotter(0.7, 1)
    first, second = run(energy, circuit, 500), run(energy, circuit, 700)
    joined = [a + b for a, b in zip(first, second, strict=True)]
    stored = cirq.read_json(json_text=cirq.to_json(joined))
    assert energy.estimate([first, second]) == energy.estimate(joined) == energy.estimate(stored)
    state = cirq.Simulator().simulate(circuit)
    parts = cg.electric_energy(code, links=[1]), cg.occupation(code, 0), cg.gauss_violation(code)
    for part in *parts, cg.wilson_line(code, [(1, 1)]):
        estimate = part.estimate(joined)
        assert abs(estimate.value - part.expectation(state)) < 3.5 * estimate.stderr
        assert estimate.shots == 1200 and "not needed" in estimate.note


@pytest.mark.slow
def test_keys_are_the_same_in_another_process():
    source = """import cirq_gauge as cg
code = cg.GaugeCode(cg.group("S3"), cg.Lattice.hypercubic((2, 1)), matter="fermions")
for fixed in False, True:
    for ending in cg.KogutSusskind(code).observable(fixed=fixed).readout(True):
        print(*ending.all_measurement_key_names())"""
    assert len({subprocess.check_output([sys.executable, "-c", source]) for _ in range(2)}) == 1


def test_stored_results_keep_their_keys():
    code = grid("Z3", (1, 1))
    endings = cg.KogutSusskind(code).energy.readout(checks=True)
    assert [cirq.measurement_key_name(ending[-1].operations[0]) for ending in endings] == [
        "readout_electric_832d75_8b37c5",
        "readout_group_832d75_f94e43",
    ]


@pytest.mark.parametrize("convert", [cirq.Circuit, cg.to_qubits])
@pytest.mark.filterwarnings("ignore:The keys early")
def test_checks_during_the_circuit_count_in_any_round(convert):
    code = grid("Z3", (4,))
    error = cg.IrrepRotationGate(code.group, 1).on(code.qudits[0])
    near, far = (cg.electric_energy(code, links=[link]) for link in (1, 3))
    undone = cirq.Circuit(error, code.measure(key="early"), error**-1, code.measure())
    for middle in undone, cirq.Circuit(error, code.correct("med", rounds=2)):
        results = run(near + far, vacuum(code) + middle, 2, convert)
        assert (near + far).estimate(results, "local", 0).acceptance.value == 0.5
        assert (near + far).estimate(results, "local", 2).acceptance.value == 0
        assert (near + far).estimate(results, "local", 10**9).acceptance.value == 0
        lost = (near + far).estimate(results, "postselect")
        assert np.isnan(lost.value) and lost.note.startswith("undetermined")
        assert lost.acceptance.value == 0 < lost.acceptance.stderr
    results = run(far, vacuum(code) + undone, 2, convert)
    assert far.estimate(results, "postselect", key="charge").acceptance.value == 1


def test_a_leaked_word_is_a_violation():
    code = grid("Z3", (4,))
    energy = cg.electric_energy(code)
    (ending,) = energy.readout()
    bits = np.zeros((10, 1, 8), np.int8)
    bits[:4, 0, :2] = 1  # Link 0 holds the word 11.
    result = cirq.ResultDict(records={cirq.measurement_key_name(ending[-1].operations[0]): bits})
    shares = [energy.estimate(result, each, 0, decoder="med") for each in MITIGATIONS]
    assert [each.acceptance.value for each in shares] == pytest.approx([1, 0.6, 0.8, 1])
    assert all("4 of 10 shots hold a leaked word" in each.note for each in shares)
    assert "digit 0" in shares[0].note and shares[0].value == 0
    assert cg.gauss_violation(code).estimate(result).value == pytest.approx(0.8)


def test_wrong_results_are_refused():
    code = grid("Z2", (1, 1))
    electric, plaquette = cg.electric_energy(code), cg.mean_plaquette(code)
    (fluxes,), (loops,) = run(electric, vacuum(code)), run(plaquette, vacuum(code))
    (key,) = fluxes.records
    other = cg.electric_energy(grid("Z2", (4,)))
    wide = cirq.ResultDict(records={key: np.zeros((3, 1, 5), int)})
    large = cirq.ResultDict(records={key: np.full((3, 1, 4), 2)})
    swept = cirq.ResultDict(params=cirq.ParamResolver({"t": 1}), records=fluxes.records)
    one_link = run(cg.electric_energy(code, links=[0]), vacuum(code))
    for observable, results, message in [
        (electric, loops, "No result holds the electric basis"),
        (electric + plaquette, [fluxes], r"group basis of readout\(\)\[1\]"),
        (electric, [], "the bases given are: none"),
        (other, fluxes, "another code or gauge"),
        (cg.electric_energy(code, fixed=True), fluxes, "another code or gauge"),
        (electric, one_link, "another observable"),
        (electric, cirq.sample(cirq.Circuit(cirq.measure(*code.qudits))), "one ending"),
        (electric, wide, "holds 4 digits"),
        (electric, large, "cannot have"),
        (electric, run(electric, vacuum(code) + electric.readout()[0]), "only once"),
        (electric, [fluxes, fluxes], "twice"),
        (electric, [fluxes, swept], "different parameters"),
        (electric, run(electric, vacuum(code), 0), "no repetitions"),
    ]:
        with pytest.raises(ValueError, match=message):
            observable.estimate(results)
    with pytest.raises(TypeError, match="from_counts"):
        electric.estimate({"0000": 5})
    with pytest.raises(TypeError, match=r"observable\.estimate"):
        electric.expectation(fluxes)
    with pytest.raises(ValueError, match=r"observable\.estimate"):
        cg.postselect(code, fluxes)


def test_a_mitigation_that_cannot_apply_is_refused_or_reported():
    code = grid("Z2", (1, 1))
    plaquette, one_link = cg.mean_plaquette(code), cg.electric_energy(code, links=[0])
    fixed = cg.electric_energy(code, fixed=True)
    own = cg.Observable(code, plaquette.terms)
    for observable, arguments, message in [
        (plaquette, ["postselect"], "checks=True"),
        (plaquette, ["local"], "checks=True"),
        (one_link, ["decode"], "checks=True"),
        (fixed, ["decode"], "gauge fixed"),
        (own, ["decode"], "no fluxes"),
        (plaquette, ["select"], "must be one of"),
        (plaquette, ["local", -1], "radius"),
    ]:
        with pytest.raises(ValueError, match=message):
            observable.estimate(run(observable, cirq.Circuit()), *arguments)
    assert "as measured" in plaquette.estimate(run(plaquette, vacuum(code)), "decode").note
    assert "no charge" in fixed.estimate(run(fixed, cirq.Circuit()), "postselect").note
    with pytest.raises(ValueError, match="fixed=True"):
        plaquette.readout(plaquettes=True)


def test_other_samplers():
    code = grid("Z2", (2, 1))
    energy = cg.KogutSusskind(code).energy
    circuit = vacuum(code) + cirq.Z(code.qudits[0]).with_probability(0.5)
    samplers = [cg.TensorNetworkSimulator(seed=1), cirq.DensityMatrixSimulator(seed=1)]
    for sampler in [*samplers, pytest.importorskip("qsimcirq").QSimSimulator(seed=1)]:
        circuits = [cg.to_qubits(circuit + ending) for ending in energy.readout(checks=True)]
        estimate = energy.estimate(sampler.run_batch(circuits, repetitions=200), "postselect")
        assert abs(estimate.value - 2) < 3.5 * estimate.stderr
        assert abs(estimate.acceptance.value - 0.5) < 0.1


def test_a_stem_that_may_be_no_check_draws_a_warning():
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic(1), matter="fermions")
    looks = [cirq.measure(qudit, key=f"n_{x}") for x, qudit in enumerate(code.matter_qudits)]
    circuit = cg.prepare(cg.electric_vacuum(code)) + looks
    number = cg.occupation(code, 1)
    result = cirq.Simulator().run(circuit + number.readout(checks=True)[0], repetitions=9)
    with pytest.warns(UserWarning, match=r"n_\* are taken for checks") as caught:
        number.estimate(result, "postselect")
    assert caught[0].filename == __file__
    assert number.estimate(result, "postselect", key=()).value == 1


def test_an_estimate_keeps_its_acceptance_through_the_dataclass_functions():
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic(1))
    flux = cg.electric_energy(code)
    result = cirq.Simulator(seed=1).run(flux.readout(checks=True)[0], repetitions=40)
    estimate = flux.estimate(result, "postselect")
    assert 0 < estimate.acceptance.value < 1
    assert dataclasses.replace(estimate, note="x").acceptance == estimate.acceptance
    assert dataclasses.asdict(estimate)["acceptance"]["value"] == estimate.acceptance.value
    with pytest.raises(dataclasses.FrozenInstanceError):
        estimate.acceptance = 1


@pytest.mark.parametrize(("name", "shape"), [("Z2xZ2", (1, 1)), ("Z2xZ2xZ2", 2)])
def test_hops_of_several_colours_are_read_on_qubits_in_the_unitary_gauge(name, shape):
    code = cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic(shape), matter="fermions")
    hamiltonian = cg.KogutSusskind(code, mass=0.3)
    energy = hamiltonian.observable(fixed="unitary")
    circuit = cg.prepare(cg.electric_vacuum(code), fixed="unitary")
    circuit += [cg.hop(code, link, 0.5, fixed="unitary") for link in range(code.lattice.num_links)]
    circuit += cg.KogutSusskind(code, 2.0, hopping=0).trotter(0.2, fixed="unitary")
    simulator = cirq.Simulator(seed=1, dtype=np.complex128)
    compiled = [cg.to_qubits(circuit + ending) for ending in energy.readout()]
    estimate = energy.estimate([simulator.run(each, repetitions=20_000) for each in compiled])
    exact = energy.expectation(simulator.simulate(circuit))
    without_hops = cg.KogutSusskind(code, mass=0.3, hopping=0).observable(fixed="unitary")
    assert abs(exact - without_hops.expectation(simulator.simulate(circuit))) > 20 * estimate.stderr
    assert abs(estimate.value - exact) < 4 * estimate.stderr
