"""The states from which a simulation can start."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge.simulator.chain import Chain
from cirq_gauge.simulator.factor import Truncation
from cirq_gauge.simulator.result import Snapshot, digits_of
from cirq_gauge.simulator.state import basis_vector
from cirq_gauge.theory import State


def initial_chain(
    initial: Any, qudits: Sequence[cirq.Qid], ranks: dict[int, int], truncation: Truncation
) -> Chain:
    """Returns the chain of anything that `simulate` takes as its `initial_state`."""
    if isinstance(initial, Snapshot):
        chain = initial._chain_on(qudits)
        if not chain.sites:
            chain.ranks = ranks
        chain.truncation.max_bond = truncation.max_bond
        chain.truncation.cutoff = truncation.cutoff
        return chain
    if isinstance(initial, State):
        raise ValueError("To start from a State, put cirq_gauge.prepare(state) before the circuit.")
    shape = cirq.qid_shape(qudits)
    if isinstance(initial, cirq.QuantumState):
        initial = initial.state_vector()
        if initial is None:
            raise ValueError("The initial state must be pure, not a density matrix.")
    if isinstance(initial, cirq.ProductState):
        if missing := [qudit for qudit in qudits if qudit not in initial.states]:
            raise ValueError(f"The initial product state says nothing of {missing[0]}.")
        vectors = [initial[qudit].state_vector().astype(complex) for qudit in qudits]
    elif initial is None or np.size(initial) != math.prod(shape) or np.ndim(initial) == 0:
        digits = digits_of(0 if initial is None else initial, qudits)
        vectors = list(map(basis_vector, digits, shape))
    else:
        tensor = np.array(initial, complex).reshape(shape)
        norm = np.linalg.norm(tensor)
        if not abs(norm - 1) < 1e-5:
            raise ValueError(f"The initial state must have norm 1, got {norm:.6g}.")
        order = sorted(range(len(shape)), key=lambda axis: ranks.get(axis, math.inf))
        chain = Chain({}, ranks, truncation)
        chain.load(tensor / norm, order)
        return chain
    return Chain(dict(enumerate(vectors)), ranks, truncation)
