import collections
import dataclasses
import json
import pickle

import cirq
import numpy as np
import pytest
import sympy

import cirq_gauge as cg
from cirq_gauge.cli import main
from cirq_gauge.code.links import stored_qudits
from cirq_gauge.code.resources import QUBIT_FIGURES, Resources
from cirq_gauge.qubits import costs
from cirq_gauge.qubits.counts import gate_counts
from cirq_gauge.qubits.primitives import compile_gate

S3 = cg.group("S3")
A, B, C = cirq.LineQubit.range(3)


def figures(circuit, *args):
    counted = cg.count_resources(circuit, *args)
    return {name: getattr(counted, name) for name in QUBIT_FIGURES}


def gate_by_gate(compiled):
    """The figures of a flat circuit on qubits, as a sum over the gates that it holds."""
    total = collections.Counter(dict.fromkeys(QUBIT_FIGURES, 0))
    for gate, count in collections.Counter(op.gate for op in compiled.all_operations()).items():
        one = figures(cirq.Circuit(gate.on(*cirq.LineQid.for_gate(gate))))
        total.update({name: count * n for name, n in one.items()})
    names = [str(qubit) for qubit in compiled.all_qubits()]
    return dict(total) | {"qubits": len(names), "ancillae": sum("work" in name for name in names)}


def test_each_gate_on_qubits_counts_as_defined():
    circuit = cirq.Circuit(
        [cirq.H(A), cirq.S(A), cirq.Y(B), cirq.T(A), cirq.T(B) ** -3, cirq.rx(np.pi / 4).on(C)],
        [cirq.CNOT(A, B), cirq.CZ(A, B), cirq.SWAP(A, B), cirq.CSWAP(A, B, C), cirq.CCZ(A, B, C)],
        [cirq.ry(0.1).on(A), cirq.CZ(A, B) ** 0.3, cirq.depolarize(0.1).on(A), cirq.reset(A)],
        [cirq.T(A).with_tags(cirq.VirtualTag()), cirq.measure(A, key="m")],
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.TOFFOLI(A, B, C)), repetitions=10),
    )
    wanted = {"cx": 1 + 1 + 3 + 2 + 2, "toffolis": 12, "t_gates": 3, "rotations": 1 + 3}
    assert figures(circuit) == {"qubits": 3, "ancillae": 0} | wanted
    assert "Toffolis" in str(cg.count_resources(circuit))


@pytest.mark.parametrize("syndrome", [None, [2, 2, 0, 0]])
def test_a_circuit_on_qudits_counts_as_its_compiled_form(syndrome):
    code = cg.GaugeCode(S3, cg.Lattice.hypercubic((1, 1)))
    loop = cirq.CircuitOperation(code.correct("med").freeze(), repetitions=2)
    circuit = cirq.Circuit(code.encode(), loop)
    assert figures(circuit, syndrome) == figures(cg.to_qubits(circuit), syndrome)
    assert (figures(circuit, syndrome) == figures(circuit)) == (syndrome is None)


def test_one_gate():
    gate = cg.MultiplyGate(S3)
    compiled = cg.to_qubits(cirq.Circuit(gate.on(*cirq.LineQid.for_gate(gate))))
    found = collections.Counter(op.gate for op in compiled.all_operations())
    counts, fredkins = gate_counts(gate), found[cirq.FREDKIN]
    assert counts.toffolis == found[cirq.TOFFOLI] + fredkins > 0
    assert counts.cx == found[cirq.CNOT] + 3 * found[cirq.SWAP] + 2 * fredkins
    assert (counts.two_qubit, counts.depth) == (counts.cx + 6 * counts.toffolis, len(compiled))


def test_counts_on_qudits_neither_wait_for_a_synthesis_nor_fail_with_it():
    large = cg.GaugeCode(cg.group("BI"), cg.Lattice.hypercubic((1, 1))).encode()
    unknown = cirq.Circuit(cirq.XPowGate(dimension=3).on(cirq.LineQid(0, 3)))
    before = compile_gate.cache_info()
    cg.count_resources(cg.GaugeCode(S3, cg.Lattice.hypercubic((1, 1))).encode())
    for circuit in large, unknown:
        assert "qubits" not in str(cg.count_resources(circuit))
    assert compile_gate.cache_info() == before
    with pytest.raises(ValueError, match="XPowGate"):
        assert cg.count_resources(unknown).cx


def test_equal_gates_count_the_same():
    assert [figures(cirq.Circuit(cirq.CZ(A, B) ** n))["cx"] for n in (3, 1, 2)] == [1, 1, 0]


def test_figures_that_were_read_are_pickled_for_a_large_group():
    shift = cg.ShiftGate(cg.group("Z32"), 16).on(cirq.LineQid(0, 32))
    counted = cg.count_resources(cirq.Circuit(shift))
    assert pickle.loads(pickle.dumps(counted)).qubits is None
    assert counted.qubits == pickle.loads(pickle.dumps(counted)).qubits == 1


def test_the_figures_are_a_snapshot_beside_the_released_fields():
    circuit = cirq.Circuit(cirq.CNOT(A, B))
    counted, plain = cg.count_resources(circuit), Resources({2: 2}, {"CXPowGate": 1}, 1, 1)
    circuit.append(cirq.CNOT(B, A))
    stored = pickle.loads(pickle.dumps(counted))
    assert counted == plain == stored == Resources(**vars(counted))
    assert vars(stored) == vars(counted) == dataclasses.asdict(counted)
    assert (counted.cx, stored.cx, plain.cx) == (1, 1, None)


@pytest.mark.parametrize(
    ("name", "shape", "axes"),
    [
        ("S3", (2, 1), ""),
        ("Z2", (3, 2, 1), ""),
        ("Z3", (3, 2), "x"),
        ("Z4", (3,), ""),
        ("Z5", (2, 2), ""),
    ],
)
def test_the_command_gives_the_figures_of_the_built_circuits(name, shape, axes, capsys):
    text = "x".join(map(str, shape))
    assert (
        main(["resources", "--group", name, "--lattice", text, "--periodic", axes, "--json"]) == 0
    )
    printed = json.loads(capsys.readouterr().out)
    lattice = cg.Lattice.hypercubic(shape, [axis in axes for axis in "xyz"[: len(shape)]])
    code = cg.GaugeCode(cg.group(name), lattice)
    choices = [False, True, "plaquettes"] if name == "Z5" else [False, True]
    circuits = [cg.KogutSusskind(code).trotter(0.37, order=1, fixed=fixed) for fixed in choices]
    circuits.append(code.measure())
    if not code.group.is_abelian:
        circuits.append(code.measure(neutral=True))
    built = [gate_by_gate(cg.to_qubits(each, max_ancillae=0)) for each in circuits]
    assert list(printed["circuits"].values()) == built
    multiply = gate_counts(cg.MultiplyGate(code.group))
    assert printed["primitives"]["left multiplication"] == dataclasses.asdict(multiply)


@pytest.mark.parametrize(
    ("shape", "periodic"),
    [(9, True), ((7, 6), False), ((6, 9), True), ((1, 8), False), ((5, 2, 6), (True, False, True))],
)
@pytest.mark.parametrize("name", ["Z3", "S3"])
def test_small_patches_give_the_counts_of_a_long_lattice(monkeypatch, shape, periodic, name):
    lattice = cg.Lattice.hypercubic(shape, periodic)
    hamiltonian = cg.KogutSusskind(cg.GaugeCode(cg.group(name), lattice))
    direct = costs.circuit_costs(hamiltonian)
    monkeypatch.setattr(costs, "_FEW_LINKS", 0)
    assert max(max(patch.shape) for patch, _ in costs._patches(lattice)) == 4
    assert costs.circuit_costs(hamiltonian) == direct


def test_a_t_gate_is_one_whatever_was_counted_before():
    qubit = cirq.LineQubit(0)
    cg.count_resources(cirq.Circuit(cirq.Z(qubit) ** sympy.Rational(3, 4)))
    counted = cg.count_resources(cirq.Circuit(cirq.Z(qubit) ** 0.75))
    assert (counted.t_gates, counted.rotations) == (1, 0)


@pytest.mark.parametrize(
    ("name", "shape", "matter", "charges"),
    [
        ("Z2", (3, 2), "fermions", {1: 1}),
        ("Z2xZ2", (1, 1), "fermions", {}),
        ("Z3", (2, 1), "higgs", {}),
        ("Z3", (2, 2), None, {0: 1, 5: 2}),
        ("S3", (2, 1), "fermions", {0: 2, 5: 2}),
        ("S3", (2,), "higgs", {1: 2}),
    ],
)
def test_the_command_counts_matter_as_it_is_built(name, shape, matter, charges, capsys):
    code = cg.GaugeCode(
        cg.group(name), cg.Lattice.hypercubic(shape), matter=matter, charges=charges
    )
    words = ["resources", "--json", "--group", name, "--lattice", "x".join(map(str, shape))]
    words += ["--matter", matter] if matter else []
    if charges:
        words += ["--charges", *(f"{x}={code.group.irrep_names[i]}" for x, i in charges.items())]
    assert main(words) == 0
    printed = json.loads(capsys.readouterr().out)["circuits"]

    hamiltonian = cg.KogutSusskind(code, mass=0.61 if matter else 0)
    last = "unitary" if matter else "plaquettes"
    choices = [False, True] if (name, matter) == ("S3", "fermions") else [False, True, last]
    for fixed, figures in zip(choices, list(printed.values()), strict=False):
        step = hamiltonian.trotter(0.37, order=1, fixed=fixed)
        held = stored_qudits(code, fixed)  # A static charge has qubits, even with no gate on them.
        idle = [qudit for qudit in held if qudit not in step.all_qubits()]
        built = gate_by_gate(cg.to_qubits(step, max_ancillae=0))
        built["qubits"] += sum((qudit.dimension - 1).bit_length() for qudit in idle)
        assert figures == built
    assert printed["round of checks"] == gate_by_gate(cg.to_qubits(code.measure(), max_ancillae=0))


def test_large_lattices_with_matter_say_what_is_not_counted(monkeypatch, capsys):
    words = ["resources", "--group", "Z2", "--matter", "fermions", "--lattice"]
    with pytest.raises(SystemExit):
        main([*words, "120x120"])
    assert "up to 25,000 links" in capsys.readouterr().err
    monkeypatch.setattr(costs, "_MOST_STRING_MODES", 10)
    assert main([*words, "2x2"]) == 0
    table = capsys.readouterr().out
    assert "The unitary gauge is left out" in table
    assert costs.UNITARY_STEP not in table
