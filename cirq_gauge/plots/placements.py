"""Where a circuit's qubits lie on a chip."""

from __future__ import annotations

import collections
import math
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import cirq
import networkx as nx
import numpy as np

from cirq_gauge._common.limits import check_type
from cirq_gauge.devices import Placement
from cirq_gauge.plots.axes import check_axes, drawable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARGIN = 1.3  # The part of the chip that is shown round the circuit, in lengths of a pair.


def plot_placement(ax: Axes, placed: Placement, *, final: bool = False) -> None:
    """Draws the part of a chip that a circuit uses, with a pair the thicker the more gates it has.

    Args:
        ax: The axes to draw on.
        placed: What `place` returned.
        final: Whether to name each qubit where it ends, and not where it starts.
    """
    from matplotlib.collections import LineCollection

    check_axes(ax)
    graph = check_type(placed, Placement, "cirq_gauge.place(circuit, device)").graph
    names = placed.final if final else placed.initial
    ops = (op for op in placed.circuit.all_operations() if not cirq.is_measurement(op))
    gates = collections.Counter(frozenset(op.qubits) for op in ops if len(op.qubits) == 2)
    at = _positions(graph)
    shown = np.array([at[q] for q in {*names.values(), *placed.circuit.all_qubits()} or graph])
    low, high = shown.min(axis=0) - _MARGIN, shown.max(axis=0) + _MARGIN
    unit = (ax.bbox.size / (high - low)).min() * 72 / ax.figure.dpi  # A pair's length in points.

    def segments(pairs: Iterable[Iterable[cirq.Qid]]) -> list[list[np.ndarray]]:
        return [[at[qubit] for qubit in pair] for pair in pairs]

    widths = [unit * (0.03 + 0.15 * count / max(gates.values())) for count in gates.values()]
    ax.add_collection(LineCollection(segments(graph.edges), colors="0.85", zorder=1))
    ax.add_collection(LineCollection(segments(gates), colors="C0", linewidths=widths, zorder=2))
    xs, ys = np.transpose(list(at.values()))
    ax.scatter(xs, ys, s=(unit / 5) ** 2, color="0.75", zorder=3)
    box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "C0"}
    for qubit, where in names.items():
        name = drawable(re.sub(r" \(d=\d+\)", "", str(qubit)))
        size = min(unit * min(0.3, 1.1 / max(len(name), 1)), 12)
        x, y = at[where]
        ax.text(x, y, name, size=size, ha="center", va="center", bbox=box, parse_math=False)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()


def _positions(graph: nx.Graph) -> dict[cirq.Qid, np.ndarray]:
    """Returns a point for each qubit, with neighbours about 1 apart."""
    if all(isinstance(qubit, cirq.GridQubit) for qubit in graph):
        return {qubit: np.array([qubit.col, -qubit.row], float) for qubit in graph}
    apart = dict(nx.all_pairs_shortest_path_length(graph))
    far = 2 + max(max(row.values()) for row in apart.values())  # That of parts that are not joined.
    apart = {qubit: dict.fromkeys(graph, far) | row for qubit, row in apart.items()}
    points = nx.kamada_kawai_layout(graph, dist=apart)
    unit = np.median([math.dist(points[a], points[b]) for a, b in graph.edges] or [1])
    return {qubit: point / unit for qubit, point in points.items()}
