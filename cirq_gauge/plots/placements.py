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

    A box names a qubit of the circuit, and below that the chip's qubit that it is *on*: a number,
    or a row and a column. The chip's other qubits have their names in grey.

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
    used = {*names.values(), *placed.circuit.all_qubits()} or {min(graph)}
    graph = graph.subgraph(nx.node_connected_component(graph, min(used)))
    at = _positions(graph, len(used))
    shown = np.array([at[qubit] for qubit in used])
    low, high = shown.min(axis=0) - _MARGIN, shown.max(axis=0) + _MARGIN
    unit = (ax.bbox.size / (high - low)).min() * 72 / ax.figure.dpi  # A pair's length in points.

    def segments(pairs: Iterable[Iterable[cirq.Qid]]) -> list[list[np.ndarray]]:
        return [[at[qubit] for qubit in pair] for pair in pairs]

    widths = [unit * (0.03 + 0.15 * count / max(gates.values())) for count in gates.values()]
    ax.add_collection(LineCollection(segments(graph.edges), colors="0.85", zorder=1))
    ax.add_collection(LineCollection(segments(gates), colors="C0", linewidths=widths, zorder=2))
    held = {where: re.sub(r" \(d=\d+\)", "", str(qubit)) for qubit, where in names.items()}
    for where, (x, y) in at.items():
        if not (low[0] + 0.2 < x < high[0] - 0.2 and low[1] + 0.2 < y < high[1] - 0.2):
            continue
        lines = [re.sub(r"^q\((.*)\)$", r"\1", str(where)).replace(", ", ",")]
        ink, edge = "0.45", "0.85"
        if where in held:
            lines, ink, edge = [*held[where].split(" ", 1), f"on {lines[0]}"], "black", "C0"
        size = min(unit * min(0.24, 1.35 / max(map(len, lines))), 12)
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": edge}
        text = "\n".join(map(drawable, lines))
        ax.text(x, y, text, size=size, c=ink, ha="center", va="center", bbox=box, parse_math=False)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()


def _positions(graph: nx.Graph, used: int) -> dict[cirq.Qid, np.ndarray]:
    """Returns a point for each qubit of a connected chip, about 1 from the nearest other."""
    if all(isinstance(qubit, cirq.GridQubit) for qubit in graph):
        return {qubit: np.array([qubit.col, -qubit.row], float) for qubit in graph}
    qubits = sorted(graph)
    if nx.is_tree(graph) and all(degree <= 2 for _, degree in graph.degree):
        width = math.ceil(math.sqrt(1.3 * used))  # A line winds to and fro, in rows so long.
        line = nx.dfs_preorder_nodes(graph, min(qubits, key=graph.degree))
        cells = ((qubit, *divmod(index, width)) for index, qubit in enumerate(line))
        return {q: np.array([width - 1 - x if y % 2 else x, -y], float) for q, y, x in cells}
    # Classical scaling gives a start with no folds: the main axes of -d^2 / 2, once centred.
    centred = np.eye(len(qubits)) - 1 / len(qubits)
    squares = nx.floyd_warshall_numpy(graph, qubits, weight=None) ** 2
    values, vectors = np.linalg.eigh(-centred @ squares @ centred / 2)
    start = vectors[:, :-3:-1] * np.sqrt(abs(values[:-3:-1]))
    start += np.random.default_rng(0).normal(0, 0.01, start.shape)  # No two may coincide.
    layout = nx.kamada_kawai_layout(graph, pos=dict(zip(qubits, start, strict=True)), weight=None)
    at = {qubit: complex(*point) for qubit, point in layout.items()}
    nearest = np.median([min(abs(at[a] - at[b]) for b in at if b != a) for a in at])
    slant = np.angle(sum((at[a] - at[b]) ** 4 for a, b in graph.edges)) / 4  # That of a grid.
    turned = {qubit: point * np.exp(-1j * slant) / nearest for qubit, point in at.items()}
    return {qubit: np.array([point.real, point.imag]) for qubit, point in turned.items()}
