"""The order in which operations run."""

from __future__ import annotations

import collections
import functools
import heapq
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import cirq

from cirq_gauge.gates.protocols import is_unitary
from cirq_gauge.simulator.state import ChainState


class Action(NamedTuple):
    """Something to do to the state.

    Attributes:
        wires: What it shares with other steps, qudits first. Steps on one wire keep their order.
        act: Does it.
        certain: Whether it does the same in every repetition.
        op: The operation that it applies, if it is nothing more than that.
    """

    wires: tuple[Hashable, ...]
    act: Callable[[ChainState], None]
    certain: bool
    op: cirq.Operation | None = None

    @classmethod
    def of(cls, op: cirq.Operation) -> Action:
        act = functools.partial(ChainState.run, ops=(op,))
        return cls(wires_of(op), act, is_unitary(op), op)


def wires_of(op: cirq.Operation) -> tuple[Hashable, ...]:
    """Returns the qudits of an operation, and then the keys that it reads or writes."""
    return *op.qubits, *sorted(cirq.measurement_keys_touched(op))


def split_off_certain(steps: Sequence[Action]) -> tuple[list[Action], list[Action]]:
    """The steps that all repetitions share, and the others."""
    shared, others = [], []
    random: set[Hashable] = set()
    for step in steps:
        if step.certain and random.isdisjoint(step.wires):
            shared.append(step)
        else:
            others.append(step)
            random.update(step.wires)
    return shared, others


def schedule(steps: Sequence[Action]) -> list[Action]:
    """The steps in an equivalent order that keeps the work in one place.

    A step on one qudit runs as soon as it can, so that a measured qudit leaves at once. A control
    goes on to its next target if that is free. Otherwise the circuit's own order holds.
    """
    queues: dict[Hashable, collections.deque[int]] = collections.defaultdict(collections.deque)
    for index, step in enumerate(steps):
        for wire in step.wires:
            queues[wire].append(index)
    waiting = [sum(queues[wire][0] != i for wire in step.wires) for i, step in enumerate(steps)]
    local = [step.op is not None and len(step.op.qubits) < 2 for step in steps]
    ready = [index for index, count in enumerate(waiting) if not count]
    urgent: list[int] = []
    control: collections.deque[int] = collections.deque()
    order: list[Action] = []
    while len(order) < len(steps):
        if urgent:
            index = urgent.pop()
        elif control and not waiting[control[0]]:
            index = control[0]
        else:
            index = heapq.heappop(ready)
        if waiting[index]:
            continue
        waiting[index] = -1
        order.append(steps[index])
        if not local[index]:
            control = queues[steps[index].wires[0]]
        for wire in steps[index].wires:
            queues[wire].popleft()
            if queues[wire]:
                waiting[following := queues[wire][0]] -= 1
                if not waiting[following] and local[following]:
                    urgent.append(following)
                elif not waiting[following]:
                    heapq.heappush(ready, following)
    return order
