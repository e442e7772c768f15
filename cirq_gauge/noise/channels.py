"""Channels on one link."""

from __future__ import annotations

import abc
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import cirq
import numpy as np
from numpy.typing import ArrayLike

from cirq_gauge._common.arrays import Complex, Reals
from cirq_gauge._common.limits import refuse_overflow, require_memory
from cirq_gauge.gates.base import Value
from cirq_gauge.gates.group_gate import check_group, check_numbers
from cirq_gauge.gates.protocols import kraus_of
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.by_irrep import irrep_weights, label_weights

_TOLERANCE = 1e-9
COHERENT = "not bounds for this channel, whose errors interfere with each other or with no error"


class LinkChannel(Value, cirq.Gate):
    """A channel on one link, in the group-element basis.

    Attributes:
        group: The link's group.
        weights: `weights[g, k]` is the channel's weight on L_g Gamma_k, summed over its Kraus
            operators, where k runs over `group.electric_labels`.
        is_coherent: Whether the identity, the Gamma errors and the L_g errors interfere, as in an
            over-rotation. The paper's bounds assume that they do not.
    """

    group: FiniteGroup
    weights: Reals
    is_coherent = False
    _is_diagonal = True

    @property
    def eps(self) -> float:
        """The total error rate: the weight on everything but the identity."""
        return min(1.0, self.eps_c + float(self.weights[1:].sum()))

    @property
    def eps_c(self) -> float:
        """The correctable error rate: the weight on the Gamma operators alone."""
        return min(1.0, float(self.weights[0, 1:].sum()))

    def twirl(self) -> DiagonalChannel:
        """Returns the diagonal channel with these weights, averaged over each irrep's m and n."""
        by_irrep = irrep_weights(self.group, self.weights)
        return DiagonalChannel(self.group, label_weights(self.group, by_irrep))

    @abc.abstractmethod
    def _kraus_(self) -> tuple[Complex, ...]:
        pass

    def _has_kraus_(self) -> bool:
        return True

    def _qid_shape_(self) -> tuple[int]:
        return (self.group.order,)

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        return f"Noise({self.eps:.{args.precision or 6}g})"

    def __str__(self) -> str:
        return f"{type(self).__name__}({self.group}, eps={self.eps:.6g}, eps_c={self.eps_c:.6g})"


class DiagonalChannel(LinkChannel):
    """The channel that applies L_g Gamma_k with weight `weights[g, k]`.

    Args:
        group: The link's group.
        weights: A non-negative array of shape `(order, order)` that sums to 1. Column k belongs to
            `group.electric_labels[k]`. Gamma is not unitary in an irrep of dimension above 1, so
            not every such array preserves the trace; weights that ignore m, or n, always do.
    """

    def __init__(self, group: FiniteGroup, weights: ArrayLike) -> None:
        array = np.asarray(weights)
        if array.shape != (check_group(group).order,) * 2 or array.dtype.kind not in "iuf":
            raise ValueError(
                f"weights for {group} must be a real array of shape {(group.order,) * 2}, "
                f"got {array.dtype} of shape {array.shape}."
            )
        with refuse_overflow("The sum of these weights"):
            total = array.sum()
        if not (array >= 0).all() or abs(total - 1) > _TOLERANCE:
            raise ValueError(
                f"weights must be non-negative and sum to 1, but the least is {array.min():.6g} "
                f"and the sum is {total:.12g}."
            )
        trace = group.order * array.sum(axis=0) @ abs(group.fourier_matrix) ** 2
        excess = abs(trace - 1).max()
        if excess > _TOLERANCE:
            raise ValueError(
                f"These weights do not preserve the trace (off by {excess:.3g}). Within each "
                "irrep, make them independent of m, or of n."
            )
        self.group = group
        self.weights = array.astype(float)
        self.weights.flags.writeable = False

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group, "weights": self.weights}

    @cached_property
    def _operators(self) -> Complex:
        """Each L_g Gamma_k that has weight, without that weight."""
        order = self.group.order
        shifts, labels = np.nonzero(self.weights)
        require_memory(
            32 * len(shifts) * order**2,
            f"The Kraus form of {self}",
            "cirq_gauge.compare does without it.",
        )
        operators = basis_errors(self.group, shifts, labels)
        operators.flags.writeable = False
        return operators

    def _kraus_(self) -> tuple[Complex, ...]:
        return tuple(np.sqrt(self.weights[self.weights > 0])[:, None, None] * self._operators)

    def _has_mixture_(self) -> bool:
        dims = self.group.dims[self.group.electric_labels[:, 0]]
        return not self.weights[:, dims > 1].any()

    def _has_stabilizer_effect_(self) -> bool:
        return self.group.order == 2  # It is then a mixture of Pauli gates.

    def _mixture_(self) -> Any:
        if not self._has_mixture_():
            return NotImplemented
        return tuple(zip(self.weights[self.weights > 0].tolist(), self._operators, strict=True))


class KrausChannel(LinkChannel):
    """Any channel on one link. `cirq.KrausChannel` takes qubits only.

    Args:
        group: The link's group.
        operators: Kraus operators of shape `(order, order)`, in the group-element basis.
    """

    def __init__(self, group: FiniteGroup, operators: ArrayLike) -> None:
        order = check_group(group).order
        array = check_numbers("operators", operators)
        check_trace(array, order, str(group))
        self.group = group
        self.operators = array
        parts = amplitudes(group, array)
        self.weights = (abs(parts) ** 2).sum(axis=0).reshape(order, order)
        self.is_coherent = _interference(parts, order) > 1e-9 * self.eps + 1e-15
        self._is_diagonal = is_diagonal(parts)
        self.operators.flags.writeable = self.weights.flags.writeable = False

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group, "operators": self.operators}

    def _kraus_(self) -> tuple[Complex, ...]:
        return tuple(self.operators)


class Unlisted:
    """A channel that the package's top level does not name, with a repr that says where it is."""

    def __repr__(self) -> str:
        return super().__repr__().replace("cirq_gauge", "cirq_gauge.noise", 1)


class ReshapedChannel(Unlisted, Value, cirq.Gate):
    """A channel on other qudits of the same total dimension, such as three qubits' on a Q8 link."""

    def __init__(self, channel: cirq.Gate, shape: Iterable[int]) -> None:
        self.channel = channel
        self.shape = tuple(shape)
        if math.prod(cirq.qid_shape(channel)) != math.prod(self.shape):
            raise ValueError(f"{channel} does not fit qudits of the dimensions {self.shape}.")

    def _arguments(self) -> dict[str, Any]:
        return {"channel": self.channel, "shape": self.shape}

    def _qid_shape_(self) -> tuple[int, ...]:
        return self.shape

    @cached_property
    def _operators(self) -> tuple[Complex, ...]:
        return operators_of(self.channel)

    def _has_kraus_(self) -> bool:
        return True

    def _kraus_(self) -> tuple[Complex, ...]:
        return self._operators

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        return str(self.channel), *(f"#{index + 1}" for index in range(1, len(self.shape)))

    def __str__(self) -> str:
        return str(self.channel)


def basis_errors(group: FiniteGroup, shifts: np.ndarray, labels: np.ndarray) -> Complex:
    """Returns the matrix of L_g Gamma_k for each g of `shifts` and the k of `labels` beside it."""
    order = group.order
    operators = np.zeros((len(shifts), order, order), complex)
    entries = np.arange(len(shifts))[:, None], group.table[shifts], np.arange(order)
    operators[entries] = math.sqrt(order) * group.fourier_matrix[labels].conj()
    return operators


def amplitudes(group: FiniteGroup, operators: Complex, links: int = 1) -> Complex:
    """Returns each operator's coefficients on the L_g Gamma_k, or on their products."""
    order = group.order
    parts = operators.reshape(-1, *(order,) * (2 * links))
    for remaining in range(links, 0, -1):  # The first link's row and column become g and k, last.
        parts = np.moveaxis(parts, (1, 1 + remaining), (-2, -1))[..., group.table, np.arange(order)]
        parts = parts @ group.fourier_matrix.T / math.sqrt(order)
    return rounded(parts.reshape(len(operators), -1))


def rounded(parts: Complex) -> Complex:
    """Clears, in place, what is only rounding in each row."""
    parts[abs(parts) < 1e-14 * abs(parts).max(axis=1, keepdims=True)] = 0
    return parts


def is_diagonal(parts: Complex) -> bool:
    """Whether the process matrix of these `amplitudes` is diagonal."""
    weights = (abs(parts) ** 2).sum(axis=0)
    probe = _probe(parts.shape[1])
    excess = abs(probe @ parts.T @ parts.conj() - weights * probe).max()
    return bool(excess <= 1e-9 * weights[1:].sum() + 1e-15)


def _interference(parts: Complex, order: int) -> float:
    """Returns how strongly the process matrix mixes the identity, the Gammas and the L_g errors."""
    kind = np.digitize(np.arange(order**2), [1, order])
    is_of_kind = kind == np.arange(3)[:, None]
    images = np.where(is_of_kind, _probe(order**2), 0) @ parts.T @ parts.conj()
    return float(abs(images[~is_of_kind]).max())


def _probe(size: int) -> Complex:
    """Returns a generic vector to try a process matrix on, since that is too large to form."""
    return np.exp(1j * np.arange(size) ** 1.5)


@refuse_overflow("The products of these Kraus operators")
def check_trace(operators: Complex, size: int, owner: str) -> None:
    """Raises unless these are the Kraus operators of a channel of this dimension."""
    if operators.shape[1:] != (size, size):
        raise ValueError(
            f"Kraus operators for {owner} must have the shape (count, {size}, {size}), "
            f"got {operators.shape}."
        )
    rows = operators.reshape(-1, size)
    excess = abs(rows.conj().T @ rows - np.eye(size)).max()
    if not excess < _TOLERANCE:
        raise ValueError(
            f"These Kraus operators do not preserve the trace: the sum of K^dagger K is off "
            f"the identity by {excess:.3g}."
        )


def operators_of(channel: cirq.Gate) -> tuple[Complex, ...]:
    """Returns the Kraus operators of anyone's channel."""
    operators = kraus_of(channel)
    return cirq.kraus(channel) if operators is None else operators


def check_same_group(given: FiniteGroup, group: FiniteGroup) -> None:
    if given != group:
        raise ValueError(
            f"This noise is for the group {given}, but the links hold {group}, whose "
            "table differs. Build the noise from the same group."
        )


def link_channel(noise: cirq.Gate, group: FiniteGroup | None = None) -> LinkChannel:
    """Returns any one-register channel as a `LinkChannel`, checked against `group`.

    It comes back as a `DiagonalChannel` if it equals one, whatever its Kraus operators are.
    """
    channel = checked_channel(noise, group)
    if isinstance(channel, KrausChannel) and channel._is_diagonal:
        return DiagonalChannel(channel.group, channel.weights)
    return channel


def checked_channel(noise: cirq.Gate, group: FiniteGroup | None) -> LinkChannel:
    """Returns what `link_channel` does, but never turns Kraus operators into weights."""
    if group is not None:
        check_group(group)
    if isinstance(noise, LinkChannel):
        if group is not None:
            check_same_group(noise.group, group)
        return noise
    if not isinstance(noise, cirq.Gate) or not cirq.has_kraus(noise):
        raise TypeError(f"noise must be a Cirq channel, such as biased_noise(...); got {noise!r}.")
    if group is None:
        raise ValueError(f"{noise} belongs to no group. Pass the link's group as well.")
    if math.prod(cirq.qid_shape(noise)) != group.order:
        raise ValueError(
            f"This noise acts on the shape {cirq.qid_shape(noise)}, but a link of {group} has "
            f"dimension {group.order}. Build the noise from the same group."
        )
    return KrausChannel(group, operators_of(noise))
