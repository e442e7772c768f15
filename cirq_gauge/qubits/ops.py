"""The gates that every circuit on qubits is made of here, and what they cost.

A circuit is a list of `Op`, on wires that are numbered from 0. `lowering` makes one of a gate of
Cirq, `synthesis` finds one for a gate of ours, and `export` takes one back to Cirq.
"""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

TOLERANCE = 1e-10


class Op(NamedTuple):
    """A gate on some wires.

    Attributes:
        name: Its name in OpenQASM, which is a key of `KINDS`.
        wires: Its controls, and then its targets.
        angle: The angle of the gate "p", in radians. That gate is diag(1, exp(i angle)), or a
            global phase if it has no wire. The angle may hold symbols.
    """

    name: str
    wires: tuple[int, ...]
    angle: Any = None


class Kind(NamedTuple):
    """What the gates of one name do, and what each costs.

    Attributes:
        action: What it does to its targets. A diagonal gate has none.
        targets: How many of its wires are targets.
        cx: The CX gates that it counts as, outside its Toffoli.
        toffolis: The Toffoli gates that it counts as.
        weight: Its share of `cost`, in which a Toffoli stands for its 6 CX and 7 T gates.
    """

    action: str | None
    targets: int
    cx: int = 0
    toffolis: int = 0
    weight: int = 0


KINDS = {
    "p": Kind(None, targets=0),
    "h": Kind("h", targets=1),
    "x": Kind("x", targets=1),
    "cz": Kind(None, targets=0, cx=1, weight=1),
    "cx": Kind("x", targets=1, cx=1, weight=1),
    "swap": Kind("swap", targets=2, cx=3, weight=3),
    "ccx": Kind("x", targets=1, toffolis=1, weight=13),
    "cswap": Kind("swap", targets=2, cx=2, toffolis=1, weight=13),
}
CX_PER_TOFFOLI = 6
_T_WEIGHT = 1
_ROTATION_WEIGHT = 20  # A rotation takes tens of T gates.
_WIRE_WEIGHT = 2

# Each power of T as a product of the gates T, S and Z or their inverses, in eighths of a turn.
_FACTORS_OF_T_POWER = [(), (1,), (2,), (2, 1), (4,), (4, 1), (-2,), (-1,)]

Price = Callable[[Sequence[Op]], int]
"""A function of a circuit for a search to minimise, such as `cost` or `pair_count`."""


def x(*wires: int) -> Op:
    """Returns an X on the last wire, which up to two others control."""
    return Op("c" * (len(wires) - 1) + "x", wires)


def swap(*wires: int) -> Op:
    """Returns a swap of the last two wires, which one other may control."""
    return Op("swap" if len(wires) == 2 else "cswap", wires)


def cz(a: int, b: int) -> Op:
    return Op("cz", (a, b))


def phase(angle: Any, *wires: int) -> Op:
    return Op("p", wires, angle)


def h(wire: int) -> Op:
    return Op("h", (wire,))


def controlled_phase(angle: Any, a: int, b: int) -> list[Op]:
    """Returns the gates of exp(i angle a b), by the identity 2 a b = a + b - (a xor b)."""
    on_parity = within([x(a, b)], [phase(-angle / 2, b)])
    return [phase(angle / 2, a), phase(angle / 2, b), *on_parity]


def inverse(ops: Sequence[Op]) -> list[Op]:
    return [op if op.angle is None else phase(-op.angle, *op.wires) for op in reversed(ops)]


def within(outer: Sequence[Op], inner: Sequence[Op]) -> list[Op]:
    """Returns `outer`, then `inner`, then `outer` undone. That is nothing if `inner` is empty."""
    return [*outer, *inner, *inverse(outer)] if inner else []


def place(ops: Iterable[Op], wires: Sequence[int], free: int) -> list[Op]:
    """Moves wire i to `wires[i]`, and the ancillae beyond those to `free` and up."""
    count = len(wires)
    return [
        Op(name, tuple(wires[w] if w < count else free + w - count for w in old), angle)
        for name, old, angle in ops
    ]


def width(ops: Iterable[Op]) -> int:
    """Returns the number of wires up to the highest that is used."""
    return max((wire for op in ops for wire in op.wires), default=-1) + 1


def moments(ops: Iterable[Op]) -> list[list[Op]]:
    """Returns the gates of each moment, when every gate runs as early as it can."""
    by_moment: dict[int, list[Op]] = collections.defaultdict(list)
    free_from: dict[int, int] = collections.defaultdict(int)
    for op in ops:
        moment = max((free_from[wire] for wire in op.wires), default=0)
        by_moment[moment].append(op)
        for wire in op.wires:
            free_from[wire] = moment + 1
    return list(by_moment.values())


def eighths(angle: Any) -> int | None:
    """Returns the angle in eighths of a turn, from 0 to 7, if that is a whole number."""
    if not isinstance(angle, float | int):
        return 0 if angle == 0 else None
    if not math.isfinite(4 * angle):
        return None
    count = round(4 * angle / math.pi)
    return count % 8 if abs(angle - count * math.pi / 4) < TOLERANCE else None


def with_named_phases(ops: Iterable[Op]) -> list[Op]:
    """Returns the circuit with each power of T written in T, S and Z gates and their inverses."""
    named = []
    for op in ops:
        power = eighths(op.angle)
        if power is None or not op.wires:
            named.append(op)
        else:
            named += [phase(n * math.pi / 4, *op.wires) for n in _FACTORS_OF_T_POWER[power]]
    return named


def tally(ops: Iterable[Op]) -> collections.Counter[str]:
    """Counts the `cx`, `toffolis`, `t_gates` and `rotations`, as `Resources` defines them."""
    counts = collections.Counter[str]()
    for name, wires, angle in ops:
        if name != "p":
            counts["cx"] += KINDS[name].cx
            counts["toffolis"] += KINDS[name].toffolis
        elif wires:
            power = eighths(angle)
            if power is None:
                counts["rotations"] += 1
            else:
                counts["t_gates"] += power % 2
    return counts


def cost(ops: Sequence[Op]) -> int:
    """Returns what most searches minimise. Toffolis and rotations count most, ancillae a little."""
    total = _WIRE_WEIGHT * width(ops)
    for name, wires, angle in ops:
        if name != "p":
            total += KINDS[name].weight
        elif wires:
            power = eighths(angle)
            total += _ROTATION_WEIGHT if power is None else _T_WEIGHT * (power % 2)
    return total


def pair_count(ops: Sequence[Op]) -> int:
    """Returns the number of gates on two wires, once the Toffolis and swaps are written in CX."""
    kinds = (KINDS[op.name] for op in ops)
    return sum(kind.cx + CX_PER_TOFFOLI * kind.toffolis for kind in kinds)


def cheapest(circuits: Iterable[Sequence[Op]], price: Price = cost) -> list[Op]:
    """Simplifies each circuit, and returns the first of the least price."""
    return min(map(simplified, circuits), key=price)


@dataclasses.dataclass(slots=True)
class _Run:
    """Gates in a row on one wire that commute there, since they act on it in the same way."""

    action: Hashable
    size: int = 0


def simplified(ops: Iterable[Op]) -> list[Op]:
    """Cancels pairs of gates, and adds phases, across the gates that they commute with.

    The gates on each wire fall into runs. Two like gates meet if they share all their runs.
    """
    kept: dict[Hashable, Op] = {}
    runs: dict[int, list[_Run]] = collections.defaultdict(list)
    for op in ops:
        name, wires, angle = op
        kind = KINDS[name]
        targets = frozenset(wires[len(wires) - kind.targets :])
        for wire in wires:
            action = (kind.action, targets) if wire in targets else None
            if not runs[wire] or runs[wire][-1].action != action:
                runs[wire].append(_Run(action))

        key = name, targets, frozenset((wire, len(runs[wire])) for wire in wires)
        growth = 0
        if key not in kept:
            if eighths(angle) != 0:
                kept[key] = op
                growth = 1
        elif name == "p" and eighths(angle + kept[key].angle) != 0:
            kept[key] = phase(angle + kept[key].angle, *wires)
        else:
            del kept[key]
            growth = -1

        for wire in wires:
            runs[wire][-1].size += growth
            if not runs[wire][-1].size:
                runs[wire].pop()
    return list(kept.values())
