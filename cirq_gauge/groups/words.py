"""A word of bits for each element of a group, as a function of the Cayley table alone."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from cirq_gauge.groups.finite_group import FiniteGroup


@functools.lru_cache(maxsize=64)
def binary_words(group: FiniteGroup) -> NDArray[np.int64]:
    """The word of each element, which is 0 for the identity."""
    words = np.arange(group.order, dtype=np.int64)
    words.flags.writeable = False
    return words


def word_length(group: FiniteGroup) -> int:
    """The number of bits in a word."""
    return int(binary_words(group).max()).bit_length()
