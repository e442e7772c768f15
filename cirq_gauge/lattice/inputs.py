"""Checks on the links and plaquettes that a lattice is built from."""

from __future__ import annotations

import itertools
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cirq_gauge._common.arrays import Ints
from cirq_gauge._common.limits import MAX_LINKS, TooLargeError, require_memory, shown

_MAX_ITEMS = 10 * MAX_LINKS


def as_array(value: Any) -> np.ndarray:
    """Returns a new array. Ragged input gives one of no shape, which the caller's check refuses."""
    try:
        return np.array(value)
    except ValueError:
        return np.array(None)


def as_list(value: Any, wanted: str) -> list[Any]:
    """Returns the items of an argument, or raises an error that says what is `wanted`."""
    if not np.iterable(value):
        raise TypeError(f"{wanted}, got {reprlib.repr(value)}.")
    items = list(itertools.islice(value, _MAX_ITEMS + 1))
    if len(items) > _MAX_ITEMS:
        raise TooLargeError(f"{wanted}, got over {_MAX_ITEMS:,} items. Use a smaller lattice.")
    return items


def check_size(num_links: int) -> None:
    if num_links > MAX_LINKS:
        raise TooLargeError(
            f"This lattice has {shown(num_links, ',')} links, over the limit of {MAX_LINKS:,}. "
            "Use a smaller one; infinite_volume_threshold gives the limit of large lattices."
        )


def check_links(links: ArrayLike) -> Ints:
    """Returns the `(tail, head)` pairs as a read-only array, or raises."""
    array = as_array(links)
    if array.shape[1:] != (2,) or array.dtype.kind not in "iu" or not array.size or array.min() < 0:
        raise ValueError("links must be one or more (tail, head) pairs of site numbers from 0.")
    check_size(len(array))
    is_loop = array[:, 0] == array[:, 1]
    if is_loop.any():
        raise ValueError(
            f"Link {is_loop.argmax()} joins a site to itself. Split it with a new site."
        )
    array = np.ascontiguousarray(array, np.int64)
    array.flags.writeable = False
    return array


def check_plaquettes(paths: Iterable[Iterable[Sequence[int]]], sites_of: Ints) -> Ints:
    """Returns the paths as one array of steps, padded with sign 0, or raises if one is not closed.

    `sites_of` has the tail and the head of each link.
    """
    steps, lengths = _padded(paths)
    if not len(steps):
        return np.zeros((0, 0, 2), np.int64)
    num_links = len(sites_of)
    links, signs = steps[..., 0], steps[..., 1]
    place = np.arange(steps.shape[1])
    is_used = place < lengths[:, None]
    is_unknown = (links < 0) | (links >= num_links) | (abs(signs) != 1)

    tails, heads = np.moveaxis(sites_of[links % num_links], -1, 0)
    start = np.where(signs > 0, tails, heads)
    stop = np.where(signs > 0, heads, tails)
    next_start = np.take_along_axis(start, (place + 1) % lengths[:, None], axis=1)
    is_broken = ((is_unknown | (stop != next_start)) & is_used).any(axis=1)

    ordered = np.sort(np.where(is_used, links, num_links + place), axis=1)
    has_repeat = (np.diff(ordered, axis=1) == 0).any(axis=1)
    is_wrong = is_broken | has_repeat
    if is_wrong.any():
        raise ValueError(
            f"Plaquette {is_wrong.argmax()} is not a closed path of distinct links, each "
            "with sign +1 (tail to head) or -1."
        )
    return steps


def _padded(paths: Iterable[Iterable[Sequence[int]]]) -> tuple[Ints, Ints]:
    """Returns the steps of all paths as one array, and the length of each path."""
    if isinstance(paths, np.ndarray) and paths.ndim == 3 and paths.shape[2] == 2:
        return paths.astype(np.int64), np.full(len(paths), paths.shape[1])
    wanted = "plaquettes must be a list with a list of (link, sign) steps for each"
    listed = [as_list(path, wanted) for path in as_list(paths, wanted)]
    lengths = np.array([len(path) for path in listed], int)
    longest = int(lengths.max(initial=0))
    require_memory(
        128 * len(listed) * longest,
        "Padding every plaquette to the longest",
        "Leave out the longest.",
    )
    steps = np.zeros((len(listed), longest, 2), np.int64)
    for index, path in enumerate(map(as_array, listed)):
        if path.shape[1:] != (2,) or path.dtype.kind not in "iu":
            raise ValueError(
                f"Plaquette {index} must be a sequence of (link, sign) steps. "
                "Lattice.from_graph takes plaquettes as lists of nodes."
            )
        steps[index, : len(path)] = path
    return steps, lengths
