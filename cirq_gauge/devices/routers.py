"""The routers of Qiskit and Cirq, each of which is asked only for its swaps."""

from __future__ import annotations

import importlib.util
import itertools
from collections.abc import Sequence

import cirq
import networkx as nx
import numpy as np

from cirq_gauge.devices.chip import Chip
from cirq_gauge.devices.routes import Block, Layout

Swaps = list[tuple[int, ...]]
_SABRE_TRIALS = 4


def has_qiskit() -> bool:
    return importlib.util.find_spec("qiskit") is not None


class SabreRouter:
    """Qiskit's SABRE, which is much faster than Cirq's router and needs fewer swaps."""

    name = "Qiskit's SabreSwap"
    note = ""
    work = 10_000_000  # About how many blocks it may route in all, times the number of wires.

    def __init__(self, chip: Chip, rng: np.random.Generator) -> None:
        from qiskit.transpiler import CouplingMap
        from qiskit.transpiler.passes import SabreSwap

        self._size = len(chip.qubits)
        self._rng = rng
        coupling = CouplingMap(list(chip.graph.to_directed().edges))
        self._router = SabreSwap(coupling, "decay", trials=_SABRE_TRIALS)

    def swaps(self, blocks: Sequence[Block], start: list[int]) -> Swaps:
        from qiskit.circuit import Barrier, QuantumRegister
        from qiskit.circuit.library import CZGate
        from qiskit.dagcircuit import DAGCircuit

        circuit, cz = DAGCircuit(), CZGate()
        circuit.add_qreg(QuantumRegister(self._size, "q"))
        qubits = circuit.qubits
        for block in blocks:
            gate = cz if block.pairs else Barrier(len(block.wires))
            circuit.apply_operation_back(gate, [qubits[start[wire]] for wire in block.wires])
        self._router.seed = int(self._rng.integers(2**31))
        routed = self._router.run(circuit)
        nodes = (node for node in routed.topological_op_nodes() if node.name == "swap")
        return [tuple(routed.find_bit(qubit).index for qubit in node.qargs) for node in nodes]


class CirqRouter:
    """`cirq.RouteCQC`. It knows no fences, so it takes the stretches between them in turn."""

    name = "cirq.RouteCQC"
    work = 80_000

    def __init__(self, chip: Chip, rng: np.random.Generator, note: str = "") -> None:
        self.note = note
        self._graph = nx.Graph(list(chip.graph.edges))  # It never ends on a graph with weights.
        self._rng = rng
        self._router = cirq.RouteCQC(nx.relabel_nodes(self._graph, cirq.LineQubit))

    def swaps(self, blocks: Sequence[Block], start: list[int]) -> Swaps:
        # It uses only the qubits that it is given, so they must be joined.
        region = {*start, *nx.approximation.steiner_tree(self._graph, start)}
        place_of: dict[cirq.Qid, int] = {cirq.LineQubit(place): place for place in sorted(region)}
        mapper = cirq.HardCodedInitialMapper({qubit: qubit for qubit in place_of})
        layout = Layout(start)
        swaps: Swaps = []
        wide = (block for block in blocks if len(block.wires) > 1)
        for is_gate, stretch in itertools.groupby(wide, lambda block: block.pairs > 0):
            pairs = [[layout.places[wire] for wire in block.wires] for block in stretch]
            if not is_gate or all(self._graph.has_edge(*pair) for pair in pairs):
                continue
            shuffled = self._rng.permuted(pairs, axis=1).tolist()  # The order breaks its ties.
            circuit = cirq.Circuit(cirq.CZ(*map(cirq.LineQubit, pair)) for pair in shuffled)
            # If it looks less far, it can meet a tie that it cannot break, and then it crashes.
            routed = self._router(circuit, initial_mapper=mapper, lookahead_radius=len(circuit) + 1)
            for op in routed.all_operations():
                if op.gate == cirq.SWAP:
                    swaps.append(tuple(place_of[qubit] for qubit in op.qubits))
                    layout.swap(*swaps[-1])
        return swaps


Router = SabreRouter | CirqRouter


def best_router(chip: Chip, rng: np.random.Generator) -> Router:
    if not has_qiskit():
        return CirqRouter(chip, rng)
    try:
        importlib.import_module("qiskit.transpiler.passes")
    except Exception as error:  # A broken package can raise anything.
        return CirqRouter(chip, rng, note=f" (Qiskit fails to import: {error})")
    return SabreRouter(chip, rng)
