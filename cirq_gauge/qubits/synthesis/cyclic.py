"""The exact Fourier transform of Z_N in plain binary, from |j> to the sum of w^(j k) |k>."""

from __future__ import annotations

import collections
import functools
import itertools
import math

import numpy as np
import sympy

from cirq_gauge.groups.irreps import roots_of_unity
from cirq_gauge.qubits.ops import Op, cheapest, h, inverse, place, swap, within
from cirq_gauge.qubits.synthesis.bitmasks import Words
from cirq_gauge.qubits.synthesis.builder import Builder
from cirq_gauge.qubits.synthesis.diagonals import TURN, diagonal, network
from cirq_gauge.qubits.synthesis.permutations import permute
from cirq_gauge.qubits.synthesis.rotations import reflection
from cirq_gauge.qubits.synthesis.unitaries import Mixer

_MOST_DENSE = 24


def matrix(order: int) -> np.ndarray:
    return roots_of_unity(np.outer(range(order), range(order)), order) / math.sqrt(order)


@functools.lru_cache(maxsize=64)
def transform(order: int) -> list[Op]:
    numbers, n = np.arange(order), (order - 1).bit_length()
    if order == 2**n:
        return _in_digits(order)[1] + [swap(i, n - 1 - i) for i in range(n // 2)]
    circuits = []
    if order <= _MOST_DENSE:
        builder = Builder(numbers, n)
        builder.apply([Mixer(numbers[None], matrix(order))])
        circuits.append(builder.settle_all())
    if not sympy.isprime(order):
        inputs, ops, outputs = _in_digits(order)
        free = int(inputs.max()).bit_length()
        circuits.append(permute(numbers, inputs, free) + ops + permute(outputs, numbers, free))
    elif order > _MOST_DENSE:
        circuits.append(_of_prime(order))
    return cheapest(circuits)


def _in_digits(order: int) -> tuple[Words, list[Op], Words]:
    """Cooley and Tukey's transform, with the word of each number before it and after it.

    There is a digit for each prime factor. In j the first is the lowest, and in k the highest.
    """
    radices = sympy.factorint(order, multiple=True)
    ends = list(itertools.accumulate((radix - 1).bit_length() for radix in radices))
    fields = list(itertools.starmap(range, itertools.pairwise([0, *ends])))
    numbers, ops = np.arange(order), []
    inputs, outputs = np.zeros_like(numbers), np.zeros_like(numbers)
    for i, (radix, field) in reversed(list(enumerate(zip(radices, fields, strict=True)))):
        inputs |= numbers // math.prod(radices[:i]) % radix << field.start
        outputs |= numbers // math.prod(radices[i + 1 :]) % radix << field.start
        terms: dict[int, float] = collections.defaultdict(float)
        for done in range(i + 1, len(radices)):
            for (a, one), (b, other) in itertools.product(
                enumerate(field), enumerate(fields[done])
            ):
                quarter = TURN * 2 ** (a + b) / math.prod(radices[i : done + 1]) / 4
                for mask in (0, 1 << one, 1 << other, 1 << one | 1 << other):
                    terms[mask] += quarter * (-1) ** mask.bit_count()
        ops += network(terms) + (
            [h(*field)] if radix == 2 else place(transform(radix), field, ends[-1])
        )
    return inputs, ops, outputs


def _of_prime(prime: int) -> list[Op]:
    """Rader's transform. For a primitive root r, the entry w^(r^l r^-j) is a function of l - j.

    So off the plane of |0> and the sum of the rest, a transform of Z_(p-1) makes it diagonal. A
    flag marks |0> meanwhile. In that plane it is a reflection.
    """
    root, count = sympy.primitive_root(prime), prime - 1
    powers = np.array([pow(root, j, prime) for j in range(count)])
    inputs, ops, outputs = _in_digits(count)
    flag = 1 << int(inputs.max()).bit_length()
    free, words = flag.bit_length(), np.r_[flag, inputs]
    angles = np.angle(np.fft.ifft(np.exp(1j * TURN * powers / prime)))
    angles[0] = 0
    phases = diagonal(np.r_[outputs, outputs | flag], np.r_[angles, np.zeros(count)], free)
    half = math.acos(prime**-0.5) / 2
    mirror = np.r_[-math.sin(half), np.full(count, math.cos(half) / math.sqrt(count))]
    return [
        *permute(np.r_[0, powers[-np.arange(count)]], words, free),
        *within(place(ops, range(free - 1), free), phases),
        *inverse(permute(np.r_[0, powers], words, free)),
        *reflection(np.arange(prime), mirror, range(count.bit_length()), count.bit_length()),
    ]
