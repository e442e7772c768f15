"""From the digits of a measurement to the irrep that they stand for.

A charge measured on a qudit is one digit. On qubits it is the bits of a word: for an Abelian group
that of the register's electric state, and otherwise the pointer's, in plain binary.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.words import binary_words

LEAKED = -1
"""The reading of a word that stands for no irrep."""


@functools.lru_cache(maxsize=64)
def _irreps(group: FiniteGroup) -> NDArray[np.int64]:
    """The irrep of every word."""
    words = binary_words(group) if group.is_abelian else np.arange(len(group.classes))
    irreps = np.full(2 ** int(words.max()).bit_length(), LEAKED)
    irreps[words] = np.arange(len(words))
    return irreps


def word_bits(group: FiniteGroup) -> int:
    """The number of bits in a charge that is measured on qubits."""
    return len(_irreps(group)).bit_length() - 1


def irreps_of_words(group: FiniteGroup, bits: ArrayLike) -> NDArray[np.int64]:
    """The irrep of each word, or `LEAKED`. The last axis holds a word's bits."""
    array, count = np.asarray(bits, np.int64), word_bits(group)
    if array.shape[-1] != count or array.max(initial=0) > 1:
        raise ValueError(
            f"A charge of {group} is one digit, or {count} bits on qubits; got "
            f"{array.shape[-1]} digits of up to {array.max(initial=0)}."
        )
    return _irreps(group)[array @ (1 << np.arange(count))[::-1]]


def irrep_of(group: FiniteGroup, digits: Sequence[int]) -> int:
    """The irrep that a decoder is given for one record of a charge.

    A leaked word tells nothing of the charge, and counts as neutral. It stays in the records,
    where `read_syndromes` reports it.
    """
    if len(digits) == 1:
        return int(digits[0])
    irrep = int(irreps_of_words(group, digits))
    return 0 if irrep == LEAKED else irrep
