"""The order of the qudits in a step of Cirq's `DensityMatrixSimulator`, which is not public."""

from __future__ import annotations

from collections.abc import Sequence

import cirq


def qudits_of_step(step: cirq.DensityMatrixStepResult) -> Sequence[cirq.Qid]:
    """Returns the qudits of `step.density_matrix()`, in order.

    They come from the private state that holds the matrix. If Cirq renames that state this raises,
    since a guess at the order could give a wrong number.
    """
    state = getattr(step, "_merged_sim_state", None)
    if not isinstance(state, cirq.DensityMatrixSimulationState):
        raise TypeError(
            "This release of Cirq does not tell the qudits of a density-matrix step. Pass the "
            "result of simulate, or step.density_matrix() with qubit_order=observable.qudits."
        )
    return state.qubits
