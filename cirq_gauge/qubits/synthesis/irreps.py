"""Gates that read the irrep of a register, or turn a vector by an irrep's matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from cirq_gauge.gates.roles import holds_group_words
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.subgroup_chain import digits
from cirq_gauge.groups.words import binary_words, word_length
from cirq_gauge.qubits.ops import Op, place, within
from cirq_gauge.qubits.synthesis.arithmetic import add_modulo
from cirq_gauge.qubits.synthesis.bitmasks import Words, span
from cirq_gauge.qubits.synthesis.boolean import lookup, searched_lookup
from cirq_gauge.qubits.synthesis.builder import CircuitBuilder
from cirq_gauge.qubits.synthesis.digitwise import Field, rewrite
from cirq_gauge.qubits.synthesis.fourier import sorting
from cirq_gauge.qubits.synthesis.permutations import permute
from cirq_gauge.qubits.synthesis.products import fields, multiply
from cirq_gauge.qubits.synthesis.unitaries import Mixer

_MOST_AT_ONCE = 1024  # Points.


def pointer_words(group: FiniteGroup) -> Words:
    """Returns the word of each value of a pointer."""
    count = len(group.classes)
    return binary_words(group) if holds_group_words(group, count) else np.arange(count)


def label(group: FiniteGroup, restore: bool) -> list[Op]:
    """Writes the irrep to a pointer in |0>, which lies on the wires below the register."""
    sort = sorting(group)
    pointer = pointer_words(group)
    start = span(pointer)
    free = start + max(word_length(group), sort.free)
    ops = place(sort.ops, range(start, free), free)
    copy = searched_lookup(sort.words << start, pointer[sort.irreps], free)
    if restore:
        return within(ops, copy)
    ops += copy
    if sort.free > word_length(group):  # The ancillae must be cleared.
        ops += permute(sort.words << start, binary_words(group) << start, free)
    return ops


def add_label(group: FiniteGroup) -> list[Op]:
    """Takes |sigma_mn>|p> to |sigma_mn>|p + sigma>, with the pointer on the lower wires."""
    words = binary_words(group)
    sigma = group.electric_labels[:, 0]
    if len(digits(group)) == 1 and (words == sigma).all():  # Z_N, so sigma is the word.
        return multiply(group, "left", 0)
    pointer = pointer_words(group)
    count = len(pointer)
    numbers = np.arange(count)
    wires = range(span(numbers))
    contexts = words << span(pointer)
    free = span(pointer) + word_length(group)
    if group.order * count <= _MOST_AT_ONCE:
        points = contexts[:, None] | numbers
        images = contexts[:, None] | (numbers + sigma[:, None]) % count
        add = rewrite(points.ravel(), images.ravel(), [Field(wires, count, 0)], free)
    else:
        spare = range(free, free + len(wires))
        find = lookup(contexts, sigma.astype(np.int64) << free, spare.stop)
        add = within(find, add_modulo(count, spare, wires, spare.stop))
    return within(permute(pointer, numbers, free), add)


def rotate(group: FiniteGroup, irrep: int) -> list[Op]:
    """Takes |U>|m> to |U> sum_n D(U)_mn |n>, for a vector on the lowest wires."""
    vector = np.arange(group.dims[irrep])
    return _by_irrep(group, irrep, vector, np.arange(0), span(vector))


def rotate_register(group: FiniteGroup, irrep: int) -> list[Op]:
    """Does as `rotate` does, to the last index of one irrep in a register in the electric basis.

    That irrep first gets a flag, and wires of their own for its indices m and k.
    """
    words = binary_words(group)
    n = word_length(group)
    sigma, m, k = group.electric_labels.T
    vector = np.arange(group.dims[irrep])
    length = span(vector)
    flag = max(n, 2 * length)
    flagged = (1 << flag) | (m.astype(np.int64) << length) | k
    if len(vector) > 1:
        tidy = permute(words, np.where(sigma == irrep, flagged, words), flag + 1)
    else:
        tidy = lookup(words, np.where(sigma == irrep, flagged, 0), flag + 1)
    turn = _by_irrep(group, irrep, (1 << flag) | vector, np.arange(2**length), flag + 1)
    free = n + flag + 1
    wires = [*range(n), *range(2 * n, free)]
    return within(place(tidy, wires, free), place(turn, [*wires, *range(n, 2 * n)], free))


def _by_irrep(group: FiniteGroup, irrep: int, vector: Words, idle: Words, start: int) -> list[Op]:
    """Turns the words `vector` by each digit's matrix, for a register from the wire `start` up."""
    matrices = group.irreps[irrep].matrices
    return by_digits(
        group,
        lambda element: [Mixer(vector[None], matrices[element].T)],
        np.r_[vector, idle],
        start,
    )


def by_digits(
    group: FiniteGroup, mixers_of: Callable[[int], Iterable[Mixer]], points: Words, start: int
) -> list[Op]:
    """Applies the mixers of each digit of a register, finest first, to the points below it.

    If M(g) is what the mixers of g do, then M(g h) must be M(h) M(g).
    """
    ops = []
    for field, digit in reversed(list(zip(fields(group), digits(group), strict=True))):
        pieces = [list(range(field.radix))]
        if field.layer is not None and field.radix > 3:
            pieces = [[0, 1 << bit] for bit in range(digit.length)]
        for values in pieces:
            controls = np.array(values) << (start + field.wires.start)
            builder = CircuitBuilder(controls[:, None] | points, start + word_length(group))
            builder.apply(
                Mixer(control | words, matrix)
                for control, value in zip(controls, values, strict=True)
                for words, matrix in mixers_of(digit.elements[value])
            )
            ops += builder.settle_all()
    return ops
