"""Noise on the qubits that hold a link, as a channel on the link."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import cirq
import numpy as np
from numpy.typing import ArrayLike

from cirq_gauge._common.arrays import Complex, Ints, Reals
from cirq_gauge._common.limits import TooLargeError, require_memory
from cirq_gauge._common.progress import track
from cirq_gauge.gates.group_gate import check_group, check_numbers
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.words import binary_words
from cirq_gauge.noise.channels import KrausChannel, Unlisted, check_trace, operators_of, rounded

_MAX_ORDER = 1080  # The weights take |G|^4 steps.


def qubit_noise(group: FiniteGroup, channel: cirq.Gate) -> QubitChannel:
    """Returns the channel on a link when a one-qubit channel acts on each of its qubits.

    Where the qubits end in a word that is no element, the link has leaked. It is then reset to the
    identity, or to element 1 if it held the identity, so a leak counts in `eps` and never in
    `eps_c`. The result's `leakage` is the chance of that, averaged over the elements.

    >>> import cirq_gauge as cg
    >>> print(cg.qubit_noise(cg.group("Z3"), cirq.bit_flip(0.001)))
    QubitChannel(Z3, eps=0.001999, eps_c=0, leakage=0.000666333)
    """
    if not isinstance(channel, cirq.Gate) or not cirq.has_kraus(channel):
        raise TypeError(
            f"channel must be a Cirq channel, such as cirq.depolarize(0.001); got {channel!r}."
        )
    if cirq.qid_shape(channel) != (2,):
        raise ValueError(
            f"channel must act on one qubit, got the shape {cirq.qid_shape(channel)}. A channel on "
            "the whole link needs no qubit_noise."
        )
    return QubitChannel(group, binary_words(check_group(group)), operators_of(channel))


class QubitChannel(Unlisted, KrausChannel):
    """What `qubit_noise` returns. It builds its Kraus operators only when asked for them.

    Args:
        group: The link's group.
        words: The bits that hold each element, as an integer.
        factors: The Kraus operators on one qubit.

    Attributes:
        leakage: The part of `eps` that leaves the words, and is reset.
        is_twirled: Whether each qubit's channel was averaged with its conjugate by Z. That keeps
            `eps` and `eps_c`. It is done only if a bit flip both leaks and interferes with no flip,
            as in an over-rotation, since no reset could then be free of Gamma errors.
    """

    def __init__(self, group: FiniteGroup, words: ArrayLike, factors: ArrayLike) -> None:
        self.group = check_group(group)
        order = group.order
        if order > _MAX_ORDER:
            raise TooLargeError(
                f"Noise on qubits takes groups of order up to {_MAX_ORDER}, and {group} has "
                f"{order}. Use biased_noise."
            )
        self.words = np.array(words)
        self.factors = check_numbers("factors", factors)
        if (
            self.words.shape != (order,)
            or self.words.dtype.kind not in "iu"
            or len(np.unique(self.words)) != order
            or self.words.min() < 0
            or self.words.max() >= 2**16
        ):
            raise ValueError(f"words must be {order} different integers from 0 to 65535.")
        check_trace(self.factors, 2, "a qubit")
        length = int(self.words.max()).bit_length()
        self._bits = _bits_of(self.words, length)

        unused = _bits_of(np.setdiff1d(np.arange(2**length), self.words), length)
        odds = (abs(self.factors) ** 2).sum(axis=0)
        self._leaks = _product(odds, unused, self._bits).sum(axis=0)
        self.leakage = float(self._leaks.mean())
        kept = self.factors * np.eye(2)
        flipped = self.factors * (1 - np.eye(2))
        overlap = abs(np.einsum("kab,kcd->abcd", kept, flipped.conj())).max()
        self.is_twirled = bool(self.leakage and overlap > 1e-14 * abs(flipped).max())
        parts = [kept, flipped] if self.leakage else [self.factors]
        self._factors = np.concatenate([_fewest(part) for part in parts])
        self.weights = self._find_weights()
        for array in self.words, self.factors, self.weights:
            array.flags.writeable = False

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group, "words": self.words, "factors": self.factors}

    @property
    def _resets(self) -> Ints:
        """Where each element goes if it leaks."""
        return (np.arange(self.group.order) == 0).astype(np.int64)

    def _find_weights(self) -> Reals:
        """Returns weights[g] = diag(F C F^dagger) / |G|, for C[U, V] = sum_K K[gU, U] K[gV, V]*."""
        group, bits = self.group, self._bits
        fourier = group.fourier_matrix
        weights = np.zeros((group.order,) * 2)
        # With no shift C is near 1, which would drown a faint error. Amplitudes keep it.
        diagonals = _fewest(self._factors * np.eye(2)).diagonal(axis1=1, axis2=2)
        rows = np.ones((1, group.order), complex)
        for bit in bits:
            rows = (rows[:, None] * diagonals[:, bit]).reshape(-1, group.order)
        weights[0] = (abs(rounded(rows @ fourier.T)) ** 2).sum(axis=0)

        entries = self._factors.reshape(-1, 4)
        process = entries.T @ entries.conj()
        with track("Weighing the errors", group.order) as progress:
            for g in range(1, group.order):
                moves = 2 * bits[:, group.table[g]] + bits  # The entry of each qubit's factor.
                live = process.diagonal()[moves].all(axis=0)
                moves = moves[:, live]
                columns = fourier[:, live]
                row = (columns @ _product(process, moves, moves) * columns.conj()).sum(axis=1).real
                weights[g] = np.where(row > 1e-13 * row.max(), row, 0)
                progress.update()
        if self.leakage:
            shifts = group.table[self._resets, group.inverse]
            np.add.at(weights, shifts, self._leaks[:, None] * abs(fourier.T) ** 2)
        return weights / group.order

    @cached_property
    def _dense(self) -> KrausChannel:
        order = self.group.order
        leaky = np.flatnonzero(self._leaks)
        require_memory(
            96 * (len(self._factors) ** len(self._bits) + len(leaky)) * order**2,
            f"The Kraus form of {self}",
            "Approximate it by channel.twirl(), which needs none.",
        )
        with track("Building the Kraus operators"):
            operators = np.ones((1, order, order), complex)
            for bit in self._bits:
                operators = operators[:, None] * self._factors[:, bit[:, None], bit]
                operators = operators[operators.any(axis=(2, 3))]
            resets = np.zeros((len(leaky), order, order))
            resets[np.arange(len(leaky)), self._resets[leaky], leaky] = np.sqrt(self._leaks[leaky])
            return KrausChannel(self.group, np.concatenate([operators, resets]))

    @cached_property
    def operators(self) -> Complex:  # type: ignore[override]
        return self._dense.operators

    @cached_property
    def is_coherent(self) -> bool:  # type: ignore[override]
        return self._dense.is_coherent

    @cached_property
    def _is_diagonal(self) -> bool:  # type: ignore[override]
        """A diagonal channel keeps the mixed state, which is quicker to check."""
        flow = _product((abs(self._factors) ** 2).sum(axis=0), self._bits, self._bits)
        np.fill_diagonal(flow, 0)
        if self.leakage:
            flow[self._resets, np.arange(len(flow))] += self._leaks
        if abs(flow.sum(axis=0) - flow.sum(axis=1)).max() > 1e-9 * flow.sum():
            return False
        try:
            return self._dense._is_diagonal
        except TooLargeError:  # Whatever needs the Kraus form is refused in its turn.
            return False

    def __str__(self) -> str:
        rates = super().__str__().removesuffix(")")
        twirl = ", twirled by Z" if self.is_twirled else ""
        return f"{rates}, leakage={self.leakage:.6g}{twirl})"


def _bits_of(words: np.ndarray, length: int) -> np.ndarray:
    """Returns a row for each bit of these words, the lowest first."""
    return (words >> np.arange(length)[:, None]) & 1


def _product(matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Returns entries of a tensor power. Each row and column has an index for each factor."""
    start = np.ones((rows.shape[1], columns.shape[1]), matrix.dtype)
    return math.prod((matrix[r][:, c] for r, c in zip(rows, columns, strict=True)), start=start)


def _fewest(operators: Complex) -> Complex:
    """Returns Kraus operators for the same map, at most one for each entry that is in use."""
    rows = operators[operators.any(axis=(1, 2))].reshape(-1, 4)
    used = rows.any(axis=0)
    if len(rows) > used.sum():
        square = np.linalg.qr(rows[:, used], mode="r")
        rows = np.zeros((len(square), 4), complex)
        rows[:, used] = square
    return rows.reshape(-1, 2, 2)
