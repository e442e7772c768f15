"""The links, plaquettes and trees of the built-in lattices."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from cirq_gauge._common.limits import MAX_LINKS, TooLargeError, check_count


def parse_shape(text: str) -> tuple[int, ...]:
    """Reads links per side from text such as `4x4`, `4X4`, `4,4` or `(4, 4)`."""
    parts = re.split(r"\s*[xX\u00d7*,]\s*|\s+", text.strip().strip("()[]").strip(" ,"))
    if not all(re.fullmatch(r"[0-9]{1,18}", part) for part in parts):
        raise ValueError(f"Cannot read the lattice {text!r}. Give links per side, such as 4x4.")
    return tuple(map(int, parts))


def check_size(num_links: int) -> None:
    if num_links > MAX_LINKS:
        raise TooLargeError(
            f"This lattice has {num_links:,} links, over the limit of {MAX_LINKS:,}. "
            "Use a smaller one; infinite_volume_threshold gives the limit of large lattices."
        )


def check_shape(
    shape: Sequence[int] | int | str, periodic: Sequence[bool] | bool
) -> tuple[tuple[int, ...], tuple[bool, ...]]:
    """The sides and the boundary of each axis, as tuples of equal length."""
    given = parse_shape(shape) if isinstance(shape, str) else np.atleast_1d(shape).tolist()
    sides = tuple(check_count("A lattice side", side) for side in given)
    if not 1 <= len(sides) <= 4:
        raise ValueError(f"A hypercubic lattice has 1 to 4 dimensions, got the shape {sides}.")
    flags = np.asarray(periodic)
    if flags.dtype.kind not in "bi" or flags.shape not in ((), (len(sides),)):
        raise ValueError(f"periodic must be one bool or {len(sides)}, got {periodic!r}.")
    wraps = tuple(bool(flag) for flag in np.broadcast_to(flags, len(sides)))
    if (1, True) in zip(sides, wraps, strict=True):
        raise ValueError(
            "A periodic axis needs at least 2 links, or a link would join a site to itself. "
            "Lengthen that axis or leave it open."
        )
    extent = [side + (not wrap) for side, wrap in zip(sides, wraps, strict=True)]
    check_size(sum(math.prod(extent) // n * side for n, side in zip(extent, sides, strict=True)))
    return sides, wraps


def hypercubic(shape: tuple[int, ...], periodic: tuple[bool, ...]) -> dict[str, Any]:
    """Sites in row-major order, links by site and then axis, and the comb tree."""
    extent = np.array(shape) + ~np.array(periodic)
    coords = np.indices(tuple(extent)).reshape(len(shape), -1).T
    grid = np.arange(len(coords)).reshape(extent)
    ahead = np.stack([np.roll(grid, -1, axis).ravel() for axis in range(len(shape))], axis=1)
    exists = coords < shape
    link_at = exists.cumsum().reshape(exists.shape) - 1
    tails, axes = np.nonzero(exists)

    planes = np.array(list(itertools.combinations(range(len(shape)), 2)), int).reshape(-1, 2)
    corner, plane = np.nonzero(exists[:, planes[:, 0]] & exists[:, planes[:, 1]])
    a, b = planes[plane].T
    sides = [(corner, a), (ahead[corner, a], b), (ahead[corner, b], a), (corner, b)]
    squares = np.stack([link_at[side] for side in sides], axis=1)

    later = coords[:, ::-1].cumsum(axis=1)[:, ::-1] - coords
    return {
        "links": np.stack([tails, ahead[tails, axes]], axis=1),
        "plaquettes": np.stack(np.broadcast_arrays(squares, [1, 1, -1, -1]), axis=2),
        "tree": link_at[(coords < extent - 1) & (later == 0)],
        "positions": coords,
    }


def triangular(columns: int, rows: int) -> tuple[nx.Graph, list[list[Any]]]:
    """A parallelogram of `columns` by `rows` cells, each cut into two triangles."""
    check_size(3 * columns * rows + columns + rows)
    faces: list[list[Any]] = []
    for x, y in itertools.product(range(columns), range(rows)):
        faces += [[(x, y), (x + 1, y), (x, y + 1)], [(x + 1, y), (x + 1, y + 1), (x, y + 1)]]
    graph = _graph_of(faces)
    nx.set_node_attributes(graph, {(x, y): (x + y / 2, y * 0.75**0.5) for x, y in graph}, "pos")
    return graph, faces


def honeycomb(columns: int, rows: int) -> tuple[nx.Graph, list[list[Any]]]:
    """`rows` rows of `columns` hexagons, laid like bricks."""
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
    """Sites 1 and 2 with their links U1 to U7. Site 0 stands for the rest of the lattice."""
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
