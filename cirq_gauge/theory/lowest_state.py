"""The lowest physical state of a Hamiltonian with matter or static charges."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, eigsh

from cirq_gauge._common.limits import require_memory
from cirq_gauge._common.progress import track
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import stored_qudits
from cirq_gauge.theory.fermion_terms import Sum, fermion_counts, vacuum_count
from cirq_gauge.theory.kronecker import products_operator
from cirq_gauge.theory.stars import neutral_projector
from cirq_gauge.theory.states import DenseState, State

_WAY_OUT = "Use a smaller lattice, or evolve electric_vacuum or string_state instead."


def lowest_state(code: GaugeCode, sums: Sequence[Sum], name: str) -> State:
    """Finds the lowest neutral state with the vacuum's number of fermions, in the tree gauge.

    With P for the projector onto a neutral root, and a positive c above the energy of some neutral
    state, Lanczos iteration runs on (H / c - 1) P - 1. Charged states have the eigenvalue -1 there,
    and the ground state a lower one, so rounding cannot lead away from it.
    """
    what, qudits = f"The ground state of {code}", stored_qudits(code, True)
    require_memory(96 * min(code.fixed_dimension, 10**100), what, _WAY_OUT)
    sector = _vacuum_sector(code) if code.matter == "fermions" else None
    size = code.fixed_dimension if sector is None else len(sector)
    require_memory(96 * code.fixed_dimension + 640 * size, what, _WAY_OUT)
    with track("Ground state", unit="products with H") as progress:
        project = products_operator(code.group, neutral_projector(code), qudits, sector)
        start = project @ np.random.default_rng(0).normal(size=size)
        if np.linalg.norm(start) < 1e-9:
            raise ValueError(
                f"No state of {code} both obeys Gauss's law and has the vacuum's number of "
                "fermions. Choose static charges that balance each other."
            )
        products = [each for part in sums for each in part.products(code, True)]
        energy = products_operator(code.group, products, qudits, sector)
        first = energy @ start
        c = 2 * scipy.linalg.norm(first) / scipy.linalg.norm(start) or 1.0

        def shifted(vector: np.ndarray) -> np.ndarray:
            progress.update()
            neutral = project @ vector
            return (energy @ neutral) / c - neutral - vector

        operator = LinearOperator((size, size), shifted, dtype=first.dtype)
        if size <= 32:
            lowest = np.linalg.eigh(operator @ np.eye(size))[1][:, 0]
        else:
            lowest = eigsh(operator, 1, which="SA", v0=start.astype(first.dtype))[1][:, 0]
        lowest = project @ lowest
    peak = lowest[abs(lowest).argmax()]
    amplitudes = np.zeros(code.fixed_dimension, complex)
    amplitudes[... if sector is None else sector] = lowest / peak / np.linalg.norm(lowest / peak)
    amplitudes = amplitudes.reshape(cirq.qid_shape(qudits))
    return DenseState(code, amplitudes, is_neutral=True, name=name)


def _vacuum_sector(code: GaugeCode) -> np.ndarray:
    """Returns the gauge-fixed basis states that hold as many fermions as the vacuum does."""
    counts, excess = fermion_counts(code).astype(np.int8), np.zeros(1, np.int8)
    for site in range(code.lattice.num_sites):
        excess = np.add.outer(excess, counts - vacuum_count(code, site)).ravel()
    links = code.group.order ** len(code.free_qudits)
    shape = links, len(excess), code.fixed_dimension // links // len(excess)
    return np.flatnonzero(np.broadcast_to(excess[:, None] == 0, shape))
