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


def has_qiskit() -> bool:
    return importlib.util.find_spec("qiskit") is not None


class SabreRouter:
    """Qiskit's SABRE, which is much faster than Cirq's router and needs fewer swaps."""

    name = "Qiskit's SabreSwap"
    work = 150_000  # The blocks to route, over all the tries.
    _TRIALS = 4

    def __init__(self, blocks: Sequence[Block], chip: Chip) -> None:
        from qiskit import QuantumCircuit
        from qiskit.transpiler import CouplingMap

        self._size = len(chip.qubits)
        self._coupling = CouplingMap(list(chip.graph.to_directed().edges))
        self._circuit = QuantumCircuit(self._size)
        for block in blocks:
            if block.pairs:
                self._circuit.cz(*block.wires)
            elif len(block.wires) > 1:
                self._circuit.barrier(*block.wires)

    def swaps(self, start: list[int], rng: np.random.Generator) -> Swaps:
        from qiskit import QuantumCircuit
        from qiskit.converters import circuit_to_dag
        from qiskit.transpiler.passes import SabreSwap

        spare = sorted(set(range(self._size)) - set(start))
        circuit = QuantumCircuit(self._size).compose(self._circuit, start + spare)
        heuristic = str(rng.choice(["decay", "lookahead"]))
        router = SabreSwap(self._coupling, heuristic, int(rng.integers(2**31)), trials=self._TRIALS)
        routed = router.run(circuit_to_dag(circuit, copy_operations=False))
        place_of = {qubit: place for place, qubit in enumerate(routed.qubits)}
        nodes = (node for node in routed.topological_op_nodes() if node.name == "swap")
        return [tuple(place_of[qubit] for qubit in node.qargs) for node in nodes]


class CirqRouter:
    """`cirq.RouteCQC`. It knows no fences, so it takes the stretches between them in turn."""

    name = "cirq.RouteCQC"
    work = 6_000

    def __init__(self, blocks: Sequence[Block], chip: Chip) -> None:
        self._graph = chip.graph
        unweighted = nx.Graph(list(chip.graph.edges))  # It never ends on a graph with weights.
        self._router = cirq.RouteCQC(nx.relabel_nodes(unweighted, cirq.LineQubit))
        wide = (block for block in blocks if len(block.wires) > 1)
        self._stretches = [
            [block.wires for block in stretch]
            for is_gate, stretch in itertools.groupby(wide, lambda block: block.pairs > 0)
            if is_gate
        ]

    def swaps(self, start: list[int], rng: np.random.Generator) -> Swaps:
        # It uses only the qubits that it is given, so they must be joined.
        region = {*start, *nx.approximation.steiner_tree(self._graph, start)}
        place_of: dict[cirq.Qid, int] = {cirq.LineQubit(place): place for place in sorted(region)}
        mapper = cirq.HardCodedInitialMapper({qubit: qubit for qubit in place_of})
        layout = Layout(start)
        swaps: Swaps = []
        for stretch in self._stretches:
            pairs = [[layout.places[wire] for wire in wires] for wires in stretch]
            if all(self._graph.has_edge(*pair) for pair in pairs):
                continue
            circuit = cirq.Circuit(cirq.CZ(*map(cirq.LineQubit, pair)) for pair in pairs)
            lookahead = int(rng.choice([4, 8, 16]))
            routed = self._router(circuit, initial_mapper=mapper, lookahead_radius=lookahead)
            for op in routed.all_operations():
                if op.gate == cirq.SWAP:
                    swaps.append(tuple(place_of[qubit] for qubit in op.qubits))
                    layout.swap(*swaps[-1])
        return swaps
