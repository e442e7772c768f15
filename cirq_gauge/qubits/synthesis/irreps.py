"""Gates that read the irrep of a register, or turn a vector by an irrep's matrix."""

from __future__ import annotations

import numpy as np

from cirq_gauge.gates.roles import holds_group_words
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.subgroup_chain import digits
from cirq_gauge.groups.words import binary_words, word_length
from cirq_gauge.qubits.ops import Op, place, within
from cirq_gauge.qubits.synthesis.arithmetic import add_modulo
from cirq_gauge.qubits.synthesis.bitmasks import Words
from cirq_gauge.qubits.synthesis.boolean import lookup, searched_lookup
from cirq_gauge.qubits.synthesis.builder import Builder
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
    sort, pointer = sorting(group), pointer_words(group)
    n, length = word_length(group), int(pointer.max()).bit_length()
    free = max(n, sort.free)
    ops = place(sort.ops, range(length, length + free), length + free)
    copy = searched_lookup(sort.words << length, pointer[sort.irreps], length + free)
    if restore:
        return within(ops, copy)
    if free > n:
        copy += permute(sort.words << length, binary_words(group) << length, length + free)
    return ops + copy


def add_label(group: FiniteGroup) -> list[Op]:
    """|sigma_mn>|p> to |sigma_mn>|p + sigma>, with the pointer on the lower wires."""
    words, pointer, sigma = binary_words(group), pointer_words(group), group.electric_labels[:, 0]
    count, length = len(pointer), int(pointer.max()).bit_length()
    if len(digits(group)) == 1 and (words == sigma).all():  # Z_N, so sigma is the word.
        return multiply(group, "left", 0)
    numbers, wires = np.arange(count), range((count - 1).bit_length())
    free = length + word_length(group)
    if group.order * count <= _MOST_AT_ONCE:
        contexts = words[:, None] << length
        points, images = contexts | numbers, contexts | (numbers + sigma[:, None]) % count
        add = rewrite(points.ravel(), images.ravel(), [Field(wires, count, 0)], free)
    else:
        spare = range(free, free + len(wires))
        find = lookup(words << length, sigma.astype(np.int64) << free, spare.stop)
        add = within(find, add_modulo(count, spare, wires, spare.stop))
    return within(permute(pointer, numbers, free), add)


def rotate(group: FiniteGroup, irrep: int) -> list[Op]:
    """|U>|m> to |U> sum_n D(U)_mn |n>, for a vector on the lowest wires."""
    dim = int(group.dims[irrep])
    return _by_digits(group, irrep, np.arange(dim), np.arange(0), (dim - 1).bit_length())


def rotate_register(group: FiniteGroup, irrep: int) -> list[Op]:
    """As `rotate`, on the last index of one irrep in a register. A flag marks that irrep."""
    words, n, (sigma, m, k) = binary_words(group), word_length(group), group.electric_labels.T
    dim = int(group.dims[irrep])
    length = (dim - 1).bit_length()
    flag = max(n, 2 * length)
    own = 1 << flag | m.astype(np.int64) << length | k
    if dim > 1:
        tidy = permute(words, np.where(sigma == irrep, own, words), flag + 1)
    else:
        tidy = lookup(words, np.where(sigma == irrep, own, 0), flag + 1)
    turn = _by_digits(group, irrep, 1 << flag | np.arange(dim), np.arange(2**length), flag + 1)
    free = n + flag + 1
    wires = [*range(n), *range(2 * n, free)]
    return within(place(tidy, wires, free), place(turn, [*wires, *range(n, 2 * n)], free))


def _by_digits(group: FiniteGroup, irrep: int, vector: Words, idle: Words, start: int) -> list[Op]:
    """Turns the words `vector` by each digit's matrix, for a register from the wire `start` up."""
    matrices, ops = group.irreps[irrep].matrices, []
    for field, digit in reversed(list(zip(fields(group), digits(group), strict=True))):
        pieces = [list(range(field.radix))]
        if field.layer is not None and field.radix > 3:
            pieces = [[0, 1 << bit] for bit in range(digit.length)]
        for values in pieces:
            controls = np.array(values) << start + field.wires.start
            builder = Builder(controls[:, None] | np.r_[vector, idle], start + word_length(group))
            builder.apply(
                Mixer((control | vector)[None], matrices[digit.elements[value]].T)
                for control, value in zip(controls, values, strict=True)
            )
            ops += builder.settle_all()
    return ops
