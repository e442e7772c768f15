"""From the digits of a measurement to the irrep that they stand for.

A charge measured on a qudit is one digit. On qubits it is the bits of a word: for an Abelian group
that of the register's electric state, and otherwise the pointer's, in plain binary. Those bits
are one record, or a record each, with the most significant first.
"""

from __future__ import annotations

import functools
import warnings
from collections.abc import Sequence

import cirq
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.words import binary_words

LEAKED = -1
"""The reading of a word that stands for no irrep."""


@functools.lru_cache(maxsize=64)
def _irreps(group: FiniteGroup) -> NDArray[np.int64]:
    """Returns the irrep of every word."""
    words = binary_words(group) if group.is_abelian else np.arange(len(group.classes))
    irreps = np.full(2 ** int(words.max()).bit_length(), LEAKED)
    irreps[words] = np.arange(len(words))
    return irreps


def word_bits(group: FiniteGroup) -> int:
    """Returns the number of bits in a charge that is measured on qubits."""
    return len(_irreps(group)).bit_length() - 1


def irreps_of_words(group: FiniteGroup, bits: ArrayLike) -> NDArray[np.int64]:
    """Returns the irrep of each word, or `LEAKED`. The last axis holds a word's bits."""
    array = np.asarray(bits, np.int64)
    count = word_bits(group)
    if array.shape[-1] != count or array.max(initial=0) > 1:
        raise ValueError(
            f"A charge of {group} is one digit, or {count} bits on qubits; got "
            f"{array.shape[-1]} digits of up to {array.max(initial=0)}."
        )
    place_values = 2 ** np.arange(count)[::-1]
    return _irreps(group)[array @ place_values]


def check_dimensions(group: FiniteGroup, key: str, shape: Sequence[int]) -> None:
    """Refuses a record on these dimensions if it is no charge, and warns if it is an odd one."""
    bits = word_bits(group)
    irreps = len(group.classes)
    if tuple(shape) in ((irreps,), (2,) * max(bits, 1)):
        return
    if len(shape) > 1:
        raise ValueError(
            f"A charge of {group} is one digit, or {bits} bits on qubits, but the key {key} "
            f"measures the dimensions {tuple(shape)}."
        )
    warnings.warn(
        f"A charge is measured on a qudit of dimension {shape[0]}, but {group} has {irreps} "
        "irreps. Each value is taken for an irrep. Check that the code is the circuit's, and that "
        "no bit of a charge is missing.",
        stacklevel=2,
    )


def may_be_split(group: FiniteGroup, shape: Sequence[int], records: int) -> bool:
    """Returns whether so many records on these dimensions can be words, measured bit by bit."""
    bits = word_bits(group)
    return bits > 1 and tuple(shape) == (2,) and records % bits == 0


class Readings:
    """The charges that a running simulation has measured under one key.

    Attributes:
        count: How many there are.
    """

    def __init__(
        self, group: FiniteGroup, data: cirq.ClassicalDataStoreReader, key: cirq.MeasurementKey
    ) -> None:
        self._group = group
        self._records = data.records[key]
        self._size = 1  # The records in one charge.
        measured = getattr(data, "measured_qubits", {}).get(key)
        if measured:
            shape = [qudit.dimension for qudit in measured[-1]]
            bits = word_bits(group)
            # One qubit that is measured again and again gives rounds, and no word.
            if may_be_split(group, shape, len(measured)) and len(set(measured[-bits:])) == bits:
                self._size = bits
            else:
                check_dimensions(group, str(key), shape)
        self.count = len(self._records) // self._size

    def irrep(self, back: int) -> int:
        """Returns the irrep for a decoder, where -1 is the latest reading and -2 the one before."""
        start = len(self._records) + back * self._size
        records = self._records[start : start + self._size]
        return irrep_of(self._group, [digit for record in records for digit in record])


def irrep_of(group: FiniteGroup, digits: Sequence[int]) -> int:
    """Returns the irrep that a decoder is given for one record of a charge.

    A leaked word tells nothing of the charge, and counts as neutral. It stays in the records,
    where `read_syndromes` reports it.
    """
    if len(digits) == 1:
        return int(digits[0])
    irrep = int(irreps_of_words(group, digits))
    return 0 if irrep == LEAKED else irrep
