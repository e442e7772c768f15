"""The `Lattice` class."""

from __future__ import annotations

import collections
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
from cirq_gauge.lattice import inputs, shapes

Path = tuple[tuple[int, int], ...]
"""Steps `(link, sign)`, with sign +1 from the link's tail to its head and -1 against it."""

_DESCRIPTION = re.compile(
    r"\s*(?P<boundaries>(?:open|periodic)(?:/(?:open|periodic))*)?(?P<shape>.*)", re.DOTALL
)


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
        self.links = inputs.check_links(links)
        self.num_links = len(self.links)
        self.num_sites = int(self.links.max()) + 1
        if self.num_sites > self.num_links + 1 or not self._connects(self.links):
            raise ValueError(
                "The graph is disconnected. Number its sites from 0 without gaps, and make one "
                "lattice for each connected piece."
            )
        self.plaquette_steps = inputs.check_plaquettes(plaquettes, self.links)
        self.plaquette_steps.flags.writeable = False
        self.num_plaquettes = len(self.plaquette_steps)
        self._set_tree(tree, root)
        self.positions = None if positions is None else inputs.as_array(positions)
        if self.positions is not None and self.positions.shape[:-1] != (self.num_sites,):
            raise ValueError(f"positions needs a row for each of the {self.num_sites} sites.")
        self.shape: tuple[int, ...] | None = None
        self.periodic: tuple[bool, ...] | None = None

    @classmethod
    def hypercubic(
        cls, shape: Sequence[int] | int | str, periodic: Sequence[bool] | bool = False
    ) -> Lattice:
        """Returns a lattice in 1 to 4 dimensions with the comb tree, rooted at the origin.

        Sites are in row-major order and links in order of tail site, then axis.

        Args:
            shape: Links per side, such as `(4, 4)` or `"4x4"`.
            periodic: Whether the axes wrap; one value for all, or one each.
        """
        sides, wraps = shapes.check_shape(shape, periodic)
        lattice = cls(**shapes.hypercubic(sides, wraps))
        lattice.shape = sides
        lattice.periodic = wraps
        lattice._comb = lattice.tree
        return lattice

    @classmethod
    @track("Building the lattice")
    def triangular(cls, columns: int, rows: int) -> Lattice:
        """Returns an open patch of `2 * columns * rows` triangles."""
        size = check_count("columns", columns), check_count("rows", rows)
        return cls.from_graph(*shapes.triangular(*size))

    @classmethod
    @track("Building the lattice")
    def honeycomb(cls, columns: int, rows: int) -> Lattice:
        """Returns an open patch of `columns * rows` hexagons."""
        size = check_count("columns", columns), check_count("rows", rows)
        return cls.from_graph(*shapes.honeycomb(*size))

    @classmethod
    def seven_link_patch(cls) -> Lattice:
        """Returns the paper's two sites and seven links. Link `k` is its U_(k+1).

        The six outer ends meet in the root, site 0, which stands for the rest of the lattice.
        """
        return cls(**shapes.seven_link_patch())

    @classmethod
    def from_graph(
        cls, graph: nx.Graph, plaquettes: Iterable[Sequence[Hashable]] | None = None
    ) -> Lattice:
        """Returns a lattice from a networkx graph, with sites and links in the graph's own order.

        Args:
            graph: A connected graph. Nodes may carry a `pos` attribute.
            plaquettes: Each plaquette's nodes, in order around it. A graph with loops draws a
                warning if they are not given; pass `[]` if it has none.
        """
        check_type(graph, nx.Graph, "networkx.cycle_graph(4)")
        inputs.check_size(graph.number_of_edges())
        site = {node: index for index, node in enumerate(graph)}
        links = [(site[tail], site[head]) for tail, head, *_ in graph.edges]
        if links and nx.number_of_isolates(graph):
            raise ValueError(
                f"The graph is disconnected: node {next(nx.isolates(graph))!r} has no link. "
                "Remove it or join it to the rest."
            )
        paths = [] if plaquettes is None else _paths_through(graph, plaquettes)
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
        """Returns the same lattice with another maximal tree; breadth-first from `root` if None."""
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
        steps = self.walk(self.tree, [self.root])
        depth = np.zeros(self.num_sites)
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
        """Walks breadth first from `roots` along `links`.

        Returns:
            `(site, parent, link, sign)` for each site reached, with the step from its parent.
        """
        if not (np.iterable(links) and np.iterable(roots)):
            raise TypeError("walk takes a list of links and a list of sites to start from.")
        allowed = links if isinstance(links, set) else set(links)
        queue = list(roots)
        if not all(0 <= site < self.num_sites for site in queue):
            raise ValueError(f"roots must be sites below {self.num_sites}, got {queue}.")
        seen = set(queue)
        steps = []
        for parent in queue:
            for link, sign in self.stars[parent]:
                if link not in allowed:
                    continue
                tail, head = self.ends[link]
                site = head if sign > 0 else tail
                if site not in seen:
                    seen.add(site)
                    queue.append(site)
                    steps.append((site, parent, link, sign))
        return steps

    def to_dict(self) -> dict[str, Any]:
        """Returns plain data from which `from_dict` rebuilds the lattice."""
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
        """Rebuilds a lattice from what `to_dict` returned."""
        keys = check_type(data, dict, "lattice.to_dict()").keys()
        if not ("links" in keys or keys >= {"shape", "periodic"}):
            raise ValueError("A lattice's data needs links, or shape and periodic. See to_dict.")
        if "shape" not in data:
            return cls(**data)
        lattice = cls.hypercubic(data["shape"], data["periodic"])
        if "tree" in data:
            return lattice.with_tree(data["tree"], root=data.get("root", 0))
        return lattice

    def _adjacency(self, links: NDArray[np.int64]) -> scipy.sparse.csr_array:
        entries = np.ones(len(links)), tuple(links.T.astype(np.int32))
        return scipy.sparse.csr_array(entries, shape=(self.num_sites,) * 2)

    def _connects(self, links: NDArray[np.int64]) -> bool:
        pieces, _ = csgraph.connected_components(self._adjacency(links), directed=False)
        return pieces == 1

    def _breadth_first_tree(self) -> NDArray[np.intp]:
        """Returns the first link between each site and its parent, in a search from the root."""
        adjacency = self._adjacency(self.links)
        _, parent = csgraph.breadth_first_order(adjacency, self.root, directed=False)
        tails, heads = self.links.T
        child = np.select([parent[heads] == tails, parent[tails] == heads], [heads, tails], -1)
        children, first_links = np.unique(child, return_index=True)
        return first_links[children >= 0]

    def _set_tree(self, tree: Iterable[int] | None, root: int) -> None:
        self.root = check_count("root", root, least=0)
        if self.root >= self.num_sites:
            raise ValueError(f"root must be a site below {self.num_sites}, got {shown(self.root)}.")
        if tree is None:
            tree = self._breadth_first_tree()
        given = inputs.as_list(tree, "tree must be a list of link numbers")
        links = inputs.as_array(given)
        if (
            links.shape != (self.num_tree_links,)
            or links.dtype.kind not in "iu"
            or links.min() < 0
            or links.max() >= self.num_links
            or not self._connects(self.links[links])
        ):
            raise ValueError(
                f"A maximal tree is {self.num_tree_links} link numbers, below {self.num_links}, "
                f"that reach every site without a loop. The {len(given)} given are not."
            )
        self.tree: tuple[int, ...] = tuple(np.sort(links).tolist())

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
        """Returns the lattice that prints as `text`, such as `8x8` or `periodic/open 8x4`."""
        check_type(text, str, "'periodic 8x8'")
        match = _DESCRIPTION.fullmatch(text.lower())
        assert match
        wraps = [kind == "periodic" for kind in (match["boundaries"] or "open").split("/")]
        return cls.hypercubic(match["shape"], wraps if len(wraps) > 1 else wraps[0])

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


def _paths_through(
    graph: nx.Graph, plaquettes: Iterable[Sequence[Hashable]]
) -> list[list[tuple[int, int]]]:
    """Turns each plaquette's nodes into `(link, sign)` steps."""
    steps_between = collections.defaultdict(list)
    for link, (tail, head, *_) in enumerate(graph.edges):
        steps_between[tail, head].append((link, 1))
        steps_between[head, tail].append((link, -1))
    paths = []
    wanted = "plaquettes must be a list with a list of nodes for each"
    for face in inputs.as_list(plaquettes, wanted):
        nodes = inputs.as_list(face, wanted)
        if not nodes or not all(node in graph for node in nodes):
            raise ValueError(f"The plaquette {nodes} must be a list of the graph's nodes.")
        closed = nodes if nodes[:1] == nodes[-1:] else [*nodes, nodes[0]]
        path = []
        for start, stop in itertools.pairwise(closed):
            steps = steps_between[start, stop]
            if len(steps) != 1:
                raise ValueError(
                    f"The plaquette {nodes} needs one link between {start!r} and {stop!r} "
                    f"but there are {len(steps)}. Lattice(...) takes link numbers instead."
                )
            path.append(steps[0])
        paths.append(path)
    return paths
