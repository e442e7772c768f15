"""Puts the gates of a layer into moments, each as early as it can go."""

from __future__ import annotations

import collections
import dataclasses
import heapq
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import cirq

from cirq_gauge.gates import MultiplyGate
from cirq_gauge.programs.multiplications import Leg, Multiply, Register
from cirq_gauge.programs.program import Instruction, Layer


class Entry(NamedTuple):
    """What is to be done on some registers, and the site that it checks, if any.

    The `action` is a gate, or anything that `Scheduler.layer` is told how to make one of.
    """

    action: Any
    registers: tuple[Register, ...]
    site: int | None = None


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

    def take(self, moment: int, *, reads: bool, writes: bool) -> None:
        if reads:
            self.read = max(self.read, moment + 1)
        if writes:
            self.written = max(self.written, moment + 1)
        base = min(self.read, self.written)
        self._busy = self.busy_from(base)
        self._base = base
        if moment >= base:
            self._busy |= 1 << (moment - base)


class Scheduler:
    """Gives each action the earliest moment that it can reach by commuting with those before it.

    An action *reads* a register if it is diagonal there, as a control or a magnetic phase is. It
    *writes* one if it is a sum of shifts there, as a target or an electric phase is. Reads commute.
    Writes commute too, unless they multiply on the same side in a non-Abelian group.

    Attributes:
        moments: The entries of each moment.
        size: Their number.
    """

    def __init__(self, is_abelian: bool) -> None:
        self.moments: list[list[Entry]] = []
        self.size = 0
        self._is_abelian = is_abelian
        self._uses: dict[Register, _Use] = collections.defaultdict(_Use)

    def add(
        self,
        action: Any,
        *,
        reads: Sequence[Register] = (),
        writes: Sequence[Register] = (),
        changes: Sequence[Register] = (),
        site: int | None = None,
    ) -> None:
        """Adds an action on its registers, which it takes in the order of these arguments.

        It passes no earlier action on those that it `changes`, and none passes it.
        """
        reading = [self._uses[register] for register in (*reads, *changes)]
        writing = [self._uses[register] for register in (*writes, *changes)]
        start = max([use.written for use in reading] + [use.read for use in writing])
        moment = self._place(Entry(action, (*reads, *writes, *changes), site), start)
        for use in reading:
            use.take(moment, reads=True, writes=False)
        for use in writing:
            use.take(moment, reads=False, writes=True)

    def multiply(
        self,
        kind: Multiply | MultiplyGate,
        control: Register,
        target: Register,
        site: int | None = None,
    ) -> None:
        """Adds a multiplication, which reads its control and writes its target."""
        source, sink = self._uses[control], self._uses[target]
        same_side = 0 if self._is_abelian else getattr(sink, kind.side)
        start = max(source.written, sink.read, same_side)
        moment = self._place(Entry(kind, (control, target), site), start)
        source.take(moment, reads=True, writes=False)
        sink.take(moment, reads=False, writes=True)
        setattr(sink, kind.side, moment + 1)

    def layer(
        self,
        gate_of: Callable[[Any], cirq.Gate] = lambda action: action,
        qudit_of: Callable[[Register], cirq.Qid] = lambda register: register,
    ) -> Layer:
        """Returns the layer, given the gate for each action and the qudit for each register."""
        return Layer(
            [
                [
                    Instruction(gate_of(action), tuple(map(qudit_of, registers)), site)
                    for action, registers, site in moment
                ]
                for moment in self.moments
            ]
        )

    def _place(self, entry: Entry, start: int) -> int:
        """Puts an entry in the first moment from `start` on in which its registers are free."""
        busy = 0
        for register in entry.registers:
            busy |= self._uses[register].busy_from(start)
        moment = start + _lowest_zero(busy).bit_length() - 1
        if moment == len(self.moments):
            self.moments.append([])
        self.moments[moment].append(entry)
        self.size += 1
        return moment


def in_rounds(terms: Iterable[Sequence[Leg]]) -> list[Sequence[Leg]]:
    """Returns the terms, sorted into few rounds of those that share no register."""
    listed = list(terms)
    return [listed[index] for index in round_order(listed)]


def round_order(terms: Sequence[Sequence[Leg]]) -> list[int]:
    """Returns the places of the terms, in the order of `in_rounds`."""
    choices = _rounds(terms, adapt=False), _rounds(terms, adapt=True)
    rounds = min(choices, key=lambda choice: max(choice, default=0))
    return sorted(range(len(terms)), key=rounds.__getitem__)


def _rounds(terms: Sequence[Sequence[Leg]], *, adapt: bool) -> list[int]:
    """Returns the first free round of each term, as a bit.

    They choose in order. With `adapt`, the one shut out of the most rounds goes first, as in
    Brelaz's colouring, which finds the four rounds of a cubic lattice.
    """
    users = collections.defaultdict(list)
    for index, legs in enumerate(terms):
        for register, _ in legs:
            users[register].append(index)
    degrees = [0] * len(terms)
    if adapt:
        degrees = [sum(len(users[register]) for register, _ in legs) for legs in terms]
    rounds = [0] * len(terms)
    shut = [0] * len(terms)  # A bit for each round that a neighbour has taken.
    queue = sorted((0, -degree, index) for index, degree in enumerate(degrees))
    while queue:
        *_, index = heapq.heappop(queue)
        if rounds[index]:
            continue
        rounds[index] = _lowest_zero(shut[index])
        for other in {other for register, _ in terms[index] for other in users[register]}:
            shut[other] |= rounds[index]
            if adapt and not rounds[other]:
                heapq.heappush(queue, (-shut[other].bit_count(), -degrees[other], other))
    return rounds


def _lowest_zero(bits: int) -> int:
    """Returns the lowest power of two that is not among these bits."""
    return ~bits & (bits + 1)
