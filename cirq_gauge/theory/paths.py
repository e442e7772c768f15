"""The check of an open path."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

from cirq_gauge.lattice import Lattice
from cirq_gauge.lattice.lattice import Path


def check_line(lattice: Lattice, path: Iterable[Sequence[int]]) -> tuple[int, int, Path]:
    """Returns the lower end of an open path, the higher, and its steps that way. Or it raises."""
    try:
        path = [tuple(step) for step in path]
        is_valid = all(link in range(lattice.num_links) and sign in (1, -1) for link, sign in path)
    except (TypeError, ValueError):
        is_valid = False
    steps = tuple((int(link), int(sign)) for link, sign in path) if is_valid else ()
    moves = [lattice.ends[link][::sign] for link, sign in steps]
    is_broken = any(end != start for (_, end), (start, _) in itertools.pairwise(moves))
    if not steps or is_broken or len(dict(steps)) < len(steps) or moves[0][0] == moves[-1][1]:
        raise ValueError(
            "A line is a path of (link, sign) steps over distinct links, from one site to "
            f"another; got {path}."
        )
    start, end = moves[0][0], moves[-1][1]
    if start < end:
        return start, end, steps
    return end, start, tuple((link, -sign) for link, sign in reversed(steps))
