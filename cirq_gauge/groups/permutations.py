"""Groups from generating permutations, however they are written."""

from __future__ import annotations

import numbers
import re
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.limits import require_memory
from cirq_gauge.groups import tables

_Images = dict[Any, Any]
_FORMS = "Give the image of each point, as in [1, 2, 0], or cycles, as in '(0 1 2)(3 4)'"
_CYCLES = r"(?:\([\d\s,]*+\)\s*+)++"
_PERMUTATION = re.compile(rf"\s*+(?:e|{_CYCLES})")
_LIST = re.compile(  # As GAP and Sage print generators, perhaps in a call such as Group(...).
    rf"\s*+(?:\w++\()?[\[<]?\s*+(?P<items>{_CYCLES}(?:,\s*+{_CYCLES})*+)[\]>]?[\s);]*+"
)


def generate(generators: Any) -> tuple[tables.Table, list[str]]:
    """Returns the group's table, with (p q)(i) = p(q(i)), and each element in cycle notation."""
    if isinstance(generators, str) and (listing := _LIST.fullmatch(generators)):
        generators = re.findall(_CYCLES, listing["items"])
    elif hasattr(generators, "array_form"):
        generators = [generators]
    generators = getattr(generators, "generators", generators)
    given = tables.listed(generators, "generators must be a list of permutations")
    if not given:
        raise ValueError("Give at least one generating permutation.")
    maps = [_images(each) for each in given]
    _check_not_cycles(given, maps)
    moved = {point for images in maps for point, image in images.items() if point != image}
    points = sorted(moved, key=lambda p: (0, p) if isinstance(p, numbers.Real) else (1, str(p)))
    place = {point: index for index, point in enumerate(points)}
    perms = [np.array([place[images.get(p, p)] for p in points], np.int32) for images in maps]
    seen: dict[bytes, int] = {}

    def number(perm: NDArray[np.int32]) -> int:
        size = 16 * len(points) * len(seen)
        require_memory(size, "Closing these permutations", "Let them act on fewer points.")
        return seen.setdefault(perm.tobytes(), len(seen))

    table, elements = tables.close(np.arange(len(points), dtype=np.int32), perms, np.take, number)
    return table, [cycle_label(perm.tolist(), points) for perm in elements]


def cycle_label(perm: Sequence[int], points: Sequence[Any] | None = None) -> str:
    """Returns a permutation of these points in cycle notation, with `e` for the identity."""
    cycles = []
    done = set()
    for start in range(len(perm)):
        cycle = []
        while start not in done:
            done.add(start)
            cycle.append(str(points[start] if points else start))
            start = perm[start]
        if len(cycle) > 1:
            cycles.append(f"({' '.join(cycle)})")
    return "".join(cycles) or "e"


def _images(perm: Any) -> _Images:
    if isinstance(perm, str):
        if not _PERMUTATION.fullmatch(perm):
            raise ValueError(f"Cannot read the permutation {perm[:40]!r}. {_FORMS}.")
        cycles = [re.findall(r"\d+", cycle) for cycle in perm.split(")")]
        if any(len(cycle) == 1 and len(cycle[0]) > 1 for cycle in cycles[:-1]):
            raise ValueError(f"Put spaces or commas between the points of {perm[:40]!r}.")
        return _from_cycles([list(map(int, cycle)) for cycle in cycles])
    if isinstance(perm, Mapping):
        images = dict(perm.items())
    else:
        wanted = f"{_FORMS}, for each generator"
        items = tables.listed(getattr(perm, "array_form", perm), wanted, 10**7)
        if items and np.iterable(items[0]):
            return _from_cycles([tables.listed(cycle, wanted) for cycle in items])
        if not all(isinstance(item, numbers.Real) and item % 1 == 0 for item in items):
            raise ValueError(f"{reprlib.repr(perm)} is not a permutation. {_FORMS}.")
        first_point = 0 if 0 in items else 1
        images = dict(enumerate(map(int, items), first_point))
    if set(images.values()) != images.keys():
        raise ValueError(f"{reprlib.repr(perm)} is not a permutation. {_FORMS}.")
    return images


def _from_cycles(cycles: list[list[Any]]) -> _Images:
    images = {a: b for cycle in cycles for a, b in zip(cycle, cycle[1:] + cycle[:1], strict=True)}
    if len(images) < sum(map(len, cycles)):
        raise ValueError(
            f"The cycles {reprlib.repr(cycles)} repeat a point, so they are not a permutation's. "
            f"{_FORMS}."
        )
    return images


def _check_not_cycles(given: list[Any], maps: list[_Images]) -> None:
    """A plain list holds images, but (1, 2) beside (1, 2, 3) was surely meant as a cycle."""
    plain = [
        images
        for perm, images in zip(given, maps, strict=True)
        if isinstance(perm, Sequence | np.ndarray)
        and len(perm)
        and isinstance(perm[0], numbers.Real)
    ]
    if len({0 in images for images in plain}) > 1:
        raise ValueError(f"Some generators count from 0 and some from 1. {_FORMS}.")
    still = [list(images) for images in plain if list(images) == list(images.values())]
    if not still:
        return
    lengths_differ = len(set(map(len, plain))) > 1
    are_all_still_from_one = len(still) == len(plain) and still[0][0] == 1
    if lengths_differ or are_all_still_from_one:
        raise ValueError(f"{reprlib.repr(still[0])} may be a cycle or the identity. {_FORMS}.")
