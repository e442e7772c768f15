"""Circuits on a lattice: preparation, recovery, evolution, observables and results."""

from cirq_gauge.circuits.hamiltonian import KogutSusskind
from cirq_gauge.circuits.observables import (
    Observable,
    electric_energy,
    gauss_projector,
    gauss_violation,
    mean_plaquette,
    wilson_loop,
)
from cirq_gauge.circuits.preparation import prepare
from cirq_gauge.circuits.recovery import Recovery
from cirq_gauge.circuits.resources import count_resources
from cirq_gauge.circuits.results import postselect, read_syndromes

__all__ = [
    "KogutSusskind",
    "Observable",
    "Recovery",
    "count_resources",
    "electric_energy",
    "gauss_projector",
    "gauss_violation",
    "mean_plaquette",
    "postselect",
    "prepare",
    "read_syndromes",
    "wilson_loop",
]
