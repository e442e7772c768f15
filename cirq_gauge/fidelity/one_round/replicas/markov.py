"""Markov chains that sample |psi(U)|^2 of a plaquette state, and the test that they have mixed."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from cirq_gauge._common.arrays import Bools, Ints, Reals
from cirq_gauge._common.progress import track
from cirq_gauge._compat.jit import read_only
from cirq_gauge.fidelity.one_round.replicas import kernel
from cirq_gauge.fidelity.one_round.replicas.cuts import find_cuts, longest_loop
from cirq_gauge.networks.incidence import plaquettes_of_links
from cirq_gauge.theory.states import PlaquetteState

PAIRS = 10
"""Shots take these pairs of chains in turn. Even pairs start cold, and odd ones hot."""

_IS_HOT = np.arange(2 * PAIRS) % 2 == 1
_FIRST_WINDOW = 32  # In sweeps, like the next four.
_RESCUE_WINDOW = 64
_LAST_WINDOW = 4096
_MOST_STRIDE = 16
_LONG_DETOUR = 50
_NEGLIGIBLE = 12.0  # The log of a ratio of weights.
_MOST_WORK = 1e8  # Links times |G| times sweeps times chains in one window, some seconds' worth.
_MIXED = 0.1  # The variance between the chains' means, as a share of that within a chain.
_FORBIDDEN = -1e5  # Stands for log 0, below any sum of other logs.
_WARMEST = 0.7  # The first limit on the cost of a plaquette during annealing.
_COLDEST = 8.0


class Chains:
    """Independent chains, run until they agree.

    Attributes:
        plaquettes_of: The plaquettes of each link.
        stride: The sweeps between two uses of a chain: about its time of correlation.
        doubt: Why the chains cannot be trusted, if they cannot.
    """

    def __init__(self, state: PlaquetteState, rng: np.random.Generator) -> None:
        group = state.code.group
        lattice = state.code.lattice
        self.group = group
        self.lattice = lattice
        self.plaquettes_of = plaquettes_of_links(lattice)
        cuts = find_cuts(lattice.with_tree(), self.plaquettes_of)
        self._cuts = [cut for cut, _ in cuts]
        self.geometry = kernel.geometry_of(group, lattice, [loop for _, loop in cuts])
        self._tree = np.array(lattice.walk(lattice.tree, [lattice.root]), np.int64)

        weights = state.weights / abs(state.weights).max()
        logs = np.log(weights, out=np.full(group.order, _FORBIDDEN + 0j), where=weights != 0)
        self._log_weights = np.array([logs, logs[group.inverse]])
        self._log_density = 2 * self._log_weights.real

        # Raised to this floor, the small weights would occur on about one plaquette in all.
        floor = math.log(np.exp(self._log_density[0]).mean() / max(3, lattice.num_plaquettes))
        self._is_small = self._log_density[0] < floor
        can_form_islands = self._is_small.any() and (~self._is_small).sum() > 1
        self._floor = floor if can_form_islands else None

        self._configs = np.zeros((2 * PAIRS, lattice.num_links), np.int64)
        self.stride = 1
        self.doubt = ""
        with track("Mixing Markov chains"):
            self._burn_in(rng)

    def draw(self, rng: np.random.Generator, pair: int, replica: int, *, fixed: bool) -> Ints:
        """Returns a chain's next configuration, with the tree at the identity if `fixed`."""
        config = self._configs[replica * PAIRS + pair % PAIRS]
        for _ in range(self.stride):
            self._advance(rng, config)
        if not fixed:
            return config.copy()
        at_root = int(rng.random() * self.group.order)
        ends = read_only(self.lattice.links)
        return kernel.gauge_fixed(self.geometry, config, self._tree, ends, at_root)

    def local_state(self, config: Ints, link: int, skip: Sequence[int] = ()) -> kernel.Complex:
        """Returns the state W of one link, given the others, less the plaquettes in `skip`."""
        plaquettes = np.array(skip, np.int64)
        return kernel.local_state(self.geometry, self._log_weights, config, link, plaquettes)

    def _advance(self, rng: np.random.Generator, config: Ints, *, adapt: bool = False) -> None:
        """Makes a sweep, and a detour if zeros of w could cut the configurations into islands.

        The detour sweeps with the small weights raised, until none of them occurs. Seen only at
        such moments, that chain has the true distribution.
        """
        self._sweep(rng, config, self._log_density)
        if self._floor is None or self._holds(config, self._is_small):
            return
        for count in itertools.count(1):
            self._sweep(rng, config, np.maximum(self._log_density, self._floor))
            if not self._holds(config, self._is_small):
                return
            if adapt and count % _LONG_DETOUR == 0:
                self._floor -= 0.5

    def _sweep(self, rng: np.random.Generator, config: Ints, log_density: Reals) -> None:
        kernel.sweep(self.geometry, log_density, config, rng.random(len(config)))
        for cut in self._cuts:
            sites = self.lattice.num_sites
            kernel.twist(self.geometry, log_density, config, cut, sites, rng.random())

    def _burn_in(self, rng: np.random.Generator) -> None:
        """Doubles a window of sweeps until the chains have nearly the same means in it.

        They are compared on the action, on two plaquettes, and on a loop through each cut.
        """
        configs = self._configs
        window = _FIRST_WINDOW
        restarts = np.flatnonzero(_IS_HOT)
        while True:
            self._anneal(rng, restarts, window)
            traces = np.array([self._trace(rng, config, window) for config in configs])
            means = traces.mean(axis=1)
            within = traces.var(axis=1, ddof=1).mean(axis=0)
            rounding = 1e-18 * (1 + means.mean(axis=0) ** 2)
            ratio = (means.var(axis=0, ddof=1) / (within + rounding)).max()
            is_forbidden = self._log_density[0] <= _FORBIDDEN
            allowed = [not self._holds(config, is_forbidden) for config in configs]
            if ratio < _MIXED and all(allowed):
                self.stride = int(np.clip(round(window * ratio / 1.5), 1, _MOST_STRIDE))
                return
            work = window * configs.size * self.group.order
            if window >= _LAST_WINDOW or (window > 2 * _RESCUE_WINDOW and work > _MOST_WORK):
                break
            actions = means[:, 0]
            restarts = self._stragglers(rng, actions, rescue=window >= _RESCUE_WINDOW)
            window *= 2
        if not any(allowed):
            raise ValueError(
                "A long search found no configuration on which this state is not zero, so it "
                "probably vanishes on all of them. Give fewer weights that are zero."
            )
        self.doubt = f"the Markov chains did not mix in {4 * window:,} sweeps"

    def _stragglers(self, rng: np.random.Generator, actions: Reals, *, rescue: bool) -> Ints:
        """Returns the hot chains to start again, as they are far less likely than the cold ones.

        Cooling can trap a tube of flux that winds round the lattice. Its cost makes it irrelevant,
        but it never decays. If the gap is no more than such tubes explain, and so is not that
        between two phases, `rescue` puts a hot chain that escaped in its place.
        """
        gaps = np.median(actions[~_IS_HOT]) - actions
        behind = _IS_HOT & (gaps > _NEGLIGIBLE)
        escaped = np.flatnonzero(_IS_HOT & ~behind)
        if rescue and len(escaped):
            costs = -self._log_density[0]
            lattice = self.lattice
            length = longest_loop(lattice.with_tree())
            # A few tubes as long as a loop, on a small share of the plaquettes.
            tubes = min(2 * length * costs.max(), 0.15 * lattice.num_plaquettes * costs.mean())
            trapped = np.flatnonzero(behind & (gaps < tubes))
            self._configs[trapped] = self._configs[rng.choice(escaped, len(trapped))]
            behind[trapped] = False
        return np.flatnonzero(behind)

    def _holds(self, config: Ints, marked: Bools) -> bool:
        """Returns whether any plaquette is at one of the marked elements."""
        holonomies = kernel.holonomies(self.geometry, config)[: self.lattice.num_plaquettes]
        return bool(marked[holonomies].any())

    def _anneal(self, rng: np.random.Generator, chains: Ints, sweeps: int) -> None:
        """Cools some chains from random, by a rising limit on a plaquette's cost. Then runs all."""
        self._configs[chains] = rng.integers(self.group.order, size=self._configs[chains].shape)
        coldest = np.clip(-self._log_density.min(), _WARMEST, _COLDEST)
        for limit in np.geomspace(_WARMEST, coldest, sweeps):
            softened = np.maximum(self._log_density, -limit)
            for chain in chains:
                self._sweep(rng, self._configs[chain], softened)
        for config in self._configs:
            for _ in range(sweeps // 2):
                self._sweep(rng, config, self._log_density)

    def _trace(self, rng: np.random.Generator, config: Ints, sweeps: int) -> Reals:
        """Makes some sweeps, and returns a row of what `_burn_in` compares after each."""
        count = self.lattice.num_plaquettes
        watched = np.r_[0 : count : count // 2 + 1, count : len(self.geometry.paths)]
        actions = np.empty(sweeps)
        elements = np.empty((sweeps, len(watched)), np.int64)
        for sweep in range(sweeps):
            self._advance(rng, config, adapt=True)
            holonomies = kernel.holonomies(self.geometry, config)
            actions[sweep] = self._log_density[0][holonomies[:count]].sum()
            elements[sweep] = holonomies[watched]
        return np.c_[actions, self.group.class_of[elements]]


def refuse_if_vanishing(state: PlaquetteState) -> None:
    """Raises `ValueError` if a long search finds no configuration on which a state is not zero."""
    if state.weights[0]:  # It is not zero where every link is the identity.
        return
    Chains(state, np.random.default_rng(0))  # Their burn-in is that search.
