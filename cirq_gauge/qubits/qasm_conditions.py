"""Cirq's classical conditions in OpenQASM 3, as tests that Qiskit reads too."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import cirq

from cirq_gauge._common.limits import TooLargeError
from cirq_gauge.gates.conditions import WholeCondition
from cirq_gauge.qubits.measurements import WordCondition, equated_value

MAX_CONDITION_BITS = 10


class BitRegister(NamedTuple):
    """The register that holds one record of a key. Its bit 0 is the least significant."""

    name: str
    size: int


def refusal(what: object, way_out: str) -> ValueError:
    return ValueError(f"OpenQASM cannot express {what}. {way_out}")


def under_condition(
    condition: Any, body: list[str], measured: Mapping[cirq.MeasurementKey, Sequence[BitRegister]]
) -> list[str]:
    """Returns statements that run the body if a condition holds, given each key's records."""
    if isinstance(condition, WholeCondition):
        condition = condition.inner
    inner = condition.condition if isinstance(condition, WordCondition) else condition
    if not isinstance(inner, cirq.KeyCondition | cirq.BitMaskKeyCondition | cirq.SympyCondition):
        raise refusal(f"the condition {type(inner).__name__}", "Use one of Cirq's.")
    index = getattr(inner, "index", -1)
    try:
        records = {key: measured[key][index] for key in sorted(set(condition.keys))}
    except LookupError:
        raise refusal(
            f"the condition {condition} before its measurement", "Measure first."
        ) from None

    if isinstance(condition, cirq.KeyCondition):
        name, size = records[condition.key]
        return _branch(f"{name}[0]", body, []) if size == 1 else _branch(f"{name} == 0", [], body)
    if isinstance(condition, cirq.BitMaskKeyCondition):
        return _masked(condition, records[condition.key], body)
    if (value := equated_value(condition)) is not None:
        ((name, size),) = records.values()
        return _branch(f"{name} == {value}", body, []) if 0 <= value < 2**size else []

    bits = [f"{name}[{bit}]" for name, size in records.values() for bit in reversed(range(size))]
    if len(bits) > MAX_CONDITION_BITS:
        raise TooLargeError(
            f"The condition {condition} reads {len(bits)} bits, and to_qasm lists the cases of "
            f"at most {MAX_CONDITION_BITS}. Split it, or write it as key == value."
        )
    return _decide(bits, _truth_table(condition, records, index), body)


def _branch(test: str, then: Sequence[str], otherwise: Sequence[str]) -> list[str]:
    if then == otherwise:
        return list(then)
    statements = [f"if ({test}) {{", *(f"  {each}" for each in then)]
    if otherwise:
        statements += ["} else {", *(f"  {each}" for each in otherwise)]
    return [*statements, "}"]


def _masked(condition: cirq.BitMaskKeyCondition, record: BitRegister, body: list[str]) -> list[str]:
    """Tests (key & mask) == target or its opposite, one bit after another."""
    name, size = record
    target = condition.target_value
    all_bits = 2**size - 1
    mask = all_bits if condition.bitmask is None else condition.bitmask & all_bits
    if_equal = body if condition.equal_target else []
    if_unequal = [] if condition.equal_target else body
    if target & ~mask:
        return if_unequal
    if mask == all_bits:
        return _branch(f"{name} == {target}", if_equal, if_unequal)
    for bit in range(size):
        if mask >> bit & 1:
            negation = "" if target >> bit & 1 else "!"
            if_equal = _branch(f"{negation}{name}[{bit}]", if_equal, if_unequal)
    return if_equal


def _truth_table(
    condition: cirq.Condition, records: Mapping[cirq.MeasurementKey, BitRegister], index: int
) -> list[bool]:
    """Returns whether a condition holds, for every value of the bits of the records it reads."""
    table = []
    all_words = (itertools.product((0, 1), repeat=record.size) for record in records.values())
    for words in itertools.product(*all_words):
        data = cirq.ClassicalDataDictionaryStore()
        for key, word in zip(records, words, strict=True):
            for _ in range(abs(index) + 1):  # The condition may read a record other than the last.
                data.record_measurement(key, word, cirq.LineQubit.range(len(word)))
        table.append(condition.resolve(data))
    return table


def _decide(bits: Sequence[str], table: Sequence[bool], body: list[str]) -> list[str]:
    """Runs the body wherever a truth table holds. Its first half is for a first bit of 0."""
    if len(set(table)) == 1:
        return body if table[0] else []
    half = len(table) // 2
    if_zero = _decide(bits[1:], table[:half], body)
    if_one = _decide(bits[1:], table[half:], body)
    return _branch(bits[0], if_one, if_zero) if if_one else _branch(f"!{bits[0]}", if_zero, [])
