"""Gates and channels on a few qudits, applied to the state as one matrix."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Container, Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge.simulator.channel import Channel
from cirq_gauge.simulator.state import ChainState, by_matrix


class Piece(NamedTuple):
    """A unitary `matrix`, or a `channel` and its usual operator, on some numbered `qudits`."""

    qudits: tuple[int, ...]
    matrix: np.ndarray
    channel: Channel | None = None


class Block:
    """A product of pieces. A channel among them acts by its usual operator unless it has a fault.

    Attributes:
        qudits: The numbers of its qudits, in their order along the chain.
        shape: Their dimensions.
        pieces: The gates and channels, in the order in which they act.
        matrix: Their product with no fault, or None to work that out each time.
        rightward: Whether the work goes on to its right.
    """

    def __init__(self, qudits: Sequence[int], shape: Sequence[int], pieces: Sequence[Piece]):
        self.qudits = list(qudits)
        self.shape = tuple(shape)
        self.pieces = pieces
        self.matrix: np.ndarray | None = None
        self.rightward = True
        self._unitary = all(piece.channel is None or piece.channel.is_unitary for piece in pieces)
        self._quiet = all(piece.channel is not None and piece.channel.is_quiet for piece in pieces)

    def __call__(self, state: ChainState, faults: Container[int] = ()) -> None:
        """Applies the block, where `faults` holds the places of the pieces that have one."""
        if self._quiet and not faults:
            return
        chain = state.chain
        matrix = self.matrix
        if faults or matrix is None:
            matrix = self.product(state, faults)
        if self._unitary and len(self.qudits) == 1:
            chain.apply_local(self.qudits[0], matrix)
            return
        if not self._unitary:
            chain.truncation.note_draw()
        block_map = by_matrix(matrix, normalise=not self._unitary)
        keeps_rank = self._unitary or not faults
        chain.apply(self.qudits, block_map, invertible=keeps_rank, rightward=self.rightward)

    def product(self, state: ChainState, faults: Container[int] = ()) -> np.ndarray:
        """Returns the product of the pieces, with an operator drawn for each fault."""
        product = np.eye(math.prod(self.shape), dtype=complex)
        initial = functools.cache(lambda: state.chain.density(self.qudits))
        for place, (qudits, matrix, channel) in enumerate(self.pieces):
            if channel is not None and place in faults:
                density = functools.partial(self._density, qudits, product, initial)
                matrix = channel.draw_fault(state.prng, density)
            elif channel is not None and channel.is_quiet:
                continue
            product = self._times(matrix, qudits, product)
        return product

    def signature(self) -> tuple:
        """Returns a value that is the same for blocks of the same matrices in the same places."""
        places = (tuple(map(self.qudits.index, piece.qudits)) for piece in self.pieces)
        return self.shape, *places, *(id(piece.matrix) for piece in self.pieces)

    def _density(
        self, qudits: Sequence[int], product: np.ndarray, initial: Callable[[], np.ndarray]
    ) -> np.ndarray:
        """Returns the state of some qudits in P rho P^dagger, for the `product` P so far."""
        left = self._by_rows(qudits, product @ initial())
        density = left @ self._by_rows(qudits, product).conj().T
        return density / density.trace().real

    def _times(self, matrix: np.ndarray, qudits: Sequence[int], product: np.ndarray) -> np.ndarray:
        order, back = self._orders(qudits)
        moved = product.reshape(*self.shape, -1).transpose(order)
        result = matrix @ moved.reshape(len(matrix), -1)
        return result.reshape(moved.shape).transpose(back).reshape(product.shape)

    def _by_rows(self, qudits: Sequence[int], matrix: np.ndarray) -> np.ndarray:
        """Returns a matrix on the block, with a row for each state of some of its qudits."""
        order, _ = self._orders(qudits)
        moved = matrix.reshape(*self.shape, -1).transpose(order)
        return moved.reshape(math.prod(moved.shape[: len(qudits)]), -1)

    def _orders(self, qudits: Sequence[int]) -> tuple[list[int], list[int]]:
        """Returns the order of axes that puts these qudits first, and the one that undoes it."""
        first = [self.qudits.index(qudit) for qudit in qudits]
        order = first + [axis for axis in range(len(self.shape) + 1) if axis not in first]
        return order, sorted(range(len(order)), key=order.__getitem__)
