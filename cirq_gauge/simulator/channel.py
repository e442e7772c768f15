"""Kraus operators, grouped so that most draws need not look at the state."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge._common.sampling import draw, draw_rows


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

    def weights(self, density: np.ndarray) -> np.ndarray:
        """Returns tr(K rho K^dagger), the chance of each operator K in the state rho."""
        moved = self.operators @ density
        return (moved * self.operators.conj()).real.sum(axis=(1, 2)).clip(0)


class _Usual(NamedTuple):
    """Where a channel's largest operator K is, and the least eigenvalue of K^dagger K."""

    branch: int
    place: int
    floor: float


class Channel:
    """The branches of a channel, or the one branch of a unitary.

    Its largest operator K is drawn, in every state, with at least the chance s that is the least
    eigenvalue of K^dagger K. So with the chance s, K is applied with no look at the state. The rest
    is a *fault*, in which K has the weight tr(K rho K^dagger) - s and the others have their own.

    Attributes:
        is_unitary: Whether every operator is a multiple of a unitary.
    """

    def __init__(self, kraus: Sequence[np.ndarray]) -> None:
        require_memory(
            4 * 16 * len(kraus) * np.size(kraus[0]),
            f"A channel of {len(kraus)} Kraus operators of dimension {len(kraus[0])}",
            "Use a channel with fewer of them, or cirq_gauge.compare, which runs no circuit.",
        )
        operators = np.array(kraus, complex)
        if not operators.any():
            raise ValueError("All the Kraus operators of a channel are zero. It leaves no state.")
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
        self.is_unitary = not groups

    def draw(self, prng: np.random.RandomState) -> Branch:
        if len(self._branches) == 1:
            return self._branches[0]
        return self._branches[draw_rows(self._weights, prng.random())]

    @cached_property
    def keeps_trace(self) -> bool:
        """Whether the sum of K^dagger K is a multiple of the identity, which a fault needs."""
        return _is_flat(self._branches[-1].operators)

    @cached_property
    def usual(self) -> np.ndarray:
        """The operator that acts if there is no fault, scaled to the norm 1."""
        operator = self._branches[self._usual.branch].operators[self._usual.place]
        return operator / np.linalg.norm(operator, 2)

    @cached_property
    def is_quiet(self) -> bool:
        """Whether it does nothing if there is no fault."""
        return self._branches[self._usual.branch].trivial

    @cached_property
    def risk(self) -> float:
        """The chance of a fault."""
        return min(1.0, self._fault_sums[-1] / self._weights.sum())

    def draw_fault(
        self, prng: np.random.RandomState, density: Callable[[], np.ndarray]
    ) -> np.ndarray:
        """Returns the operator of a fault. It asks for the state only if the odds depend on it."""
        number = int(draw(self._fault_sums, prng.random()))
        branch = self._branches[number]
        if branch.unitary:
            return branch.operators[0]
        chances = branch.weights(density())
        weights = chances.copy()
        if number == self._usual.branch:
            weights[self._usual.place] -= self._usual.floor
        # If rounding leaves the fault no weight at all, it is as good as none.
        weights = weights.clip(0) if weights.max() > 0 else chances
        chosen = draw_rows(weights, prng.random())
        return branch.operators[chosen] / np.sqrt(chances[chosen])

    @cached_property
    def _usual(self) -> _Usual:
        sizes = [np.linalg.norm(branch.operators, axis=(1, 2)) ** 2 for branch in self._branches]
        number = int(np.argmax(self._weights * [size.max() for size in sizes]))
        branch = self._branches[number]
        place = int(sizes[number].argmax())
        floor = 1.0 if branch.unitary else np.linalg.norm(branch.operators[place], -2) ** 2
        return _Usual(number, place, min(1.0, float(floor)))

    @cached_property
    def _fault_sums(self) -> np.ndarray:
        """The running sums of the branches' weights in a fault."""
        weights = self._weights.copy()
        weights[self._usual.branch] *= 1 - self._usual.floor
        return weights.cumsum()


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
