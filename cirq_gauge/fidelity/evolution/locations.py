"""Every place in a layer at which a fault can happen, and what it would do there."""

from __future__ import annotations

import collections
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_gauge._common.arrays import Bools, Ints, Reals
from cirq_gauge.code import GaugeCode
from cirq_gauge.fidelity.evolution.holdings import (
    GIVE_LINES,
    ON_ANCILLA,
    Ends,
    Follower,
    Holding,
    Holds,
    padded,
)
from cirq_gauge.fidelity.evolution.outcomes import ChannelCache, Outcomes
from cirq_gauge.gates import ElectricPhaseGate
from cirq_gauge.noise import GaugeNoiseModel
from cirq_gauge.programs.program import Instruction, Layer, Program

SOURCES = "idling", "magnetic gates", "electric gates", "checks", "misreadings", "recovery"
IDLING, MAGNETIC, ELECTRIC, CHECKS, MISREADINGS, RECOVERY = range(len(SOURCES))


class Location(NamedTuple):
    """One place: after a `moment` and on some `qudits`, which then have these `holdings`."""

    moment: int
    qudits: tuple[cirq.Qid, ...]
    source: int
    outcomes: Outcomes
    holdings: list[Holding]


class Locations:
    """The places of a layer, as arrays with a row for each.

    A place has one qudit or two. The arrays with a column for each qudit fill up with a spent one.

    Attributes:
        places: The moment after which each acts, and its qudits.
        sources: An index into `SOURCES`.
        outcomes: The different `Outcomes` that occur.
        kinds: An index into those.
        holds: What each qudit `Holds`.
        paths: The different paths that qudits hold, in the form of `padded`.
        path_rows: For each qudit of a link, its row of those.
        sites: The site that the first qudit checks, if it is an ancilla.
    """

    def __init__(self, locations: Sequence[Location]) -> None:
        self.places = [(each.moment, each.qudits) for each in locations]
        self.sources = np.array([each.source for each in locations], np.int64)
        self.sites = np.array([each.holdings[0].site for each in locations], np.int64)
        kind_of: dict[Outcomes, int] = {}
        kinds = [kind_of.setdefault(each.outcomes, len(kind_of)) for each in locations]
        self.outcomes, self.kinds = list(kind_of), np.array(kinds, np.int64)

        row_of: dict[Ends, int] = {}
        self.holds = np.full((len(locations), 2), Holds.SPENT, np.int64)
        self.path_rows = np.zeros((len(locations), 2), np.int64)
        for place, location in enumerate(locations):
            for qudit, (holds, path, _) in enumerate(location.holdings):
                self.holds[place, qudit] = holds
                if path is not None:
                    self.path_rows[place, qudit] = row_of.setdefault(path, len(row_of))
        self.paths = padded(list(row_of))

    def chances(self, name: str) -> Reals:
        """Returns an attribute of `Outcomes` at each place, summed if it is an array."""
        return np.array([np.sum(getattr(kind, name)) for kind in self.outcomes])[self.kinds]

    def lines(self) -> tuple[Ints, Reals]:
        """Returns the path of each line that a fault can give, and each irrep's chance on it."""
        place, qudit = np.nonzero(np.isin(self.holds, GIVE_LINES))
        chances = np.array([kind.lines for kind in self.outcomes] or [np.zeros((2, 1))])
        return self.paths[self.path_rows[place, qudit]], chances[self.kinds[place], qudit]

    @property
    def has_line(self) -> Bools:
        """Whether a fault at each place can give a line."""
        return np.count_nonzero(np.isin(self.holds, GIVE_LINES), axis=1) > 0

    @property
    def is_on_ancilla(self) -> Bools:
        """Whether the first qudit of each place is an ancilla."""
        return np.isin(self.holds[:, 0], ON_ANCILLA)


def follow(code: GaugeCode, model: GaugeNoiseModel, cache: ChannelCache, layer: Layer) -> Locations:
    """Finds the places of the noise that the model puts in a layer, but for the harmless ones."""
    follower, irreps = Follower(code, layer), len(code.group.classes)
    misreading = Outcomes.of_values(np.full(irreps, model.readout / max(1, irreps - 1)), irreps)
    locations = []
    for index, moment in enumerate(layer.moments):
        for instruction in moment:
            follower.apply(instruction)
            if isinstance(instruction.gate, cirq.MeasurementGate):
                pointer = follower.holding(instruction.qudits[0])._replace(holds=Holds.POINTER)
                locations.append(
                    Location(index, instruction.qudits, MISREADINGS, misreading, [pointer])
                )
        for source, channel, qudits in noise_after(code, model, moment):
            holdings = [follower.holding(qudit) for qudit in qudits]
            holds = [holding.holds for holding in holdings]
            outcomes = cache.outcomes(channel, holds, follower.alignment(qudits))
            locations.append(Location(index, qudits, source, outcomes, holdings))
    return Locations([location for location in locations if location.outcomes.harm])


def noise_after(
    code: GaugeCode, model: GaugeNoiseModel, moment: Sequence[Instruction]
) -> Iterator[tuple[int, Any, tuple[cirq.Qid, ...]]]:
    """Yields the source, the channel and the qudits of all the noise after a moment."""
    for instruction in moment:
        if instruction.site is not None:
            source = CHECKS
        else:
            source = ELECTRIC if isinstance(instruction.gate, ElectricPhaseGate) else MAGNETIC
        for error in model.errors_after(instruction.operation):
            yield source, error.gate, error.qubits
    if model.idle is None:
        return
    busy = {qudit for instruction in moment for qudit in instruction.qudits}
    for qudit in code.qudits:
        channel = None if qudit in busy else model.idle_on(qudit)
        if channel is not None:
            yield IDLING, channel, (qudit,)


def count_errors(program: Program, model: GaugeNoiseModel) -> Iterator[tuple[cirq.Operation, int]]:
    """Yields each channel that the model puts in a program, and how often it acts."""
    depth = program.depth
    busy = collections.Counter[cirq.Qid]()
    for instruction, count in program.counts().items():
        busy.update(dict.fromkeys(instruction.qudits, count))
        for error in model.errors_after(instruction.operation):
            yield error, count
    for qudit in program.qudits:
        channel = model.idle_on(qudit)
        if channel is not None:
            yield channel.on(qudit), depth - busy[qudit]
