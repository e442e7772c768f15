import cirq
import numpy as np
import pytest

from cirq_gauge._compat.cirq_steps import qudits_of_step

A, B, C = cirq.LineQubit.range(3)


def last_step(split):
    simulator = cirq.DensityMatrixSimulator(split_untangled_states=split)
    circuit = cirq.Circuit(cirq.X(A), cirq.CZ(A, C))
    *_, step = simulator.simulate_moment_steps(circuit, qubit_order=[C, A, B])
    return step


@pytest.mark.parametrize("split", [False, True])
def test_cirq_still_holds_the_qudits_in_the_order_of_the_matrix(split):
    step = last_step(split)
    assert list(qudits_of_step(step)) == [C, A, B]
    assert np.argmax(step.density_matrix().diagonal()) == 0b010


def test_a_step_that_hides_its_qudits_is_refused(monkeypatch):
    step = last_step(split=True)
    monkeypatch.delattr(cirq.StepResultBase, "_merged_sim_state")
    with pytest.raises(TypeError, match="result of simulate"):
        qudits_of_step(step)
