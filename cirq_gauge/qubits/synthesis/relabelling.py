"""Permutations that may leave phases, and the phases that end a circuit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_gauge.qubits.ops import Op, pair_count, simplified
from cirq_gauge.qubits.synthesis.bitmasks import Words, parity, span, union
from cirq_gauge.qubits.synthesis.builder import CircuitBuilder
from cirq_gauge.qubits.synthesis.diagonals import network, wrapped
from cirq_gauge.qubits.synthesis.flips import Move
from cirq_gauge.qubits.synthesis.permutations import permute
from cirq_gauge.qubits.synthesis.routes import by_beam, by_wires, route_price
from cirq_gauge.qubits.synthesis.walsh import Terms

_MOST_WIRES = 9  # Past these, only the exact circuit is tried.
_MOST_BEAM_WIRES = 5  # On more wires, the beam loses its way.
_BEAM_WIDTH = 128
_TRIES = {6: 4}  # For `by_wires`, by the number of wires. On more, a few flips separate too little.
_HOSTS = 6  # How many moves are tried as the place for the phases that need CX.
_LEAST_DISTANCE = 0.1234  # A function nearer to the span of others would spoil the solution.


def relabel(builder: CircuitBuilder, points: Words, images: Words) -> None:
    """Takes all of the builder's points to these images."""
    _follow(builder, points, min(_routes(builder, points, images), key=route_price))


def finish(builder: CircuitBuilder, points: Words, images: Words) -> list[Op]:
    """Returns the builder's circuit, then gates that give these images and every phase owed."""
    circuits = []
    for route in _routes(builder, points, images):
        trial = builder.copy()
        _follow(trial, points, route)
        owed = trial.owed[trial.index(images)]
        circuits.append(trial.settle_all())
        if len(route) > 2:
            hosts = range(0, len(route), 1 + len(route) // _HOSTS)
            circuits += [builder.ops + _with_phases(route, owed, host) for host in hosts]
    return min(circuits, key=pair_count)


def _follow(builder: CircuitBuilder, points: Words, route: Sequence[Move]) -> None:
    builder.owe(points, -np.sum([move.angles for move in route], axis=0))
    builder.move([op for move in route for op in move.ops], points, route[-1].words)


def _routes(builder: CircuitBuilder, points: Words, images: Words) -> list[list[Move]]:
    """Returns an exact route, and for few wires those of the searches.

    Each starts with an empty move, so that phases can also come before its first gate.
    """
    builder.free = max(builder.free, span(images))
    no_angles = np.zeros(len(points))
    routes = [[Move(permute(points, images, builder.free), images, no_angles)]]
    num_wires = span(points | images)
    if builder.counts_pairs and num_wires <= _MOST_WIRES:
        routes.append(by_wires(points, images, _TRIES.get(num_wires, 0)))
        if num_wires <= _MOST_BEAM_WIRES and union(points ^ images).bit_count() > 1:
            # A dearer route may still win, since more moves make the phases cheaper.
            limit = min(map(route_price, routes)) + len(points) // 2
            if route := by_beam(points, images, _BEAM_WIDTH, limit):
                routes.append(route)
    return [[Move([], points, no_angles), *route] for route in routes]


def _with_phases(route: Sequence[Move], angles: np.ndarray, host: int) -> list[Op]:
    """Returns the moves, with rotations between them that give each word its angle.

    A rotation of one wire needs no CX, and after each move some wire holds a new function of the
    word. After the move `host`, parities in Gray code order are added until these span all.
    """
    num_wires = max(span(move.words) for move in route)
    lone_wires = [0, *(1 << wire for wire in range(num_wires))]
    candidates = [(index, mask) for index in range(len(route)) for mask in lone_wires]
    candidates += [(host, k ^ (k >> 1)) for k in reversed(range(2**num_wires))]

    functions = {}
    complement = np.eye(len(angles))  # It projects onto what the functions do not span yet.
    for index, mask in candidates:
        function = 1 - 2 * parity(route[index].words & mask)
        new_part = complement @ function
        distance = np.linalg.norm(new_part)
        if distance > _LEAST_DISTANCE:
            complement -= np.outer(new_part, new_part) / distance**2
            functions[index, mask] = function

    coefficients = np.linalg.solve(np.array(list(functions.values())).T, wrapped(angles))
    terms: list[Terms] = [{} for _ in route]
    for (index, mask), coefficient in zip(functions, coefficients.tolist(), strict=True):
        terms[index][mask] = coefficient
    return simplified(op for i, move in enumerate(route) for op in move.ops + network(terms[i]))
