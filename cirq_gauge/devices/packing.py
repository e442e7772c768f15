"""Packing placed gates into few moments, each of one kind."""

from __future__ import annotations

import collections
import warnings
from collections.abc import Iterator, Sequence

import cirq

from cirq_gauge.code.records import round_key, without_rounds
from cirq_gauge.devices.flattening import keys_of
from cirq_gauge.devices.merging import Gate
from cirq_gauge.devices.native import NativeGates
from cirq_gauge.devices.order import Frontier


def packed(
    gates: list[Gate], ending: list[Gate], qubits: Sequence[cirq.Qid], native: NativeGates
) -> cirq.Circuit:
    """Returns the circuit on these qubits, with the ending in its last moment.

    Every gate runs as late as it can, since a qubit that is still 0 does not decay. Measurements
    and resets take long, so each waits until no gate can run, and they share their moments.
    """
    every = [*_with_operations(gates, ending, qubits, native)]
    if native.is_google:
        every = _with_distinct_rounds(every, len(ending))
    split = len(every) - len(ending)
    backwards = every[:split][::-1]
    kinds = [_kind(gate) for gate in backwards]
    frontier = Frontier([[*gate.wires, *keys_of(gate)] for gate in backwards])
    moments = []
    while frontier.ready:
        kind = min(kinds[index] for index in frontier.ready)
        chosen = sorted(index for index in frontier.ready if kinds[index] == kind)
        moments.append(cirq.Moment(backwards[index].op for index in chosen))
        frontier.finish(chosen)
    last = cirq.Circuit(gate.op for gate in every[split:])
    return cirq.Circuit.from_moments(*reversed(moments), *last)


def _kind(gate: Gate) -> int:
    if isinstance(gate.op.gate, cirq.MeasurementGate):
        return 4
    return 3 if isinstance(gate.op.gate, cirq.ResetChannel) else len(gate.wires)


def _with_operations(
    gates: list[Gate], ending: list[Gate], qubits: Sequence[cirq.Qid], native: NativeGates
) -> Iterator[Gate]:
    """Gives each gate its operation. A phase passes through CZ, to join the next one-qubit gate."""
    phases: dict[int, Gate] = {}
    known: dict[bytes, list[cirq.Gate]] = {}

    def single(gate: Gate) -> Iterator[Gate]:
        if (key := gate.matrix.tobytes()) not in known:
            known[key] = [] if gate.is_identity else native.single(gate.matrix)
        return (Gate(gate.wires, op=each.on(qubits[gate.wires[0]])) for each in known[key])

    for gate in gates:
        targets = [qubits[wire] for wire in gate.wires]
        if gate.is_cz:
            yield Gate(gate.wires, op=cirq.CZ(*targets))
            continue
        carried = [phases.pop(wire) for wire in gate.wires if wire in phases]
        if gate.is_single:
            gate = Gate(gate.wires, gate.matrix @ carried[0].matrix) if carried else gate
            if gate.is_diagonal:
                phases[gate.wires[0]] = gate
            else:
                yield from single(gate)
            continue
        if _kind(gate) <= 2:  # No measurement or reset can see a phase.
            yield from (each for phase in carried for each in single(phase))
        yield Gate(gate.wires, op=gate.op.with_qubits(*targets))
    for wire in sorted(phases.keys() - {wire for gate in ending for wire in gate.wires}):
        yield from single(phases[wire])
    for gate in ending:
        yield Gate(gate.wires, op=gate.op.with_qubits(*(qubits[wire] for wire in gate.wires)))


def _with_distinct_rounds(gates: list[Gate], last: int) -> list[Gate]:
    """Numbers the rounds of each key that is repeated on different qubits, in place of any paths.

    Google's engine refuses such a key, and its noise model measures the wrong qubits. That also
    shuffles the keys of a moment, so rounds that are both among the `last` gates are numbered too.
    """
    uses = collections.defaultdict(list)
    for index, gate in enumerate(gates):
        if isinstance(gate.op.gate, cirq.MeasurementGate):
            uses[without_rounds(gate.op.gate.key)].append(index)
    gates, moving = list(gates), []
    for key, at in uses.items():
        ops = {gates[index].op for index in at}
        share_a_moment = sum(index >= len(gates) - last for index in at) > 1
        if len(ops) == len({op.gate.key for op in ops}) and not share_a_moment:
            continue
        moving.append(key)
        for number, index in enumerate(at):
            op = gates[index].op
            numbered = op.gate.with_key(round_key(key, number)).on(*op.qubits)
            gates[index] = gates[index]._replace(op=numbered)
    if moving:
        warnings.warn(
            f"This device cannot repeat a key on different qubits, so the rounds of {moving[0]} "
            f"have the keys {round_key(moving[0], 0)} and so on. read_syndromes reads them.",
            stacklevel=4,
        )
    return gates
