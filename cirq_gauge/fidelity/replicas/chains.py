"""Markov chains that sample |psi(U)|^2 of a plaquette state, and the test that they have mixed."""

from __future__ import annotations

import itertools

import numpy as np

from cirq_gauge._common.progress import track
from cirq_gauge.fidelity.replicas import kernel
from cirq_gauge.fidelity.replicas.cuts import find_cuts
from cirq_gauge.fidelity.replicas.kernel import Geometry, Ints, Reals
from cirq_gauge.theory.states import PlaquetteState

PAIRS = 10
"""Shots take these pairs of chains in turn. Even pairs start cold, and odd ones hot."""

_FIRST_WINDOW, _LAST_WINDOW = 32, 4096  # Sweeps.
_MOST_WORK = 3e8  # Links times |G| times sweeps times chains in one window, some seconds' worth.
_MIXED = 0.1  # The variance between the chains' means, as a share of that within a chain.
_MOST_STRIDE = 16
_FORBIDDEN = -1e5  # Stands for log 0, below any sum of other logs.
_COLDEST = 12.0  # The largest cost of a plaquette during annealing.


class Chains:
    """Independent chains, run until they agree.

    Attributes:
        faces_of: The plaquettes of each link.
        log_weights: A row for log w, and one for it at the inverse elements.
        stride: The sweeps between two uses of a chain: about its time of correlation.
        doubt: Why the chains cannot be trusted, if they cannot.
    """

    def __init__(self, state: PlaquetteState, rng: np.random.Generator) -> None:
        self.group, self.lattice = group, lattice = state.code.group, state.code.lattice
        uses: list[list[tuple[int, int]]] = [[] for _ in range(lattice.num_links)]
        steps = itertools.count()
        for face, path in enumerate(lattice.plaquettes):
            for link, _ in path:
                uses[link].append((face, next(steps)))
        self.faces_of = [[face for face, _ in found] for found in uses]
        cuts = find_cuts(lattice.with_tree(), self.faces_of)
        self._cuts = [cut for cut, _ in cuts]
        paths = [*lattice.plaquettes, *(loop for _, loop in cuts)]
        self.geometry = Geometry(
            group.table,
            group.inverse,
            _pairs(itertools.chain(*paths)),
            np.cumsum([0, *map(len, paths)]),
            _pairs(itertools.chain(*uses)),
            np.cumsum([0, *map(len, uses)]),
        )
        self._tree = np.array(lattice.walk(lattice.tree, [lattice.root]), np.int64)

        weights = state.weights / abs(state.weights).max()
        logs = np.log(weights, out=np.full(group.order, _FORBIDDEN + 0j), where=weights != 0)
        self.log_weights = np.array([logs, logs[group.inverse]])
        self._log_density = 2 * self.log_weights.real

        self._configs = np.zeros((PAIRS, 2, lattice.num_links), np.int64)
        self._configs[1::2] = rng.integers(group.order, size=self._configs[1::2].shape)
        self.stride, self.doubt = 1, ""
        with track("Mixing Markov chains"):
            self._burn_in(rng)

    def draw(self, rng: np.random.Generator, pair: int, replica: int, *, fixed: bool) -> Ints:
        """A fresh configuration from one chain; with the tree at the identity if `fixed`."""
        config = self._configs[pair % PAIRS, replica]
        for _ in range(self.stride):
            self._sweep(rng, config, self._log_density)
        if not fixed:
            return config.copy()
        table, sites, root = (
            self.group.table,
            self.lattice.num_sites,
            rng.integers(self.group.order),
        )
        frames = kernel.frames(self.geometry, config, self._tree, sites, int(root))
        tails, heads = frames[self.lattice.links.T]
        return table[table[self.group.inverse[tails], config], heads].astype(np.int64)

    def _sweep(self, rng: np.random.Generator, config: Ints, log_density: Reals) -> None:
        uniform = rng.random(len(config) + 2)
        kernel.sweep(self.geometry, log_density, config, uniform)
        if self._cuts:
            cut, sites = self._cuts[int(uniform[-2] * len(self._cuts))], self.lattice.num_sites
            kernel.twist(self.geometry, log_density, config, cut, sites, uniform[-1])

    def _burn_in(self, rng: np.random.Generator) -> None:
        """Doubles the run until, in its second half, the chains have nearly the same means.

        They are compared on the action, on two plaquettes, and on a loop through each cut.
        """
        configs, window = self._configs.reshape(2 * PAIRS, -1), _FIRST_WINDOW
        while True:
            self._anneal(rng, window)
            traces = np.array([self._trace(rng, config, window) for config in configs])
            within = traces.var(axis=1, ddof=1).mean(axis=0)
            between = traces.mean(axis=1).var(axis=0, ddof=1)
            ratio = (between / (within + 1e-18 * (1 + traces.mean(axis=(0, 1)) ** 2))).max()
            allowed = np.array([self._is_allowed(config) for config in configs])
            if ratio < _MIXED and allowed.all():
                self.stride = int(np.clip(round(window * ratio / 1.5), 1, _MOST_STRIDE))
                return
            if window >= _LAST_WINDOW or window * configs.size * self.group.order > _MOST_WORK:
                break
            window *= 2
        if not allowed.any():
            raise ValueError(
                "A long search found no configuration on which this state is not zero, so it "
                "probably vanishes on all of them. Give fewer weights that are zero."
            )
        self.doubt = f"the Markov chains did not mix in {5 * window:,} sweeps"

    def _is_allowed(self, config: Ints) -> bool:
        found = kernel.holonomies(self.geometry, config)[: self.lattice.num_plaquettes]
        return bool((self._log_density[0, found] > _FORBIDDEN).all())

    def _anneal(self, rng: np.random.Generator, sweeps: int) -> None:
        """Cools the hot chains slowly, by a rising limit on a plaquette's cost."""
        coldest = min(_COLDEST, -self._log_density.min())
        for limit in [*np.linspace(0, coldest, sweeps), *[np.inf] * (sweeps // 2)]:
            softened = np.maximum(self._log_density, -limit)
            for pair, replica in np.ndindex(PAIRS, 2):
                log_density = softened if pair % 2 else self._log_density
                self._sweep(rng, self._configs[pair, replica], log_density)

    def _trace(self, rng: np.random.Generator, config: Ints, sweeps: int) -> list[list[float]]:
        rows, faces = [], self.lattice.num_plaquettes
        watched = [*{0, faces // 2} & {*range(faces)}, *range(faces, faces + len(self._cuts))]
        for _ in range(sweeps):
            self._sweep(rng, config, self._log_density)
            found = kernel.holonomies(self.geometry, config)
            action = self._log_density[0, found[:faces]].sum()
            rows.append([action, *self.group.class_of[found[watched]]])
        return rows


def _pairs(items: itertools.chain[tuple[int, int]]) -> Ints:
    return np.array(list(items), np.int64).reshape(-1, 2)
