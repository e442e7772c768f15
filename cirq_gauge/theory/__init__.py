"""The gauge theory itself: states, their preparation, the Hamiltonian and observables."""

from cirq_gauge.theory.ansatz import hop, plaquette_rotation
from cirq_gauge.theory.hamiltonian import KogutSusskind
from cirq_gauge.theory.observables import (
    Observable,
    electric_energy,
    gauss_projector,
    gauss_violation,
    mean_plaquette,
    occupation,
    wilson_line,
    wilson_loop,
)
from cirq_gauge.theory.preparation import prepare
from cirq_gauge.theory.states import (
    State,
    dense_state,
    electric_vacuum,
    plaquette_state,
    string_state,
    wilson_state,
)

__all__ = [
    "KogutSusskind",
    "Observable",
    "State",
    "dense_state",
    "electric_energy",
    "electric_vacuum",
    "gauss_projector",
    "gauss_violation",
    "hop",
    "mean_plaquette",
    "occupation",
    "plaquette_rotation",
    "plaquette_state",
    "prepare",
    "string_state",
    "wilson_line",
    "wilson_loop",
    "wilson_state",
]
