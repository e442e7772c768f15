"""Expectation values in a `State`, from its gauge-fixed vector or its plaquettes."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from cirq_gauge._common.limits import refuse_overflow
from cirq_gauge._common.progress import track
from cirq_gauge.code.links import is_pure, stored_qudits
from cirq_gauge.theory.electric import shift_weights
from cirq_gauge.theory.fermion_terms import Hops, Occupations, Sum, vacuum_count
from cirq_gauge.theory.fixing import VectorMeans
from cirq_gauge.theory.kronecker import apply_products
from cirq_gauge.theory.plaquettes import PlaquetteMeans
from cirq_gauge.theory.states import DenseState, FluxState, PlaquetteState
from cirq_gauge.theory.terms import LinkFluxes, Loops, SiteCharges


@refuse_overflow("This expectation value")
def expectation(state: PlaquetteState | DenseState | FluxState, sums: Sequence[Sum]) -> float:
    """Returns the mean of these sums. Each is gauge-invariant, so it is the same in any gauge."""
    group = state.code.group
    lattice = state.code.lattice

    @functools.cache
    def means() -> PlaquetteMeans | VectorMeans:
        if isinstance(state, PlaquetteState):
            return PlaquetteMeans(state.code, state.weights)
        assert isinstance(state, DenseState)
        return VectorMeans(group, lattice, state.amplitudes, state.is_neutral)

    def each_term(part: Sum) -> Iterator[float]:
        if isinstance(state, FluxState):
            yield from _closed_forms(state, part)
        elif isinstance(state, DenseState) and not is_pure(state.code):
            yield from _vector_means(state, part)
        elif isinstance(part, Loops):
            yield from means().loops(part.places, part.values)
        elif isinstance(part, LinkFluxes):
            yield from means().fluxes(shift_weights(group, part.values).real, part.places)
        elif isinstance(part, SiteCharges):  # Only the root can be charged.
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


def _closed_forms(state: FluxState, part: Sum) -> Iterable[float]:
    """Returns the means in the vacuum or a string, where all values of the links are as likely."""
    count = len(part.places)
    if isinstance(part, Loops):
        return [part.values.mean()] * count
    if isinstance(part, LinkFluxes):
        excited = dict(state.path)
        return (part.values[state.irrep if link in excited else 0] for link in part.places)
    if isinstance(part, Occupations):
        return part.values * [vacuum_count(state.code, site) for site in part.places]
    return [0.0 if isinstance(part, Hops) else part.values[0]] * count


def _vector_means(state: DenseState, part: Sum) -> Iterator[float]:
    """Yields the mean at each place of a sum, from amplitudes with matter or static charges."""
    code, qudits = state.code, stored_qudits(state.code, True)
    psi = state.amplitudes if state.amplitudes.imag.any() else state.amplitudes.real.copy()
    for i in range(len(part.places)):
        values = part.values[i : i + 1] if isinstance(part, Occupations | Hops) else part.values
        places: Any = part.places[i : i + 1]
        products = part._replace(places=places, values=values).products(code, True)
        yield np.vdot(psi, apply_products(code.group, products, qudits, psi)).real
