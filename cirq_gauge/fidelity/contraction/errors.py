"""A channel as a mixture of errors on one link."""

from __future__ import annotations

import dataclasses
import math
from typing import TypeGuard

import cirq
import numpy as np

from cirq_gauge.fidelity.contraction.words import Array, Function
from cirq_gauge.groups.irreps import roots_of_unity
from cirq_gauge.noise.channels import DiagonalChannel, LinkChannel


@dataclasses.dataclass(frozen=True, eq=False)
class LinkError:
    """An operator E on one link, scaled so that the trace of E^dagger E is |G|.

    Attributes:
        shift: g if E is L_g times a diagonal operator, otherwise None.
        function: That diagonal (None if it is 1), or else |G| times the matrix of E.
        label: k if that diagonal is Gamma_k, otherwise None.
        central: Whether `shift` is in the group's centre.
    """

    shift: int | None
    function: Function | None
    label: int | None
    central: bool

    def moves(self, sign: int) -> bool:
        """Whether gauge transformations at the tail (+1) or head (-1) change the operator."""
        return self.label != 0 or (sign > 0 and not self.central)

    def charges_plainly(self, sign: int) -> bool:
        """Whether the operator transforms at that end just as a Gamma does."""
        return self.label is not None and (sign < 0 or self.central)


class ErrorMixture:
    """The errors of a channel other than the identity, with their weights.

    Attributes:
        weights: A table in which the errors of a column have the same E^dagger E. An error's
            index is its place in the flattened table.
        effects: That E^dagger E for each column: its diagonal if `is_monomial`, else |G| times it.
        is_monomial: Whether every E^dagger E is diagonal.
        is_unitary: Whether each is the identity.
    """

    def __init__(self, channel: LinkChannel) -> None:
        self.group = group = channel.group
        self._gammas: dict[int, Function] = {}
        self._errors: dict[int, LinkError] = {}
        self._effects: dict[int, Function] = {}
        if isinstance(channel, DiagonalChannel):
            self.weights = channel.weights.copy()
            self.weights[0, 0] = 0
            effects = group.order * abs(group.fourier_matrix) ** 2
        else:
            weights, operators = [0.0], [np.eye(group.order)]
            for operator in cirq.kraus(channel):
                weight = np.vdot(operator, operator).real / group.order
                if weight and (error := self._classify(operator := operator / math.sqrt(weight))):
                    self._errors[len(weights)] = error
                    weights.append(weight)
                    operators.append(operator)
            self.weights = np.array([weights])
            squares = np.array([operator.conj().T @ operator for operator in operators])
            monomial = abs(squares * (1 - np.eye(group.order))).max() < 1e-12
            effects = squares.diagonal(0, 1, 2) if monomial else group.order * squares
        self.effects = Function(effects)
        self.is_monomial = effects.ndim == 2
        self.is_unitary = self.is_monomial and np.allclose(effects[self.weights.any(axis=0)], 1)
        self.cumulative = self.weights.cumsum()
        self.rate = min(1.0, float(self.cumulative[-1]))

    def effect(self, column: int) -> Function:
        if column not in self._effects:
            self._effects[column] = Function(self.effects.values[column])
        return self._effects[column]

    def __getitem__(self, index: int) -> LinkError:
        if index not in self._errors:
            self._errors[index] = self._basis_error(*divmod(index, self.group.order))
        return self._errors[index]

    def _basis_error(self, shift: int, label: int) -> LinkError:
        if label and label not in self._gammas:
            sigma, m, n = self.group.electric_labels[label].tolist()
            values = math.sqrt(self.group.order) * self.group.fourier_matrix[label].conj()
            entry = self.group.irreps[sigma].matrices.conj(), m, n
            self._gammas[label] = Function(values, entry=entry)
        return LinkError(shift, self._gammas.get(label), label, shift in self.group.centre)

    def _classify(self, operator: Array) -> LinkError | None:
        """The simplest form of a Kraus operator; None for the identity."""
        group = self.group
        diagonals = operator[group.table, np.arange(group.order)]
        shifts = np.flatnonzero(abs(diagonals).max(axis=1) > 1e-13).tolist()
        if len(shifts) > 1:
            return LinkError(None, Function(group.order * operator), None, False)
        diagonal = diagonals[shift := shifts[0]]
        labels = np.flatnonzero(abs(group.fourier_matrix @ diagonal) > 1e-13).tolist()
        if len(labels) > 1:
            return LinkError(shift, Function(diagonal), None, shift in group.centre)
        return self._basis_error(shift, labels[0]) if shift or labels[0] else None


class ClockMixture(ErrorMixture):
    """A channel like `biased_noise` as a mixture of unitaries, with clock phases for the Gammas.

    An even mixture of either set removes all coherence between group elements. The phases leave
    no simple syndrome, so they serve only where the gauge is fixed.
    """

    def __init__(self, channel: DiagonalChannel) -> None:
        super().__init__(channel)
        self.is_unitary = True

    @staticmethod
    def suits(channel: LinkChannel) -> TypeGuard[DiagonalChannel]:
        weights = channel.weights
        even = (weights[:, 1:] == weights[:, -1:]).all() and (
            weights[1:, 0] == weights[1:, -1]
        ).all()
        return isinstance(channel, DiagonalChannel) and bool(even)

    def _basis_error(self, shift: int, label: int) -> LinkError:
        if not label:
            return super()._basis_error(shift, label)
        if label not in self._gammas:
            steps = label * np.arange(self.group.order)
            self._gammas[label] = Function(roots_of_unity(steps, self.group.order))
        return LinkError(shift, self._gammas[label], None, shift in self.group.centre)


def superoperator(channel: LinkChannel) -> Array:
    """`[a, b, c, d]` is the sum over Kraus operators of K[a, b] conj(K[c, d])."""
    group = channel.group
    if not isinstance(channel, DiagonalChannel):
        operators = np.array(cirq.kraus(channel))
        return np.tensordot(operators, operators.conj(), (0, 0))
    result = np.zeros((group.order,) * 4, complex)
    b, d = np.indices((group.order,) * 2)
    fourier = group.fourier_matrix
    for moved, weights in zip(group.table, channel.weights, strict=True):
        result[moved[b], b, moved[d], d] = group.order * (fourier.conj().T * weights) @ fourier
    return result
