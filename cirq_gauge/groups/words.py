"""A word of bits for each element of a group, as a function of the Cayley table alone."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from cirq_gauge.groups.finite_group import FiniteGroup
from cirq_gauge.groups.subgroup_chain import digits


@functools.lru_cache(maxsize=64)
def binary_words(group: FiniteGroup) -> NDArray[np.int64]:
    """Returns each element's `digits` in binary, with the coarsest in the lowest bits."""
    elements = np.zeros(1, np.int32)
    words = np.zeros(1, np.int64)
    for digit in reversed(digits(group)):
        elements = group.table[elements[:, None], digit.elements].ravel()
        words = (words[:, None] << digit.length | np.arange(digit.radix)).ravel()
    words = words[np.argsort(elements)]
    words.flags.writeable = False
    return words


def word_length(group: FiniteGroup) -> int:
    """Returns the number of bits in a word."""
    return sum(digit.length for digit in digits(group))
