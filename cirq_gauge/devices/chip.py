"""A device's working qubits and pairs, and what it costs to use each."""

from __future__ import annotations

import collections
import functools
import math
import numbers
import statistics
from collections.abc import Collection, Mapping
from typing import Any

import cirq
import networkx as nx
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.limits import check_probability, require_memory

DEAD = 0.5
"""The error rate from which a qubit or a pair is not used."""

_IDLE_SHARE = 0.2  # A waiting qubit's error, over a gate's. It is about that on Willow.
_USUAL_COST = 0.01  # That of a sound qubit or pair, where the rates do not tell.
_LEAST_COST = 1e-9  # So that of two perfect circuits the shorter wins.
_Rates = dict[frozenset[cirq.Qid], float]


class DeviceError(ValueError):
    """The device cannot run this circuit, for the reason that the message gives."""


class Chip:
    """The connected part of a device that a circuit goes on. Its qubits are numbered *places*.

    Args:
        graph: What `working_graph` returned.
        count: The number of qubits that the circuit needs.
        chosen: The device's qubits that the part must hold.

    Attributes:
        qubits: The qubit at each place.
        graph: The same graph on places.
        qubit_costs: The cost of measuring each place.
        pair_costs: The cost of a gate on each pair of places, which is 0 if they cannot meet.
        idle_cost: The cost of a qubit's wait through a layer of gates.
    """

    def __init__(self, graph: nx.Graph, count: int, chosen: Collection[cirq.Qid]) -> None:
        self.qubits = sorted(_part(graph, count, chosen))
        size = len(self.qubits)
        require_memory(64 * size**2, f"A device of {size:,} qubits", "Pass a part of its graph.")
        self.qubit_costs = np.array([graph.nodes[qubit]["cost"] for qubit in self.qubits])
        self.pair_costs = nx.to_numpy_array(graph, self.qubits, weight="cost")
        self.idle_cost = graph.graph["idle_cost"]
        self.graph = nx.from_numpy_array(self.pair_costs)

    @functools.cached_property
    def distances(self) -> NDArray[np.float64]:
        """The least sum of the pairs' costs along a path, between any two places."""
        from scipy.sparse import csgraph, csr_array

        return csgraph.shortest_path(csr_array(self.pair_costs))


def _part(graph: nx.Graph, count: int, chosen: Collection[cirq.Qid]) -> set[cirq.Qid]:
    """Returns the largest connected part that holds the chosen qubits."""
    if count > len(graph):
        raise DeviceError(
            f"Too few qubits: the circuit needs {count:,}, and the device has {len(graph):,} that "
            "work. Use a smaller lattice, or fix the gauge."
        )
    parts = [part for part in nx.connected_components(graph) if part.issuperset(chosen)]
    if not parts:
        raise DeviceError("The device is disconnected, and the placement is in several parts.")
    largest = max(parts, key=len)
    if count > len(largest):
        raise DeviceError(
            f"The device is disconnected: the circuit needs {count:,} qubits that working pairs "
            f"join, and only {len(largest):,} are so joined."
        )
    return largest


def working_graph(device: cirq.Device | nx.Graph, errors: Any) -> nx.Graph:
    """Returns the qubits and pairs that are not dead, each with its `cost`.

    That is -ln(1 - rate), so that costs add up. With no rates, a pair costs 1 and a qubit nothing.
    """
    graph = _graph_of(device)
    rates = {} if errors is None else _rates(errors, graph)
    nodes = _costs([frozenset([qubit]) for qubit in graph], rates, default=0.0)
    edges = _costs(list(map(frozenset, graph.edges)), rates, default=_USUAL_COST if rates else 1.0)
    usual = 0 if rates.keys().isdisjoint(edges) else statistics.median(edges.values())
    working = nx.Graph(idle_cost=_IDLE_SHARE * usual)
    working.add_nodes_from((*qubit, {"cost": cost}) for qubit, cost in nodes.items())
    for pair, cost in edges.items():
        if all(qubit in working for qubit in pair):
            working.add_edge(*sorted(pair), cost=max(cost, _LEAST_COST))
    if not working:
        raise DeviceError("Too few qubits: the device has none that work.")
    return working


def _costs(items: list[frozenset[cirq.Qid]], rates: _Rates, default: float) -> _Rates:
    """Returns the cost of each live qubit or pair.

    If most have rates, the rest are gaps in a calibration. If not, the rates name the bad ones.
    """
    live = [item for item in items if rates.get(item, 0) < DEAD]
    known = {item: -math.log1p(-rates[item]) for item in live if item in rates}
    if 2 * len(known) > len(live):
        default = statistics.median(known.values())
    elif known:
        default = min(_USUAL_COST, min(known.values()) / 2)
    return {item: known.get(item, default) for item in live}


def _graph_of(device: cirq.Device | nx.Graph) -> nx.Graph:
    if isinstance(device, cirq.Device):
        if device.metadata is None:
            raise ValueError(f"{device} does not list its qubits. Pass a networkx graph of them.")
        graph = nx.Graph(device.metadata.nx_graph)
        graph.add_nodes_from(sorted(device.metadata.qubit_set))
    elif isinstance(device, nx.Graph):
        graph = nx.Graph(device)
    else:
        raise TypeError(
            f"Expected a cirq.Device or a networkx graph of qubits, got {type(device).__name__}. "
            "For a Qiskit backend, pass networkx.Graph(list(backend.coupling_map))."
        )
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return nx.relabel_nodes(graph, as_qubit)


def as_qubit(node: Any) -> cirq.Qid:
    """Returns the qubit that a node of a device's graph stands for."""
    if isinstance(node, numbers.Integral) and int(node) >= 0:
        return cirq.LineQubit(int(node))
    if isinstance(node, cirq.Qid) and node.dimension == 2:
        return node
    raise ValueError(f"A device's qubit is a Cirq qubit or a whole number from 0, got {node!r}.")


def _rates(errors: Any, graph: nx.Graph) -> _Rates:
    """Returns the rate of each qubit and pair. A pair given both ways has the lower one."""
    if isinstance(errors, cirq.devices.NoiseModelFromNoiseProperties):
        errors = errors._json_dict_()["noise_properties"]
    if isinstance(errors, cirq.devices.SuperconductingQubitsNoiseProperties):
        errors = _calibrated(errors, graph)
    if not isinstance(errors, Mapping):
        raise TypeError(
            "errors must map qubits and pairs of them to rates, or be cirq_google's noise "
            f"properties; got {type(errors).__name__}."
        )
    rates: _Rates = {}
    for key, rate in errors.items():
        qubits = [as_qubit(node) for node in (key if isinstance(key, tuple | frozenset) else [key])]
        rate = check_probability(f"The error rate of {key}", rate)
        is_pair = len(qubits) == 2 and graph.has_edge(*qubits)
        if is_pair or (len(qubits) == 1 and qubits[0] in graph):
            rates[frozenset(qubits)] = min(rate, rates.get(frozenset(qubits), 1.0))
    if errors and not rates:
        raise ValueError(f"errors names no qubit or pair of the device, such as {min(graph)!r}.")
    return rates


def _calibrated(properties: Any, graph: nx.Graph) -> dict[Any, float]:
    """Returns each qubit's mean misreading, and each pair's error with a gate on either qubit."""
    by_qubits = collections.defaultdict(list)
    for gate, rate in properties.gate_pauli_errors.items():
        by_qubits[frozenset(gate.qubits)].append(rate)
    mean = {qubits: statistics.fmean(rates) for qubits, rates in by_qubits.items()}
    errors = {qubit: statistics.fmean(both) for qubit, both in properties.readout_errors.items()}
    for pair in map(frozenset, graph.edges):
        if pair in mean:
            errors[pair] = min(1, mean[pair] + sum(mean.get(frozenset([q]), 0) for q in pair))
    return errors
