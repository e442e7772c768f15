"""`to_device`, and the placement behind it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import cirq
import networkx as nx
import numpy as np

from cirq_gauge._common.limits import check_type
from cirq_gauge._common.progress import track
from cirq_gauge._common.sampling import resolve_seed
from cirq_gauge.devices.chip import Chip, DeviceError, as_qubit, working_graph
from cirq_gauge.devices.flattening import FlatCircuit
from cirq_gauge.devices.merging import count_pairs
from cirq_gauge.devices.native import NativeGates
from cirq_gauge.devices.packing import packed
from cirq_gauge.devices.routing import routed
from cirq_gauge.qubits import to_qubits
from cirq_gauge.qubits.qasm import NUMBERED


@dataclasses.dataclass(frozen=True, repr=False)
class Placement:
    """A circuit on a device, and where its qubits went.

    Attributes:
        circuit: What `to_device` returns.
        initial: The device's qubit on which each qubit of `to_qubits(circuit)` starts.
        final: The one on which each ends.
        swaps: The swaps that routing added, before they were merged into other gates.
        two_qubit_gates: The gates on two qubits in `circuit`.
        method: How the route was found.
        graph: The device's working qubits and pairs.
    """

    circuit: cirq.Circuit
    initial: dict[cirq.Qid, cirq.Qid]
    final: dict[cirq.Qid, cirq.Qid]
    swaps: int
    two_qubit_gates: int
    method: str
    graph: nx.Graph = dataclasses.field(compare=False)

    def __repr__(self) -> str:
        return (
            f"<Placement of {len(self.initial):,} qubits: {self.two_qubit_gates:,} two-qubit "
            f"gates, {self.swaps:,} swaps, {len(self.circuit):,} moments; {self.method}>"
        )


def to_device(
    circuit: cirq.AbstractCircuit,
    device: cirq.Device | nx.Graph,
    *,
    errors: Any = None,
    placement: Mapping[cirq.Qid, Any] | None = None,
    seed: int | None = 0,
) -> cirq.Circuit:
    """Returns the circuit on a device's qubits and in its gates, with the results of `to_qubits`.

    Give it the whole circuit, from the state 0 to its last measurements, since the qubits need not
    end where they start. `place` tells where they went.

    Args:
        circuit: A circuit without noise, on qudits or qubits.
        device: A `cirq.Device`, or a networkx graph whose nodes are qubits or their numbers.
            A graph takes CZ, any one-qubit gate, resets and feed-forward.
        errors: The noise properties of cirq_google or their noise model, or a mapping from qubits
            and pairs to their error rates. A qubit's rate counts once for its last measurement, and
            a pair's for each gate. One of 0.5 or more is dead. If few have rates, they are avoided.
        placement: The device's qubits on which some or all qubits of `to_qubits(circuit)` start.
        seed: The seed of the search, or None for a fresh one.

    Raises:
        ValueError: If the device has too few qubits that are joined, or lacks an operation.

    >>> import cirq_gauge as cg
    >>> code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((1, 1)))
    >>> placed = cg.to_device(cg.KogutSusskind(code).trotter(0.3), nx.path_graph(4))
    >>> sum(op.gate == cirq.CZ for op in placed.all_operations())
    6
    """
    return place(circuit, device, errors=errors, placement=placement, seed=seed).circuit


def place(
    circuit: cirq.AbstractCircuit,
    device: cirq.Device | nx.Graph,
    *,
    errors: Any = None,
    placement: Mapping[cirq.Qid, Any] | None = None,
    seed: int | None = 0,
) -> Placement:
    """Returns the `circuit` of `to_device`, with its qubits' `initial` and `final` places."""
    rng = np.random.default_rng(resolve_seed(seed))
    graph = working_graph(device, errors)
    native = NativeGates(device, graph)
    with track("Placing the circuit"):
        flat = _flattened(circuit, native, room=max(map(len, nx.connected_components(graph))))
        chosen = _chosen({} if placement is None else placement, flat, graph)
        chip = Chip(graph, len(flat.qubits), chosen.values())
        pinned = {flat.qubits.index(q): chip.qubits.index(where) for q, where in chosen.items()}
        (_, route, method), gates = routed(flat, chip, pinned, rng)
        gates, end = native.converted(gates), route.end
        placed = packed(gates, [gate.moved(end) for gate in flat.ending], chip.qubits, native)
        native.validate(placed)
    if all(isinstance(qubit, cirq.LineQubit) and qubit.x >= 0 for qubit in graph):
        placed = placed.with_tags(NUMBERED)
    return Placement(
        placed,
        initial={qubit: chip.qubits[route.start[wire]] for wire, qubit in enumerate(flat.qubits)},
        final={qubit: chip.qubits[end[wire]] for qubit, wire in flat.wire_of.items()},
        swaps=len(route.swaps),
        two_qubit_gates=count_pairs(gates),
        method=method,
        graph=graph,
    )


def _flattened(circuit: cirq.AbstractCircuit, native: NativeGates, room: int) -> FlatCircuit:
    """Compiles the circuit, with the fewest ancillae if the usual number does not fit."""
    compiled = to_qubits(circuit)
    flat = FlatCircuit(compiled, native)
    if len(flat.qubits) > room:
        compiled = to_qubits(circuit, max_ancillae=0)
        flat = FlatCircuit(compiled, native)
    if len(flat.qubits) > room >= len(compiled.all_qubits()):
        raise DeviceError(
            f"The device has no reset, and with a fresh qubit for each one the circuit needs "
            f"{len(flat.qubits):,} qubits, where the device has {room:,}. Use fewer checks."
        )
    return flat


def _chosen(placement: Any, flat: FlatCircuit, graph: nx.Graph) -> dict[cirq.Qid, cirq.Qid]:
    """Checks a user's placement, and returns it on qubits."""
    check_type(placement, Mapping, "place(circuit, device).initial")  # type: ignore[type-abstract]
    chosen = {qubit: as_qubit(where) for qubit, where in placement.items()}
    for qubit, where in chosen.items():
        if qubit not in flat.wire_of:
            raise ValueError(
                f"The placement names {qubit!r}, which is no qubit of to_qubits(circuit). "
                "place(circuit, device).initial has them all."
            )
        if where not in graph:
            raise ValueError(f"The placement uses {where!r}, which is dead or not on the device.")
    if len(set(chosen.values())) < len(chosen):
        raise ValueError("The placement puts two qubits in the same place.")
    return chosen
