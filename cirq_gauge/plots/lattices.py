"""A lattice with its tree, errors, charges and recovery forest."""

from __future__ import annotations

import collections
from typing import TYPE_CHECKING, Any, NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cirq_gauge._common.limits import TooLargeError, check_type, refuse_overflow
from cirq_gauge._common.progress import track
from cirq_gauge.bounds.conflicts import check_lattice
from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import error_graph
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.plots.axes import check_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Points = NDArray[np.float64]

_MAX_LINKS = 30_000
_OBLIQUE = np.array([[1, 0], [0, 1], [0.38, 0.27], [-0.17, 0.13]])
_ROOMY = 26  # The length of a link, in points, below which everything shrinks with it.
_ARROW = 7  # The length of an arrowhead, in points, before that.


class _Halves(NamedTuple):
    """Each link as two strokes, `tail` to `out` and `back` to `head`. They meet unless it wraps."""

    tail: _Points
    out: _Points
    back: _Points
    head: _Points


@refuse_overflow("The distances in this picture")
def plot_lattice(
    ax: Axes,
    lattice: Lattice | GaugeCode,
    *,
    errors: ArrayLike = (),
    syndrome: ArrayLike | None = None,
    forest: ArrayLike = (),
    group: FiniteGroup | None = None,
) -> None:
    """Draws a lattice and its tree, with an arrow from the tail to the head of each link.

    Axes past the second are slanted, and wrapping links cut. Marks shrink to fit the axes, so give
    a large lattice a large figure.

    Args:
        ax: The axes to draw on. Call `ax.legend()` afterwards.
        lattice: The lattice, or a code, which gives the group and its static charges too.
        errors: The links that hold errors, as numbers or a mask. For a code with regular matter,
            N_L + x stands for the matter of site x, here and in `forest`.
        syndrome: The irrep of each site.
        forest: The decoder's links, as numbers or a mask.
        group: With it, a charge shows its name in `group.irrep_names`, and otherwise its number.
    """
    from matplotlib.collections import PolyCollection

    check_axes(ax)
    code = lattice if isinstance(lattice, GaugeCode) else None
    if isinstance(lattice, GaugeCode):
        group = lattice.group if group is None else group
        lattice = lattice.lattice
    check_drawable(lattice)
    graph = lattice if code is None else error_graph(code)
    errors, site_errors = _links_and_sites("errors", errors, lattice, graph)
    forest, site_forest = _links_and_sites("forest", forest, lattice, graph)
    names = _charge_names(syndrome, lattice, group)
    places, halves = _geometry(lattice)
    gap = np.full_like(halves.tail, np.nan)
    strokes = np.stack([halves.tail, halves.out, gap, halves.back, halves.head, gap], axis=1)

    spans = np.ptp(np.concatenate(halves), axis=0).clip(1e-9) * 1.1
    points_per_unit = (ax.bbox.size / spans).min() * 72 / ax.figure.dpi
    lengths = 2 * np.linalg.norm(halves.out - halves.tail, axis=1)
    scale = min(1.0, np.quantile(lengths, 0.25) * points_per_unit / _ROOMY)

    def draw(links: ArrayLike, label: str, width: float, **style: Any) -> None:
        if np.size(links):
            chosen = strokes[np.asarray(links)].reshape(-1, 2)
            ax.plot(*chosen.T, label=label, linewidth=width, **style)

    bold = scale**0.6  # Errors and forests are few, and must stand out on a large lattice.
    draw(forest, "recovery forest", 10 * bold, color="#9ecae1", solid_capstyle="round")
    draw(lattice.free_links, "link", 0.8 * scale, color="0.65")
    draw(lattice.tree, "tree link", 1.2 * scale, color="0.35", linestyle="--")
    draw(errors, "error", 2.6 * bold, color="#d95f02")

    colours = np.full(lattice.num_links, "0.55", object)
    colours[list(lattice.tree)] = "0.35"
    colours[errors] = "#7f3000"
    links, heads = _arrowheads(halves, _ARROW * scale**0.9 / points_per_unit)
    ax.add_collection(PolyCollection(list(heads), fc=list(colours[links]), lw=0, zorder=2.1))

    def mark(sites: ArrayLike, marker: str, label: str, size: float, **style: Any) -> None:
        if np.size(sites):
            ax.plot(*places[np.asarray(sites)].T, marker, label=label, ms=size, **style)

    mark(site_forest, "o", "recovered matter", 26 * bold, color="#9ecae1", zorder=1.9)
    mark(site_errors, "o", "error on matter", 20 * bold, color="#d95f02")
    ax.plot(*places.T, ".", color="0.35", markersize=5 * scale)
    if code is not None:
        mark(list(code.charges), "s", "static charge", 17 * scale, mfc="none", mec="#7570b3")
        for site, irrep in code.charges.items() if scale > 0.2 else ():
            beside: dict[str, Any] = {"xytext": (10 * scale,) * 2, "textcoords": "offset points"}
            name = code.group.irrep_names[irrep]
            ax.annotate(name, places[site], color="#7570b3", size=8 * scale, **beside)
    if names:
        style: dict[str, Any] = {"mfc": "white", "mec": "black", "mew": scale, "zorder": 2.2}
        ax.plot(*places[list(names)].T, "o", label="charge (its irrep)", ms=15 * scale, **style)
    if scale > 0.2:  # Smaller names could not be read.
        for site, name in names.items():
            x, y = places[site]
            size = scale * min(8, 18 / len(name))
            ax.text(x, y, name, ha="center", va="center_baseline", size=size)
    ax.set_aspect("equal")
    ax.set_axis_off()


def check_drawable(lattice: Lattice) -> None:
    """Raises if the lattice is too large for a picture."""
    if check_lattice(lattice).num_links > _MAX_LINKS:
        raise TooLargeError(
            f"A picture holds at most {_MAX_LINKS:,} links. Draw a smaller lattice."
        )


def _links_and_sites(
    name: str, given: ArrayLike, lattice: Lattice, graph: Lattice
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Returns the links, and the sites whose matter is meant, from links of an `error_graph`."""
    count = lattice.num_links
    is_mask_of_links = np.shape(given) == (count,) and _is_mask(np.asarray(given))
    numbers = _links(name, given, lattice if is_mask_of_links else graph).astype(np.intp)
    numbers %= graph.num_links
    return numbers[numbers < count], numbers[numbers >= count] - count


def _is_mask(array: np.ndarray) -> bool:
    """Returns whether an array is Boolean, or has too many 0s and 1s to be link numbers."""
    return array.dtype == bool or (len(array) > 2 and set(array) <= {0, 1})


def _links(name: str, given: ArrayLike, lattice: Lattice) -> NDArray[np.intp]:
    """Returns link numbers, from numbers or a mask."""
    count = lattice.num_links
    array = np.array(sorted(given) if isinstance(given, set | frozenset) else given, ndmin=1)
    if given is None or not array.size:
        return np.zeros(0, np.intp)
    if array.shape == (count,) and _is_mask(array):
        return np.flatnonzero(array)
    if array.dtype.kind not in "iu" or array.min() < -count or array.max() >= count:
        raise ValueError(
            f"{name} must be link numbers below {count}, or a mask of that length; got "
            f"{np.array2string(array, threshold=10)}."
        )
    return array.ravel()


def _charge_names(
    syndrome: ArrayLike | None, lattice: Lattice, group: FiniteGroup | None
) -> dict[int, str]:
    """Returns what to write on each charged site."""
    if group is not None:
        check_type(group, FiniteGroup, "cirq_gauge.group('S3')")
    charges = np.zeros(lattice.num_sites, int) if syndrome is None else np.asarray(syndrome)
    if charges.shape != (lattice.num_sites,):
        raise ValueError(
            f"A syndrome has {lattice.num_sites} entries, got the shape {charges.shape}."
        )
    if charges.dtype.kind not in "biuf" or not np.isfinite(charges).all() or (charges % 1).any():
        raise ValueError("A syndrome holds whole numbers, one irrep for each site.")
    return {
        site: str(irrep) if group is None else group.irrep_names[group.check_irrep(irrep)]
        for site, irrep in enumerate(map(int, charges.tolist()))
        if irrep
    }


def _geometry(lattice: Lattice) -> tuple[_Points, _Halves]:
    """Returns where each site and each link is on the page."""
    positions = lattice.positions
    if positions is None:
        with track("Laying out the graph"):
            layout = nx.spring_layout(nx.Graph(lattice.ends), seed=0)
        positions = np.array([layout[site] for site in range(lattice.num_sites)])
    tails, heads = positions[lattice.links.T].astype(float)
    halves = (heads - tails) / 2
    if lattice.periodic:
        halves[halves < 0] = 0.5
    view = _OBLIQUE[: positions.shape[1]]
    tails, heads, halves = (array[:, :4] @ view for array in (tails, heads, halves))
    bows = 0 if lattice.periodic else 0.3 * _lanes(lattice)[:, None] * _turned(halves)
    out = tails + halves + bows
    back = heads - halves + bows
    return positions[:, :4] @ view, _Halves(tails, out, back, heads)


def _lanes(lattice: Lattice) -> NDArray[np.int64]:
    """Returns how far each link bows sideways: 0, 1, -1, 2, ... for those with the same sites."""
    seen = collections.Counter[frozenset[int]]()
    lanes = []
    for tail, head in lattice.ends:
        sites = frozenset((tail, head))
        seen[sites] += 1
        lane = (-1) ** seen[sites] * (seen[sites] // 2)
        lanes.append(lane if tail < head else -lane)
    return np.array(lanes)


def _arrowheads(halves: _Halves, length: float) -> tuple[NDArray[np.intp], _Points]:
    """Returns the link of each arrowhead, and its corners. A link that wraps has two."""
    along = (halves.out - halves.tail) + (halves.head - halves.back)
    along *= length / 2 / np.linalg.norm(along, axis=1, keepdims=True).clip(1e-300)
    cut = np.flatnonzero(np.linalg.norm(halves.out - halves.back, axis=1) > 1e-6 * length)
    links = np.r_[np.arange(len(along)), cut]
    middle = np.r_[halves.out, halves.back[cut]]
    along = along[links]
    base = middle - along
    across = 0.75 * _turned(along)
    return links, np.stack([middle + along, base + across, base - across], axis=1)


def _turned(vectors: _Points) -> _Points:
    """Returns the vectors after a quarter turn."""
    return vectors[..., ::-1] * [1, -1]
