"""A layer of a Trotter step on numbered registers, laid out in moments without building any."""

from __future__ import annotations

import collections
import dataclasses
import heapq
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from cirq_gauge.gates.group_gate import Side

Leg = tuple[int, int]
"""A register and a sign: +1 for a link's tail, or a step along it, and -1 for the opposite."""


class Multiply(NamedTuple):
    """A `MultiplyGate`."""

    side: Side
    inverse: bool


class Phase(NamedTuple):
    """The phase of `terms` equal terms of H, and of `vacua` links through which no flux passes."""

    kind: Literal["electric", "magnetic"]
    terms: int = 1
    vacua: int = 0


class Fourier(NamedTuple):
    """A `FourierGate`."""

    inverse: bool


Action = Multiply | Phase | Fourier
Product = tuple[Multiply, int, int]
"""A multiplication, its control and its target."""


@dataclasses.dataclass(slots=True)
class _Use:
    """The moments that follow a register's last read, and its last write on any or on each side."""

    read: int = 0
    written: int = 0
    left: int = 0
    right: int = 0
    _base: int = 0  # No action can come before this moment any more.
    _busy: int = 0  # A bit for each moment from then on.

    def busy_from(self, start: int) -> int:
        return self._busy >> (start - self._base)

    def take(self, at: int, *, reads: bool, writes: bool) -> None:
        self.read = max(self.read, (at + 1) * reads)
        self.written = max(self.written, (at + 1) * writes)
        base = min(self.read, self.written)
        self._busy = self.busy_from(base) | (1 << (at - base) if at >= base else 0)
        self._base = base


class Layer:
    """Gates, each in the earliest moment that it can reach by commuting with those before it.

    A multiplication reads its control and writes its target. Reads commute, and magnetic phases
    are reads. Writes commute unless they multiply on the same side in a non-Abelian group, and
    electric phases are writes.

    Attributes:
        moments: The actions of each moment, with their registers.
        size: The number of actions.
    """

    def __init__(self, is_abelian: bool) -> None:
        self.moments: list[list[tuple[Action, tuple[int, ...]]]] = []
        self.size = 0
        self._is_abelian = is_abelian
        self._uses: dict[int, _Use] = collections.defaultdict(_Use)
        self._owed: collections.Counter[int] = collections.Counter()

    def multiply(self, products: Iterable[Product]) -> None:
        for action, control, target in products:
            self._settle(control)
            source, sink = self._uses[control], self._uses[target]
            same_side = 0 if self._is_abelian else getattr(sink, action.side)
            at = self._place(action, (control, target), max(source.written, sink.read, same_side))
            source.take(at, reads=True, writes=False)
            sink.take(at, reads=False, writes=True)
            setattr(sink, action.side, at + 1)

    def undo(self, products: Sequence[Product]) -> None:
        self.multiply(
            (Multiply(side, not inverse), control, target)
            for (side, inverse), control, target in reversed(products)
        )

    def magnetic(self, register: int) -> None:
        use = self._uses[register]
        use.take(self._place(Phase("magnetic"), (register,), use.written), reads=True, writes=False)

    def electric(self, register: int) -> None:
        """Adds a term. It waits for the register's next read, so that equal terms share a gate."""
        self._owed[register] += 1

    def fourier(self, register: int, *, inverse: bool) -> None:
        self._settle(register)
        use = self._uses[register]
        at = self._place(Fourier(inverse), (register,), max(use.read, use.written))
        use.take(at, reads=True, writes=True)

    def settle(self) -> None:
        """Places the terms that wait."""
        for register in list(self._owed):
            self._settle(register)

    def finish(self, vacua: int = 0) -> Layer:
        """Settles, and adds the constant energy of `vacua` links to the first phase."""
        self.settle()
        for moment in self.moments:
            for index, (action, registers) in enumerate(moment):
                if isinstance(action, Phase):
                    moment[index] = action._replace(vacua=vacua), registers
                    return self
        return self

    def _settle(self, register: int) -> None:
        if terms := self._owed.pop(register, 0):
            use = self._uses[register]
            at = self._place(Phase("electric", terms), (register,), use.read)
            use.take(at, reads=False, writes=True)

    def _place(self, action: Action, registers: tuple[int, ...], start: int) -> int:
        """Puts an action in the first moment from `start` on in which its registers are free."""
        first, last = self._uses[registers[0]], self._uses[registers[-1]]
        busy = first.busy_from(start) | last.busy_from(start)
        at = start + (~busy & (busy + 1)).bit_length() - 1
        if at == len(self.moments):
            self.moments.append([])
        self.moments[at].append((action, registers))
        self.size += 1
        return at


def slide(pivot: Leg, leg: Leg) -> Product:
    """Moves one end of a link along the `pivot`, which starts at the same site, to its far end.

    A gauge transformation at that site then no longer acts on it. With P the pivot's value::

                     pivot's tail    pivot's head
        a tail       U -> P^-1 U     U -> P U
        a head       U -> U P        U -> U P^-1
    """
    (control, pivot_sign), (target, sign) = pivot, leg
    return Multiply("left" if sign > 0 else "right", sign == pivot_sign), control, target


def join(first: Leg, second: Leg) -> Product:
    """Makes the second of two steps (A, a) and (B, b) stand for both: B^b -> A^a B^b."""
    return slide((first[0], -first[1]), second)


def join_all(legs: list[Leg]) -> tuple[list[Product], Leg]:
    """Products that join neighbours in pairs, until the last leg stands for the whole path."""
    products: list[Product] = []
    while len(legs) > 1:
        products += map(join, legs[::2], legs[1::2])
        legs = legs[1::2] + legs[-1:] * (len(legs) % 2)
    return products, legs[0]


def in_rounds(terms: Iterable[list[Leg]]) -> list[list[Leg]]:
    """The terms, sorted into few rounds of those that share no register."""
    terms = list(terms)
    rounds = min(
        (_rounds(terms, adapt=flag) for flag in (False, True)), key=lambda r: max(r or [0])
    )
    return [legs for _, legs in sorted(zip(rounds, terms, strict=True), key=lambda pair: pair[0])]


def _rounds(terms: list[list[Leg]], *, adapt: bool) -> list[int]:
    """The first free round of each term, as a bit.

    They choose in order. With `adapt`, the one shut out of the most rounds goes first, as in
    Brelaz's colouring, which finds the four rounds of a cubic lattice.
    """
    users = collections.defaultdict(list)
    for index, legs in enumerate(terms):
        for register, _ in legs:
            users[register].append(index)
    sizes = [sum(len(users[register]) for register, _ in legs) * adapt for legs in terms]
    rounds, busy = [0] * len(terms), [0] * len(terms)
    queue = sorted((0, -size, index) for index, size in enumerate(sizes))
    while queue:
        if rounds[index := heapq.heappop(queue)[2]]:
            continue
        rounds[index] = ~busy[index] & (busy[index] + 1)
        for other in {other for register, _ in terms[index] for other in users[register]}:
            busy[other] |= rounds[index]
            if adapt and not rounds[other]:
                heapq.heappush(queue, (-busy[other].bit_count(), -sizes[other], other))
    return rounds
