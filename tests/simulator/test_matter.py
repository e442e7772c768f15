"""Circuits with matter, as matrix product states."""

import cirq
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.simulator.layout import rank_qudits

S3 = cg.group("S3")
CODE = cg.GaugeCode(S3, cg.Lattice.hypercubic((2,)), matter="fermions")


def test_matter_has_no_frame():
    with pytest.raises(ValueError, match=r"gauge_frame does not take matter.* has no frame"):
        cg.TensorNetworkSimulator(gauge_frame=CODE)


def test_a_cirq_noise_model_reaches_a_recovery_with_matter():
    class Watcher(cirq.NoiseModel):
        seen = 0

        def noisy_operation(self, operation):
            self.seen += operation.qubits == (CODE.qudits[1], CODE.matter_qudits[2])
            return operation

    watcher = Watcher()
    cg.TensorNetworkSimulator(noise=watcher, seed=1).run(CODE.correct("tree"))
    assert watcher.seen == 2  # The last site's fermions turn, and turn back.


@pytest.mark.parametrize("matter", ["fermions", "higgs"])
@pytest.mark.parametrize(("name", "sites"), [("Z2", 50), ("S3", 12)])
def test_matter_lies_beside_its_links(name, sites, matter):
    code = cg.GaugeCode(cg.group(name), cg.Lattice.hypercubic((sites - 1,)), matter=matter)
    step = cg.KogutSusskind(code, mass=0.4).trotter(0.3)
    for circuit in step, code.encode() + step, code.correct(), step + code.correct() + step:
        axes = {qudit: axis for axis, qudit in enumerate(sorted(circuit.all_qubits()))}
        ranks = rank_qudits(circuit.all_operations(), axes)
        links, registers = (
            np.array([ranks[axes[qudit]] for qudit in qudits])
            for qudits in (code.qudits, code.matter_qudits)
        )
        distances = abs(registers[code.lattice.links] - links[:, None])
        assert (distances[2:-2] == 1).all()
        assert distances.max() <= 2  # The order at an end makes no difference.


def test_a_corrected_quench_is_that_of_a_dense_simulator():
    step = cg.KogutSusskind(CODE, mass=0.4).trotter(0.5)
    start = cg.prepare(cg.electric_vacuum(CODE)) + step
    data = CODE.qudits + CODE.matter_qudits
    wanted = cirq.final_state_vector(start + step, qubit_order=data, dtype=complex)
    error = cg.IrrepRotationGate(S3, 1).on(CODE.qudits[1])
    circuit = start + error + CODE.correct() + step
    order = [*data, *sorted(circuit.all_qubits() - set(data))]
    result = cg.TensorNetworkSimulator(seed=1).simulate(circuit, qubit_order=order)
    found = result.final_state_vector.reshape(len(wanted), -1)[:, 0]
    assert abs(np.vdot(wanted, found)) == pytest.approx(1)
