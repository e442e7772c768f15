"""The gates that synthesis works with, and what they cost."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.int64]
TOLERANCE = 1e-10

# In CX gates. A Toffoli is 6 of them and 7 T gates, and a rotation is tens of T gates.
_TOFFOLI, _T, _ROTATION, _WIRE = 13, 1, 20, 2


class Op(NamedTuple):
    """A gate, with its controls first among its wires.

    "x" has up to two controls and "swap" up to one. "phase" is diag(1, exp(i angle)), or a global
    phase if it has no wire. The other kinds are "h" and "cz".
    """

    kind: str
    wires: tuple[int, ...]
    angle: Any = None


def x(*wires: int) -> Op:
    return Op("x", wires)


def swap(*wires: int) -> Op:
    return Op("swap", wires)


def cz(a: int, b: int) -> Op:
    return Op("cz", (a, b))


def phase(angle: Any, *wires: int) -> Op:
    return Op("phase", wires, angle)


def h(wire: int) -> Op:
    return Op("h", (wire,))


Price = Callable[[Sequence[Op]], int]


def inverse(ops: Sequence[Op]) -> list[Op]:
    return [op if op.angle is None else phase(-op.angle, *op.wires) for op in reversed(ops)]


def within(outer: Sequence[Op], inner: Sequence[Op]) -> list[Op]:
    """`outer`, then `inner`, then `outer` undone."""
    return [*outer, *inner, *inverse(outer)] if inner else []


def place(ops: Iterable[Op], wires: Sequence[int], free: int) -> list[Op]:
    """Moves wire i to `wires[i]`, and the ancillae beyond those to `free` and up."""
    count = len(wires)
    return [
        Op(kind, tuple(wires[w] if w < count else free + w - count for w in old), angle)
        for kind, old, angle in ops
    ]


def width(ops: Iterable[Op]) -> int:
    return max((wire for op in ops for wire in op.wires), default=-1) + 1


def bits(mask: int) -> list[int]:
    """The wires in a mask, rising."""
    return [wire for wire in range(int(mask).bit_length()) if mask >> wire & 1]


def mask_of(wires: Iterable[int]) -> int:
    return sum(1 << wire for wire in wires)


def parity(words: Any) -> Words:
    return (np.bitwise_count(words) & 1).astype(np.int64)


def gather(words: Words, wires: Sequence[int]) -> Words:
    """The number that these wires hold, the first being its lowest bit."""
    return sum(((words >> wire & 1) << i for i, wire in enumerate(wires)), np.zeros_like(words))


def scatter(values: Words, wires: Sequence[int]) -> Words:
    """The inverse of `gather`."""
    return sum(((values >> i & 1) << wire for i, wire in enumerate(wires)), np.zeros_like(values))


def collect(mask: int, wire: int) -> list[Op]:
    """Adds to `wire` the other wires of a mask."""
    return [x(other, wire) for other in bits(mask) if other != wire]


def spread(wire: int, mask: int) -> list[Op]:
    """Adds `wire` to the other wires of a mask."""
    return [x(wire, other) for other in bits(mask) if other != wire]


def run(ops: Iterable[Op], words: Words) -> Words:
    """The words that a circuit of "x" and "swap" gates makes of these."""
    words = words.copy()
    for kind, wires, _ in ops:
        if kind == "x":
            controls = mask_of(wires[:-1])
            words ^= (words & controls == controls).astype(np.int64) << wires[-1]
        else:
            controls, (a, b) = mask_of(wires[:-2]), wires[-2:]
            words ^= (
                (words & controls == controls) * ((words >> a ^ words >> b) & 1) * mask_of((a, b))
            )
    return words


def only_for(ops: Sequence[Op], mask: int) -> list[Op]:
    """The "x" gates that the last values of these wires need. Other wires are left in any state."""
    kept = []
    for op in reversed(ops):
        if mask >> op.wires[-1] & 1:
            kept.append(op)
            mask |= mask_of(op.wires)
    return kept[::-1]


def eighths(angle: Any) -> int | None:
    """The angle in eighths of a turn, if that is a whole number."""
    if not isinstance(angle, float | int):
        return 0 if angle == 0 else None
    count = round(4 * angle / math.pi)
    return count % 8 if abs(angle - count * math.pi / 4) < TOLERANCE else None


def cost(ops: Sequence[Op]) -> int:
    """What the searches minimise. Toffolis and rotations count most, and ancillae a little."""
    total = _WIRE * width(ops)
    for kind, wires, angle in ops:
        if len(wires) == 3:
            total += _TOFFOLI
        elif len(wires) == 2:
            total += 3 if kind == "swap" else 1
        elif wires and kind == "phase":
            count = eighths(angle)
            total += _ROTATION if count is None else _T * (count % 2)
    return total


def cheapest(circuits: Iterable[Sequence[Op]], price: Price = cost) -> list[Op]:
    """The first of least cost, once simplified."""
    return min(map(simplified, circuits), key=price)


def pair_count(ops: Sequence[Op]) -> int:
    """The gates on two wires, once a Toffoli is 6 CX and a swap 3."""
    return sum((0, 0, 1, 6)[len(op.wires)] + 2 * (op.kind == "swap") for op in ops)


def simplified(ops: Iterable[Op]) -> list[Op]:
    """Cancels pairs of gates, and adds phases, across the gates that they commute with.

    The gates on a wire fall into runs that commute there. Two meet if they share all their runs.
    """
    kept: dict[Hashable, Op] = {}
    runs: dict[int, list[list[Any]]] = collections.defaultdict(list)  # The role and size of each.
    for op in ops:
        kind, wires, angle = op
        targets = {"x": wires[-1:], "h": wires, "swap": wires[-2:]}.get(kind, ())
        for wire in wires:
            role = (kind, frozenset(targets)) if wire in targets else None
            if not runs[wire] or runs[wire][-1][0] != role:
                runs[wire].append([role, 0])
        key = kind, frozenset(targets), frozenset((wire, len(runs[wire])) for wire in wires)
        if (old := kept.get(key)) is None and eighths(angle) != 0:
            kept[key], change = op, 1
        elif old is None:
            change = 0
        elif angle is not None and eighths(angle + old.angle) != 0:
            kept[key], change = phase(angle + old.angle, *wires), 0
        else:
            del kept[key]
            change = -1
        for wire in wires:
            runs[wire][-1][1] += change
            if not runs[wire][-1][1]:
                runs[wire].pop()
    return list(kept.values())
