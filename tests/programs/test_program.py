"""What a user builds is what `compare_evolution` judges and `resources` counts."""

import collections

import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.fidelity.evolution.locations import follow
from cirq_gauge.fidelity.evolution.outcomes import ChannelCache
from cirq_gauge.programs.program import Instruction, Layer, Program, Repeat
from cirq_gauge.theory.hamiltonian import splitting_of
from cirq_gauge.theory.trotter.every_link import on_every_link, step_gates

cube = cg.Lattice.hypercubic
LATTICES = [cube((4, 4)), cube((3, 2), True), cube((2, 1, 1)), cg.Lattice.honeycomb(2, 2)]


@pytest.mark.parametrize("name", ["Z3", "S3"])
@pytest.mark.parametrize("lattice", LATTICES, ids=str)
def test_the_public_circuits_are_the_judged_ones(name, lattice):
    code = cg.GaugeCode(cg.group(name), lattice)
    hamiltonian, noise = cg.KogutSusskind(code), cg.biased_noise(code.group, 1e-5, 0)
    model = cg.GaugeNoiseModel(code.qudits, gate=noise, idle=cg.biased_noise(code.group, 2e-6, 0))
    run = cg.compare_evolution(hamiltonian, model, 0.5, 2, check_every=2, per_site=True, shots=1)
    judged, evolution = run.noiseless_circuits, hamiltonian.trotter(0.5, 2)
    assert judged["unprotected"] == evolution
    assert judged["post_selected"] == evolution + code.measure(per_site=True, neutral=True)

    fixed = hamiltonian.trotter(0.5, 2, fixed=run.fixed_variables)
    assert run.costs["fixed"][1:] == (len(list(fixed.all_operations())), len(fixed))
    if run.fixed_variables == "plaquette variables":
        assert fixed == hamiltonian.trotter(0.5, 2, fixed="plaquettes")
        fixed = hamiltonian.to_plaquettes() + fixed + hamiltonian.to_plaquettes() ** -1
    assert judged["fixed"] == fixed


def test_a_square_of_s3_takes_seven_gates_and_its_checks_nine_moments():
    code = cg.GaugeCode(cg.group("S3"), cube((4, 4)))
    step = cg.KogutSusskind(code).trotter(0.1, order=1)
    assert (len(list(step.all_operations())), len(step)) == (40 + 7 * 16, 11)
    assert len(code.measure(per_site=True, neutral=True)) == 9 + 1  # The last one only resets.


@pytest.mark.parametrize("name", ["Z3", "S3"])
@pytest.mark.parametrize("per_site", [False, True])
def test_plain_checks_can_follow_neutral_ones(name, per_site):
    code = cg.GaugeCode(cg.group(name), cube((1, 1)))
    error = cg.IrrepRotationGate(code.group, 1).on(code.qudits[3])
    start = cg.prepare(cg.electric_vacuum(code)) + cirq.Circuit(error)
    simulator, plain = cg.TensorNetworkSimulator(seed=1), code.measure(per_site=per_site)
    measured = start + code.measure(per_site=per_site, neutral=True) + plain
    first, second = cg.read_syndromes(code, simulator.run(measured))[0].tolist()
    assert any(first) and second == first
    corrected = start + code.correct(per_site=per_site, neutral=True) + plain
    assert cg.read_syndromes(code, simulator.run(corrected))[0].tolist() == [first, [0] * 4]


def test_the_simulator_orders_a_strip_as_well_whatever_its_length():
    def bond(length):
        code = cg.GaugeCode(cg.group("S3"), cube((length, 1)))
        circuit = cg.prepare(cg.electric_vacuum(code)) + cg.KogutSusskind(code).trotter(0.3, 2)
        return cg.TensorNetworkSimulator(seed=1).simulate(circuit).largest_bond

    assert bond(8) == bond(5)


@pytest.mark.parametrize("lattice", [*LATTICES, cg.Lattice.triangular(3, 2), cube(3)], ids=str)
def test_a_step_is_counted_as_it_is_laid_out(lattice):
    hamiltonian = cg.KogutSusskind(cg.GaugeCode(cg.group("S3"), lattice))
    splitting = splitting_of(hamiltonian, 0.1, 1, 1)
    built = collections.Counter(
        op.gate for op in hamiltonian.trotter(0.1, order=1).all_operations()
    )
    assert step_gates(splitting) == on_every_link(splitting).gate_counts() == built


@pytest.mark.parametrize("per_site", [False, True])
def test_the_checks_of_a_neutral_state_read_and_correct_as_the_others_do(per_site):
    code = cg.GaugeCode(dense.frobenius21(), dense.two_links())
    error = cg.IrrepRotationGate(code.group, 1, inverse=True).on(code.qudits[1])
    for neutral in (False, True):
        checks = code.correct("tree", per_site=per_site, neutral=neutral, rounds=2)
        result = cg.TensorNetworkSimulator(seed=1).run(cirq.Circuit(code.encode(), error, checks))
        assert cg.read_syndromes(code, result, rounds=2).tolist() == [[[1, 2], [0, 0]]]


def test_each_gauge_fixed_circuit_can_be_asked_for():
    hamiltonian = cg.KogutSusskind(cg.GaugeCode(cg.group("S3"), cube((8, 8))))
    plain, shallow = (hamiltonian.trotter(0.1, fixed=choice) for choice in (True, "shallow"))
    assert len(shallow) < len(plain)
    with pytest.warns(UserWarning, match="taken for True"):
        assert hamiltonian.trotter(0.1, fixed="yes") == plain
    with pytest.raises(ValueError, match="Abelian group on an open 2D patch"):
        hamiltonian.trotter(0.1, fixed="plaquettes")


def test_plaquette_variables_hold_the_product_of_the_plaquettes_states():
    code = cg.GaugeCode(cg.group("Z3"), cube((2, 2)))
    change = cg.KogutSusskind(code).to_plaquettes().unitary(code.free_qudits)
    one = np.array([1, 0.3, 0.3]) / np.sqrt(1.18)
    moved = change @ cg.plaquette_state(code, one).fixed_vector()
    assert np.allclose(moved, cirq.kron(*[one[None]] * 4))


def test_a_program_counts_what_it_would_build():
    a, b = cirq.LineQubit.range(2)
    flip, add = Instruction(cirq.X, (a,)), Instruction(cirq.CX, (a, b))
    layers = {"flip": Layer([[flip]]), "both": Layer([[flip], [add]]), "unused": Layer([[add]])}
    program = Program((a,), layers, [Repeat(("flip", "both"), 3), Repeat(("unused",), 0)])
    circuit = program.circuit()
    assert program.counts() == {flip: 6, add: 3}
    assert collections.Counter(circuit.all_operations()) == {cirq.X(a): 6, cirq.CX(a, b): 3}
    assert program.depth == len(circuit) == 9


def test_faults_are_not_followed_through_a_gate_without_a_rule():
    code = cg.GaugeCode(cg.group("S3"), cube((2, 1)))
    group, links = code.group, code.qudits
    model = cg.GaugeNoiseModel(links, gate=cg.biased_noise(group, 0.01, 0.01))
    ancilla = cirq.NamedQid("ancilla", 6)
    for instruction in (
        Instruction(cg.InverseGate(group), links[:1]),
        Instruction(cg.FourierGate(group), links[:1]),
        Instruction(cg.MultiplyGate(group), (links[0], links[-1])),  # They do not meet.
        Instruction(cg.MagneticPhaseGate(group, [0, 1, 1, 0, 0, 1], 0.1), links[:1]),
        Instruction(cg.InverseGate(group), (ancilla,), site=0),
    ):
        with pytest.raises(ValueError, match="no rule"):
            follow(code, model, ChannelCache(group), Layer([[instruction]]))
