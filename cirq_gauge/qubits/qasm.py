"""OpenQASM 3.

Cirq's own writer guards only the first statement of a conditional gate, reads a register with its
bits reversed, and drops what it cannot write. This one writes a statement rightly or refuses it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq
import sympy

from cirq_gauge._common.progress import track
from cirq_gauge.gates.conditions import protected
from cirq_gauge.gates.protocols import decomposition, require_unrolled
from cirq_gauge.qubits.identifiers import Identifiers
from cirq_gauge.qubits.instructions import is_channel, is_gate
from cirq_gauge.qubits.lowering import lowered
from cirq_gauge.qubits.ops import eighths, with_named_phases
from cirq_gauge.qubits.qasm_conditions import BitRegister, refusal, under_condition
from cirq_gauge.qubits.recovery import is_recovery
from cirq_gauge.qubits.transformer import to_qubits

NUMBERED = "cirq_gauge.numbered_qubits"
"""The tag of a circuit whose `LineQubit`s have a chip's numbers. It implies `keep_numbers`."""

_NAMED_PHASES = {1: "t", 2: "s", 4: "z", 6: "sdg", 7: "tdg"}  # By their eighths of a turn.
_FUNCTIONS = {
    sympy.sin: "sin",
    sympy.cos: "cos",
    sympy.tan: "tan",
    sympy.asin: "arcsin",
    sympy.acos: "arccos",
    sympy.atan: "arctan",
    sympy.exp: "exp",
    sympy.log: "log",
    sympy.floor: "floor",
    sympy.ceiling: "ceiling",
}
_IN_TERMS_OF = {
    sympy.sinh: sympy.exp,
    sympy.cosh: sympy.exp,
    sympy.tanh: sympy.exp,
    sympy.Mod: sympy.floor,
    sympy.Max: sympy.Abs,
    sympy.Min: sympy.Abs,
}


def to_qasm(circuit: cirq.AbstractCircuit, *, keep_numbers: bool = False) -> str:
    """Returns the circuit as OpenQASM 3, compiled by `to_qubits` if it is on qudits.

    The register `q` holds the qubits in Cirq's default order. Each record of a key has a register
    `m_<key>`, whose value as an integer is the word that was measured. A symbol is an `input`.
    `from_counts` reads Qiskit's results back.

    Args:
        circuit: The circuit to write.
        keep_numbers: Whether `q[n]` is `cirq.LineQubit(n)`, as a circuit that is placed on a chip
            needs. A tag from `to_device` has the same effect, but many transformers drop it.

    Raises:
        ValueError: For what QASM cannot express, which is named: noise, misreadings, a decoder
            other than `tree`, and loops of no fixed length.
    """
    writer, body = _written(circuit, keep_numbers)
    return "\n".join(["OPENQASM 3.0;", 'include "stdgates.inc";', *writer.head(), *body, ""])


def bit_registers(circuit: cirq.AbstractCircuit) -> dict[BitRegister, str]:
    """Returns the registers of `to_qasm` in the order of their declarations, each with its key."""
    return _written(circuit)[0].keys


def _written(
    circuit: cirq.AbstractCircuit, keep_numbers: bool = False
) -> tuple[_Writer, list[str]]:
    compiled = to_qubits(circuit)
    require_unrolled(compiled.all_operations())
    writer = _Writer(compiled, keep_numbers)
    with track("Writing QASM"):
        return writer, list(writer.statements(compiled.all_operations()))


class _Writer:
    """Turns operations on qubits into statements, and keeps what they need declared."""

    def __init__(self, circuit: cirq.AbstractCircuit, keep_numbers: bool) -> None:
        numbers = {qubit: index for index, qubit in enumerate(sorted(circuit.all_qubits()))}
        on_chip = {q: q.x for q in numbers if isinstance(q, cirq.LineQubit) and q.x >= 0}
        others = [qubit for qubit in numbers if qubit not in on_chip]
        if keep_numbers and others:
            raise ValueError(
                f"keep_numbers needs LineQubits from 0 up, but the circuit has {others[0]!r}. "
                "Place it on a graph of numbers with to_device."
            )
        if keep_numbers or (NUMBERED in circuit.tags and not others):
            numbers.update(on_chip.items())
        self._qubits = {qubit: f"q[{number}]" for qubit, number in numbers.items()}
        self._size = max(numbers.values(), default=-1) + 1
        self._records: dict[cirq.MeasurementKey, list[BitRegister]] = {}
        self.keys: dict[BitRegister, str] = {}
        self._names = Identifiers()
        self._inputs = self._names.claim(cirq.parameter_names(circuit))
        self._registers = self._names.claim(f"m_{k}" for k in circuit.all_measurement_key_names())
        self._declared: dict[str, str] = {}
        self._global_phase: Any = 0.0

    def head(self) -> Iterator[str]:
        """Yields the declarations and the global phase, once the statements have been made."""
        angle = self._global_phase
        if not cirq.is_parameterized(angle):
            angle %= 2 * math.pi
        # This comes first, since its angle may declare an input.
        global_phase = [] if eighths(angle) == 0 else [f"gphase({self._number(angle)});"]
        for qubit, name in self._qubits.items():
            yield f"// {name} is {str(qubit)!a}"
        if self._qubits:
            yield f"qubit[{self._size}] q;"
        yield from self._declared.values()
        yield from global_phase

    def statements(self, ops: Iterable[cirq.Operation], guarded: bool = False) -> Iterator[str]:
        for conditions, run in itertools.groupby(ops, lambda op: op.classical_controls):
            parts = (op.without_classical_controls().untagged for op in run)
            inside = guarded or bool(conditions)
            body = [statement for op in parts for statement in self._statements(op, inside)]
            for condition in sorted(conditions, key=str):
                body = under_condition(condition, body, self._records)
            yield from body

    def _statements(self, op: Any, guarded: bool) -> Iterator[str]:
        gate = op.gate
        qubits = [self._qubits[qubit] for qubit in op.qubits]
        if isinstance(op, cirq.CircuitOperation):
            if op.repeat_until or cirq.is_parameterized(op.repetitions):
                raise refusal(
                    "a subcircuit with no fixed number of repetitions", "Give it a number."
                )
            yield from self.statements(protected(op).mapped_circuit().all_operations(), guarded)
        elif is_recovery(op):
            raise refusal(
                f"the decoder of {op}",
                "Use code.correct('tree'), or code.measure() and then the gates of "
                "Recovery.circuit_for(syndrome).",
            )
        elif isinstance(gate, cirq.MeasurementGate):
            yield from self._measurement(gate, qubits)
        elif isinstance(gate, cirq.ResetChannel):
            yield f"reset {qubits[0]};"
        elif is_channel(op):
            way_out = "Export the circuit without noise, and so with no readout confusion map."
            raise refusal(f"the channel {gate}", way_out)
        elif not is_gate(op):
            if (parts := decomposition(op)) is None:
                raise refusal(type(gate or op).__name__, "Give it a _decompose_ into gates.")
            yield from self.statements(parts, guarded)
        else:
            yield from self._gates(op, guarded)

    def _gates(self, op: cirq.Operation, guarded: bool) -> Iterator[str]:
        qubits = [self._qubits[qubit] for qubit in op.qubits]
        for name, wires, angle in with_named_phases(lowered(op)):
            if not wires:
                if not guarded:  # The phase of one branch cannot be seen.
                    self._global_phase += angle
                continue
            if name == "p":
                power = eighths(angle)
                name = f"p({self._number(angle)})" if power is None else _NAMED_PHASES[power]
            yield f"{name} {', '.join(qubits[wire] for wire in wires)};"

    def _number(self, value: Any) -> str:
        if not isinstance(value, sympy.Basic) or not value.free_symbols:
            number = complex(value)
            if number.imag or not math.isfinite(number.real):
                raise refusal(f"the angle {value}", "Use a finite real number.")
            return repr(number.real) if number.real >= 0 else f"({number.real!r})"
        if isinstance(value, sympy.Symbol):
            return self._input(value.name)
        if isinstance(value, sympy.Add | sympy.Mul):
            operator = " + " if value.is_Add else " * "
            return f"({operator.join(map(self._number, value.args))})"
        if isinstance(value, sympy.Pow):
            return self._power(self._number(value.base), value.exp)
        if isinstance(value, sympy.Abs):
            return f"sqrt{self._power(self._number(value.args[0]), sympy.Integer(2))}"
        if value.func in _FUNCTIONS:
            return f"{_FUNCTIONS[value.func]}({self._number(value.args[0])})"
        if value.func in _IN_TERMS_OF:
            return self._number(value.rewrite(_IN_TERMS_OF[value.func], deep=False))
        raise refusal(f"the angle {value}", "Resolve its symbols first.")

    def _power(self, base: str, exponent: sympy.Expr) -> str:
        """Writes a power. A small whole one is a product, since Qiskit reads no other."""
        if not (exponent.is_Number and float(exponent).is_integer() and 0 < abs(exponent) < 100):
            return f"({base} ** {self._number(exponent)})"
        product = " * ".join([base] * abs(int(exponent)))
        return f"({product})" if exponent > 0 else f"(1.0 / ({product}))"

    def _input(self, symbol: str) -> str:
        if symbol not in self._inputs:  # Not every gate tells its symbols.
            self._inputs |= self._names.claim([symbol])
        name = self._inputs[symbol]
        self._declared[name] = f"input float[64] {name};  // the symbol {symbol!a}"
        return name

    def _measurement(self, gate: cirq.MeasurementGate, qubits: Sequence[str]) -> Iterator[str]:
        if gate.confusion_map:
            raise refusal(
                f"the confusion map of the key {gate.key!r}",
                "Export the circuit without misreadings, and without inverting a qudit.",
            )
        records = self._records.setdefault(gate.mkey, [])
        wanted = f"{records[0].name}_r{len(records)}" if records else f"m_{gate.key}"
        if records or wanted not in self._registers:
            name = self._names.claim([wanted])[wanted]
        else:
            name = self._registers[wanted]
        meaning = f"record {len(records)} of the key {gate.key!a}"
        self._declared[name] = f"bit[{len(qubits)}] {name};  // {meaning}"
        records.append(BitRegister(name, len(qubits)))
        self.keys[records[-1]] = gate.key
        flips = [f"x {q};" for q, flip in zip(qubits, gate.invert_mask, strict=False) if flip]
        yield from flips
        for place, qubit in enumerate(qubits):  # QASM counts from the least significant bit.
            yield f"{name}[{len(qubits) - 1 - place}] = measure {qubit};"
        yield from flips
