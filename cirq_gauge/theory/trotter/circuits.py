"""The circuits that `trotter` returns."""

from __future__ import annotations

import cirq
import numpy as np

from cirq_gauge._common.progress import track
from cirq_gauge.theory.trotter.every_link import on_every_link
from cirq_gauge.theory.trotter.fixed import fewest_gates, fixed_program
from cirq_gauge.theory.trotter.splitting import Splitting, step_size


@track("Building the Trotter circuit")
def trotter_circuit(splitting: Splitting, fixed: bool | str) -> cirq.Circuit:
    """Builds the circuit on every link, or the gauge-fixed one that `fixed` asks for."""
    lattice = splitting.code.lattice
    if not fixed:
        sides = int(np.count_nonzero(lattice.plaquette_steps[..., 1]))
        splitting.require_memory(3 * sides + 2 * lattice.num_links)
        program = on_every_link(splitting)
    else:
        splitting.require_memory(fewest_gates(lattice))  # Before the long part.
        program = fixed_program(splitting, fixed)
    splitting.require_memory(step_size(program))
    return program.circuit()
