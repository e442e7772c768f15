"""Finds the part of a circuit that can run in a code's `Frame`.

With E the encoder's multiplications, an operation O after it is O E = E (E^-1 O E). So E can pass
every operation whose form E^-1 O E in the frame is known::

    circuit   ... E -- noise --- T_g(x) --- Recovery ------------- anything else ...
    actions   ... turn - noise' - T_g(x)' - Recovery' - turn - E - anything else ...

`turn` converts between the encoder's input and the frame's variables. If the next thing is E^-1,
the two cancel. E, E^-1 and each controlled T_g are many gates, which may lie among others. They are
found as subgraphs of the circuit's wires.
"""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import cirq
import networkx as nx

from cirq_gauge.code import GaugeCode, Recovery
from cirq_gauge.code.checks import controlled_transformation
from cirq_gauge.code.encoding import encoding_permutation
from cirq_gauge.code.links import ancilla_at, is_pure
from cirq_gauge.code.variables import undo
from cirq_gauge.gates import InverseGate, MultiplyGate
from cirq_gauge.gates.group_gate import without_identities
from cirq_gauge.gates.permutations import PermutationGate
from cirq_gauge.gates.protocols import is_unitary
from cirq_gauge.simulator.frame import Frame
from cirq_gauge.simulator.schedule import Action, wires_of
from cirq_gauge.simulator.state import ChainState

_FRAME = "frame"  # The wire that keeps the actions inside the frame in order.
_BEFORE, _AFTER = "before", "after"


class Plan(NamedTuple):
    """Actions, and the sets of qudits that they join in ways that no operation shows."""

    actions: list[Action]
    hints: Sequence[Sequence[cirq.Qid]] = ()


class _Form(NamedTuple):
    """Gates that all act on one ancilla, and what they do together in the frame."""

    gates: list[cirq.Operation]
    act: Callable[[ChainState], None]
    any_order: bool = False


class _Graph:
    """Operations, each with its neighbours before and after it on each wire."""

    def __init__(self, ops: Sequence[cirq.Operation]) -> None:
        self.ops = ops
        self.neighbour: dict[tuple[int, Hashable, str], int] = {}
        self.taken: set[int] = set()
        self._places = collections.defaultdict(list)
        last: dict[Hashable, int] = {}
        for index, op in enumerate(ops):
            if isinstance(op.gate, PermutationGate):
                self._places[op].append(index)
            for wire in wires_of(op):
                if wire in last:
                    self.neighbour[last[wire], wire, _AFTER] = index
                    self.neighbour[index, wire, _BEFORE] = last[wire]
                last[wire] = index

    def copies(self, pattern: _Graph, start: int = 0) -> Iterator[dict[int, int]]:
        """Takes each copy of the connected part of `pattern` around one of its operations."""
        for index in self._places[pattern.ops[start]]:
            if match := self._grow(pattern, start, index):
                self.taken.update(match.values())
                yield match

    def first_copy(self, ops: Sequence[cirq.Operation]) -> list[int] | None:
        """Takes the first copy of each connected part of these operations."""
        pattern, found = _Graph(ops), dict[int, int]()
        for start in range(len(ops)):
            if start not in found:
                found |= next(self.copies(pattern, start), {})
                if start not in found:
                    return None
        return list(found.values())

    def run_along(self, wire: Hashable, index: int, form: _Form) -> list[int] | None:
        """Takes these gates if they follow each other on a wire, and first multiply at `index`."""
        run: list[Any] = [index]
        if len(form.gates[0].qubits) == 1:
            run = [self.neighbour.get((index, wire, _BEFORE))]
        while len(run) < len(form.gates):
            run.append(self.neighbour.get((run[-1], wire, _AFTER)))
        if None in run or not self.taken.isdisjoint(run):
            return None
        gates = [self.ops[each] for each in run]
        is_reordered = form.any_order and all(gate in gates for gate in form.gates)
        if gates != form.gates and not is_reordered:
            return None
        self.taken.update(run)
        return run

    def _grow(self, pattern: _Graph, start: int, index: int) -> dict[int, int] | None:
        match, queue = {start: index}, [start]
        for own in queue:
            if match[own] in self.taken or self.ops[match[own]] != pattern.ops[own]:
                return None
            for wire, side in itertools.product(pattern.ops[own].qubits, (_BEFORE, _AFTER)):
                if (other := pattern.neighbour.get((own, wire, side))) is None:
                    continue
                image = self.neighbour.get((match[own], wire, side))
                if other not in match and image is not None:
                    match[other] = image
                    queue.append(other)
                if image is None or match[other] != image:
                    return None
        return match

    def sorted_with(self, blocks: Sequence[Sequence[int]]) -> list[int] | None:
        """The operations in order, with each block as its first one; None if it is not whole."""
        leader = list(range(len(self.ops)))
        for block in blocks:
            first = min(block)
            for index in block:
                leader[index] = first
        graph = nx.DiGraph()
        graph.add_nodes_from(leader)
        pairs = (
            (leader[a], leader[b]) for (a, _, side), b in self.neighbour.items() if side == _AFTER
        )
        graph.add_edges_from((a, b) for a, b in pairs if a != b)
        try:
            return list(nx.lexicographical_topological_sort(graph))
        except nx.NetworkXUnfeasible:
            return None


def in_frame(
    ops: Sequence[cirq.Operation], code: GaugeCode | None, *, need_state: bool
) -> Plan | None:
    """Actions equal to `ops` that put off the encoder, or None if the circuit has no use for that.

    The frame lasts from a code's encoder for as long as its links see only operations on one link,
    measurements of Gauss's law and transport without noise. At anything else the encoder is
    applied after all. At the end it is applied only if `need_state` is set.

    Without a `code`, that of the first `Recovery` is taken. One with matter has no frame.
    """
    if code is not None:
        links = code.qudits
    elif recovery := next((op for op in ops if isinstance(op, Recovery)), None):
        code, links = recovery.code, recovery.qubits[: recovery.code.lattice.num_links]
    else:
        return None
    if not is_pure(code):
        return None
    ops = without_identities(ops)  # Stored circuits may hold them inside a check.
    graph = _Graph(ops)
    actual, frame = dict(zip(code.qudits, links, strict=True)), Frame(code, links)
    encoder = [op.transform_qubits(actual) for op in encoding_permutation(code)]
    if not (opening := graph.first_copy(encoder)):
        return None
    closing = graph.first_copy(undo(encoder))
    blocks = {min(block): (block, action) for block, action in _transformations(graph, code, frame)}
    order = graph.sorted_with([opening, *filter(None, [closing]), *(b for b, _ in blocks.values())])
    if order is None:
        return None

    members = {first: sorted(block) for first, (block, _) in blocks.items()}
    if closing:
        members[min(closing)] = sorted(closing)
    turn = Action((_FRAME, *links), lambda state: state.run(frame.turns), True)
    actions, inside, own = [], False, set(links)
    for index in order:
        op = ops[index]
        if index == min(opening):
            actions.append(turn)
            inside = True
        elif not inside or (own.isdisjoint(op.qubits) and index not in blocks):
            actions += [Action.of(ops[i]) for i in members.get(index, [index])]
        elif index in blocks:
            actions.append(blocks[index][1])
        elif act := _translated(op, code, frame):
            others = [wire for wire in wires_of(op) if wire not in own]
            actions.append(Action((_FRAME, *others), act, is_unitary(op)))
        else:
            actions.append(turn)
            inside = False
            if not (closing and index == min(closing)):
                actions += map(Action.of, [*encoder, op])
    if inside and need_state:
        actions += [turn, *map(Action.of, encoder)]
    return Plan(actions, [[links[link] for link, _ in star] for star in code.lattice.stars])


def _translated(op: cirq.Operation, code: GaugeCode, frame: Frame) -> functools.partial | None:
    """What an operation on links does in the frame, if the frame can hold it."""
    if isinstance(op, Recovery):
        plain = op.method == "transport" and op.noise_model is None
        if plain and op.code == code and op.qubits == frame.links:
            return functools.partial(frame.recover, recovery=op)
    elif len(op.qubits) == 1:
        return functools.partial(frame.act_on_link, op=op)
    return None


def _transformations(
    graph: _Graph, code: GaugeCode, frame: Frame
) -> Iterator[tuple[list[int], Action]]:
    """Yields each run of gates in which an ancilla controls a gauge transformation, as an action.

    Stored circuits may have the paper's form of it, which inverts the ancilla part way round.
    """
    link_of = {qudit: link for link, qudit in enumerate(frame.links)}
    invert = InverseGate(code.group)

    @functools.cache
    def forms(ancilla: cirq.Qid, site: int) -> list[_Form]:
        actual = {code.qudits[link]: frame.links[link] for link, _ in code.lattice.stars[site]}
        shared = ancilla_at(code, None)
        gates = controlled_transformation(code, site, shared)
        gates = [op.transform_qubits(actual | {shared: ancilla}) for op in gates]
        ours = functools.partial(frame.transform, site=site, ancilla=ancilla)
        inversion = without_identities([invert.on(ancilla)])
        outgoing = [cirq.inverse(op) for op in gates if op.gate == MultiplyGate(code.group) ** -1]
        incoming = [op for op in gates if op.gate == MultiplyGate(code.group, "right")]
        papers = [*outgoing, *inversion, *incoming]

        def as_in_the_paper(state: ChainState, inverse: bool) -> None:
            state.run([] if inverse else inversion)
            ours(state, inverse=inverse)
            state.run(inversion if inverse else [])

        return [
            _Form(gates, functools.partial(ours, inverse=False), any_order=True),
            _Form(undo(gates), functools.partial(ours, inverse=True), any_order=True),
            _Form(papers, functools.partial(as_in_the_paper, inverse=False)),
            _Form(undo(papers), functools.partial(as_in_the_paper, inverse=True)),
        ]

    for index, op in enumerate(graph.ops):
        is_controlled = isinstance(op.gate, MultiplyGate) and op.qubits[0] not in link_of
        if index in graph.taken or not is_controlled or op.qubits[1] not in link_of:
            continue
        ancilla, link = op.qubits[0], link_of[op.qubits[1]]
        for form in (form for site in code.lattice.ends[link] for form in forms(ancilla, site)):
            run = graph.run_along(ancilla, index, form)
            if run is not None:
                yield run, Action((ancilla, _FRAME), form.act, True)
                break
