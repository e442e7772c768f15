"""The one form in which Trotter steps and checks are laid out.

`trotter` and `measure` build their circuits from it, `compare_evolution` follows faults through
it, and `cirq-gauge resources` counts it.
"""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import cirq

from cirq_gauge.gates.group_gate import GroupGate


class Instruction(NamedTuple):
    """A gate on some qudits. If it is part of a check, `site` is the site that it checks."""

    gate: cirq.Gate
    qudits: tuple[cirq.Qid, ...]
    site: int | None = None

    @property
    def operation(self) -> cirq.Operation:
        return self.gate.on(*self.qudits)


@dataclasses.dataclass(frozen=True)
class Layer:
    """Instructions, sorted into the moments in which they run."""

    moments: Sequence[Sequence[Instruction]]

    def __iter__(self) -> Iterator[Instruction]:
        return (instruction for moment in self.moments for instruction in moment)

    @property
    def size(self) -> int:
        """The number of instructions."""
        return sum(map(len, self.moments))

    @property
    def qudits(self) -> set[cirq.Qid]:
        return {qudit for instruction in self for qudit in instruction.qudits}

    def then(self, other: Layer, overlap: int) -> Layer:
        """Appends another layer, whose first `overlap` moments run beside this one's last.

        Those moments must not share a qudit.
        """
        overlap = min(overlap, len(self.moments))
        alone = len(self.moments) - overlap
        pairs = zip(self.moments[alone:], other.moments, strict=False)
        together = [[*mine, *theirs] for mine, theirs in pairs]
        return Layer([*self.moments[:alone], *together, *other.moments[overlap:]])

    def to_cirq(self) -> list[cirq.Moment]:
        return [
            cirq.Moment.from_ops(*(instruction.operation for instruction in moment))
            for moment in self.moments
        ]


class Repeat(NamedTuple):
    """The names of some layers, which run in this order so many times."""

    names: tuple[str, ...]
    times: int = 1


class Cost(NamedTuple):
    """A circuit's qudits, unitary gates and moments, without recoveries and a perfect round."""

    qudits: int
    gates: int
    depth: int


@dataclasses.dataclass(frozen=True)
class Program:
    """A circuit as a few named layers, and the order in which they run.

    Attributes:
        qudits: The qudits that hold the state from start to end, and so can idle.
        layers: Each layer, by name.
        timeline: Their order.
    """

    qudits: tuple[cirq.Qid, ...]
    layers: Mapping[str, Layer]
    timeline: Sequence[Repeat]

    def names(self) -> Iterator[str]:
        """Yields the name of each layer as it runs."""
        for names, times in self.timeline:
            for _ in range(times):
                yield from names

    def repeats(self) -> collections.Counter[str]:
        """Returns how often each layer runs, leaving out those that never do."""
        counts = collections.Counter[str]()
        for names, times in self.timeline:
            for name, count in collections.Counter(names).items():
                counts[name] += count * times
        return +counts

    def counts(self) -> collections.Counter[Instruction]:
        """Returns how often each instruction runs."""
        counts = collections.Counter[Instruction]()
        for name, times in self.repeats().items():
            for instruction in self.layers[name]:
                counts[instruction] += times
        return counts

    def gate_counts(self) -> collections.Counter[cirq.Gate]:
        """Returns how often each gate runs, on whichever qudits."""
        counts = collections.Counter[cirq.Gate]()
        for name, times in self.repeats().items():
            for instruction in self.layers[name]:
                counts[instruction.gate] += times
        return counts

    @property
    def depth(self) -> int:
        """The number of moments."""
        return sum(len(self.layers[name].moments) * n for name, n in self.repeats().items())

    def cost(self) -> Cost:
        qudits = set(self.qudits).union(*(self.layers[name].qudits for name in self.repeats()))
        gates = sum(n for gate, n in self.gate_counts().items() if isinstance(gate, GroupGate))
        return Cost(len(qudits), gates, self.depth)

    def circuit(
        self,
        noise: cirq.NoiseModel | None = None,
        after: Mapping[str, cirq.Operation] | None = None,
    ) -> cirq.Circuit:
        """Builds the circuit. The runs of a layer share their moments.

        Args:
            noise: The noise to add, which is worked out once for each layer.
            after: For some layers, an operation to follow each of their runs in its own moment.
        """
        built: dict[str, list[cirq.Moment]] = {}
        for name in self.repeats():
            built[name] = self.layers[name].to_cirq()
            if after and name in after:
                built[name].append(cirq.Moment(after[name]))
            if noise is not None:
                built[name] = list(cirq.Circuit(noise.noisy_moments(built[name], self.qudits)))
        if not any(built.values()):
            return cirq.Circuit()
        return cirq.Circuit.from_moments(*(each for name in self.names() for each in built[name]))
