"""A lattice with its tree, errors, charges and recovery forest."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cirq_gauge._common.limits import TooLargeError
from cirq_gauge.lattice import Lattice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LINKS = 30_000
_OBLIQUE = np.array([[1, 0], [0, 1], [0.38, 0.27], [-0.17, 0.13]])


def plot_lattice(
    ax: Axes,
    lattice: Lattice,
    *,
    errors: ArrayLike = (),
    syndrome: ArrayLike | None = None,
    forest: ArrayLike = (),
) -> None:
    """Draws a lattice and its tree. Axes past the second are slanted, and wrapping links cut.

    Args:
        ax: The axes to draw on. Call `ax.legend()` afterwards.
        lattice: The lattice.
        errors: The links that hold errors, as numbers or a mask.
        syndrome: The irrep of each site. Charged sites show its number.
        forest: The decoder's links, as numbers or a mask.
    """
    if lattice.num_links > _MAX_LINKS:
        raise TooLargeError(
            f"A picture holds at most {_MAX_LINKS:,} links. Draw a smaller lattice."
        )
    charges = np.zeros(lattice.num_sites, int) if syndrome is None else np.asarray(syndrome)
    if charges.shape != (lattice.num_sites,):
        raise ValueError(
            f"A syndrome has {lattice.num_sites} entries, got the shape {charges.shape}."
        )
    places, strokes = _geometry(lattice)
    scale = min(1.0, 12 / lattice.num_sites**0.5)

    def draw(links: ArrayLike, label: str, width: float, **style: Any) -> None:
        if np.size(links) and len(chosen := strokes[np.asarray(links)]):
            ax.plot(*chosen.reshape(-1, 2).T, label=label, linewidth=width * scale, **style)

    draw(forest, "recovery forest", 9, color="#9ecae1", solid_capstyle="round")
    draw(lattice.free_links, "link", 0.8, color="0.75")
    draw(lattice.tree, "tree link", 1.2, color="0.35", linestyle="--")
    draw(errors, "error", 3, color="#d95f02")
    ax.plot(*places.T, ".", color="0.35", markersize=4 * scale)
    if charges.any():
        style: dict[str, Any] = {"mfc": "white", "mec": "black", "markersize": 13 * scale}
        ax.plot(*places[charges != 0].T, "o", label="charge (its irrep)", **style)
    for site in np.flatnonzero(charges) if scale > 0.4 else ():
        x, y = places[site]
        ax.text(x, y, str(charges[site]), ha="center", va="center_baseline", size=8 * scale)
    ax.set_aspect("equal")
    ax.set_axis_off()


def _geometry(lattice: Lattice) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Where each site is, and each link as two half-strokes that NaN separates."""
    positions = lattice.positions
    if positions is None:
        layout = nx.spring_layout(nx.Graph(lattice.ends), seed=0)
        positions = np.array([layout[site] for site in range(lattice.num_sites)])
    tails, heads = positions[lattice.links.T].astype(float)
    halves = (heads - tails) / 2
    if lattice.periodic:
        halves[halves < 0] = 0.5
    view = _OBLIQUE[: positions.shape[1]]
    tails, heads, halves = (array[:, :4] @ view for array in (tails, heads, halves))
    # Links that join the same sites bow apart.
    counts: dict[frozenset[int], int] = {}
    bows = np.zeros_like(halves)
    for link, ends in enumerate(() if lattice.periodic else lattice.ends):
        rank = counts[frozenset(ends)] = counts.get(frozenset(ends), 0) + 1
        side = (-1) ** (rank + (ends[0] > ends[1])) * (rank // 2)
        bows[link] = 0.3 * side * halves[link, ::-1] * [1, -1]
    gap = np.full_like(tails, np.nan)
    points = [tails, tails + halves + bows, gap, heads - halves + bows, heads, gap]
    return positions[:, :4] @ view, np.stack(points, axis=1)
