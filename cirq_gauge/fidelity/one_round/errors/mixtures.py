"""Errors to draw for one link, with their weights."""

from __future__ import annotations

import abc
import enum

import numpy as np

from cirq_gauge.fidelity.one_round.errors.operators import HEAD, TAIL, ZERO, Basis, LinkError
from cirq_gauge.networks.functions import Array, Function


class End(enum.IntEnum):
    """What an error does to the site at one of its ends, if it is the only error there."""

    NEUTRAL = 0
    EITHER = 1
    CHARGED = 2


class ErrorMixture(abc.ABC):
    """Errors that add up to `rate` times a channel.

    Attributes:
        weights: A table in which the errors of a column have the same E^dagger E. An error's
            index is its place in the flattened table.
        effects: That E^dagger E for each column: its diagonal, or else |G| times its matrix.
        has_diagonal_effects: Whether `effects` holds diagonals.
        is_unitary: Whether every E^dagger E that can occur is the identity.
    """

    def __init__(self, basis: Basis, weights: Array, effects: Function) -> None:
        self.basis = basis
        self.weights = weights
        self.effects = effects
        self.has_diagonal_effects = effects.values.ndim == 2
        self.is_unitary = self.has_diagonal_effects and bool(
            (abs(effects.values[weights.any(axis=0)] - 1) < 1e-12).all()
        )
        self.cumulative = weights.cumsum()
        self.rate = float(weights.sum())
        self._errors: dict[int, LinkError] = {}
        self._effects: dict[int, Function] = {}

    def __getitem__(self, index: int) -> LinkError:
        if index not in self._errors:
            self._errors[index] = self._error(index)
        return self._errors[index]

    def effect(self, index: int) -> Function:
        """Returns E^dagger E for one error."""
        column = index % self.weights.shape[1]
        if column not in self._effects:
            self._effects[column] = Function(self.effects.values[column])
        return self._effects[column]

    @abc.abstractmethod
    def _error(self, index: int) -> LinkError:
        """Builds the error with this index."""

    @abc.abstractmethod
    def ends(self) -> Array:
        """Returns the `End` of each error, at its tail and at its head."""


class DiagonalMixture(ErrorMixture):
    """The operators L_g Gamma_k, in row g and column k."""

    def __init__(self, basis: Basis, weights: Array) -> None:
        super().__init__(basis, weights, basis.gamma_effects)

    def _error(self, index: int) -> LinkError:
        return self.basis.gamma(*divmod(index, self.basis.group.order))

    def ends(self) -> Array:
        shifts, labels = np.indices(self.weights.shape).reshape(2, -1)
        head = np.where(labels, End.CHARGED, End.NEUTRAL)
        tail = np.where(np.isin(shifts, self.basis.group.centre), head, End.EITHER)
        return np.c_[tail, head]


class ClockMixture(DiagonalMixture):
    """A channel like `biased_noise` as a mixture of unitaries, with clock phases for the Gammas.

    An even mixture of either set removes all coherence between group elements. The phases leave
    no simple syndrome, so they serve only where the gauge is fixed.
    """

    def __init__(self, basis: Basis, weights: Array) -> None:
        super().__init__(basis, weights)
        self.is_unitary = True

    @staticmethod
    def suits(weights: Array) -> bool:
        """Returns whether the weights are even enough for phases to stand in for the Gammas."""
        even_gammas = (weights[:, 1:] == weights[:, -1:]).all()
        even_after_shifts = (weights[1:, 0] == weights[1:, -1]).all()
        return bool(even_gammas and even_after_shifts)

    def _error(self, index: int) -> LinkError:
        return self.basis.clock(*divmod(index, self.basis.group.order))


class KrausMixture(ErrorMixture):
    """Any Kraus operators, in one row."""

    def __init__(self, basis: Basis, operators: Array) -> None:
        order = basis.group.order
        weights = (abs(operators) ** 2).sum(axis=(1, 2)) / order
        self._operators = operators / np.sqrt(weights)[:, None, None]
        squares = self._operators.conj().transpose(0, 2, 1) @ self._operators
        diagonal = abs(squares * (1 - np.eye(order))).max(initial=0) < 1e-12
        effects = squares.diagonal(0, 1, 2) if diagonal else order * squares
        super().__init__(basis, weights[None], Function(effects))

    def _error(self, index: int) -> LinkError:
        return self.basis.of_matrix(self._operators[index])

    def ends(self) -> Array:
        # The part that a site leaves neutral is a sum of right shifts at a tail, and of left
        # shifts at a head. Their coefficients are mean_U <U g|E|U> and mean_U <g U|E|U>.
        table = self.basis.group.table
        by_end = []
        for end, moved in ((TAIL, table.T), (HEAD, table)):
            parts = self._operators[:, moved, np.arange(len(table))].mean(axis=2)
            moves = [self[index].moves(end) for index in range(len(parts))]
            kinds = np.where(abs(parts).max(axis=1) > ZERO, End.EITHER, End.CHARGED)
            by_end.append(np.where(moves, kinds, End.NEUTRAL))
        return np.transpose(by_end)
