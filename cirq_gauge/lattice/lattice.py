"""The `Lattice` class."""

from __future__ import annotations

import copy
import itertools
import re
import warnings
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csgraph

from cirq_gauge._common.limits import check_count, check_type, require_memory, shown
from cirq_gauge._common.progress import track
from cirq_gauge.lattice import shapes

Path = tuple[tuple[int, int], ...]
"""Steps `(link, sign)`, with sign +1 from the link's tail to its head and -1 against it."""


class Lattice:
    """A connected, oriented graph with plaquettes and a rooted maximal tree.

    Sites and links are numbered from 0. Two links may join the same sites.

    Args:
        links: The `(tail, head)` sites of each link.
        plaquettes: Closed paths, each a sequence of `(link, sign)` steps. The sign is +1 from
            tail to head and -1 against the link.
        tree: The links of the maximal tree. By default, a breadth-first tree from the root.
        root: The site at which the tree is rooted.
        positions: Coordinates of the sites, for pictures.

    Attributes:
        links: An array of shape `(num_links, 2)`.
        plaquette_steps: `plaquettes` as one array, with short ones padded by steps of sign 0.
        tree: The sorted links of the maximal tree.
        shape: Links per side of a hypercubic lattice, otherwise None.
        periodic: For each axis of a hypercubic lattice, whether it wraps; otherwise None.
    """

    _comb: tuple[int, ...] | None = None  # The tree that `hypercubic` gave it.

    def __init__(
        self,
        links: ArrayLike,
        plaquettes: Iterable[Iterable[Sequence[int]]] = (),
        *,
        tree: Iterable[int] | None = None,
        root: int = 0,
        positions: ArrayLike | None = None,
    ) -> None:
        self.links = _check_links(links)
        self.num_links = len(self.links)
        self.num_sites = int(self.links.max()) + 1
        if self.num_sites > self.num_links + 1 or not self._connects(self.links):
            raise ValueError(
                "The graph is disconnected. Number its sites from 0 without gaps, and make one "
                "lattice for each connected piece."
            )
        self.plaquette_steps = self._check_paths(plaquettes)
        self.plaquette_steps.flags.writeable = False
        self.num_plaquettes = len(self.plaquette_steps)
        self._set_tree(tree, root)
        self.positions = None if positions is None else shapes.as_array(positions)
        if self.positions is not None and self.positions.shape[:-1] != (self.num_sites,):
            raise ValueError(f"positions needs a row for each of the {self.num_sites} sites.")
        self.shape: tuple[int, ...] | None = None
        self.periodic: tuple[bool, ...] | None = None

    @classmethod
    def hypercubic(
        cls, shape: Sequence[int] | int | str, periodic: Sequence[bool] | bool = False
    ) -> Lattice:
        """A lattice in 1 to 4 dimensions with the comb tree, rooted at the origin.

        Sites are in row-major order and links in order of tail site, then axis.

        Args:
            shape: Links per side, such as `(4, 4)` or `"4x4"`.
            periodic: Whether the axes wrap; one value for all, or one each.
        """
        sides, wraps = shapes.check_shape(shape, periodic)
        lattice = cls(**shapes.hypercubic(sides, wraps))
        lattice.shape, lattice.periodic = sides, wraps
        lattice._comb = lattice.tree
        return lattice

    @classmethod
    @track("Building the lattice")
    def triangular(cls, columns: int, rows: int) -> Lattice:
        """An open patch of `2 * columns * rows` triangles."""
        size = check_count("columns", columns), check_count("rows", rows)
        return cls.from_graph(*shapes.triangular(*size))

    @classmethod
    @track("Building the lattice")
    def honeycomb(cls, columns: int, rows: int) -> Lattice:
        """An open patch of `columns * rows` hexagons."""
        size = check_count("columns", columns), check_count("rows", rows)
        return cls.from_graph(*shapes.honeycomb(*size))

    @classmethod
    def seven_link_patch(cls) -> Lattice:
        """The paper's two sites and seven links. Link `k` is its U_(k+1).

        The six outer ends meet in the root, site 0, which stands for the rest of the lattice.
        """
        return cls(**shapes.seven_link_patch())

    @classmethod
    def from_graph(
        cls, graph: nx.Graph, plaquettes: Iterable[Sequence[Hashable]] | None = None
    ) -> Lattice:
        """A lattice from a networkx graph, with sites and links in the graph's own order.

        Args:
            graph: A connected graph. Nodes may carry a `pos` attribute.
            plaquettes: Each plaquette's nodes, in order around it. A graph with loops draws a
                warning if they are not given; pass `[]` if it has none.
        """
        check_type(graph, nx.Graph, "networkx.cycle_graph(4)")
        shapes.check_size(graph.number_of_edges())
        site = {node: index for index, node in enumerate(graph)}
        links = [(site[tail], site[head]) for tail, head, *_ in graph.edges]
        if links and nx.number_of_isolates(graph):
            raise ValueError(
                f"The graph is disconnected: node {next(nx.isolates(graph))!r} has no link. "
                "Remove it or join it to the rest."
            )
        steps: dict[tuple[Hashable, Hashable], list[tuple[int, int]]] = {}
        for link, (tail, head, *_) in enumerate(graph.edges):
            steps.setdefault((tail, head), []).append((link, 1))
            steps.setdefault((head, tail), []).append((link, -1))
        paths = []
        wanted = "plaquettes must be a list with a list of nodes for each"
        for face in () if plaquettes is None else shapes.as_list(plaquettes, wanted):
            nodes = shapes.as_list(face, wanted)
            if not nodes or not all(node in graph for node in nodes):
                raise ValueError(f"The plaquette {nodes} must be a list of the graph's nodes.")
            pairs = list(
                itertools.pairwise(nodes if nodes[:1] == nodes[-1:] else nodes + nodes[:1])
            )
            for pair in pairs:
                if len(found := steps.get(pair, [])) != 1:
                    raise ValueError(
                        f"The plaquette {nodes} needs one link between {pair[0]!r} and {pair[1]!r} "
                        f"but there are {len(found)}. Lattice(...) takes link numbers instead."
                    )
            paths.append([steps[pair][0] for pair in pairs])
        places = nx.get_node_attributes(graph, "pos")
        positions = [places[node] for node in graph] if len(places) == len(site) else None
        lattice = cls(links, paths, positions=positions)
        if plaquettes is None and lattice.free_links:
            warnings.warn(
                "This graph has loops but no plaquettes were given, so every plaquette state on it "
                "is the electric vacuum and the local KL condition forbids nothing.",
                stacklevel=2,
            )
        return lattice

    def with_tree(self, tree: Iterable[int] | None = None, *, root: int = 0) -> Lattice:
        """The same lattice with another maximal tree; breadth-first from `root` if None."""
        lattice = copy.copy(self)
        for cached in ("free_links", "loops", "_key"):
            vars(lattice).pop(cached, None)
        lattice._set_tree(tree, root)
        return lattice

    @property
    def num_tree_links(self) -> int:
        return self.num_sites - 1

    @property
    def _is_plain(self) -> bool:
        """Whether this is what `hypercubic` returns, with its tree and its root."""
        return self.tree == self._comb and self.root == 0

    @cached_property
    def free_links(self) -> tuple[int, ...]:
        """The links outside the tree, in order. They carry the gauge-fixed state."""
        return tuple(np.delete(np.arange(self.num_links), self.tree).tolist())

    @cached_property
    def plaquettes(self) -> tuple[Path, ...]:
        """Each plaquette as `(link, sign)` steps. Its holonomy is their product, left to right."""
        return tuple(
            tuple((link, sign) for link, sign in steps if sign)
            for steps in self.plaquette_steps.tolist()
        )

    @cached_property
    def stars(self) -> tuple[Path, ...]:
        """For each site, its `(link, sign)` pairs: +1 for outgoing links and -1 for incoming."""
        stars: list[list[tuple[int, int]]] = [[] for _ in range(self.num_sites)]
        for link, (tail, head) in enumerate(self.links.tolist()):
            stars[tail].append((link, 1))
            stars[head].append((link, -1))
        return tuple(map(tuple, stars))

    @cached_property
    def loops(self) -> tuple[Path, ...]:
        """For each of `free_links`, the path from the root along the tree, over it, and back."""
        steps, depth = self.walk(self.tree, [self.root]), np.zeros(self.num_sites)
        for site, parent, _, _ in steps:
            depth[site] = depth[parent] + 1
        require_memory(
            8 * depth.sum() + 40 * depth[self.links[list(self.free_links)]].sum(),
            f"The loops of {self}",
            "Use a smaller lattice, or a shallower tree.",
        )
        paths: dict[int, Path] = {self.root: ()}
        for site, parent, link, sign in steps:
            paths[site] = (*paths[parent], (link, sign))
        ends = self.links[list(self.free_links)].tolist()
        return tuple(
            (*paths[tail], (link, 1), *((step, -sign) for step, sign in reversed(paths[head])))
            for link, (tail, head) in zip(self.free_links, ends, strict=True)
        )

    @cached_property
    def ends(self) -> tuple[tuple[int, int], ...]:
        """`links` as tuples, which are quicker to read one at a time."""
        return tuple(map(tuple, self.links.tolist()))

    @cached_property
    def link_ends(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """`stars` for compiled code: site x has the ends `ends[starts[x]:starts[x + 1]]`.

        Link l has the ends 2l, its tail, and 2l + 1. Returns `(starts, ends)`.
        """
        sites = self.links.ravel()
        return np.r_[0, np.bincount(sites).cumsum()], np.argsort(sites, kind="stable")

    def walk(self, links: Iterable[int], roots: Iterable[int]) -> list[tuple[int, int, int, int]]:
        """A breadth-first walk from `roots` along `links`.

        Returns:
            `(site, parent, link, sign)` for each site reached, with the step from its parent.
        """
        if not (np.iterable(links) and np.iterable(roots)):
            raise TypeError("walk takes a list of links and a list of sites to start from.")
        allowed, queue, steps = set(links), list(roots), []
        if queue and not 0 <= min(queue) <= max(queue) < self.num_sites:
            raise ValueError(f"roots must be sites below {self.num_sites}, got {queue}.")
        seen = set(queue)
        for parent in queue:
            for link, sign in self.stars[parent]:
                if link in allowed and (site := self.ends[link][sign > 0]) not in seen:
                    seen.add(site)
                    queue.append(site)
                    steps.append((site, parent, link, sign))
        return steps

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `from_dict` rebuilds the lattice."""
        if self.shape and self.periodic:
            data: dict[str, Any] = {"shape": list(self.shape), "periodic": list(self.periodic)}
            if self._is_plain:
                return data
        else:
            data = {
                "links": self.links.tolist(),
                "plaquettes": [[list(step) for step in path] for path in self.plaquettes],
                "positions": None if self.positions is None else self.positions.tolist(),
            }
        return data | {"tree": list(self.tree), "root": self.root}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Lattice:
        """The inverse of `to_dict`."""
        keys = check_type(data, dict, "lattice.to_dict()").keys()
        if not ("links" in keys or keys >= {"shape", "periodic"}):
            raise ValueError("A lattice's data needs links, or shape and periodic. See to_dict.")
        if "shape" not in data:
            return cls(**data)
        lattice = cls.hypercubic(data["shape"], data["periodic"])
        return (
            lattice.with_tree(data["tree"], root=data.get("root", 0)) if "tree" in data else lattice
        )

    def _adjacency(self, links: NDArray[np.int64]) -> scipy.sparse.csr_array:
        entries = np.ones(len(links)), tuple(links.T.astype(np.int32))
        return scipy.sparse.csr_array(entries, shape=(self.num_sites,) * 2)

    def _connects(self, links: NDArray[np.int64]) -> bool:
        return csgraph.connected_components(self._adjacency(links), directed=False)[0] == 1

    def _set_tree(self, tree: Iterable[int] | None, root: int) -> None:
        self.root = check_count("root", root, least=0)
        if self.root >= self.num_sites:
            raise ValueError(f"root must be a site below {self.num_sites}, got {shown(self.root)}.")
        if tree is None:
            adjacency = self._adjacency(self.links)
            parent = csgraph.breadth_first_order(adjacency, self.root, directed=False)[1]
            tails, heads = self.links.T
            child = np.where(
                parent[heads] == tails, heads, np.where(parent[tails] == heads, tails, -1)
            )
            children, first = np.unique(child, return_index=True)
            tree = first[children >= 0]
        given = shapes.as_list(tree, "tree must be a list of link numbers")
        links = shapes.as_array(given)
        if (
            links.shape != (self.num_tree_links,)
            or links.dtype.kind not in "iu"
            or not 0 <= links.min() <= links.max() < self.num_links
            or not self._connects(self.links[links])
        ):
            raise ValueError(
                f"A maximal tree is {self.num_tree_links} link numbers, below {self.num_links}, "
                f"that reach every site without a loop. The {len(given)} given are not."
            )
        self.tree: tuple[int, ...] = tuple(np.sort(links).tolist())

    def _check_paths(self, paths: Iterable[Iterable[Sequence[int]]]) -> NDArray[np.int64]:
        """The paths as one array of steps, padded with sign 0."""
        if isinstance(paths, np.ndarray) and paths.ndim == 3 and paths.shape[2] == 2:
            steps, lengths = paths.astype(np.int64), np.full(len(paths), paths.shape[1])
        else:
            wanted = "plaquettes must be a list with a list of (link, sign) steps for each"
            listed = [shapes.as_list(path, wanted) for path in shapes.as_list(paths, wanted)]
            rows, lengths = map(shapes.as_array, listed), np.array([*map(len, listed)], int)
            require_memory(
                128 * len(listed) * int(lengths.max(initial=0)),
                "Padding every plaquette to the longest",
                "Leave out the longest.",
            )
            steps = np.zeros((len(listed), lengths.max(initial=0), 2), np.int64)
            for index, row in enumerate(rows):
                if row.shape[1:] != (2,) or row.dtype.kind not in "iu":
                    raise ValueError(
                        f"Plaquette {index} must be a sequence of (link, sign) steps. "
                        "Lattice.from_graph takes plaquettes as lists of nodes."
                    )
                steps[index, : len(row)] = row
        if not len(steps):
            return np.zeros((0, 0, 2), np.int64)
        links, signs = steps[..., 0], steps[..., 1]
        place = np.arange(steps.shape[1])
        used = place < lengths[:, None]
        bad = (links < 0) | (links >= self.num_links) | (abs(signs) != 1)
        ends = self.links[links % self.num_links]
        start, stop = np.where(signs > 0, ends.transpose(2, 0, 1), ends.transpose(2, 0, 1)[::-1])
        bad |= stop != np.take_along_axis(start, (place + 1) % lengths[:, None], axis=1)
        ordered = np.sort(np.where(used, links, self.num_links + place), axis=1)
        wrong = (bad & used).any(axis=1) | (np.diff(ordered, axis=1) == 0).any(axis=1)
        if wrong.any():
            raise ValueError(
                f"Plaquette {wrong.argmax()} is not a closed path of distinct links, each "
                "with sign +1 (tail to head) or -1."
            )
        return steps

    @cached_property
    def _key(self) -> Hashable:
        return (
            self.links.tobytes(),
            self.plaquette_steps.shape,
            self.plaquette_steps.tobytes(),
            self.tree,
            self.root,
        )

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, Lattice) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __str__(self) -> str:
        if not (self.shape and self.periodic):
            return f"graph of {self.num_sites} sites and {self.num_links} links"
        kinds = ["periodic" if wrap else "open" for wrap in self.periodic]
        boundary = kinds[0] if len(set(kinds)) == 1 else "/".join(kinds)
        return f"{boundary} {'x'.join(map(str, self.shape))}"

    @classmethod
    def from_text(cls, text: str) -> Lattice:
        """The hypercubic lattice that prints as `text`, such as `8x8` or `periodic/open 8x4`."""
        check_type(text, str, "'periodic 8x8'")
        words = re.fullmatch(
            r"\s*((?:open|periodic)(?:/(?:open|periodic))*)?(.*)", text.lower(), re.S
        )
        assert words
        wraps = [word == "periodic" for word in (words[1] or "open").split("/")]
        return cls.hypercubic(words[2], wraps if len(wraps) > 1 else wraps[0])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        counts = f"N_V = {self.num_sites}, N_L = {self.num_links}, N_P = {self.num_plaquettes}"
        printer.text(f"{self}: {counts}")

    def __repr__(self) -> str:
        data = self.to_dict()
        if "shape" not in data:
            return (
                f"cirq_gauge.Lattice({data['links']}, {data['plaquettes']}, "
                f"tree={data['tree']}, root={self.root})"
            )
        text = f"cirq_gauge.Lattice.hypercubic({self.shape}, periodic={self.periodic})"
        return text + (f".with_tree({data['tree']}, root={self.root})" if "tree" in data else "")


def _check_links(links: ArrayLike) -> NDArray[np.int64]:
    array = shapes.as_array(links)
    if array.shape[1:] != (2,) or array.dtype.kind not in "iu" or not array.size or array.min() < 0:
        raise ValueError("links must be one or more (tail, head) pairs of site numbers from 0.")
    shapes.check_size(len(array))
    if (loops := array[:, 0] == array[:, 1]).any():
        raise ValueError(f"Link {loops.argmax()} joins a site to itself. Split it with a new site.")
    array = np.ascontiguousarray(array, np.int64)
    array.flags.writeable = False
    return array
