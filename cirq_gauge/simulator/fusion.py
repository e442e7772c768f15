"""Joins the gates and channels of a circuit into blocks, and puts those in a good order.

The chain is split again after each operation, and that is what takes the time. So a run of gates on
a few qudits is best applied as one matrix::

    --X-------X--      --|     |--
    --@-@-R-@-@--  ->  --|  M  |--        two splits in place of four
    ----X---X----      --|     |--

The gates on one pair are always joined. A wider block is made if it lowers the estimated cost.
"""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge.simulator.blocks import Block, Piece
from cirq_gauge.simulator.channel import Channel
from cirq_gauge.simulator.parts import acts_by_users_code, is_drawn_by_parts, parts_of
from cirq_gauge.simulator.schedule import Action, schedule
from cirq_gauge.simulator.state import ChainState

_LARGEST = 256  # The largest dimension of a block.
_MOST_QUDITS = 4
_MOST_PIECES = 256  # A fault has the whole product of its block worked out again.
_MOST_DECAY = 4.0  # The most risk of channels that are not unitary, which shrink that product.
_STORED_BYTES = 2**26  # Past this, a block works out its matrix each time.


class _Unit(NamedTuple):
    """Pieces on the qudits whose numbers are `wires`, or else an `action` that stays as it is."""

    wires: tuple[Hashable, ...]
    pieces: list[Piece]
    action: Action | None = None


class _Reach(NamedTuple):
    """The units that a block on some qudits can take, in order, and the `heads` it then leaves."""

    qudits: tuple[int, ...]
    units: list[int]
    heads: dict[int, int]


def fused(actions: Sequence[Action], state: ChainState, *, widen: bool) -> list[Action]:
    """Returns actions with the same records, in which each run of plain gates is a `Block`.

    Unless it may `widen` them, no block has more qudits than its widest gate.
    """
    layout = _Layout(state)
    units = _without_last_noise([_unit(action, state) for action in actions])
    for most_qudits in (0, _MOST_QUDITS) if widen else (0,):
        units = list(_Joiner(units, layout, most_qudits).joined())
    steps = schedule([step for unit in _zigzag(units, layout) for step in layout.actions(unit)])

    blocks = [step.act for step in steps if isinstance(step.act, Block)]
    _store_matrices(blocks, state)
    wide = [block for block in blocks if len(block.qudits) > 1]
    for block, following in itertools.pairwise(wide):
        block.rightward = layout.place(block.qudits) <= layout.place(following.qudits)
    return steps


class _Layout:
    """Where the qudits lie, and so what a block on some of them costs."""

    def __init__(self, state: ChainState) -> None:
        self._qudits = state.qubits
        self._ranks = state.chain.ranks
        self._dimensions = [qudit.dimension for qudit in state.qubits]

    def size(self, qudits: Iterable[int]) -> int:
        return math.prod(self._dimensions[qudit] for qudit in qudits)

    def place(self, wires: Iterable[Hashable]) -> float:
        ranks = self._ranks_of(wires)
        return sum(ranks) / len(ranks) if ranks else 0.0

    def gaps(self, qudits: Sequence[int]) -> int:
        """Returns how many other qudits lie between these."""
        ranks = self._ranks_of(qudits)
        return max(ranks) - min(ranks) + 1 - len(ranks) if ranks else 0

    def cost(self, qudits: Sequence[int]) -> float:
        """Returns the splits of a block and of its swaps, each weighed by its rough size."""
        size = self.size(qudits)
        splits = (len(qudits) - 1) * math.sqrt(size)
        swaps = 2 * self.gaps(qudits) * size ** (1 / len(qudits))
        return splits + swaps

    def actions(self, unit: _Unit) -> list[Action]:
        if unit.action is not None:
            return [unit.action]
        numbers = _numbers(unit)
        ordered = sorted(numbers, key=lambda qudit: self._ranks.get(qudit, math.inf))
        shape = [self._dimensions[qudit] for qudit in ordered]
        is_in_place = all(qudit in self._ranks for qudit in numbers) and not self.gaps(numbers)
        travels = len(numbers) == 2 and not is_in_place
        wires = tuple(self._qudits[qudit] for qudit in numbers)
        blocks = (Block(ordered, shape, pieces) for pieces in _runs(unit.pieces))
        return [Action(wires, block, False, travels=travels) for block in blocks]

    def _ranks_of(self, wires: Iterable[Hashable]) -> list[int]:
        ranks: Mapping = self._ranks
        return [ranks[wire] for wire in wires if wire in ranks]


class _Joiner:
    """Takes units from the front of a circuit, each with those that it pays to join to it."""

    def __init__(self, units: Sequence[_Unit], layout: _Layout, most_qudits: int) -> None:
        self._units = units
        self._layout = layout
        self._most_qudits = most_qudits
        self._costs = [
            layout.cost(_numbers(unit)) if most_qudits and _moves_qudits(unit) else 0.0
            for unit in units
        ]
        self._queues: dict[Hashable, list[int]] = collections.defaultdict(list)
        for index, unit in enumerate(units):
            for wire in unit.wires:
                self._queues[wire].append(index)
        self._heads: dict = dict.fromkeys(self._queues, 0)  # How far each queue has been taken.

    def joined(self) -> Iterator[_Unit]:
        taken: set[int] = set()
        for index, unit in enumerate(self._units):
            if index in taken:
                continue
            is_lone_noise = len(unit.wires) > 1 and not _moves_qudits(unit)
            if unit.action is not None or is_lone_noise:
                for wire in unit.wires:
                    self._heads[wire] += 1
                yield unit
                continue
            first = self._extended(_Reach((), [], {}), _numbers(unit))
            best = max(self._choices(first, set()), key=self._saving)
            self._heads.update(best.heads)
            taken.update(best.units)
            pieces = [piece for each in best.units for piece in self._units[each].pieces]
            yield _Unit(best.qudits, pieces)

    def _saving(self, reach: _Reach) -> float:
        apart = sum(self._costs[index] for index in reach.units)
        return round(apart - self._layout.cost(reach.qudits), 6)

    def _choices(self, reach: _Reach, seen: set[frozenset[int]]) -> Iterator[_Reach]:
        """Yields a block, and the wider ones that take in a gate which stood in its way."""
        yield reach
        if not 1 < len(reach.qudits) < self._most_qudits:
            return
        for qudit in reach.qudits:
            index = self._next(qudit, reach.heads)
            if index is None or not _moves_qudits(self._units[index]):
                continue
            added = tuple(q for q in _numbers(self._units[index]) if q not in reach.qudits)
            qudits = frozenset(reach.qudits + added)
            fits = len(qudits) <= self._most_qudits and self._layout.size(qudits) <= _LARGEST
            if added and fits and qudits not in seen:
                seen.add(qudits)
                wider = self._extended(reach, added)
                if index in wider.units:
                    yield from self._choices(wider, seen)

    def _extended(self, reach: _Reach, added: tuple[int, ...]) -> _Reach:
        """Returns a block with more qudits, and with every unit on them that can run next."""
        heads = reach.heads | {qudit: self._heads[qudit] for qudit in added}
        units = list(reach.units)
        waiting = list(added)
        while waiting:
            index = self._next(waiting.pop(), heads)
            if index is None:
                continue
            qudits = _numbers(self._units[index])
            if all(q in heads and self._next(q, heads) == index for q in qudits):
                units.append(index)
                waiting += qudits
                for qudit in qudits:
                    heads[qudit] += 1
        return _Reach(reach.qudits + added, units, heads)

    def _next(self, qudit: int, heads: Mapping[int, int]) -> int | None:
        """Returns the next unit on a qudit, if there is one and it can be joined."""
        queue = self._queues[qudit]
        if heads[qudit] == len(queue):
            return None
        index = queue[heads[qudit]]
        return index if self._units[index].pieces else None


def _numbers(unit: _Unit) -> tuple[int, ...]:
    return unit.wires  # type: ignore[return-value]


def _moves_qudits(unit: _Unit) -> bool:
    """Returns whether its qudits must meet in a shot with no fault."""
    return not all(piece.is_quiet for piece in unit.pieces)


def _runs(pieces: Iterable[Piece]) -> Iterator[list[Piece]]:
    """Yields the pieces in runs that are short enough for one block."""
    run: list[Piece] = []
    decay = 0.0
    for piece in pieces:
        if len(run) == _MOST_PIECES or decay > _MOST_DECAY:
            yield run
            run, decay = [], 0.0
        run.append(piece)
        if piece.channel is not None and not piece.is_unitary:
            decay += piece.channel.risk
    yield run


def _unit(action: Action, state: ChainState) -> _Unit:
    numbers: Mapping = state.qubit_map
    wires = tuple(numbers.get(wire, wire) for wire in action.wires)
    op = action.op
    if op is None or len(wires) != len(op.qubits) or not _is_plain(op):
        return _Unit(wires, [], action)
    matrix = state.prepared(op)
    if isinstance(matrix, np.ndarray):
        return _Unit(wires, [Piece(wires, matrix)])
    if isinstance(matrix, Channel) and matrix.keeps_trace:
        return _Unit(wires, [Piece(wires, matrix.usual, matrix)])
    return _Unit(wires, [], action)


def _is_plain(op: cirq.Operation) -> bool:
    """Returns whether an operation with no key is small, and does nothing but its matrices."""
    gate = op.gate
    if gate is None or isinstance(gate, cirq.ResetChannel) or acts_by_users_code(gate):
        return False
    if not op.qubits or math.prod(qudit.dimension for qudit in op.qubits) > _LARGEST:
        return False
    if len(op.qubits) > 1 and isinstance(gate, cirq.IdentityGate):  # It needs no neighbours.
        return False
    if len(op.qubits) > 3 and is_drawn_by_parts(op):
        return False
    return parts_of(op) is None


def _without_last_noise(units: Sequence[_Unit]) -> list[_Unit]:
    """Returns the units without the channels that nothing follows, which no record can show."""
    used: set[Hashable] = set()
    kept = []
    for unit in reversed(units):
        is_noise = unit.pieces and unit.pieces[0].channel is not None
        if not (is_noise and used.isdisjoint(unit.wires)):
            used.update(unit.wires)
            kept.append(unit)
    return kept[::-1]


def _zigzag(units: Sequence[_Unit], layout: _Layout) -> Iterator[_Unit]:
    """Yields each of the `_layers` along the chain, from its nearer end."""
    at = 0.0
    for layer in _layers(units):
        places = [layout.place(group[0].wires) for group in layer]
        is_leftward = abs(max(places) - at) < abs(min(places) - at)
        for index in sorted(range(len(layer)), key=places.__getitem__, reverse=is_leftward):
            yield from layer[index]
            if len(layer[index][0].wires) > 1:
                at = places[index]


def _layers(units: Sequence[_Unit]) -> Iterator[list[list[_Unit]]]:
    """Yields lists of groups that share no wire. What is on one qudit stays with its last gate."""
    layer: list[list[_Unit]] = []
    group_on: dict[Hashable, int] = {}
    for unit in units:
        earlier = {group_on[wire] for wire in unit.wires if wire in group_on}
        is_local = sum(isinstance(wire, int) for wire in unit.wires) == 1
        if len(earlier) > (1 if is_local else 0):
            yield layer
            layer, group_on, earlier = [], {}, set()
        if not earlier:
            earlier = {len(layer)}
            layer.append([])
        (index,) = earlier
        layer[index].append(unit)
        group_on.update(dict.fromkeys(unit.wires, index))
    if layer:
        yield layer


def _store_matrices(blocks: Iterable[Block], state: ChainState) -> None:
    """Gives each block its product with no fault. Like blocks share one."""
    products: dict[tuple, np.ndarray] = {}
    stored = 0
    for block in blocks:
        signature = block.signature()
        if signature not in products and stored < _STORED_BYTES:
            products[signature] = block.product(state)
            stored += products[signature].nbytes
        block.matrix = products.get(signature)
