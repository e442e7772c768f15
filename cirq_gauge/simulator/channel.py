"""Kraus operators, grouped so that most draws need not look at the state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge._common.sampling import draw_rows


class Branch(NamedTuple):
    """Kraus operators whose total probability is the same in every state.

    Attributes:
        numbers: Their places in the channel.
        operators: Their matrices; a single one is scaled to be unitary if it can be.
        unitary: Whether there is a single, unitary one.
        diagonal: Whether all are diagonal.
        trivial: Whether there is only the identity.
    """

    numbers: list[int]
    operators: np.ndarray
    unitary: bool
    diagonal: bool
    trivial: bool


class Channel:
    """The branches of a channel, or the one branch of a unitary."""

    def __init__(self, kraus: Sequence[np.ndarray]) -> None:
        require_memory(
            4 * 16 * len(kraus) * np.size(kraus[0]),
            f"A channel of {len(kraus)} Kraus operators of dimension {len(kraus[0])}",
            "Use a channel with fewer of them, or cirq_gauge.compare, which runs no circuit.",
        )
        operators = np.array(kraus, complex)
        eye = np.eye(operators.shape[1])
        is_diagonal = [not operator[eye == 0].any() for operator in operators]
        unitaries, groups = _partition(operators, is_diagonal)

        self._branches: list[Branch] = []
        weights = []
        for numbers in [[number] for number in unitaries] + groups:
            part = operators[numbers]
            weights.append(np.vdot(part, part).real / len(eye))
            part /= np.sqrt(weights[-1])
            unitary = len(self._branches) < len(unitaries)
            diagonal = all(is_diagonal[number] for number in numbers)
            trivial = unitary and abs(part[0] - eye).max() < 1e-14
            self._branches.append(Branch(numbers, part, unitary, diagonal, trivial))
        self._weights = np.array(weights)

    def draw(self, prng: np.random.RandomState) -> Branch:
        if len(self._branches) == 1:
            return self._branches[0]
        return self._branches[draw_rows(self._weights, prng.random())]


def _partition(
    operators: np.ndarray, is_diagonal: Sequence[bool]
) -> tuple[list[int], list[list[int]]]:
    """Returns the operators that are multiples of a unitary, and the others in branches."""
    nonzero = np.flatnonzero(operators.any(axis=(1, 2))).tolist()
    is_unitary = {number: _is_flat(operators[number]) for number in nonzero}
    unitaries = [number for number in nonzero if is_unitary[number]]
    rest = [number for number in nonzero if not is_unitary[number]]
    if not _is_flat(operators[rest]):
        # It does not preserve the trace. As in Cirq, the state is normalised after it.
        return [], [nonzero]
    groups = [
        [number for number in rest if is_diagonal[number]],
        [number for number in rest if not is_diagonal[number]],
    ]
    if not all(_is_flat(operators[group]) for group in groups):
        groups = [rest]
    return unitaries, [group for group in groups if group]


def _is_flat(operators: np.ndarray) -> bool:
    """Returns whether the sum of K^dagger K is a multiple of the identity."""
    rows = operators.reshape(-1, operators.shape[-1])
    effect = rows.conj().T @ rows
    return abs(effect - effect[0, 0] * np.eye(len(effect))).max() <= 1e-12 * abs(effect[0, 0])
