"""A circuit that is built from unitaries on a few words each, and puts off their phases."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge.qubits.ops import TOLERANCE, Op, Price, cost, pair_count
from cirq_gauge.qubits.synthesis.bitmasks import Words, bits, gather, parity, run, spread
from cirq_gauge.qubits.synthesis.boolean import needed_wires
from cirq_gauge.qubits.synthesis.diagonals import Fit, diagonal, fits, lifts, relative, wrapped
from cirq_gauge.qubits.synthesis.rotations import about_y, about_z, multiplexed
from cirq_gauge.qubits.synthesis.unitaries import Mixer, PairLayer, PairSchedule
from cirq_gauge.qubits.synthesis.walsh import evaluate, value_classes

# Past either of these, only the plainest circuits are tried.
_MOST_LAYERS = 16
_MOST_PAIRS = 128


class CircuitBuilder:
    """A circuit on some words that still owes each of them a phase.

    The phases that rotations leave are put off, since most are absorbed by later rotations.

    Attributes:
        ops: The gates so far.
        points: The words that can occur, in rising order.
        owed: The angle that each has yet to be given.
        free: The first ancilla.
        counts_pairs: Whether its choices minimise `pair_count`, and not `cost`.
    """

    def __init__(self, points: Words, free: int, *, counts_pairs: bool = False) -> None:
        self.ops: list[Op] = []
        self.points = np.sort(points, axis=None)
        self.owed = np.zeros(len(self.points))
        self.free = free
        self.counts_pairs = counts_pairs

    @property
    def price(self) -> Price:
        return pair_count if self.counts_pairs else cost

    def copy(self) -> CircuitBuilder:
        twin = CircuitBuilder(self.points, self.free, counts_pairs=self.counts_pairs)
        twin.ops = self.ops.copy()
        twin.owed = self.owed.copy()
        return twin

    def index(self, words: Words) -> Words:
        """Returns the place of each word among the points."""
        return np.searchsorted(self.points, words)

    def move(self, ops: Sequence[Op], points: Words, images: Words) -> None:
        """Appends a circuit that takes all the points to these images."""
        order = np.argsort(images)
        self.owed = self.owed[self.index(points)][order]
        self.points = images[order]
        self.ops += ops

    def owe(self, words: Words, angles: np.ndarray) -> None:
        self.owed[self.index(words)] += angles

    def settle(self, words: Words, mask: int) -> None:
        """Gives enough phases that what these words are owed does not depend on these wires.

        Any other point is left with some phase that is not kept track of.
        """
        ops, given = relative(words, self.owed[self.index(words)], mask, self.free, self.price)
        self.ops += ops
        self.owe(words, -given)

    def settle_all(self) -> list[Op]:
        """Gives every phase, and returns the circuit."""
        self.ops += diagonal(self.points, self.owed, self.free, self.price)
        self.owed = np.zeros(len(self.points))
        return self.ops

    def apply(self, mixers: Iterable[Mixer]) -> None:
        """Applies the mixers in turn."""
        schedule = PairSchedule(mixers)
        is_deep = schedule.depth > _MOST_LAYERS
        for layer in schedule.layers():
            if layer.change:
                self._apply_layer(layer, quick=is_deep or len(layer.words) > _MOST_PAIRS)
            else:
                self.owe(layer.words[:, 0], np.angle(layer.matrices[:, 0, 0]))

    def apply_on(self, mask: int, mixers: Sequence[Mixer]) -> None:
        """Applies mixers that share no word, with gates on the wires in the mask alone.

        Rows of a mixer that agree on those wires must be owed the same, but for a constant.
        """
        local = CircuitBuilder(
            np.unique(self.points & mask), self.free, counts_pairs=self.counts_pairs
        )
        local_mixers = []
        for words, matrix in mixers:
            rows, first = np.unique(words & mask, axis=0, return_index=True)
            local.owe(rows, self.owed[self.index(words[first])])
            local_mixers.append(Mixer(rows, matrix))
        owed_before = local.owed.copy()
        local.apply(local_mixers)
        self.owed += (local.owed - owed_before)[local.index(self.points & mask)]
        self.ops += local.ops

    def _apply_layer(self, layer: PairLayer, quick: bool) -> None:
        """Applies each 2x2 matrix but for the phases of its rows, which it puts off.

        CX gates first make each pair differ in one wire alone. What the other wires then hold is
        the pair's context, on which the turn of that wire depends.
        """
        wire = bits(layer.change)[0]
        pairs, matrices = _zero_first(layer, wire)
        index = self.index(pairs)
        matrices = matrices * np.exp(1j * self.owed[index])[:, None]
        sides = self.points >> wire & 1
        cleared = np.where(sides, self.points ^ layer.change, self.points)
        contexts, of_point = np.unique(cleared, return_inverse=True)
        of_pair = of_point[index[:, 0]]

        options = _turns_by_angles(contexts, of_pair, matrices, wire, self.free, quick)
        turn = min(options, key=lambda option: self.price(option.ops))
        at_once = None
        if self.counts_pairs:
            wanted = _identities(len(contexts))
            wanted[of_pair] = matrices
            at_once = _as_multiplexed(contexts, wanted, wire, pair_count(turn.ops))

        if at_once is None:
            ops = turn.ops
            self.owed -= (sides - 0.5) * turn.betas[of_point]  # Rz turns the unpaired points too.
            self.owed[index] = _row_phases(matrices, turn.matrices(of_pair))
            self.owed += math.pi * sides * parity(contexts[of_point] & turn.leftover)
        else:
            ops, given = at_once
            self.owed[index] = 0
            self.owed += _row_phases(wanted, given)[of_point, sides]
        to_one_wire = spread(wire, layer.change)
        self.ops += [*to_one_wire, *ops, *to_one_wire]


class _AngleTurn(NamedTuple):
    """The gates of Ry(theta) Rz(beta), with two angles for each context.

    They also leave a Z on the wire where the parity `leftover` is odd.
    """

    ops: list[Op]
    betas: np.ndarray
    thetas: np.ndarray
    leftover: int

    def matrices(self, contexts: Words) -> np.ndarray:
        """Returns Ry(theta) Rz(beta) in the contexts with these numbers."""
        cos = np.cos(self.thetas[contexts] / 2)
        sin = np.sin(self.thetas[contexts] / 2)
        ry = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
        return ry * np.exp(0.5j * self.betas[contexts, None, None] * [-1, 1])


def _zero_first(layer: PairLayer, wire: int) -> tuple[Words, np.ndarray]:
    """Returns the layer's pairs and matrices, ordered so that the first word has 0 on the wire."""
    is_reversed = (layer.words[:, 0] >> wire & 1) == 1
    pairs = np.where(is_reversed[:, None], layer.words[:, ::-1], layer.words)
    matrices = np.where(is_reversed[:, None, None], layer.matrices[:, ::-1, ::-1], layer.matrices)
    return pairs, matrices


def _turns_by_angles(
    contexts: Words, of_pair: Words, matrices: np.ndarray, wire: int, free: int, quick: bool
) -> Iterator[_AngleTurn]:
    """Yields ways to write each matrix as phases times Ry(theta) Rz(beta).

    If the first row of a matrix is (a, b), then tan(theta / 2) = |b / a| and beta = arg(-b / a).
    Half a turn in beta can be traded for the sign of theta. If a or b is 0, any beta will do.
    """
    a, b = matrices[:, 0].T
    needs_beta = abs(a * b) > TOLERANCE
    ratios = -b * a.conj()
    sizes = 2 * np.arctan2(abs(b), abs(a))
    for z_fit in _beta_fits(
        contexts[of_pair[needs_beta]], np.angle(ratios[needs_beta]), free, quick
    ):
        betas = evaluate(z_fit.terms, run(z_fit.find, contexts))
        is_traded = needs_beta & ((ratios / np.exp(1j * betas[of_pair])).real < 0)
        thetas = np.zeros(len(contexts))
        thetas[of_pair] = np.where(is_traded, -sizes, sizes)
        rz, _ = about_z(z_fit, wire)
        for y_fit in fits(contexts, thetas, free, quick=quick):
            ry, leftover = about_y(y_fit, wire)
            yield _AngleTurn(rz + ry, betas, thetas, leftover)


def _beta_fits(contexts: Words, betas: np.ndarray, free: int, quick: bool) -> Iterator[Fit]:
    """Yields series for these angles, each of which need only be right up to half a turn."""
    if not len(betas):
        yield Fit([], {})
        return
    if quick:
        options = [wrapped(betas, math.pi)]
    else:
        options = [*lifts(contexts, betas, math.pi), *lifts(contexts, betas)]
    for index, option in enumerate(options):
        if not any(np.allclose(option, earlier) for earlier in options[:index]):
            yield from fits(contexts, option, free, quick=quick)


def _as_multiplexed(
    contexts: Words, unitaries: np.ndarray, wire: int, limit: int
) -> tuple[list[Op], np.ndarray] | None:
    """Returns one `multiplexed` gate and its unitary in each context, if it beats `limit` CZ."""
    a, b = unitaries[:, 0].T
    ratios = b * a.conj()  # With |a|, it tells a unitary but for the phases of its rows.
    real, imag, size = value_classes(np.r_[ratios.real, ratios.imag, abs(a)]).reshape(3, -1)
    controls = needed_wires(contexts, real << 42 | imag << 21 | size)
    if 2 ** len(controls) > limit:
        return None
    values = gather(contexts, controls)
    table = _identities(2 ** len(controls))
    table[values] = unitaries
    ops, given = multiplexed(table, controls, wire)
    return ops, given[values]


def _identities(count: int) -> np.ndarray:
    return np.tile(np.eye(2, dtype=complex), (count, 1, 1))


def _row_phases(wanted: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Returns the angle by which each row of a wanted unitary is ahead of the one that is given."""
    return np.angle((wanted * given.conj()).sum(axis=2))
