"""Circuits with matter, as matrix product states."""

import cirq
import pytest

import cirq_gauge as cg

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
