"""Gates and channels on a few qudits, applied to the state as one matrix."""

from __future__ import annotations

import functools
import math
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge.simulator.chain import Chain
from cirq_gauge.simulator.channel import Channel
from cirq_gauge.simulator.factor import product_factors
from cirq_gauge.simulator.state import ChainState, by_matrix


class Piece(NamedTuple):
    """A unitary `matrix`, or a `channel` and its usual operator, on some numbered `qudits`."""

    qudits: tuple[int, ...]
    matrix: np.ndarray
    channel: Channel | None = None

    @property
    def is_unitary(self) -> bool:
        return self.channel is None or self.channel.is_unitary

    @property
    def is_quiet(self) -> bool:
        return self.channel is not None and self.channel.is_quiet


class Block:
    """A product of pieces. A channel among them acts by its usual operator unless it has a fault.

    Attributes:
        qudits: The numbers of its qudits, in their order along the chain.
        shape: Their dimensions.
        pieces: The gates and channels, in the order in which they act.
        matrix: Their product with no fault, or None to work that out each time.
        rightward: Whether the work goes on to its right.
        is_unitary: Whether its product is unitary, whatever the faults.
        is_quiet: Whether it does nothing without a fault.
    """

    def __init__(
        self, qudits: Sequence[int], shape: Sequence[int], pieces: Sequence[Piece]
    ) -> None:
        self.qudits = list(qudits)
        self.shape = tuple(shape)
        self.pieces = pieces
        self.matrix: np.ndarray | None = None
        self.rightward = True
        self._axes = [tuple(map(self.qudits.index, piece.qudits)) for piece in pieces]
        self.is_unitary = all(piece.is_unitary for piece in pieces)
        self.is_quiet = all(piece.is_quiet for piece in pieces)

    def __call__(self, state: ChainState, faults: Container[int] = ()) -> None:
        """Applies the block, where `faults` holds the places of the pieces that have one."""
        if self.is_quiet and not faults:
            return
        matrix = self.product(state, faults) if faults or self.matrix is None else self.matrix
        keeps_rank = self.is_unitary or not faults
        self._apply(state.chain, matrix, keeps_rank, self.rightward)

    def undo(self, state: ChainState) -> None:
        """Applies the inverse of a unitary block with no fault."""
        if not self.is_quiet:
            matrix = self.product(state) if self.matrix is None else self.matrix
            self._apply(state.chain, matrix.conj().T, True, not self.rightward)

    def _apply(self, chain: Chain, matrix: np.ndarray, keeps_rank: bool, rightward: bool) -> None:
        if factors := self._local_factors(matrix):
            for qudit, factor in zip(self.qudits, factors, strict=True):
                chain.apply_local(qudit, factor)
            return
        if not self.is_unitary:
            chain.truncation.note_draw()
        block_map = by_matrix(matrix, normalise=not self.is_unitary)
        chain.apply(self.qudits, block_map, invertible=keeps_rank, rightward=rightward)

    def product(self, state: ChainState, faults: Container[int] = ()) -> np.ndarray:
        """Returns the product of the pieces, with an operator drawn for each fault."""
        product = np.eye(math.prod(self.shape), dtype=complex)
        initial = None

        def density(axes: tuple[int, ...]) -> np.ndarray:
            """Returns the state of some axes in P rho P^dagger, for the product P so far."""
            nonlocal initial
            if initial is None:
                initial = state.chain.density(self.qudits)
            left, right = (self._by_rows(axes, each) for each in (product @ initial, product))
            reduced = left @ right.conj().T
            return reduced / reduced.trace().real

        for place, (_, matrix, channel) in enumerate(self.pieces):
            axes = self._axes[place]
            if channel is not None and place in faults:
                matrix = channel.draw_fault(state.prng, functools.partial(density, axes))
            elif channel is not None and channel.is_quiet:
                continue
            product = self._times(matrix, axes, product)
        return product

    def signature(self) -> tuple:
        """Returns a value that is the same for blocks of the same matrices in the same places."""
        return self.shape, *self._axes, *(id(piece.matrix) for piece in self.pieces)

    def _local_factors(self, matrix: np.ndarray) -> list[np.ndarray] | None:
        """Returns a unitary for each qudit, if the block is on one or is just an error like XZ."""
        count = len(self.shape)
        if not self.is_unitary or (count > 1 and not self.is_quiet):
            return None
        if count == 1:
            return [matrix]
        row_then_column = [axis + side for axis in range(count) for side in (0, count)]
        by_qudit = matrix.reshape(2 * self.shape).transpose(row_then_column)
        factors = product_factors(by_qudit.reshape(np.square(self.shape)) / math.sqrt(len(matrix)))
        if factors is None:
            return None
        return [math.sqrt(d) * f.reshape(d, d) for d, f in zip(self.shape, factors, strict=True)]

    def _times(self, matrix: np.ndarray, axes: tuple[int, ...], product: np.ndarray) -> np.ndarray:
        rows, back = _row_orders(self.shape, axes)
        moved = product.take(rows, axis=0).reshape(len(matrix), -1)
        return matrix.dot(moved).reshape(product.shape).take(back, axis=0)

    def _by_rows(self, axes: tuple[int, ...], matrix: np.ndarray) -> np.ndarray:
        """Returns a matrix on the block, reshaped to a row for each state of some of its axes."""
        rows, _ = _row_orders(self.shape, axes)
        return matrix[rows].reshape(math.prod(self.shape[axis] for axis in axes), -1)


@functools.lru_cache(maxsize=1024)
def _row_orders(shape: tuple[int, ...], axes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Returns the order of the states in which these axes come first, and its inverse."""
    states = np.arange(math.prod(shape)).reshape(shape)
    rows = np.moveaxis(states, axes, range(len(axes))).ravel()
    return rows, rows.argsort()
