"""A placement that keeps the wires that meet close together, by simulated annealing."""

from __future__ import annotations

from collections.abc import Mapping

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from cirq_gauge._compat.jit import jit
from cirq_gauge.devices.chip import Chip

_MOVES_PER_WIRE = 20_000
_MOST_MOVES = 4_000_000
_HOT, _COLD = 1.5, 0.02  # Temperatures, as shares of the cost of a typical wire's gates.


def annealed(
    pattern: nx.Graph, chip: Chip, pinned: Mapping[int, int], rng: np.random.Generator
) -> list[int]:
    """Returns the place of each wire, for the arguments of `embedding`. It aims at the least

    sum_pairs weight(a, b) distance(place_a, place_b) + sum_wires weight(a) cost(place_a).
    """
    count, size = len(pattern), len(chip.qubits)
    padded = nx.compose(nx.empty_graph(size), pattern)  # A spare qubit is a wire with no gates.
    gates = nx.to_scipy_sparse_array(padded, range(size), dtype=float)
    readings = np.array([weight for _, weight in padded.nodes(data="weight", default=0)], float)
    free_wires = np.setdiff1d(np.arange(size), list(pinned))
    places = np.empty(size, np.int64)
    places[list(pinned)] = list(pinned.values())
    places[free_wires] = rng.permutation(np.setdiff1d(np.arange(size), list(pinned.values())))
    movers = free_wires[free_wires < count]
    typical = gates.sum() / count * np.median(chip.pair_costs[chip.pair_costs > 0])
    _anneal(
        places,
        movers,
        free_wires,
        gates.indptr.astype(np.int64),
        gates.indices.astype(np.int64),
        gates.data,
        readings,
        chip.distances,
        chip.qubit_costs,
        typical,
        min(_MOVES_PER_WIRE * len(movers), _MOST_MOVES),
        rng,
    )
    return places[:count].tolist()


@jit(error_model="numpy")
def _anneal(
    places: NDArray[np.int64],
    movers: NDArray[np.int64],
    free_wires: NDArray[np.int64],
    starts: NDArray[np.int64],
    partners: NDArray[np.int64],
    weights: NDArray[np.float64],
    readings: NDArray[np.float64],
    distances: NDArray[np.float64],
    qubit_costs: NDArray[np.float64],
    typical: float,
    moves: int,
    rng: np.random.Generator,
) -> None:
    """Exchanges the places of two wires at a time, by the rule of Metropolis."""
    temperature = _HOT * typical
    cooling = (_COLD / _HOT) ** (1 / max(moves, 1))
    for _ in range(moves):
        temperature *= cooling
        a = movers[int(rng.random() * len(movers))]
        b = free_wires[int(rng.random() * len(free_wires))]
        change = 0.0
        for wire, other in ((a, b), (b, a)):
            old, new = places[wire], places[other]
            change += readings[wire] * (qubit_costs[new] - qubit_costs[old])
            for edge in range(starts[wire], starts[wire + 1]):
                if partners[edge] != other:
                    there = places[partners[edge]]
                    change += weights[edge] * (distances[new, there] - distances[old, there])
        if change < 12 * temperature and rng.random() < np.exp(-change / temperature):
            places[a], places[b] = places[b], places[a]
