import cirq
import networkx as nx
import numpy as np
import pytest

import cirq_gauge as cg


def charged(name, irrep):
    """A link with an error that puts this irrep on one end, and its conjugate on the other."""
    code = cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic((1,)))
    phases = np.angle(code.group.irreps[irrep].matrices[:, 0, 0])
    return code, code.encode() + cirq.Circuit(
        cg.MagneticPhaseGate(code.group, phases)(*code.qudits)
    )


def in_cz(circuit):
    return cirq.optimize_for_target_gateset(circuit, gateset=cirq.CZTargetGateset())


@pytest.mark.parametrize("name", ["Z8", pytest.param("Q8", marks=pytest.mark.slow)])
def test_cirqs_router_takes_them_and_they_read_back(name):
    code, circuit = charged(name, 1)
    circuit += code.measure() * 3
    expected = cg.read_syndromes(code, cirq.Simulator().run(circuit))
    compiled = cg.to_qubits(circuit, max_ancillae=0)
    whole = cirq.Simulator().run(compiled)
    assert whole.records["charge_0"].shape == (1, 3, 3)
    router = cirq.RouteCQC(nx.complete_graph(cirq.LineQubit.range(12)))
    split = cirq.Simulator().run(router(in_cz(compiled)))
    assert "bit2:charge_0" in split.records
    for result in whole, split:
        assert cg.read_syndromes(code, result).tolist() == expected.tolist()
        assert cg.postselect(code, result).acceptance.value == 0


def test_they_are_stored_as_cirqs_own_measurements():
    code, _ = charged("Z8", 1)
    compiled = cg.to_qubits(code.measure())
    stored = cirq.read_json(json_text=cirq.to_json(compiled))
    assert stored == compiled
    assert {type(op.gate) for op in filter(cirq.is_measurement, stored.all_operations())} == {
        cirq.MeasurementGate
    }


def test_a_record_stays_whole_if_it_is_read_or_is_no_charge():
    code, circuit = charged("Z8", 1)
    flip = cirq.X(cirq.NamedQubit("flag")).with_classical_controls("charge_0")
    for ending in code.measure() + cirq.Circuit(flip), cirq.Circuit(cirq.measure(*code.qudits)):
        compiled = cg.to_qubits(circuit + ending)
        keys = cirq.Circuit(cirq.decompose(compiled)).all_measurement_key_names()
        assert keys == ending.all_measurement_key_names()
