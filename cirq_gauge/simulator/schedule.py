"""The order in which operations run."""

from __future__ import annotations

import collections
import functools
import heapq
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import cirq

from cirq_gauge.gates.protocols import is_unitary
from cirq_gauge.simulator.recording import is_measurement
from cirq_gauge.simulator.state import ChainState


class Action(NamedTuple):
    """Something to do to the state.

    Attributes:
        wires: What it shares with other actions, qudits first. Those on a wire keep their order.
        act: The function that changes the state.
        certain: Whether it does the same in every repetition.
        op: The operation that it applies, if it is nothing more than that.
        travels: Whether it may take its first qudit from its place, as a gate does its control.
    """

    wires: tuple[Hashable, ...]
    act: Callable[[ChainState], None]
    certain: bool
    op: cirq.Operation | None = None
    travels: bool = True

    @classmethod
    def of(cls, op: cirq.Operation) -> Action:
        act = functools.partial(ChainState.run, ops=(op,))
        return cls(wires_of(op), act, is_unitary(op), op)


def wires_of(op: cirq.Operation) -> tuple[Hashable, ...]:
    """Returns the qudits of an operation, and then the keys that it reads or writes."""
    return *op.qubits, *sorted(cirq.measurement_keys_touched(op))


def split_off_certain(actions: Sequence[Action]) -> tuple[list[Action], list[Action]]:
    """Returns the actions that all repetitions share, and the others."""
    shared, others = [], []
    random_wires: set[Hashable] = set()
    for action in actions:
        if action.certain and random_wires.isdisjoint(action.wires):
            shared.append(action)
        else:
            others.append(action)
            random_wires.update(action.wires)
    return shared, others


def split_off_final(steps: Sequence[Action]) -> tuple[list[Action], list[cirq.Operation]]:
    """Returns the steps, and apart from them the measurements that can be sampled at the end.

    Nothing else uses their qudits later, or their keys at all. One that comes before a new qudit
    joins stays in its place, since its own qudits then leave the chain and make room.
    """
    last_join = max(_first_uses(steps).values(), default=0)
    final: set[int] = set()
    used: set[Hashable] = set()
    for index in reversed(range(last_join, len(steps))):
        if is_measurement(steps[index].op) and used.isdisjoint(steps[index].wires):
            final.add(index)
        else:
            used.update(steps[index].wires)
    while True:
        others = [step for index, step in enumerate(steps) if index not in final]
        keys = {wire for step in others for wire in step.wires if not isinstance(wire, cirq.Qid)}
        if not (shared := [index for index in final if not keys.isdisjoint(steps[index].wires)]):
            return others, [op for index in sorted(final) if (op := steps[index].op)]
        final = {index for index in final if index > max(shared)}


def _first_uses(steps: Sequence[Action]) -> dict[Hashable, int]:
    """Returns the step that first entangles each qudit."""
    first: dict[Hashable, int] = {}
    for index, step in enumerate(steps):
        if len(step.wires) > 1 and not is_measurement(step.op):
            for wire in step.wires:
                if isinstance(wire, cirq.Qid):
                    first.setdefault(wire, index)
    return first


def schedule(actions: Sequence[Action]) -> list[Action]:
    """Returns the actions in an equivalent order that keeps the work in one place.

    An action on one qudit runs as soon as it can, so that a measured qudit leaves at once. A
    control goes on to its next target if that is free. Otherwise the circuit's own order holds.
    """
    queues: dict[Hashable, collections.deque[int]] = collections.defaultdict(collections.deque)
    for index, action in enumerate(actions):
        for wire in action.wires:
            queues[wire].append(index)
    # For each action, the number of its wires on which another comes first.
    blockers = [
        sum(queues[wire][0] != index for wire in action.wires)
        for index, action in enumerate(actions)
    ]
    is_local = list(map(_is_local, actions))
    ready = [index for index, count in enumerate(blockers) if not count]
    urgent: list[int] = []
    control_queue: collections.deque[int] = collections.deque()
    done: dict[int, Action] = {}
    while len(done) < len(actions):
        if urgent:
            index = urgent.pop()
        elif control_queue and not blockers[control_queue[0]]:
            index = control_queue[0]
        else:
            index = heapq.heappop(ready)
        if index in done:  # It ran early, as the next gate of a control.
            continue
        action = done[index] = actions[index]
        if not is_local[index]:
            control_queue = queues[action.wires[0]] if action.travels else collections.deque()
        for wire in action.wires:
            queues[wire].popleft()
            if not queues[wire]:
                continue
            following = queues[wire][0]
            blockers[following] -= 1
            if blockers[following]:
                continue
            if is_local[following]:
                urgent.append(following)
            else:
                heapq.heappush(ready, following)
    return list(done.values())


def _is_local(action: Action) -> bool:
    if action.op is not None:
        return len(action.op.qubits) < 2
    return len(action.wires) == 1 and isinstance(action.wires[0], cirq.Qid)
