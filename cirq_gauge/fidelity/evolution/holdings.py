"""What each qudit holds as a layer runs, which decides what a fault on it does.

Through multiplications, each link's qudit holds the product of the links along some *path*. A path
is written as the ends by which it leaves its sites, numbered as in `Lattice.link_ends`.

A fault in the midst of the checks may come too late for the site at either end to see it. Its
Wilson line then starts from that site's *late site*, the site N_V + x, over the link N_L + x.
Charges move from the late sites onto the true ones once the round has been read.
"""

from __future__ import annotations

import collections
import enum
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge.code import GaugeCode
from cirq_gauge.gates import (
    ElectricPhaseGate,
    FourierGate,
    IrrepLabelGate,
    MagneticPhaseGate,
    MultiplyGate,
)
from cirq_gauge.lattice import Lattice
from cirq_gauge.programs.program import Instruction, Layer

Ends = tuple[int, ...]
"""A path, as the end by which it leaves each site."""


class Holds(enum.IntEnum):
    """What a qudit holds.

    =========  =================================  =====================  =========================
    name       holds                              Gamma_sigma gives      L_g gives
    =========  =================================  =====================  =========================
    PATH       the product of links along a path  that Wilson line       an L_g error
    LOOP       the same, round a closed path      a closed loop          an L_g error
    DANGLING   a path that leads to no loop       that Wilson line       nothing, by itself
    PIVOT      a link that is neutral or dropped  a line                 nothing
    BLANK      a link in the state 0              nothing                a line in the irrep of g
    READY      an ancilla in the state 0          nothing                the irrep of g, read too
    CONTROL    an ancilla part way round a star   sigma, read too        an L_g error
    UNIFORM    an ancilla before or after that    sigma, read too        nothing
    LABEL      an ancilla in the electric basis   nothing                the label g k for k
    POINTER    a pointer before it is measured    nothing                g added to the reading
    SPENT      an ancilla that is done with       nothing                nothing
    =========  =================================  =====================  =========================

    A `DANGLING` qudit is uniform while the sites beyond it are neutral. If they are not, an L_g is
    only a phase in an Abelian group. In another it counts as an L_g error if the run has a second
    line. An ancilla goes through its states in the order of this table.
    """

    PATH, LOOP, DANGLING, PIVOT, BLANK, READY, CONTROL, UNIFORM, LABEL, POINTER, SPENT = range(11)


GIVE_LINES = Holds.PATH, Holds.DANGLING, Holds.PIVOT, Holds.BLANK
"""Where a fault can give a Wilson line."""

FUSE_INTO_READING = Holds.READY, Holds.CONTROL, Holds.UNIFORM
"""Where a fault gives an irrep that is read together with the site's own."""

ON_ANCILLA = *FUSE_INTO_READING, Holds.LABEL, Holds.POINTER, Holds.SPENT


class Holding(NamedTuple):
    """What a qudit holds, with the `path` of a link's qudit or the `site` of an ancilla."""

    holds: Holds
    path: Ends | None = None
    site: int = 0


def with_late_sites(lattice: Lattice) -> Lattice:
    """Returns the lattice with a late site hanging from each of its own."""
    sites = np.arange(lattice.num_sites)
    links = np.r_[lattice.links, np.c_[sites + lattice.num_sites, sites]]
    tree = [*lattice.tree, *range(lattice.num_links, len(links))]
    return Lattice(links, [], tree=tree, root=lattice.root)


def other_end(end: int) -> int:
    return end ^ 1


def reverse(path: Sequence[int]) -> Ends:
    return tuple(map(other_end, reversed(path)))


def padded(paths: Sequence[Ends]) -> NDArray[np.int64]:
    """Returns the paths as the rows of an array, filled up with -1."""
    rows = np.full((len(paths), max(map(len, paths), default=1)), -1)
    for row, path in zip(rows, paths, strict=True):
        row[: len(path)] = path
    return rows


def no_rule_for(gate: cirq.Gate | None) -> ValueError:
    return ValueError(
        f"There is no rule for following faults through {gate} at this place, and so no guarantee. "
        "Use the circuits of trotter and measure."
    )


class Follower:
    """Keeps track of what each qudit holds, as the instructions of one layer are applied."""

    def __init__(self, code: GaugeCode, layer: Layer) -> None:
        self._lattice = code.lattice
        self._site_of = code.lattice.links.ravel().tolist()
        self._paths: dict[cirq.Qid, Ends] = {q: (2 * link,) for link, q in enumerate(code.qudits)}
        self._dangling: set[cirq.Qid] | None = None  # It is worked out when it is needed.
        self._seen: set[tuple[cirq.Qid, int]] = set()  # Each link, with the sites that checked it.
        self._links_seen = collections.Counter[int]()
        self._ancillae: dict[cirq.Qid, Holding] = {}
        self._pointers = {each.qudits[1] for each in layer if isinstance(each.gate, IrrepLabelGate)}

    def apply(self, instruction: Instruction) -> None:
        """Follows one instruction, or raises if there is no rule for it."""
        gate, qudits, site = instruction
        if site is None:
            self._evolve(gate, qudits)
        else:
            self._ancillae[qudits[0]] = Holding(self._check(gate, qudits, site), site=site)

    def _evolve(self, gate: cirq.Gate, qudits: Sequence[cirq.Qid]) -> None:
        if not all(qudit in self._paths for qudit in qudits):
            raise no_rule_for(gate)
        paths = [self._paths[qudit] for qudit in qudits]
        if isinstance(gate, MultiplyGate):
            control, target = paths
            factor = reverse(control) if gate.inverse else control
            first, second = (factor, target) if gate.side == "left" else (target, factor)
            if self._sites(first)[1] != self._sites(second)[0]:
                raise no_rule_for(gate)
            self._paths[qudits[1]] = _product(first, second)
            self._dangling = None
            return
        start, stop = self._sites(paths[0])
        is_magnetic_term = isinstance(gate, MagneticPhaseGate) and start == stop
        is_electric_term = isinstance(gate, ElectricPhaseGate) and len(paths[0]) == 1
        if not (is_magnetic_term or is_electric_term):
            raise no_rule_for(gate)

    def _check(self, gate: cirq.Gate, qudits: Sequence[cirq.Qid], site: int) -> Holds:
        """Returns what the first qudit of a check's gate holds after it."""
        if isinstance(gate, cirq.ResetChannel):
            return Holds.POINTER if qudits[0] in self._pointers else Holds.READY
        if isinstance(gate, FourierGate):
            return Holds.UNIFORM if gate.inverse else Holds.LABEL
        if isinstance(gate, IrrepLabelGate | cirq.MeasurementGate):
            return Holds.SPENT
        if not isinstance(gate, MultiplyGate):
            raise no_rule_for(gate)
        self._seen.add((qudits[1], site))
        self._links_seen[site] += 1
        is_last = self._links_seen[site] == len(self._lattice.stars[site])
        return Holds.UNIFORM if is_last else Holds.CONTROL

    def holding(self, qudit: cirq.Qid) -> Holding:
        """Returns what a qudit holds now."""
        if qudit not in self._paths:
            return self._ancillae[qudit]
        path = self._paths[qudit]
        start, stop = self._sites(path)
        first_late_link = self._lattice.num_links
        if (qudit, start) in self._seen:
            path = (2 * (first_late_link + start), *path)
        if (qudit, stop) in self._seen:
            path = (*path, 2 * (first_late_link + stop) + 1)
        if start == stop:
            return Holding(Holds.LOOP, path)
        if self._dangling is None:
            self._dangling = self._find_dangling()
        return Holding(Holds.DANGLING if qudit in self._dangling else Holds.PATH, path)

    def alignment(self, qudits: Sequence[cirq.Qid]) -> int:
        """Returns 1 if two qudits' paths have the same ends, -1 if swapped ones, and else 0."""
        ends = [self._sites(self._paths[qudit]) for qudit in qudits if qudit in self._paths]
        if len(ends) < 2:
            return 0
        return int(ends[0] == ends[1]) - int(ends[0] == ends[1][::-1])

    def _find_dangling(self) -> set[cirq.Qid]:
        """Returns the qudits that go if the graph of all paths has its leaves cut off in turn."""
        paths_at: dict[int, list[tuple[cirq.Qid, int]]] = collections.defaultdict(list)
        for qudit, path in self._paths.items():
            start, stop = self._sites(path)
            paths_at[start].append((qudit, stop))
            paths_at[stop].append((qudit, start))
        dangling, queue = set(), list(paths_at)
        for site in queue:
            if len(paths_at[site]) == 1:
                qudit, far = paths_at[site].pop()
                paths_at[far].remove((qudit, site))
                dangling.add(qudit)
                queue.append(far)
        return dangling

    def _sites(self, path: Ends) -> tuple[int, int]:
        """Returns the sites at which a path starts and stops."""
        return self._site_of[path[0]], self._site_of[other_end(path[-1])]


def _product(first: Ends, second: Ends) -> Ends:
    """Returns one path after another, less the part on which the second retraces the first."""
    while first and second and first[-1] == other_end(second[0]):
        first, second = first[:-1], second[1:]
    return first + second
