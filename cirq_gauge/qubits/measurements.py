"""Measurements of words, and the conditions that read them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_gauge._common.limits import require_memory
from cirq_gauge.code.records import bit_key
from cirq_gauge.gates.base import Internal
from cirq_gauge.gates.roles import CHECK_ROLES, own_role
from cirq_gauge.qubits.registers import QuditWords, joint_words, length, listed

RecordWords = tuple[QuditWords, ...]
"""The words of each qudit under a key. It is empty if the key's records stay as they are."""


def measurement(gate: cirq.MeasurementGate, layout: RecordWords) -> cirq.MeasurementGate:
    """Returns the measurement of the words, misread and inverted as the qudits' would be."""
    flips = []
    for words, is_inverted in zip(layout, gate.full_invert_mask(), strict=True):
        flips += [bool(is_inverted) and len(words) == 2] * length(words)
    invert_mask = tuple(flips) if any(flips) else ()
    return cirq.MeasurementGate(
        max(len(flips), 1), gate.mkey, invert_mask, confusion_map=_confusion_map(gate, layout)
    )


class MeasurementGate(cirq.MeasurementGate):
    """The measurement of a charge on three or more qubits, which decomposes into its bits.

    Cirq's router refuses so wide a measurement in the middle of a circuit, and its gatesets
    decompose any wide gate that they can. Bit n then has the key `bit<n>:<key>`. In every other
    way this is Cirq's gate, under whose name it is counted and stored.
    """

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
        keys = (bit_key(self.mkey, bit) for bit in range(len(qubits)))
        return [cirq.measure(qubit, key=key) for qubit, key in zip(qubits, keys, strict=True)]

    @classmethod
    def _json_namespace_(cls) -> str:
        return ""


def routable(gate: cirq.MeasurementGate, qudits: Sequence[cirq.Qid]) -> cirq.MeasurementGate:
    """Returns the measurement of these qudits' words, able to decompose if it is a wide charge."""
    is_charge = len(qudits) == 1 and own_role(qudits[0]) in CHECK_ROLES
    if is_charge and gate.num_qubits() > 2 and not (gate.invert_mask or gate.confusion_map):
        return MeasurementGate(gate.num_qubits(), gate.mkey)
    return gate


def _confusion_map(
    gate: cirq.MeasurementGate, layout: RecordWords
) -> dict[tuple[int, ...], np.ndarray]:
    """Returns the confusion map on the bits.

    Inverting a qudit swaps its values 0 and 1, which on more than one bit is a confusion too.
    """
    inverted = gate.full_invert_mask()
    swapped = [i for i, words in enumerate(layout) if inverted[i] and len(words) > 2]
    on_qudits = dict(gate.confusion_map)
    confused = {i for indices in on_qudits for i in indices}
    for i in swapped:
        if i not in confused:
            require_memory(
                32 * 4 ** length(layout[i]),
                f"The confusion map that inverts a qudit of dimension {len(layout[i]):,}",
                "Leave it out of invert_mask, and swap 0 and 1 in the results.",
            )
            on_qudits[i,] = np.eye(len(layout[i]))

    starts = np.cumsum([0, *map(length, layout)]).tolist()
    on_bits = {}
    for indices, odds in on_qudits.items():
        bits = tuple(bit for i in indices for bit in range(starts[i], starts[i + 1]))
        if not bits:
            continue
        require_memory(16 * 4 ** len(bits), "This confusion map", "Give one for each qudit.")
        held = joint_words([layout[i] for i in indices])
        read = joint_words([_swap(layout[i]) if i in swapped else layout[i] for i in indices])
        on_bits[bits] = np.eye(2 ** len(bits))
        on_bits[bits][np.ix_(held, read)] = odds
    return on_bits


def _swap(words: QuditWords) -> QuditWords:
    return words[1], words[0], *words[2:]


class WordCondition(Internal, cirq.Condition):
    """A condition on the values of qudits, read from the records of their words.

    It does not hold while the latest record of one of its keys has a word that is no value.

    Args:
        condition: The condition on the qudits.
        sources: The key that holds the records of each of its keys, taken in sorted order.
        layouts: The `RecordWords` of each of them.
    """

    def __init__(
        self,
        condition: cirq.Condition,
        sources: Iterable[cirq.MeasurementKey],
        layouts: Iterable[Iterable[Iterable[int]]],
    ) -> None:
        self.condition = condition
        self.sources = tuple(sources)
        self.layouts = tuple(tuple(map(listed, layout)) for layout in layouts)

    def _arguments(self) -> dict[str, Any]:
        return {"condition": self.condition, "sources": self.sources, "layouts": self.layouts}

    def __str__(self) -> str:
        return str(self.condition)

    @property
    def keys(self) -> tuple[cirq.MeasurementKey, ...]:
        return self.sources

    def replace_key(
        self, current: cirq.MeasurementKey, replacement: cirq.MeasurementKey
    ) -> WordCondition:
        return self._replace(sources=[replacement if k == current else k for k in self.sources])

    def _with_measurement_key_mapping_(self, key_map: Mapping[str, str]) -> WordCondition:
        mapped = (cirq.with_measurement_key_mapping(key, key_map) for key in self.sources)
        return self._replace(sources=mapped)  # All at once, since a map may swap two keys.

    def resolve(self, classical_data: cirq.ClassicalDataStoreReader) -> bool:
        decoded = cirq.ClassicalDataDictionaryStore()
        names = sorted(set(self.condition.keys))
        for name, key, layout in zip(names, self.sources, self.layouts, strict=True):
            for number in classical_data.channel_records.get(key, ()):
                decoded.record_channel_measurement(name, number)
            records = [_values(bits, layout) for bits in classical_data.records.get(key, ())]
            if records and -1 in records[getattr(self.condition, "index", -1)]:
                return False
            for values in records:
                shape = [*map(len, layout)] or [2] * len(values)
                decoded.record_measurement(name, values, cirq.LineQid.for_qid_shape(shape))
        return self.condition.resolve(decoded)

    @property
    def qasm(self) -> str:
        raise ValueError("Cirq cannot write a condition on words. Use cirq_gauge.to_qasm.")


def word_of(values: Iterable[int], layout: RecordWords) -> int:
    """Returns the words of these values of several qudits, as one number."""
    word = 0
    for value, words in zip(values, layout, strict=True):
        word = (word << length(words)) | words[value]
    return word


def _values(bits: Sequence[int], layout: RecordWords) -> list[int]:
    """Returns the value of each qudit in a record of words, or -1 for a word that is none."""
    if not layout:
        return list(bits)
    num_bits = sum(map(length, layout))
    if len(bits) != max(num_bits, 1):
        raise ValueError(
            f"A condition on words of {num_bits} bits was given a record of "
            f"{len(bits)}. Keep each measurement from to_qubits whole."
        )
    values = []
    start = 0
    for words in layout:
        word = cirq.big_endian_bits_to_int(bits[start : start + length(words)])
        values.append(words.index(word) if word in words else -1)
        start += length(words)
    return values


def on_words(condition: Any, layouts: Mapping[cirq.MeasurementKey, RecordWords]) -> cirq.Condition:
    """Returns the condition that holds for the words whenever this one holds for the qudits."""
    if isinstance(condition, cirq.KeyCondition):  # Only the value 0 has the word 0.
        return condition
    keys = sorted(set(condition.keys))
    if missing := [str(key) for key in keys if key not in layouts]:
        raise ValueError(
            f"The condition {condition} reads the key {missing[0]}, which nothing before it "
            "measures, so its words are unknown. Compile it together with that measurement."
        )
    if not any(layouts[key] for key in keys):
        return condition
    if (value := equated_value(condition)) is not None:
        shape = [len(words) for words in layouts[keys[0]]]
        if 0 <= value < math.prod(shape):
            word = word_of(cirq.big_endian_int_to_digits(value, base=shape), layouts[keys[0]])
            return cirq.SympyCondition(sympy.Eq(condition.expr.lhs, word))
    return WordCondition(condition, keys, [layouts[key] for key in keys])


def equated_value(condition: Any) -> int | None:
    """Returns n if the condition is key == n, and otherwise None."""
    expr = getattr(condition, "expr", None)
    if isinstance(expr, sympy.Eq) and isinstance(expr.lhs, sympy.Symbol) and expr.rhs.is_Integer:
        return int(expr.rhs)
    return None
