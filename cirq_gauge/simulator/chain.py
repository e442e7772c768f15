"""A matrix product state whose sites move, join and leave.

quimb's `MatrixProductState` is slower on circuits (examples/benchmarks/circuit_chain.py), cannot
put a site in or take one out and keep the others' numbers, and does not report what a gate drops.
"""

from __future__ import annotations

import copy
import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence

import cirq
import numpy as np

from cirq_gauge._common.sampling import draw, draw_rows
from cirq_gauge.simulator.factor import Truncation, orthogonalise, product_factors, require_room

BlockMap = Callable[[np.ndarray], np.ndarray]
"""A linear map on a tensor `(rest, d_1, ..., d_k, rest)`. It must leave its input as it is."""

_CHUNK = 2**21  # The most amplitudes that sampling holds at a time.
_NEAR = 16  # Sites.
_LARGEST_LOOSE = 256  # A gate on more states is not tried on loose qudits, unless they are two.


class Chain(cirq.QuantumStateRepresentation):
    """A normalised pure state of numbered qudits.

    ::

                      centre
        phase  A---A---C---B---B    v   v
               |   |   |   |   |    |   |
               sites, in order      loose

    Each A is a left isometry, sum_x A[x]^dagger A[x] = 1, and each B a right one,
    sum_x B[x] B[x]^dagger = 1. So the chance of x at the centre is |C[x]|^2, and the singular
    values of a block that holds the centre are those of the whole state. A gate G is applied as::

        --A--C--      --[block]--      --[block]--      --A--C--
          |  |    ->     |   |     ->     [ G ]     ->    |  |
                       _merge             |   |         _store, by SVD

    after `_gather` has swapped its qudits together. No array is ever changed in place, so copies
    share them.

    Attributes:
        loose: The vector of each qudit that is known to be in a product with the rest.
        sites: The other qudits, from left to right.
        tensors: Their tensors, with the axes (left bond, qudit, right bond).
        centre: The position of the tensor that carries the norm.
        phase: A global phase.
        ranks: The order that sites return to. A qudit with no rank stays where a gate left it.
        truncation: The limits on a bond, and what they have cost.
        slack: A centre of at most so many entries keeps bonds that a projection has made too large.
    """

    def __init__(
        self, loose: dict[int, np.ndarray], ranks: Mapping[int, int], truncation: Truncation
    ) -> None:
        self.loose = loose
        self.sites: list[int] = []
        self.tensors: list[np.ndarray] = []
        self.centre = 0
        self.phase = 1 + 0j
        self.ranks = ranks
        self.truncation = truncation
        self.slack = 0
        self._away: list[int] = []  # The ranked qudits that a gate has taken from their place.

    def copy(self, deep_copy_buffers: bool = True) -> Chain:
        other = copy.copy(self)
        for name in ("loose", "sites", "tensors", "truncation", "_away"):
            setattr(other, name, copy.copy(getattr(self, name)))
        return other

    def renumbered(self, numbers: Sequence[int]) -> Chain:
        """Returns a copy in which qudit q is called `numbers[q]`."""
        other = self.copy()
        other.loose = {numbers[q]: vector for q, vector in self.loose.items()}
        other.ranks = {numbers[q]: rank for q, rank in self.ranks.items()}
        other.sites = [numbers[q] for q in self.sites]
        other._away = [numbers[q] for q in self._away]
        return other

    def load(self, tensor: np.ndarray, order: Sequence[int]) -> None:
        """Replaces a product state by a dense one, whose axis q belongs to qudit q."""
        self.loose = {}
        self.sites = list(order)
        block = tensor.transpose(order)[None, ..., None]
        self.tensors = [block] * len(order)  # Each is about to be replaced.
        self._store(0, len(order), block)

    def apply_local(self, qudit: int, unitary: np.ndarray) -> None:
        """Applies a unitary to one qudit, which keeps the isometries."""
        if qudit in self.loose:
            self.loose[qudit] = unitary @ self.loose[qudit]
        else:
            at = self._position(qudit)
            self.tensors[at] = unitary @ self.tensors[at]

    def apply(
        self,
        qudits: Sequence[int],
        block_map: BlockMap,
        *,
        invertible: bool = True,
        rightward: bool = True,
    ) -> None:
        """Applies a map that keeps the norm of this state. Distant qudits are brought together.

        Args:
            qudits: The qudits of the map's axes.
            block_map: The map.
            invertible: False if it may lower the rank of other bonds, as a projection does.
            rightward: Whether to leave the centre at the block's right end, or else at its left.
        """
        if self._apply_loose(qudits, block_map):
            return
        start = self._gather(qudits)
        stop = start + len(qudits)
        block = self._merge(start, stop)
        if self.sites[start:stop] == qudits:
            block = block_map(block)
        else:
            left_bond, right_bond = 0, len(qudits) + 1
            axes = [left_bond, *self._block_axes(qudits, start), right_bond]
            block = block_map(block.transpose(axes)).transpose(np.argsort(axes))
        self._store(start, stop, block, rightward=rightward)
        if not invertible:
            self._compress()

    def density(self, qudits: Sequence[int]) -> np.ndarray:
        """Returns the reduced density matrix of qudits that a channel is about to act on."""
        if len(qudits) == 1 and qudits[0] in self.loose:
            return np.outer(self.loose[qudits[0]], self.loose[qudits[0]].conj())
        start = self._gather(qudits)
        block = self._merge(start, start + len(qudits))
        left_bond, right_bond = 0, len(qudits) + 1
        block = block.transpose(*self._block_axes(qudits, start), left_bond, right_bond)
        rows = block.reshape(math.prod(block.shape[:-2]), -1)
        return rows @ rows.conj().T

    def measure(
        self, axes: Sequence[int], seed: cirq.RANDOM_STATE_OR_SEED_LIKE = None
    ) -> list[int]:
        """Measures qudits, which then leave the chain."""
        prng = cirq.value.parse_random_state(seed)
        wanted = set(axes)
        order = [q for q in axes if q in self.loose] + [q for q in self.sites if q in wanted]
        values = {qudit: self._measure(qudit, prng) for qudit in order}
        return [values[qudit] for qudit in axes]

    def sample(
        self, axes: Sequence[int], repetitions: int = 1, seed: cirq.RANDOM_STATE_OR_SEED_LIKE = None
    ) -> np.ndarray:
        """Returns samples of these qudits, with no collapse."""
        prng = cirq.value.parse_random_state(seed)
        column = {qudit: i for i, qudit in enumerate(axes)}
        samples = np.empty((repetitions, len(axes)), np.int64)
        for qudit in axes:
            if qudit in self.loose:
                weights = abs(self.loose[qudit]) ** 2
                samples[:, column[qudit]] = draw_rows(weights, prng.random(repetitions))
        if not column.keys().isdisjoint(self.sites):
            self._sample_sites(column, samples, prng)
        return samples

    def sample_once(self, axes: Sequence[int], prng: np.random.RandomState) -> np.ndarray:
        """Returns one sample, drawn from the nearer end. The chain may be left reversed."""
        if 2 * self.centre > len(self.sites):
            self.reverse()
        return self.sample(axes, 1, prng)[0]

    def _sample_sites(
        self, column: dict[int, int], samples: np.ndarray, prng: np.random.RandomState
    ) -> None:
        """Fills the `column` of each of some sites in `samples`, in one pass along the chain.

        With the centre at the left end and l = C[x_1] B[x_2] ... B[x_k] normalised, the next
        digit is x with the chance |l B[x]|^2.
        """
        stop = max(at + 1 for at, qudit in enumerate(self.sites) if qudit in column)
        self.move_centre(0)
        size = max(1, _CHUNK // max(tensor[0].size for tensor in self.tensors))
        for rows in np.split(samples, range(size, len(samples), size)):
            left = np.ones((len(rows), 1), complex)
            each = np.arange(len(rows))
            for qudit, tensor in zip(self.sites[:stop], self.tensors, strict=False):
                options = _join(left, tensor)
                weights = np.vecdot(options, options).real
                values = draw_rows(weights, prng.random(len(rows)))
                left = options[each, values] / np.sqrt(weights[each, values])[:, None]
                if qudit in column:
                    rows[:, column[qudit]] = values

    def settle(self, keep: Sequence[int] = ()) -> None:
        """Returns each displaced qudit to its place in the order, apart from those in `keep`."""
        for qudit in [q for q in self._away if q not in keep]:
            at = self.sites.index(qudit)
            self.move(at, self._home(qudit, at))
            self._away.remove(qudit)

    def insert(self, qudit: int, at: int) -> None:
        """Puts a loose qudit into the chain, with the bond there passing through it."""
        bond = self.tensors[at - 1].shape[2] if at else 1
        require_room(bond * len(self.loose[qudit]), bond)
        if self.sites and at <= self.centre:
            self.centre += 1
        self.sites.insert(at, qudit)
        self.tensors.insert(at, np.eye(bond)[:, None, :] * self.loose.pop(qudit)[:, None])

    def move(self, source: int, target: int) -> None:
        """Moves a site to another position by swaps."""
        direction = 1 if target > source else -1
        for at in range(source, target, direction):
            first = min(at, at + direction)
            block = self._merge(first, first + 2).swapaxes(1, 2)
            self.sites[first], self.sites[first + 1] = self.sites[first + 1], self.sites[first]
            self._store(first, first + 2, block, rightward=direction > 0)

    def reverse(self) -> None:
        self.sites.reverse()
        self.tensors = [tensor.T for tensor in reversed(self.tensors)]
        self.centre = len(self.sites) - 1 - self.centre

    def move_centre(self, target: int) -> None:
        while self.centre != target:
            self._shift_centre(orthogonalise, rightward=target > self.centre)

    def _shift_centre(
        self, factor: Callable[..., tuple[np.ndarray, np.ndarray]], *, rightward: bool
    ) -> bool:
        """Moves the centre over one bond. Returns whether that bond shrank."""
        at = self.centre
        left_bond, dim, right_bond = self.tensors[at].shape
        if rightward:
            left, right = factor(self.tensors[at].reshape(-1, right_bond), rightward=True)
            self.tensors[at] = left.reshape(left_bond, dim, -1)
            self.tensors[at + 1] = _join(right, self.tensors[at + 1])
            self.centre += 1
            return len(right) < right_bond
        left, right = factor(self.tensors[at].reshape(left_bond, -1), rightward=False)
        self.tensors[at] = right.reshape(-1, dim, right_bond)
        self.tensors[at - 1] = _join(self.tensors[at - 1], left)
        self.centre -= 1
        return len(right) < left_bond

    def _compress(self) -> None:
        """Shrinks bonds outward from the centre. Past a bond that keeps its rank, all do."""
        if not self.sites or self.tensors[self.centre].size <= self.slack:
            return
        start = self.centre
        while self.centre < len(self.sites) - 1:
            if not self._shift_centre(self.truncation.split, rightward=True):
                break
        self.move_centre(start)
        while self.centre > 0:
            if not self._shift_centre(self.truncation.split, rightward=False):
                break

    def _position(self, qudit: int) -> int:
        """Returns the place of a site, which is usually near the centre."""
        try:
            return self.sites.index(qudit, max(0, self.centre - _NEAR), self.centre + _NEAR)
        except ValueError:
            return self.sites.index(qudit)

    def _is_settled(self, qudit: int) -> bool:
        return qudit in self.ranks and qudit not in self._away

    def _home(self, qudit: int, at: int) -> int:
        """Returns the position nearest to `at` where a qudit is in order with the settled ones."""
        rank = self.ranks.get(qudit, math.inf)
        home = at
        leftward, rightward = reversed(range(at)), range(at + 1, len(self.sites))
        for places, in_order in ((leftward, operator.lt), (rightward, operator.gt)):
            for place in places:
                other = self.sites[place]
                if self._is_settled(other):
                    if in_order(self.ranks[other], rank):
                        break
                    home = place
        return home

    def _gather(self, qudits: Sequence[int]) -> int:
        """Brings qudits next to one of them, the anchor. Returns where their block starts."""
        if not self._away and qudits[0] not in self.loose:
            start = self._position(qudits[0])
            if self.sites[start : start + len(qudits)] == qudits:
                return start
        if len(qudits) > 1:
            self.settle(keep=qudits)
        anchor = self._anchor(qudits)
        if anchor in self.loose:
            self.insert(anchor, self._home(anchor, len(self.sites)))

        start = self.sites.index(anchor)
        stop = start + 1
        places = [self.sites.index(q) for q in qudits if q != anchor and q not in self.loose]
        for at in sorted(places, key=lambda at: abs(at - start)):
            target = start - 1 if at < start else stop
            start, stop = min(start, target), max(stop, target + 1)
            self.move(at, target)
        for qudit in qudits:
            if qudit in self.loose:
                rank = self.ranks.get(qudit, math.inf)
                earlier = sum(self.ranks.get(q, -1) <= rank for q in self.sites[start:stop])
                self.insert(qudit, start + earlier)
                stop += 1
        self._away += [q for q in qudits if q != anchor and self._is_settled(q)]
        for at, qudit in enumerate(self.sites[start:stop], start):
            if qudit in self._away and self._home(qudit, at) == at:
                self._away.remove(qudit)
        return start

    def _anchor(self, qudits: Sequence[int]) -> int:
        """Returns the qudit that stays in place: the middle one of those least free to move."""
        mobility = [(q in self.loose, q not in self.ranks, q in self._away) for q in qudits]
        steady = [q for q, level in zip(qudits, mobility, strict=True) if level == min(mobility)]
        if len(steady) > 2 and steady[0] not in self.loose:
            steady.sort(key=self.sites.index)
        # Of two qudits the second stays, since a control tends to go on to further targets.
        return steady[len(steady) // 2]

    def _block_axes(self, qudits: Sequence[int], start: int) -> list[int]:
        """Returns the axes of gathered qudits in their block, whose first axis is the left bond."""
        return [1 + self.sites.index(qudit, start) - start for qudit in qudits]

    def _merge(self, start: int, stop: int) -> np.ndarray:
        """Returns the product of a block of tensors, with the centre inside it."""
        self.move_centre(min(max(self.centre, start), stop - 1))
        block, *others = self.tensors[start:stop]
        if others:
            columns = math.prod(tensor.shape[1] for tensor in others) * others[-1].shape[2]
            require_room(block.shape[0] * block.shape[1], columns)
        for tensor in others:
            block = _join(block, tensor)
        return block

    def _store(self, start: int, stop: int, block: np.ndarray, *, rightward: bool = True) -> None:
        """Splits a block into sites again, with the centre at its right end or at its left."""
        split = self.truncation.split
        for at in range(start, stop - 1) if rightward else range(stop - 1, start, -1):
            shape = block.shape
            if rightward:
                left, right = split(block.reshape(shape[0] * shape[1], -1), rightward=True)
                self.tensors[at] = left.reshape(*shape[:2], -1)
                block = right.reshape(-1, *shape[2:])
            else:
                left, right = split(block.reshape(-1, shape[-2] * shape[-1]), rightward=False)
                self.tensors[at] = right.reshape(-1, *shape[-2:])
                block = left.reshape(*shape[:-2], -1)
        self.centre = stop - 1 if rightward else start
        self.tensors[self.centre] = block

    def _apply_loose(self, qudits: Sequence[int], block_map: BlockMap) -> bool:
        """Applies a map to loose qudits, if it leaves them in a product state."""
        if qudits[0] not in self.loose or not all(qudit in self.loose for qudit in qudits):
            return False
        vectors = [self.loose[qudit] for qudit in qudits]
        if len(qudits) > 2 and math.prod(map(len, vectors)) > _LARGEST_LOOSE:
            return False
        product = functools.reduce(np.multiply.outer, vectors)
        factors = product_factors(block_map(product[None, ..., None])[0, ..., 0])
        if factors is not None:
            self.loose.update(zip(qudits, factors, strict=True))
        return factors is not None

    def _measure(self, qudit: int, prng: np.random.RandomState) -> int:
        self.truncation.note_draw()
        if qudit in self.loose:
            tensor = self.loose[qudit][None, :, None]
        else:
            tensor = self._centred_on(qudit)
        weights = np.vecdot(tensor, tensor).real.sum(axis=0)
        sums = weights.cumsum()
        value = int(draw(sums, prng.random()))
        rest = tensor[:, value] / math.sqrt(weights[value])
        if qudit in self.loose:
            self.phase *= rest.item()
        else:
            self._remove_centre(rest)
            if sums[-1] - weights[value] > 1e-14:
                self._compress()
        self.loose[qudit] = cirq.one_hot(index=value, shape=len(weights), dtype=complex)
        return value

    def _centred_on(self, qudit: int) -> np.ndarray:
        """Moves the centre to a qudit, and returns its tensor."""
        self.move_centre(self._position(qudit))
        return self.tensors[self.centre]

    def _remove_centre(self, rest: np.ndarray) -> None:
        """Takes the centre's qudit out, and gives the matrix that remains to a neighbour."""
        at = self.centre
        qudit = self.sites.pop(at)
        del self.tensors[at]
        if qudit in self._away:
            self._away.remove(qudit)
        if at:
            self.centre -= 1
            self.tensors[at - 1] = _join(self.tensors[at - 1], rest)
        elif self.sites:
            self.tensors[0] = _join(rest, self.tensors[0])
        else:
            self.phase *= rest.item()


def _join(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Contracts the last axis of one tensor with the first of another."""
    product = left.reshape(-1, len(right)).dot(right.reshape(len(right), -1))
    return product.reshape(left.shape[:-1] + right.shape[1:])
