"""Every place in a block at which a fault can happen, and what it would do there.

Through multiplications, each link's qudit holds the product of the links along some path. A path
is the ends by which it leaves its sites, numbered as in `Lattice.link_ends`.

A fault in the midst of the checks may come too late for the site at either end to see it. Its line
then starts from that site's *shadow*, the site N_V + x, over the link N_L + x. Charges move from
the shadows onto their sites once the round has been read.
"""

from __future__ import annotations

import collections
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray

from cirq_gauge.code import GaugeCode
from cirq_gauge.fidelity.evolution.blocks import Block, Step
from cirq_gauge.fidelity.evolution.outcomes import LINES, ChannelCache, Outcomes, Role, of_one
from cirq_gauge.gates import ElectricPhaseGate, FourierGate, MultiplyGate
from cirq_gauge.lattice import Lattice
from cirq_gauge.noise import GaugeNoiseModel

Path = tuple[int, ...]
_Ints = NDArray[np.int64]

SOURCES = "idling", "magnetic gates", "electric gates", "checks", "misreadings", "recovery"
IDLING, MAGNETIC, ELECTRIC, CHECKS, MISREADINGS, RECOVERY = range(len(SOURCES))


def with_shadows(lattice: Lattice) -> Lattice:
    sites = np.arange(lattice.num_sites)
    links = np.r_[lattice.links, np.c_[sites + lattice.num_sites, sites]]
    tree = [*lattice.tree, *range(lattice.num_links, len(links))]
    return Lattice(links, [], tree=tree, root=lattice.root)


def reverse(path: Sequence[int]) -> Path:
    return tuple(end ^ 1 for end in reversed(path))


def _product(first: Path, second: Path) -> Path:
    while first and second and first[-1] == second[0] ^ 1:
        first, second = first[:-1], second[1:]
    return first + second


def padded(paths: Sequence[Path]) -> _Ints:
    rows = np.full((len(paths), max(map(len, paths), default=1)), -1)
    for row, path in zip(rows, paths, strict=True):
        row[: len(path)] = path
    return rows


class Locations(NamedTuple):
    """The places of a block, as columns.

    Attributes:
        places: The moment after which each acts, and its qudits.
        sources: An index into `SOURCES`.
        kinds: An index into `outcomes`.
        roles: The `Role` of each of two qudits.
        targets: For each of those, a row of `paths` if it holds links, and else its site.
    """

    places: list[tuple[int, tuple[cirq.Qid, ...]]]
    sources: _Ints
    kinds: _Ints
    roles: _Ints
    targets: _Ints
    outcomes: list[Outcomes]
    paths: _Ints

    def chances(self, name: str) -> NDArray[np.float64]:
        """An attribute of `Outcomes`, summed, at each place."""
        return np.array([np.sum(getattr(kind, name)) for kind in self.outcomes])[self.kinds]

    def lines(self) -> tuple[_Ints, NDArray[np.float64]]:
        """The path of each line that a fault can give, and the chance of each irrep on it."""
        place, qudit = np.nonzero(np.isin(self.roles, LINES))
        chances = np.array([kind.lines for kind in self.outcomes] or [np.zeros((2, 1))])
        return self.paths[self.targets[place, qudit]], chances[self.kinds[place], qudit]

    @property
    def has_line(self) -> NDArray[np.bool_]:
        return np.isin(self.roles, LINES).sum(axis=1) > 0


class _Follower:
    """What each qudit holds, from moment to moment."""

    def __init__(self, code: GaugeCode) -> None:
        self._code, self._site_of = code, code.lattice.links.ravel().tolist()
        self._words: dict[cirq.Qid, Path] = {q: (2 * link,) for link, q in enumerate(code.qudits)}
        self._loose: set[cirq.Qid] | None = None
        self._read: set[tuple[cirq.Qid, int]] = set()  # Each link, with the sites that saw it.
        self._done: collections.Counter[int] = collections.Counter()
        self._ancillae: dict[cirq.Qid, tuple[Role, int]] = {}

    def apply(self, step: Step) -> None:
        gate, qudits, site = step.op.gate, step.op.qubits, step.site
        if site < 0:
            if isinstance(gate, MultiplyGate):
                control, target = (self._words[qudit] for qudit in qudits)
                factor = reverse(control) if gate.inverse else control
                pair = (factor, target) if gate.side == "left" else (target, factor)
                self._words[qudits[1]] = _product(*pair)
                self._loose = None
            return
        role = Role.SPENT
        if isinstance(gate, cirq.ResetChannel):
            role = Role.POINTER if str(qudits[0]).startswith("pointer") else Role.READY
        elif isinstance(gate, FourierGate):
            role = Role.UNIFORM if gate.inverse else Role.LABEL
        elif isinstance(gate, MultiplyGate):
            self._read.add((qudits[1], site))
            self._done[site] += 1
            is_last = self._done[site] == len(self._code.lattice.stars[site])
            role = Role.UNIFORM if is_last else Role.CONTROL
        self._ancillae[qudits[0]] = role, site

    def holding(self, qudit: cirq.Qid) -> tuple[Role, Any]:
        """A qudit's role, with its path or its site."""
        if (path := self._words.get(qudit)) is None:
            return self._ancillae[qudit]
        start, stop = self.ends(path)
        shadow = 2 * self._code.lattice.num_links
        before = (shadow + 2 * start,) * ((qudit, start) in self._read)
        after = (shadow + 2 * stop + 1,) * ((qudit, stop) in self._read)
        self._loose = self._dangling() if self._loose is None else self._loose
        role = Role.LOOSE if qudit in self._loose else Role.PATH
        return Role.LOOP if start == stop else role, before + path + after

    def _dangling(self) -> set[cirq.Qid]:
        """The qudits that go if the graph of all paths has its leaves cut off again and again."""
        at: dict[int, list[tuple[cirq.Qid, int]]] = collections.defaultdict(list)
        for qudit, (start, stop) in zip(
            self._words, map(self.ends, self._words.values()), strict=True
        ):
            at[start].append((qudit, stop))
            at[stop].append((qudit, start))
        loose, leaves = set(), list(at)
        for site in leaves:
            if len(at[site]) == 1:
                qudit, far = at[site].pop()
                at[far].remove((qudit, site))
                loose.add(qudit)
                leaves.append(far)
        return loose

    def ends(self, path: Path) -> tuple[int, int]:
        return self._site_of[path[0]], self._site_of[path[-1] ^ 1]

    def parallel(self, qudits: Sequence[cirq.Qid]) -> int:
        """As in `ChannelCache.outcomes`."""
        ends = [self.ends(self._words[qudit]) for qudit in qudits if qudit in self._words]
        return (ends[0] == ends[1]) - (ends[0] == ends[1][::-1]) if len(ends) == 2 else 0


def _noise(
    code: GaugeCode, model: GaugeNoiseModel, moment: list[Step]
) -> Iterator[tuple[int, Any, tuple[cirq.Qid, ...]]]:
    """The source, the channel and the qudits of all the noise after a moment."""
    for op, site in moment:
        source = ELECTRIC if isinstance(op.gate, ElectricPhaseGate) else MAGNETIC
        for error in model.errors_after(op):
            yield CHECKS if site >= 0 else source, error.gate, error.qubits
    if model.idle is not None:
        busy = {qudit for step in moment for qudit in step.op.qubits}
        for qudit in code.qudits:
            if qudit not in busy and (channel := model.idle_on(qudit)) is not None:
                yield IDLING, channel, (qudit,)


def follow(code: GaugeCode, model: GaugeNoiseModel, cache: ChannelCache, block: Block) -> Locations:
    """The places of the noise that the model puts in a block, but for the harmless ones."""
    follower, irreps = _Follower(code), len(code.group.classes)
    misreading = of_one(np.full(irreps, model.readout / max(1, irreps - 1)), irreps)
    places, rows = [], []
    kinds: dict[int, tuple[int, Outcomes, float]] = {}
    paths: dict[Path, int] = {}

    def add(source: int, outcomes: Outcomes, held: list[tuple[Role, Any]], *place: Any) -> None:
        if id(outcomes) not in kinds:
            kinds[id(outcomes)] = len(kinds), outcomes, outcomes.harm
        if kinds[id(outcomes)][2]:
            roles, targets = zip(*[*held, (Role.SPENT, 0)][:2], strict=True)
            at = (t if isinstance(t, int) else paths.setdefault(t, len(paths)) for t in targets)
            rows.append((source, kinds[id(outcomes)][0], *roles, *at))
            places.append(place)

    for index, moment in enumerate(block):
        for step in moment:
            follower.apply(step)
            if isinstance(step.op.gate, cirq.MeasurementGate):
                add(MISREADINGS, misreading, [(Role.POINTER, step.site)], index, step.op.qubits)
        for source, channel, qudits in _noise(code, model, moment):
            held = [follower.holding(qudit) for qudit in qudits]
            found = cache.outcomes(channel, [r for r, _ in held], follower.parallel(qudits))
            add(source, found, held, index, qudits)
    table = np.array(rows, np.int64).reshape(-1, 6)
    outcomes = [outcomes for _, outcomes, _ in kinds.values()]
    columns = table[:, 0], table[:, 1], table[:, 2:4], table[:, 4:]
    return Locations(places, *columns, outcomes, padded(list(paths)))
