"""Gates on the registers of fermions and static charges, in plain binary.

Fermions have a wire for each colour. The last colour of the last register is on wire 0.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.site_representations import Kind, SiteRepresentation
from cirq_gauge.groups.words import binary_words, word_length
from cirq_gauge.qubits.ops import (
    TOLERANCE,
    Op,
    controlled_phase,
    cz,
    eighths,
    h,
    inverse,
    phase,
    place,
    within,
    x,
)
from cirq_gauge.qubits.synthesis.bitmasks import bits, collect, span, spread
from cirq_gauge.qubits.synthesis.irreps import by_digits
from cirq_gauge.qubits.synthesis.permutations import permute
from cirq_gauge.qubits.synthesis.unitaries import Mixer


def transform(rep: SiteRepresentation) -> list[Op]:
    """Takes |g>|v> to |g> R(g)|v>, with v on the lower wires.

    Fermions keep their number within each irrep of D, so each irrep turns its own colours.
    """
    group = rep.group
    if rep.kind == "charge" and len(rep.irreps) > 1:
        return _by_matrices(group, rep.kind, rep.colour_matrices)
    start = end = (rep.dimension - 1).bit_length()
    free = start + word_length(group)
    ops = []
    for irrep in rep.irreps:
        count = int(group.dims[irrep]) if rep.has_fermions else start
        wires = [*range(end - count, end), *range(start, free)]
        ops += place(_by_irrep(group, rep.kind, irrep), wires, free)
        end -= count
    return ops


@functools.lru_cache(maxsize=256)
def _by_irrep(group: FiniteGroup, kind: Kind, irrep: int) -> list[Op]:
    matrices = group.irreps[irrep].matrices
    if group.dims[irrep] == 1 and (angles := _bit_angles(group, matrices.ravel())) is not None:
        return list(_by_character(kind, angles))
    return _by_matrices(group, kind, matrices)


def _bit_angles(group: FiniteGroup, character: np.ndarray) -> list[float] | None:
    """Returns the angle of each bit of a word, if a character's angle is their sum."""
    held = binary_words(group)[:, None] >> np.arange(word_length(group)) & 1
    angles = np.angle(character @ (held * (held.sum(axis=1, keepdims=True) == 1)))
    is_sum = np.allclose(np.exp(1j * held @ angles), character, rtol=0, atol=TOLERANCE)
    return angles.tolist() if is_sum else None


def _by_character(kind: Kind, angles: Sequence[float]) -> Iterator[Op]:
    """Gives the phase chi(g) to a charge, chi(g)^n to n fermions, or chi(g)^(n - 1) if odd."""
    for wire, angle in enumerate(angles, start=int(kind != "charge")):
        if kind == "charge":
            yield phase(angle, wire)
        elif eighths(angle) != 0:
            yield from [cz(wire, 0)] if eighths(angle) == 4 else controlled_phase(angle, wire, 0)
            if kind == "odd fermions":
                yield phase(-angle, wire)


def _by_matrices(group: FiniteGroup, kind: Kind, matrices: np.ndarray) -> list[Op]:
    """Applies R(1/g) digit by digit, and returns the inverse of that."""
    size = matrices.shape[1]
    states = np.arange(size if kind == "charge" else 2**size)

    def mixers(element: int) -> Iterator[Mixer]:
        matrix = matrices[element].conj().T
        if kind == "charge":
            yield Mixer(states[None], matrix)
        else:
            yield from _on_fermions(matrix, is_odd=kind == "odd fermions")

    return inverse(by_digits(group, mixers, states, span(states)))


def _on_fermions(matrix: np.ndarray, is_odd: bool) -> Iterator[Mixer]:
    """Yields what a matrix on the colours does to fermions, as Givens rotations and then phases.

    A rotation of two neighbouring colours has no sign from others, and with the determinant 1 it
    only mixes |10> and |01>.
    """
    size = len(matrix)
    states = np.arange(2**size)
    masks = 1 << np.arange(size)[::-1]
    matrix = matrix.astype(complex)
    for row in reversed(range(size)):
        for colour in range(row):
            a, b = matrix[row, colour : colour + 2]
            if abs(a) > TOLERANCE:
                turn = np.array([[b.conj(), -a.conj()], [a, b]]) / math.hypot(abs(a), abs(b))
                matrix[:, colour : colour + 2] = matrix[:, colour : colour + 2] @ turn.conj().T
                pair = masks[colour : colour + 2]
                yield Mixer(states[states & pair.sum() == 0, None] | pair, turn)
    numbers = (states[:, None] & masks > 0).astype(int) - is_odd
    for state, factor in zip(states, (matrix.diagonal() ** numbers).prod(axis=1), strict=True):
        yield Mixer(np.array([[state]]), np.array([[factor]]))


def to_group_basis(rep: SiteRepresentation) -> list[Op]:
    """Takes regular fermions to the group's words.

    After a Hadamard gate on each colour, the element g has a 1 in the colours whose sign it flips.
    """
    wires = range(rep.colours)
    is_flipped = np.diagonal(rep.colour_matrices, axis1=1, axis2=2).real < 0
    points = is_flipped @ (1 << np.arange(rep.colours)[::-1])
    holes = map(x, wires) if rep.kind == "odd fermions" else []
    return [*holes, *map(h, wires), *permute(points, binary_words(rep.group), rep.colours)]


def mass(energies: Sequence[float]) -> tuple[list[Op], list[Op]]:
    """Returns no gates to expose the energy, and the phases of exp(-i sum_a E_a n_a)."""
    return [], [phase(-energy, wire) for wire, energy in enumerate(reversed(energies))]


def hop(energies: Sequence[float]) -> tuple[list[Op], list[Op]]:
    """Returns the gates that make each colour's hop diagonal, and the phases of a unit of time.

    The CZ gates give the signs of putting each colour's two modes side by side. Its term is then
    E (XX + YY) / 2, which H and S on both wires, a CX and one more H take to E (Z_x + Z_y) / 2.
    """
    colours = len(energies)
    at_x, at_y = range(colours, 2 * colours)[::-1], range(colours)[::-1]
    outer = [cz(at_y[a], at_x[b]) for a, b in itertools.combinations(range(colours), 2)]
    inner = []
    for first, second, energy in zip(at_x, at_y, energies, strict=True):
        if energy:
            outer += [op for wire in (first, second) for op in (h(wire), phase(math.pi / 2, wire))]
            outer += [x(first, second), h(first)]
            inner += [phase(energy, first), phase(energy, second), phase(-energy)]
    return outer, inner


def parity_phase(colours: int) -> list[Op]:
    """Gives the sign -1 if both registers have an odd number of bits set."""
    every = 2**colours - 1
    if colours == 2:
        return [cz(a, b) for a in (0, 1) for b in (2, 3)]
    return within([*collect(every, 0), *collect(every << colours, colours)], [cz(0, colours)])


def parity_flip(colours: int, reads: int, flips: int) -> list[Op]:
    """Flips some bits of the lower register if an odd number of some in the upper one are set."""
    controls, targets = bits(reads << colours), bits(flips)
    if len(controls) * len(targets) <= 2 * (len(controls) + len(targets)) - 3:
        return [x(control, target) for control in controls for target in targets]
    outer = [*collect(reads << colours, controls[0]), *spread(targets[0], flips)]
    return within(outer, [x(controls[0], targets[0])])
