"""A channel as a mixture of errors on one link."""

from __future__ import annotations

import dataclasses
import math

import cirq
import numpy as np

from cirq_gauge.noise.channels import DiagonalChannel, LinkChannel
from cirq_gauge.tensor.fidelity.words import Array, Function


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
    """The errors of a channel other than the identity, with their probabilities."""

    def __init__(self, channel: LinkChannel) -> None:
        self.group = group = channel.group
        self._gammas: dict[int, Function] = {}
        self._errors: dict[int, LinkError] = {}
        if isinstance(channel, DiagonalChannel):
            weights = channel.weights.ravel().copy()
        else:
            weights = np.zeros(1)
            for operator in cirq.kraus(channel):
                weight = np.vdot(operator, operator).real / group.order
                if weight and (error := self._classify(operator / math.sqrt(weight))):
                    self._errors[len(weights)] = error
                    weights = np.append(weights, weight)
        weights[0] = 0
        self.cumulative = weights.cumsum()
        self.rate = min(1.0, float(self.cumulative[-1]))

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
