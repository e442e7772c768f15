"""Expectation values in a `State`, from its gauge-fixed vector or its plaquettes."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_gauge._common.limits import refuse_overflow
from cirq_gauge._common.progress import track
from cirq_gauge.theory.electric import shift_weights
from cirq_gauge.theory.fixing import VectorMeans
from cirq_gauge.theory.plaquettes import PlaquetteMeans
from cirq_gauge.theory.states import DenseState, PlaquetteState
from cirq_gauge.theory.terms import LinkFluxes, Loops, Sum


@refuse_overflow("This expectation value")
def expectation(state: PlaquetteState | DenseState, sums: Sequence[Sum]) -> float:
    """Returns the mean of these sums. Each is gauge-invariant, so it is the same in any gauge."""
    group = state.code.group
    lattice = state.code.lattice

    @functools.cache
    def means() -> PlaquetteMeans | VectorMeans:
        if isinstance(state, PlaquetteState):
            return PlaquetteMeans(state.code, state.weights)
        return VectorMeans(group, lattice, state.amplitudes, state.is_neutral)

    def each_term(part: Sum) -> Iterator[float]:
        if isinstance(part, Loops):
            yield from means().loops(part.places, part.values)
        elif isinstance(part, LinkFluxes):
            yield from means().fluxes(shift_weights(group, part.values).real)
        else:  # Gauss's law holds everywhere, except perhaps at the root.
            for site in part.places:
                if site == lattice.root and not state.is_neutral:
                    dense = means()
                    assert isinstance(dense, VectorMeans)
                    yield dense.root(shift_weights(group, part.values))
                else:
                    yield float(part.values[0])

    total = np.float64(0)  # Python's own floats overflow in silence.
    with track("Expectation value", sum(len(part.places) for part in sums), "terms") as progress:
        for part in sums:
            for mean in each_term(part):
                total += mean
                progress.update()
    return float(total)
