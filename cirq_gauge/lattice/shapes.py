"""The links, plaquettes and trees of the built-in lattices."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from cirq_gauge._common.limits import check_count
from cirq_gauge.lattice.inputs import as_array, check_size


def parse_shape(text: str) -> tuple[int, ...]:
    """Reads links per side from text such as `4x4`, `4X4`, `4,4` or `(4, 4)`."""
    parts = re.split(r"\s*[xX\u00d7*,]\s*|\s+", text.strip().strip("()[]").strip(" ,"))
    if not all(re.fullmatch(r"[0-9]{1,18}", part) for part in parts):
        raise ValueError(f"Cannot read the lattice {text!r}. Give links per side, such as 4x4.")
    return tuple(map(int, parts))


def check_shape(
    shape: Sequence[int] | int | str, periodic: Sequence[bool] | bool
) -> tuple[tuple[int, ...], tuple[bool, ...]]:
    """Returns the side of each axis and whether it wraps, or raises if they make no lattice."""
    if isinstance(shape, str):
        shape = parse_shape(shape)
    given = np.atleast_1d(as_array(shape)).tolist()
    sides = tuple(check_count("A lattice side", side) for side in given)
    if not 1 <= len(sides) <= 4:
        raise ValueError(f"A hypercubic lattice has 1 to 4 dimensions, got the shape {sides}.")
    flags = as_array(periodic)
    if flags.dtype.kind not in "bi" or flags.shape not in ((), (len(sides),)):
        raise ValueError(f"periodic must be one bool or {len(sides)}, got {periodic!r}.")
    wraps = tuple(bool(flag) for flag in np.broadcast_to(flags, len(sides)))
    if any(wrap and side == 1 for side, wrap in zip(sides, wraps, strict=True)):
        raise ValueError(
            "A periodic axis needs at least 2 links, or a link would join a site to itself. "
            "Lengthen that axis or leave it open."
        )
    extent = [side if wrap else side + 1 for side, wrap in zip(sides, wraps, strict=True)]
    check_size(sum(math.prod(extent) // n * side for n, side in zip(extent, sides, strict=True)))
    return sides, wraps


def hypercubic(shape: tuple[int, ...], periodic: tuple[bool, ...]) -> dict[str, Any]:
    """Returns the arguments of `Lattice` for a hypercubic lattice with the comb tree.

    A link runs from its site x to x + a, one step along an axis. Each pair of axes a < b gives a
    plaquette at x, with its steps in the order shown. The comb holds a link along a if all later
    coordinates are 0, unless the link wraps round.

         x+b <---3--- x+a+b          o     o     o
          |             ^            ^     ^     ^
          4             2            o     o     o      axis 1
          v             |            ^     ^     ^        ^
          x ----1----> x+a          root > o --> o        +--> axis 0
    """
    dim = len(shape)
    extent = np.where(periodic, shape, np.add(shape, 1))  # Sites per side.
    coords = np.indices(tuple(extent)).reshape(dim, -1).T
    grid = np.arange(len(coords)).reshape(extent)
    # These have a row for each site and a column for each axis.
    ahead = np.stack([np.roll(grid, -1, axis).ravel() for axis in range(dim)], axis=1)
    has_link = coords < shape
    link_at = np.full(has_link.shape, -1)
    link_at[has_link] = np.arange(has_link.sum())
    on_spine = np.stack([~coords[:, axis + 1 :].any(axis=1) for axis in range(dim)], axis=1)
    is_last = coords == extent - 1

    planes = np.array(list(itertools.combinations(range(dim), 2)), int).reshape(-1, 2)
    x, plane = np.nonzero(has_link[:, planes[:, 0]] & has_link[:, planes[:, 1]])
    a, b = planes[plane].T
    steps = [link_at[x, a], link_at[ahead[x, a], b], link_at[ahead[x, b], a], link_at[x, b]]
    signs = [1, 1, -1, -1]

    tails, axes = np.nonzero(has_link)
    return {
        "links": np.stack([tails, ahead[tails, axes]], axis=1),
        "plaquettes": np.stack(np.broadcast_arrays(np.stack(steps, axis=1), signs), axis=2),
        "tree": link_at[on_spine & ~is_last],
        "positions": coords,
    }


def triangular(columns: int, rows: int) -> tuple[nx.Graph, list[list[Any]]]:
    """Returns a parallelogram of `columns` by `rows` cells, each cut into two triangles."""
    check_size(3 * columns * rows + columns + rows)
    faces: list[list[Any]] = []
    for x, y in itertools.product(range(columns), range(rows)):
        faces += [[(x, y), (x + 1, y), (x, y + 1)], [(x + 1, y), (x + 1, y + 1), (x, y + 1)]]
    graph = _graph_of(faces)
    nx.set_node_attributes(graph, {(x, y): (x + y / 2, y * 0.75**0.5) for x, y in graph}, "pos")
    return graph, faces


def honeycomb(columns: int, rows: int) -> tuple[nx.Graph, list[list[Any]]]:
    """Returns `rows` rows of `columns` hexagons, laid like bricks."""
    check_size(3 * columns * rows + 2 * (columns + rows) - 1)
    brick = [(0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1)]
    faces: list[list[Any]] = [
        [(2 * x + y % 2 + dx, y + dy) for dx, dy in brick]
        for x, y in itertools.product(range(columns), range(rows))
    ]
    graph = _graph_of(faces)
    places = {(x, y): (x * 0.75**0.5, 1.5 * y - (x + y) % 2 / 2) for x, y in graph}
    nx.set_node_attributes(graph, places, "pos")
    return graph, faces


def _graph_of(faces: list[list[Any]]) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from(sorted({site for face in faces for site in face}))
    for face in faces:
        nx.add_cycle(graph, face)
    return graph


def seven_link_patch() -> dict[str, Any]:
    """Returns sites 1 and 2 with their links U1 to U7. Site 0 stands for all other sites."""
    u1, u2, u3, u4, u5, u6, u7 = range(7)
    return {
        "links": [(1, 0), (1, 2), (0, 1), (0, 1), (2, 0), (2, 0), (0, 2)],
        "plaquettes": [
            [(u4, 1), (u1, 1)],
            [(u2, 1), (u5, 1), (u1, -1)],
            [(u6, 1), (u5, -1)],
            [(u3, 1), (u4, -1)],
            [(u7, 1), (u2, -1), (u3, -1)],
            [(u6, -1), (u7, -1)],
        ],
        "tree": [u3, u7],
        "positions": [(0.5, -1), (0, 0), (1, 0)],
    }
