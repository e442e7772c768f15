"""The exact Fourier transform of Z_N in plain binary, from |j> to the sum of w^(j k) |k>."""

from __future__ import annotations

import collections
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
import sympy

from cirq_gauge.groups.irreps import roots_of_unity
from cirq_gauge.qubits.ops import Op, cheapest, h, inverse, place, swap, within
from cirq_gauge.qubits.synthesis.bitmasks import Words, span
from cirq_gauge.qubits.synthesis.builder import CircuitBuilder
from cirq_gauge.qubits.synthesis.diagonals import TURN, diagonal, network
from cirq_gauge.qubits.synthesis.permutations import permute
from cirq_gauge.qubits.synthesis.rotations import reflection
from cirq_gauge.qubits.synthesis.unitaries import Mixer

_MOST_DENSE = 24  # Up to this order, the matrix is also tried as it is.


def matrix(order: int) -> np.ndarray:
    return roots_of_unity(np.outer(range(order), range(order)), order) / math.sqrt(order)


@functools.lru_cache(maxsize=64)
def transform(order: int) -> list[Op]:
    numbers = np.arange(order)
    n = span(numbers)
    if order == 2**n:
        return _in_digits(order).ops + [swap(i, n - 1 - i) for i in range(n // 2)]
    circuits = []
    if order <= _MOST_DENSE:
        builder = CircuitBuilder(numbers, n)
        builder.apply([Mixer(numbers[None], matrix(order))])
        circuits.append(builder.settle_all())
    if not sympy.isprime(order):
        inputs, ops, outputs = _in_digits(order)
        free = span(inputs)
        circuits.append(permute(numbers, inputs, free) + ops + permute(outputs, numbers, free))
    elif order > _MOST_DENSE:
        circuits.append(_of_prime(order))
    return cheapest(circuits)


class _InDigits(NamedTuple):
    """A transform, with the word of each number before it and after it."""

    inputs: Words
    ops: list[Op]
    outputs: Words


def _in_digits(order: int) -> _InDigits:
    """Returns Cooley and Tukey's transform.

    There is a digit for each prime factor. In j the first is the lowest, and in k the highest.
    """
    radices = sympy.factorint(order, multiple=True)
    ends = list(itertools.accumulate((radix - 1).bit_length() for radix in radices))
    digit_wires = [range(start, end) for start, end in itertools.pairwise([0, *ends])]
    numbers = np.arange(order)
    inputs = np.zeros_like(numbers)
    outputs = np.zeros_like(numbers)
    ops = []
    for i in reversed(range(len(radices))):
        radix, wires = radices[i], digit_wires[i]
        inputs |= (numbers // math.prod(radices[:i]) % radix) << wires.start
        outputs |= (numbers // math.prod(radices[i + 1 :]) % radix) << wires.start
        twiddles: dict[int, float] = collections.defaultdict(float)
        for done in range(i + 1, len(radices)):
            _add_product(twiddles, wires, digit_wires[done], math.prod(radices[i : done + 1]))
        ops += network(twiddles)
        ops += [h(*wires)] if radix == 2 else place(transform(radix), wires, ends[-1])
    return _InDigits(inputs, ops, outputs)


def _add_product(terms: dict[int, float], a: range, b: range, period: int) -> None:
    """Adds the Walsh series of the angle 2 pi a b / period, for the numbers on these wires.

    For two bits, 4 u v = 1 - (-1)^u - (-1)^v + (-1)^(u + v).
    """
    for (i, u), (j, v) in itertools.product(enumerate(a), enumerate(b)):
        quarter = TURN * 2 ** (i + j) / period / 4
        for mask in (0, 1 << u, 1 << v, 1 << u | 1 << v):
            terms[mask] += quarter * (-1) ** mask.bit_count()


def _of_prime(prime: int) -> list[Op]:
    """Returns Rader's transform.

    For a primitive root r, the entry w^(r^l r^-j) is a function of l - j. So off the plane of |0>
    and the sum of the rest, a transform of Z_(p-1) makes it diagonal. A flag marks |0> meanwhile.
    In that plane it is a reflection.
    """
    root = sympy.primitive_root(prime)
    count = prime - 1
    powers = np.array([pow(root, j, prime) for j in range(count)])
    inverse_powers = powers[-np.arange(count)]
    inputs, ops, outputs = _in_digits(count)
    flag_wire = span(inputs)
    flag = 1 << flag_wire
    free = flag_wire + 1
    words = np.r_[flag, inputs]

    angles = np.angle(np.fft.ifft(np.exp(1j * TURN * powers / prime)))
    angles[0] = 0
    phases = diagonal(np.r_[outputs, outputs | flag], np.r_[angles, np.zeros(count)], free)
    half = math.acos(prime**-0.5) / 2
    mirror = np.r_[-math.sin(half), np.full(count, math.cos(half) / math.sqrt(count))]
    return [
        *permute(np.r_[0, inverse_powers], words, free),
        *within(place(ops, range(flag_wire), free), phases),
        *inverse(permute(np.r_[0, powers], words, free)),
        *reflection(np.arange(prime), mirror, range(count.bit_length()), count.bit_length()),
    ]
