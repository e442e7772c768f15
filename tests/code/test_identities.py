"""No circuit of ours holds a gate that does nothing."""

from types import SimpleNamespace

import cirq
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.gates.group_gate import GroupGate, without_identities

Z2 = cg.group("Z2")


def is_identity(gate):
    matrix = cirq.unitary(gate)
    return np.allclose(matrix, np.eye(len(matrix)))


def identities(circuit):
    gates = {op.gate for op in circuit.all_operations() if isinstance(op.gate, GroupGate)}
    return list(filter(is_identity, gates))


@pytest.mark.parametrize("name", ["Z1", "Z2", "Z2xZ2", "Z4", "S3"])
def test_the_circuits_of_a_code(name):
    code = cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic((2, 1)))
    circuits = [code.encode(), code.unencode(), code.correct(), code.transport(code.lattice.tree)]
    circuits += [cg.prepare(state) for state in (cg.wilson_state(code), cg.electric_vacuum(code))]
    always = SimpleNamespace(decode=lambda syndrome: [0])
    (recovery,) = (
        op for op in code.correct(always, method="rotation").all_operations() if op.gate is None
    )
    circuits.append(recovery.circuit_for([0] * code.lattice.num_sites))
    if name != "Z1":
        circuits += [cg.KogutSusskind(code).trotter(0.3, fixed=fixed) for fixed in (False, True)]
    assert [identities(circuit) for circuit in circuits] == [[]] * len(circuits)
    result = cg.TensorNetworkSimulator().run(code.encode() + code.correct("med", rounds=2))
    assert not cg.read_syndromes(code, result).any()


@pytest.mark.parametrize("name", ["Z1", "Z2", "Z2xZ2", "Z4", "S3"])
def test_exactly_the_identities_are_left_out(name):
    group = cg.group(name)
    irreps, last = len(group.classes), group.order - 1
    gates = [cg.InverseGate(group), cg.MultiplyGate(group), cg.FourierGate(group)]
    gates += [cg.IrrepLabelGate(group), cg.ClebschGordanGate(group)]
    gates += [cg.PrepareGate(group, phase * np.eye(group.order)[0]) for phase in (1, 1j)]
    for k in (0, last):
        gates += [cg.ShiftGate(group, k), cg.GaugeTransformationGate(group, k, [1, -1])]
        gates += [cg.IrrepRotationGate(group, min(k, irreps - 1), electric=True)]
    for energy, time in [(0, 1), (1, 0), (1, 1)]:
        gates += [cg.MagneticPhaseGate(group, [energy] * group.order, time)]
        gates += [cg.ElectricPhaseGate(group, [energy] * irreps, time)]
    kept = without_identities(gate.on(*cirq.LineQid.for_gate(gate)) for gate in gates)
    assert [op.gate for op in kept] == [gate for gate in gates if not is_identity(gate)]


def test_a_stored_check_with_the_inverse_of_z2_still_runs_in_the_frame():
    code = cg.GaugeCode(Z2, cg.Lattice.hypercubic((3, 3)))
    ops = []
    for op in code.correct("med").all_operations():
        if isinstance(op.gate, cg.MultiplyGate):
            ops.append(cg.InverseGate(Z2).on(op.qubits[0]))
        ops.append(op)
    simulator = cg.TensorNetworkSimulator()
    simulator.run(cirq.Circuit(code.encode(), ops))
    assert simulator.largest_bond <= 2


def test_cirq_writes_the_gates_of_z2_by_their_names():
    a, b = cirq.LineQid.range(2, dimension=2)
    gates = cg.MultiplyGate(Z2), cg.IrrepLabelGate(Z2), cg.IrrepRotationGate(Z2, 1, electric=True)
    circuit = cirq.Circuit(cg.FourierGate(Z2).on(a), [gate.on(a, b) for gate in gates])
    assert circuit.to_qasm().split("\n\n\n")[-1].split()[::2] == ["h", "cx", "cx", "cz"]
