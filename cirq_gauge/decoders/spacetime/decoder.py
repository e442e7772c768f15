"""The `spacetime` decoder, and the round that it runs for each shot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cirq_gauge._common.limits import require_memory
from cirq_gauge._compat.jit import jit, plain_helper
from cirq_gauge.decoders import priors
from cirq_gauge.decoders.base import BatchDecoder, Forests, Syndromes
from cirq_gauge.decoders.forests import orient
from cirq_gauge.decoders.spacetime.beliefs import Beliefs, Model, weigh
from cirq_gauge.decoders.spacetime.choice import Trees, choose
from cirq_gauge.decoders.spacetime.hypotheses import (
    LONGEST,
    Ints,
    Lines,
    Table,
    copy_line,
    join_sites,
    recall,
    wake,
)
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.by_irrep import class_tables
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.links import Noise

_HIDDEN_RANGE = 1e-6, 0.5  # No reading is certain, and none is worthless.
_SPARE_ENDS = 16  # At a site, for lines other than its links.


class Memory(NamedTuple):
    """The lines that each shot remembers: the rows of `lines` from `starts[shot]` to the next."""

    starts: Ints
    lines: Lines


class SpacetimeDecoder(BatchDecoder):
    """Keeps the odds of every error that may still be on the lattice, from round to round."""

    name = "spacetime"
    has_memory = True

    def __init__(
        self, group: FiniteGroup, lattice: Lattice, noise: Noise | None, readout: float
    ) -> None:
        super().__init__(group, lattice)
        irreps, degrees = len(group.classes), np.diff(lattice.link_ends[0])
        self._width = int(degrees.max()) + _SPARE_ENDS
        self._rows = lattice.num_sites * self._width // 2 + 1
        require_memory(
            self._rows * 8 * (4 * irreps + 2 * LONGEST + 12) + 48 * irreps**2,
            f"The spacetime decoder for {group} on {lattice}",
            "Use a smaller lattice, or the med decoder.",
        )
        expected = priors.expected_noise(group, lattice, noise)
        odds = priors.irrep_priors(group, expected)
        odds /= odds[:, :1]
        odds[:, 0] = odds[:, 1:].sum(axis=1)
        hidden = readout / max(1, irreps - 1) / max(1 - readout, 1e-300)
        hidden = float(np.clip(hidden ** priors.lifting_power(expected.charged), *_HIDDEN_RANGE))
        tail, projectors = class_tables(group)
        # Projectors add up to the indicator of the identity's class.
        readers = (1 - hidden) * projectors + hidden * np.eye(1, irreps)
        self._model = Model(
            priors.rounded(odds),
            expected.kinds,
            group.duals.astype(np.int64),
            1 / group.dims**2,
            np.array([tail, tail.conj()]),
            np.ascontiguousarray(readers),
            hidden,
        )
        # A line is forgotten once two fresh errors would be likelier.
        self._least = float(odds[:, 0].mean()) ** 2

    def _forests(self, syndromes: Syndromes) -> Forests:
        return self.advance(None, None, syndromes)[1]

    def advance(
        self, memory: Memory | None, previous: Forests | None, readings: Syndromes
    ) -> tuple[Memory, Forests]:
        shots, irreps = len(readings), len(self.group.classes)
        forests = np.zeros((shots, self.lattice.num_links), bool)
        memory = memory or Memory(np.zeros(shots + 1, np.int64), Lines.empty(0, irreps))
        previous = np.zeros_like(forests) if previous is None else previous
        starts, space, done = np.zeros(shots + 1, np.int64), self._space(), 0
        kept = Lines.empty(self._rows + int(memory.starts[-1]) * 5 // 4, irreps)
        while True:
            rounds = memory, previous, readings, Memory(starts, kept), forests
            done = _decode(done, *rounds, self._model, self._least, self.lattice.root, *space)
            if done == shots:
                return Memory(starts, kept.resized(starts[-1])), forests
            kept = kept.resized(2 * len(kept.odds))

    def _space(self) -> tuple[object, ...]:
        """Working arrays, which are made anew so that threads can share a decoder."""
        sites, links = self.lattice.num_sites, self.lattice.num_links
        irreps, rows, width = len(self.group.classes), self._rows, self._width
        starts, ends = self.lattice.link_ends
        lines = Lines.empty(rows, irreps)
        lines.sites[: 2 * links] = self.lattice.links.ravel()
        lines.support[:links, 0], lines.support[:links, 1] = 1, np.arange(links)
        lines.odds[:links] = self._model.priors[self._model.kinds]
        at, owners = np.empty((sites, width), np.int64), lines.sites[ends]
        at[owners, np.arange(2 * links) - starts[owners]] = ends

        def ints(*shape: int) -> Ints:
            return np.zeros(shape, np.int64)

        def mask(size: int) -> NDArray[np.bool_]:
            return np.zeros(size, bool)

        table = Table(lines, at, np.diff(starts), ints(rows), mask(rows), np.array([links, 0]))
        products = np.empty((2, width, irreps), complex)
        beliefs = Beliefs(np.empty((2 * rows, irreps)), np.empty(sites), mask(sites), *products)
        near = ints(4 * width, 3), np.empty(4 * width)
        tops = np.arange(sites), np.arange(sites)
        trees = Trees(*tops, ints(rows), ints(2 * LONGEST), ints(sites), *near)
        return table, beliefs, trees, starts, ends, ints(sites), ints(sites) - 1, mask(sites)


@plain_helper()
def _activate(
    table: Table, reading: Ints, starts: Ints, ends: Ints, active: Ints, is_active: Forests
) -> int:
    """Lists the sites that read charged, and those at which three of their links meet."""
    sites, count = table.lines.sites, 0
    for site in range(len(reading)):
        if reading[site]:
            active[count], is_active[site] = site, True
            count += 1
    for site in active[: count if count > 2 else 0]:
        for end in ends[starts[site] : starts[site + 1]]:
            middle, charged = sites[end ^ 1], 0
            for other in ends[starts[middle] : starts[middle + 1]]:
                charged += reading[sites[other ^ 1]] != 0
            if charged > 2 and not is_active[middle]:
                active[count], is_active[middle] = middle, True
                count += 1
    for site in active[:count]:
        for end in ends[starts[site] : starts[site + 1]]:
            wake(table, end >> 1)
    return count


@jit(_nrt=False, error_model="numpy")
def _decode(
    first: int,
    memory: Memory,
    previous: Forests,
    readings: Syndromes,
    kept: Memory,
    forests: Forests,
    model: Model,
    least: float,
    root: int,
    table: Table,
    beliefs: Beliefs,
    trees: Trees,
    starts: Ints,
    ends: Ints,
    listed: Ints,
    way_out: Ints,
    is_active: Forests,
) -> int:
    """Fills `kept` and `forests` from the shot `first` on. Returns the shot that had no room."""
    lines, links = table.lines, forests.shape[1]
    for shot in range(first, len(readings)):
        row = kept.starts[shot]
        if row + len(lines.odds) > len(kept.lines.odds):
            return shot
        if memory.starts[shot] < memory.starts[shot + 1]:
            moved = orient(previous[shot], lines.sites, starts, ends, root, listed, way_out)
            for old in range(memory.starts[shot], memory.starts[shot + 1]):
                recall(table, memory.lines, old, way_out, model.duals)
            for site in listed[:moved]:
                way_out[site] = -1

        active = listed[: _activate(table, readings[shot], starts, ends, listed, is_active)]
        join_sites(table, active, is_active, model.duals, model.passing)
        weigh(table, model, beliefs, active, readings[shot])
        choose(table, model, trees, is_active, beliefs.doubt, root, forests[shot])

        for line in table.live[: table.size[1]]:
            if lines.odds[line, 0] > least:
                copy_line(lines, line, kept.lines, row)
                row += 1
            table.is_live[line] = False
            if line < links:
                for sigma in range(len(model.duals)):
                    lines.odds[line, sigma] = model.priors[model.kinds[line], sigma]
            else:
                table.degree[lines.sites[2 * line]] -= 1
                table.degree[lines.sites[2 * line + 1]] -= 1
        kept.starts[shot + 1], table.size[0], table.size[1] = row, links, 0
        for site in active:
            is_active[site] = False
    return len(readings)
