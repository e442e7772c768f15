"""Permutations that may leave phases, and the phases that end a circuit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_gauge.qubits.ops import Op, pair_count, simplified
from cirq_gauge.qubits.synthesis.bitmasks import Words, parity
from cirq_gauge.qubits.synthesis.diagonals import network, wrapped
from cirq_gauge.qubits.synthesis.flips import Step
from cirq_gauge.qubits.synthesis.permutations import permute
from cirq_gauge.qubits.synthesis.routes import by_beam, by_wires, price
from cirq_gauge.qubits.synthesis.unitaries import Builder
from cirq_gauge.qubits.synthesis.walsh import Terms

_MOST_WIRES = 9  # Past these, only the exact circuit is tried.
_BEAM_WIRES, _WIDTH = 5, 128  # On more wires, the beam loses its way.
_TRIES = {6: 4}  # For each wire and end. On more wires, a few products separate too few pairs.
_HOSTS = 6  # How many steps are tried as the place for the phases that need CX.
_NEW = 0.1234  # The least distance of a function from the span of others, to solve accurately.


def relabel(builder: Builder, points: Words, images: Words) -> None:
    """Takes all of the builder's points to these images."""
    _follow(builder, points, min(_routes(builder, points, images), key=price))


def finish(builder: Builder, points: Words, images: Words) -> list[Op]:
    """The builder's circuit, then these images for its points, and every phase that is owed."""
    circuits = []
    for steps in _routes(builder, points, images):
        _follow(twin := builder.copy(), points, steps)
        owed = twin.owed[twin.index(images)]
        circuits.append(twin.settle_all())
        if len(steps) > 2:
            hosts = range(0, len(steps), 1 + len(steps) // _HOSTS)
            circuits += [builder.ops + _with_phases(steps, owed, host) for host in hosts]
    return min(circuits, key=pair_count)


def _follow(builder: Builder, points: Words, steps: Sequence[Step]) -> None:
    builder.owe(points, -np.sum([step.angles for step in steps], axis=0))
    builder.move([op for step in steps for op in step.ops], points, steps[-1].words)


def _routes(builder: Builder, points: Words, images: Words) -> list[list[Step]]:
    """An exact circuit, and for few wires those of the searches. Each starts with an empty step."""
    builder.free = max(builder.free, int(images.max()).bit_length())
    start = Step([], points, np.zeros(len(points)))
    routes = [[Step(permute(points, images, builder.free), images, start.angles)]]
    count = int((points | images).max()).bit_length()
    changed = int(np.bitwise_or.reduce(points ^ images)).bit_count()
    if builder.price is pair_count and count <= _MOST_WIRES:
        routes.append(by_wires(points, images, _TRIES.get(count, 0)))
        if count <= _BEAM_WIRES and changed > 1:
            limit = min(map(price, routes)) + len(points) // 2  # More steps make phases cheaper.
            routes += filter(None, [by_beam(points, images, _WIDTH, limit)])
    return [[start, *steps] for steps in routes]


def _with_phases(steps: Sequence[Step], angles: np.ndarray, host: int) -> list[Op]:
    """The steps, with rotations between them that give each word its angle.

    A rotation of one wire needs no CX, and after each step some wire holds a new function of the
    word. After the step `host`, parities in Gray code order are added until these span all.
    """
    count = int(max(step.words.max() for step in steps)).bit_length()
    free = [(i, 1 << wire >> 1) for i in range(len(steps)) for wire in range(count + 1)]
    paid = [(host, k ^ k >> 1) for k in reversed(range(2**count))]
    columns, rest = {}, np.eye(len(angles))
    for i, mask in free + paid:
        column = 1 - 2 * parity(steps[i].words & mask)
        if (norm := np.linalg.norm(new := rest @ column)) > _NEW:
            rest -= np.outer(new, new) / norm**2
            columns[i, mask] = column
    terms: list[Terms] = [{} for _ in steps]
    solution = np.linalg.solve(np.array(list(columns.values())).T, wrapped(angles))
    for (i, mask), coefficient in zip(columns, solution.tolist(), strict=True):
        terms[i][mask] = coefficient
    return simplified(op for i, step in enumerate(steps) for op in step.ops + network(terms[i]))
