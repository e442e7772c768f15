"""The way back from Qiskit's results for `to_qasm` to a `cirq.Result`."""

from __future__ import annotations

import collections
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge._common.limits import require_memory
from cirq_gauge.code.records import result_of
from cirq_gauge.qubits.qasm import bit_registers
from cirq_gauge.qubits.qasm_conditions import BitRegister


def from_counts(circuit: cirq.AbstractCircuit, counts: Any) -> cirq.Result:
    """Returns what Qiskit measured for `to_qasm(circuit)`, as the result of `to_qubits(circuit)`.

    Args:
        circuit: The circuit that was given to `to_qasm`.
        counts: What `get_counts()` returns: how often each string of bits occurred, with the last
            register first, and with or without spaces. Or a `SamplerV2`'s result for the circuit.

    >>> import cirq_gauge as cg
    >>> a, b, c = cirq.LineQubit.range(3)
    >>> circuit = cirq.Circuit(cirq.measure(a, b, key="pair"), cirq.measure(c, key="last"))
    >>> cg.from_counts(circuit, {"0 10": 2, "1 01": 1}).measurements["pair"].tolist()
    [[1, 0], [1, 0], [0, 1]]
    """
    keys = bit_registers(circuit)
    if not keys:
        raise ValueError("This circuit measures nothing. Pass the one that was given to to_qasm.")
    if isinstance(counts, Mapping):
        bits = _of_counts(list(keys), counts)
    else:
        bits = _of_sampler(list(keys), counts)
    instances = collections.defaultdict(list)
    for key, record in zip(keys.values(), bits, strict=True):
        instances[key].append(record)
    records = {key: np.stack(each, axis=1) for key, each in instances.items()}
    dimensions = {key: (2,) * record.shape[2] for key, record in records.items()}
    return result_of(cirq.ParamResolver(), records, dimensions)


def _of_counts(registers: Sequence[BitRegister], counts: Mapping[Any, Any]) -> list[np.ndarray]:
    """Returns the bits of each register, highest first, in a row for each shot."""
    sizes = [register.size for register in reversed(registers)]
    for text, count in counts.items():
        lengths = list(map(len, text.split())) if isinstance(text, str) else []
        if lengths not in (sizes, [sum(sizes)]) or text.strip("01 "):
            raise ValueError(
                f"This circuit measures {sum(sizes)} bits in {len(sizes)} registers, but the "
                f"counts hold {text!r}. Pass the circuit that was given to to_qasm, and the "
                "strings of 0 and 1 from get_counts(). Add no measurement in Qiskit."
            )
        if not isinstance(count, numbers.Integral) or count < 0:
            raise ValueError(f"A count is a whole number of shots, but {text!r} has {count!r}.")
    shots = sum(map(int, counts.values()))
    require_memory(2 * shots * sum(sizes), f"A result of {shots:,} shots", "Split the counts.")
    characters = np.frombuffer("".join(counts).replace(" ", "").encode(), np.uint8)
    rows = (characters - ord("0")).reshape(len(counts), sum(sizes))
    rows = rows.repeat(list(counts.values()), axis=0)
    return np.split(rows, np.cumsum(sizes[:-1]), axis=1)[::-1]


def _of_sampler(registers: Sequence[BitRegister], result: Any) -> list[np.ndarray]:
    """Returns the same from the `BitArray` of each register, which keeps the order of the shots."""
    is_job = type(result).__name__ == "PrimitiveResult" and len(result) == 1
    data = getattr(result[0] if is_job else result, "data", result)
    if type(data).__name__ != "DataBin" or data.shape:
        raise TypeError(
            "Expected the dict of get_counts(), or a SamplerV2's result for one circuit and one "
            f"set of parameters; got {type(result).__name__}. Of several, pass each in turn."
        )
    if {name: array.num_bits for name, array in data.items()} != dict(registers):
        raise ValueError(
            f"This result has the registers {list(data)[:3]}, but the circuit has "
            f"{[name for name, _ in registers[:3]]}. Pass the circuit that was given to to_qasm."
        )
    return [np.unpackbits(data[name].array, axis=1)[:, -size:] for name, size in registers]
