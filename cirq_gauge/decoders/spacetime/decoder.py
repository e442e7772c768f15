"""The `spacetime` decoder, and the round that it runs for each shot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_gauge._common.arrays import Ints
from cirq_gauge._common.limits import require_memory
from cirq_gauge._compat.jit import inlined, jit, plain_helper
from cirq_gauge.decoders import priors
from cirq_gauge.decoders.base import NO_SINK, BatchDecoder, Forests, Syndromes
from cirq_gauge.decoders.ends import far_end, head_of, link_of, tail_of
from cirq_gauge.decoders.forests import STAYS, orient
from cirq_gauge.decoders.spacetime.beliefs import Beliefs, Model, weigh
from cirq_gauge.decoders.spacetime.choice import Outgoing, Trees, choose
from cirq_gauge.decoders.spacetime.hypotheses import (
    LENGTH,
    LIVE,
    LONGEST,
    OUTWEIGHED_AT_BOUNDARY,
    TOTAL,
    USED,
    Hypotheses,
    Mask,
    Slate,
    copy_row,
    join_sites,
    recall,
    wake,
)
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.by_irrep import class_tables
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise.links import Noise

_HIDDEN_RANGE = 1e-6, 0.5  # No reading is certain, and none is worthless.
_SPARE_ENDS = 16  # A site has room for this many hypotheses besides its links.


class Memory(NamedTuple):
    """What the shots remember: each has the rows of `hypotheses` from its start to the next."""

    starts: Ints
    hypotheses: Hypotheses


class _Space(NamedTuple):
    """The working arrays, which each shot leaves ready for the next.

    Attributes:
        listed: Room for a list of sites.
        way_out: The way that the last transport took, as `orient` gives it.
        is_active: Whether a site read charged, or lies among sites that did.
    """

    slate: Slate
    beliefs: Beliefs
    trees: Trees
    outgoing: Outgoing
    listed: Ints
    way_out: Ints
    is_active: Mask


class SpacetimeDecoder(BatchDecoder):
    """Keeps the odds of every error that may still be on the lattice, from round to round."""

    name = "spacetime"
    has_memory = True

    def __init__(
        self,
        group: FiniteGroup,
        lattice: Lattice,
        graph: Lattice,
        noise: Noise | None,
        readout: float,
    ) -> None:
        super().__init__(group, lattice, graph)
        irreps = len(group.classes)
        starts, _ = graph.link_ends
        self._width = int(np.diff(starts)[: lattice.num_sites].max()) + _SPARE_ENDS
        listed_ends = 2 if self.sink == NO_SINK else 1  # The fewest that a hypothesis has.
        self._rows = lattice.num_sites * self._width // listed_ends + 1
        require_memory(
            self._rows * 8 * (4 * irreps + 2 * LONGEST + 12) + 48 * irreps**2,
            f"The spacetime decoder for {group} on {lattice}",
            "Use a smaller lattice, or the med decoder.",
        )
        expected = priors.expected_noise(group, graph, noise)
        chances = priors.irrep_priors(group, expected)
        odds = chances / chances[:, :1]
        odds[:, TOTAL] = odds[:, 1:].sum(axis=1)
        hidden = readout / max(1, irreps - 1) / max(1 - readout, 1e-300)
        hidden = float(np.clip(hidden ** priors.lifting_power(expected.charged), *_HIDDEN_RANGE))
        ratios, projectors = class_tables(group)
        # The projectors add up to 1 on the identity's class, and to 0 on the others.
        readers = (1 - hidden) * projectors + hidden * np.eye(1, irreps)
        self._model = Model(
            priors=priors.rounded(odds),
            kinds=expected.kinds,
            duals=group.duals.astype(np.int64),
            passing=1 / group.dims**2,
            characters=np.array([ratios, ratios.conj()]),
            readers=np.ascontiguousarray(readers),
            hidden=hidden,
        )
        # A hypothesis is forgotten once two fresh errors would be likelier.
        self._least_odds = float(odds[:, TOTAL].mean()) ** 2

    def _forests(self, syndromes: Syndromes) -> Forests:
        _, forests = self.advance(None, None, syndromes)
        return forests

    def advance(
        self, memory: Memory | None, previous: Forests | None, readings: Syndromes
    ) -> tuple[Memory, Forests]:
        shots, irreps = len(readings), len(self.group.classes)
        forests = np.zeros((shots, self.graph.num_links), bool)
        if memory is None:
            memory = Memory(np.zeros(shots + 1, np.int64), Hypotheses.empty(0, irreps))
        if previous is None:
            previous = np.zeros_like(forests)
        if self.sink != NO_SINK:
            readings = np.pad(readings, ((0, 0), (0, 1)))
        space = self._space()
        starts = np.zeros(shots + 1, np.int64)
        kept = Hypotheses.empty(self._rows + int(memory.starts[-1]) * 5 // 4, irreps)
        done = 0
        while True:
            done = _decode(
                done,
                memory,
                previous,
                readings,
                Memory(starts, kept),
                forests,
                self._model,
                self._least_odds,
                *self.graph.link_ends,
                self.graph.root,
                space,
            )
            if done == shots:
                return Memory(starts, kept.resized(starts[-1])), forests
            kept = kept.resized(2 * len(kept.odds))

    def _space(self) -> _Space:
        """Makes the working arrays anew, so that threads can share a decoder."""
        sites, irreps = self.graph.num_sites, len(self.group.classes)
        beliefs = Beliefs(
            messages=np.empty((2 * self._rows, irreps)),
            doubt=np.zeros(sites),
            is_stale=np.zeros(sites, bool),
            mixtures=np.empty((self._width, irreps), complex),
            rest=np.empty((self._width, irreps), complex),
        )
        trees = Trees(
            sink=np.arange(sites),
            next_site=np.arange(sites),
            candidates=np.empty(self._rows, np.int64),
            touched=np.empty(2 * LONGEST, np.int64),
            piece=np.zeros(sites, np.int64),
        )
        room = 4 * self._width
        rows, near_sink, far_sink = np.empty((3, room), np.int64)
        return _Space(
            self._slate_of_links(),
            beliefs,
            trees,
            Outgoing(rows, near_sink, far_sink, chances=np.empty(room)),
            listed=np.empty(sites, np.int64),
            way_out=np.full(sites, STAYS),
            is_active=np.arange(sites) == self.sink,
        )

    def _slate_of_links(self) -> Slate:
        """Returns the slate that each round starts from, with a fresh error on each link."""
        links = self.graph.num_links
        hypotheses = Hypotheses.empty(self._rows, len(self.group.classes))
        hypotheses.sites[: 2 * links] = self.graph.links.ravel()
        hypotheses.support[:links, LENGTH] = 1
        hypotheses.support[:links, 1] = np.arange(links)
        hypotheses.odds[:links] = self._model.priors[self._model.kinds]

        starts, ends = self.graph.link_ends
        degree = np.diff(starts)
        degree[self.lattice.num_sites :] = 0
        ends = ends[: degree.sum()]
        sites = hypotheses.sites[ends]
        at = np.empty((self.graph.num_sites, self._width), np.int64)
        at[sites, np.arange(len(ends)) - starts[sites]] = ends
        return Slate(
            hypotheses,
            at,
            degree,
            live=np.empty(self._rows, np.int64),
            is_live=np.zeros(self._rows, bool),
            counts=np.array([links, 0]),
            boundary=self.sink,
        )


@jit(_nrt=False, error_model="numpy")
def _decode(
    first: int,
    memory: Memory,
    previous: Forests,
    readings: Syndromes,
    kept: Memory,
    forests: Forests,
    model: Model,
    least_odds: float,
    starts: Ints,
    ends: Ints,
    root: int,
    space: _Space,
) -> int:
    """Fills `kept` and `forests` from the shot `first` on, for as long as `kept` has room.

    Returns the number of shots that are then done.
    """
    slate, beliefs, trees, outgoing, listed, way_out, is_active = space
    hypotheses = slate.hypotheses
    for shot in range(first, len(readings)):
        stored = kept.starts[shot]
        if stored + len(hypotheses.odds) > len(kept.hypotheses.odds):
            return shot
        if memory.starts[shot] < memory.starts[shot + 1]:
            moved = orient(previous[shot], hypotheses.sites, starts, ends, root, listed, way_out)
            for row in range(memory.starts[shot], memory.starts[shot + 1]):
                recall(slate, memory.hypotheses, row, way_out, model.duals)
            for site in listed[:moved]:
                way_out[site] = STAYS

        count = _activate(slate, readings[shot], starts, ends, listed, is_active)
        active = listed[:count]
        join_sites(slate, active, is_active, model.duals, model.passing, len(model.kinds))
        weigh(slate, model, beliefs, active, readings[shot])
        choose(slate, model, trees, outgoing, is_active, beliefs.doubt, root, forests[shot])

        for row in slate.live[: slate.counts[LIVE]]:
            if hypotheses.odds[row, TOTAL] > least_odds and not _is_outweighed(slate, model, row):
                copy_row(hypotheses, row, kept.hypotheses, stored)
                stored += 1
        kept.starts[shot + 1] = stored
        _wipe(slate, model)
        for site in active:
            is_active[site] = False
    return len(readings)


@plain_helper(forceinline=True)
def _is_outweighed(slate: Slate, model: Model, row: int) -> bool:
    """Whether a hypothesis ends at the boundary, and a fresh error would explain it far better."""
    sites, _, odds = slate.hypotheses
    x, y = sites[tail_of(row)], sites[head_of(row)]
    if max(x, y) != slate.boundary:
        return False
    direct = len(model.kinds) - slate.boundary + min(x, y)  # The link N_L + x.
    return model.priors[model.kinds[direct], TOTAL] > OUTWEIGHED_AT_BOUNDARY * odds[row, TOTAL]


@plain_helper()
def _activate(
    slate: Slate, reading: Ints, starts: Ints, ends: Ints, active: Ints, is_active: Mask
) -> int:
    """Lists and marks the active sites, wakes their links, and returns their number.

    A site is active if it reads charged, or if three of its links lead to sites that do.
    """
    sites = slate.hypotheses.sites
    count = 0
    for site in range(len(reading)):
        if reading[site]:
            is_active[site] = True
            active[count] = site
            count += 1
    if count > 2:
        for site in active[:count]:
            for end in ends[starts[site] : starts[site + 1]]:
                middle = sites[far_end(end)]
                if is_active[middle]:
                    continue
                charged = 0
                for onward in ends[starts[middle] : starts[middle + 1]]:
                    charged += reading[sites[far_end(onward)]] != 0
                if charged > 2:
                    is_active[middle] = True
                    active[count] = middle
                    count += 1
    for site in active[:count]:
        for end in ends[starts[site] : starts[site + 1]]:
            wake(slate, link_of(end))
    return count


@inlined
def _wipe(slate: Slate, model: Model) -> None:
    """Leaves only the links on the slate, with their prior odds."""
    sites, _, odds = slate.hypotheses
    links = len(model.kinds)
    for row in slate.live[: slate.counts[LIVE]]:
        slate.is_live[row] = False
        if row < links:
            for sigma in range(odds.shape[1]):
                odds[row, sigma] = model.priors[model.kinds[row], sigma]
        else:
            for site in (sites[tail_of(row)], sites[head_of(row)]):
                if site != slate.boundary:
                    slate.degree[site] -= 1
    slate.counts[USED] = links
    slate.counts[LIVE] = 0
