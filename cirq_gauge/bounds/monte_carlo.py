"""ln Xi by Monte Carlo: the density of errors, integrated over z. It loads numba.

A pattern of n errors has the weight z^n / Xi. A link is free if no other error conflicts with it,
and a free link holds an error with probability z / (1 + z). So

    d ln Xi / dz = <errors> / z = <free links> / (1 + z)

The rungs of a ladder are evenly spaced in u = ln(1 + crowd z), where the slope is nearly flat:

    ln Xi(z) = integral from 0 to u of <free links> (z + 1 / crowd) / (1 + z) du

Each bit of a 64-bit word belongs to an independent heat-bath chain, so one pass over the links
advances 64 chains and their scatter is an error that includes all autocorrelation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline
from scipy.sparse import csr_array

from cirq_gauge._compat.jit import jit
from cirq_gauge.bounds.conflicts import Conflicts
from cirq_gauge.bounds.curves import Curve, Goal, upper_bound

CHAINS = 64

_SPACING = 0.25  # Between rungs, in u = ln(1 + crowd * z).
_LEAST_Z = 1e-30  # A shorter ladder would overflow the spline.
_MAX_MEMORY = 0.15  # The share of a pattern that may outlast the burn-in.

_LOW_BIT_OF_EACH_BYTE = np.uint64(0x0101010101010101)
_BYTE_MAX = 255
_TOP_BIT = np.uint64(63)
_SPLITMIX_STEP = np.uint64(0x9E3779B97F4A7C15)


class _Ladder(NamedTuple):
    """The most rungs to climb, their spacing in u, and the sweeps at each visit to one."""

    rungs: int
    spacing: float
    sweeps: int


def _ladder(links: int, crowd: float, goal: Goal, updates: float) -> _Ladder:
    """Returns the ladder that reaches `goal`, or comes closest, for about this many updates."""
    most_sweeps = 10 * updates / links  # What a huge lattice may get in all.
    most_rungs = int(np.clip(most_sweeps / 8, 5, 24))
    if callable(goal):  # The height is not known beforehand.
        rungs = most_rungs
        spacing = _SPACING if most_rungs >= 12 else 2 * _SPACING
        visits = 20
    else:
        top = math.log1p(crowd * max(goal, _LEAST_Z)) * (1 + 1e-9)
        rungs = int(np.clip(top / _SPACING, 5, most_rungs))
        spacing = min(top / rungs, 2 * _SPACING)
        visits = 2 * rungs
    sweeps = max(updates / links / visits, np.clip(most_sweeps / visits, 4, 20))
    return _Ladder(rungs, spacing, int(sweeps))


def sampled_curve(
    conflicts: Conflicts,
    crowd: float,
    goal: Goal,
    updates: float,
    seed: np.random.SeedSequence,
) -> Curve:
    """Climbs a ladder of z, comes down again, and integrates a spline through the rungs.

    It stops climbing where the chains no longer forget their state, and brackets ln Xi beyond.

    Args:
        conflicts: The model.
        crowd: The mean number of conflicts of a link, itself included, which sets the scale of z.
        goal: How far to climb.
        updates: About how many link updates to spend; up to ten times as many on a huge lattice.
        seed: The source of randomness.
    """
    links = conflicts.num_links
    rungs, spacing, sweeps = _ladder(links, crowd, goal, updates)
    chains = _HeatBath(conflicts, sweeps, seed)

    def slope(z: float, free: NDArray[np.float64]) -> NDArray[np.float64]:
        """Returns d ln Xi / du for each chain."""
        return free * (z + 1 / crowd) / (1 + z)

    at_zero = np.full(CHAINS, links / crowd)
    heights = [0.0]  # The z of each rung.
    up = [at_zero]
    for rung in range(1, rungs + 1):
        z = math.expm1(rung * spacing) / crowd
        free, mixed = chains.visit(z)
        if not mixed and rung > 3:
            chains.undo()
            break
        heights.append(z)
        up.append(slope(z, free))
        if callable(goal) and rung >= 5:  # It tests the rung before, to have one to spare.
            rough_log_xi = spacing * np.trapezoid(up[:-1], axis=0).mean()
            if goal(heights[-2], rough_log_xi):
                break
    down = []
    for z in reversed(heights[1:]):
        free, _ = chains.visit(z)
        down.append(slope(z, free))
    slopes = np.stack([up, [at_zero, *reversed(down)]], axis=1)  # By rung, direction and chain.

    # A spline of lower degree shows the error of the quadrature.
    places = spacing * np.arange(len(heights))
    high, low = (5, 3) if len(heights) > 5 else (3, 2)
    fine = make_interp_spline(places, slopes, high).antiderivative()
    coarse = make_interp_spline(places, slopes.mean(axis=(1, 2)), low).antiderivative()
    reach = heights[-1]
    packed = slopes[-1].mean(axis=0) * reach / (reach + 1 / crowd)  # Mean errors at the top.

    def at(z: float) -> tuple[float, float]:
        place = math.log1p(crowd * min(z, reach))
        beyond = max(math.log(z / reach), 0)
        rising, falling = fine(place)
        values = (rising + falling) / 2
        quadrature = values.mean() - coarse(place)
        values += beyond * packed  # ln Xi is convex in ln z.
        value = values.mean()
        scatter = values.std(ddof=1) / math.sqrt(CHAINS)
        hysteresis = abs(np.mean(rising - falling)) / 2
        error = math.hypot(max(scatter, hysteresis), quadrature)
        if beyond:
            gap = beyond * (conflicts.most_errors - packed.mean())
            error += max(min(gap, upper_bound(conflicts, z) - value), 0)
        return value, error

    return Curve(at, "Monte Carlo integrated over z", CHAINS * chains.measured, reach)


class _HeatBath:
    """The state of the 64 chains: a word for each link and a word for each cell."""

    def __init__(self, conflicts: Conflicts, sweeps: int, seed: np.random.SeedSequence) -> None:
        self._tables = *_rows(conflicts.covers), *_rows(conflicts.checks)
        links, cells = conflicts.covers.shape
        self._links = np.zeros(links, np.uint64)
        self._cells = np.zeros(cells, np.uint64)
        self._random = np.random.default_rng(seed)
        self._burn_in = max(min(sweeps // 2, 10), sweeps // 5)
        self._sweeps = sweeps - self._burn_in
        self.measured = 0

    def visit(self, z: float) -> tuple[NDArray[np.float64], bool]:
        """Returns each chain's mean number of free links at z, and whether the chains mixed."""
        old = self._links.copy()
        self._before = old, self._cells.copy()
        self._run(z, self._burn_in)
        mixed = _has_forgotten(old, self._links)
        self.measured += self._sweeps
        return self._run(z, self._sweeps) / self._sweeps, mixed

    def undo(self) -> None:
        """Goes back to before the last visit."""
        self._links, self._cells = self._before
        self.measured -= self._sweeps

    def _run(self, z: float, sweeps: int) -> NDArray[np.int64]:
        """Returns how often each chain found a link free in this many sweeps."""
        odds = np.uint64(int(z / (1 + z) * 2**64))
        key = self._random.integers(2**64, dtype=np.uint64)
        tally = np.zeros(8, np.uint64)
        free = np.zeros(CHAINS, np.int64)
        _heat_bath(*self._tables, self._links, self._cells, odds, key, sweeps, tally, free)
        return free


def _has_forgotten(old: NDArray[np.uint64], new: NDArray[np.uint64]) -> bool:
    """Returns whether hardly more errors are still in place than an unrelated chain would share."""

    def count(words: NDArray[np.uint64]) -> float:
        return float(np.bitwise_count(words).sum())

    next_chain = new << np.uint64(1) | new >> np.uint64(CHAINS - 1)
    by_chance = count(old & next_chain)
    kept = count(old & new) - by_chance
    return kept <= _MAX_MEMORY * (count(old) - by_chance) + 3 * math.sqrt(by_chance + 1)


def exact_crowds(conflicts: Conflicts) -> NDArray[np.int64]:
    """Returns each link's number of conflicts, itself included, without storing the graph."""
    crowds = np.ones(conflicts.num_links, np.int64)
    seen = np.full(conflicts.num_links, -1)
    _count_conflicts(*_rows(conflicts.checks), *_rows(conflicts.covers.T.tocsr()), seen, crowds)
    return crowds


def _rows(matrix: csr_array) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Returns the row starts and the columns, unsigned so that kernels need not test their sign."""
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)


@jit()
def _count_conflicts(
    check_starts: NDArray,
    checks: NDArray,
    member_starts: NDArray,
    members: NDArray,
    seen: NDArray,
    crowds: NDArray,
) -> None:
    """Fills in `crowds`. `seen` holds for each link the last one whose crowd it was counted in."""
    for link in range(len(crowds)):
        seen[link] = link
        crowd = 1
        for entry in range(check_starts[link], check_starts[link + 1]):
            cell = checks[entry]
            for place in range(member_starts[cell], member_starts[cell + 1]):
                crowd += seen[members[place]] != link
                seen[members[place]] = link
        crowds[link] = crowd


@jit()
def _heat_bath(
    cover_starts: NDArray,
    covers: NDArray,
    check_starts: NDArray,
    checks: NDArray,
    links: NDArray,
    cells: NDArray,
    odds: np.uint64,
    key: np.uint64,
    sweeps: int,
    tally: NDArray,
    totals: NDArray,
) -> None:
    """Redraws each link in turn: where it is free, an error with probability odds / 2^64.

    It adds to `totals` how often each chain found a link free. On the way, chain 8 b + i counts in
    byte b of `tally[i]`, so that eight additions serve all 64.
    """
    zero = np.uint64(0)
    for _ in range(sweeps):
        for block in range(0, len(links), _BYTE_MAX):
            for link in range(block, min(block + _BYTE_MAX, len(links))):
                blocked = zero
                for entry in range(check_starts[link], check_starts[link + 1]):
                    blocked |= cells[checks[entry]]
                free = ~blocked | links[link]
                for bit in range(8):
                    tally[bit] += (free >> np.uint64(bit)) & _LOW_BIT_OF_EACH_BYTE
                drawn, key = _draw(free, odds, key)
                flipped = drawn ^ links[link]
                for entry in range(cover_starts[link], cover_starts[link + 1]):
                    cells[covers[entry]] ^= flipped
                links[link] = drawn
            for chain in range(CHAINS):
                byte, bit = chain >> 3, chain & 7
                totals[chain] += np.uint8(tally[bit] >> np.uint64(8 * byte))
            for bit in range(8):
                tally[bit] = zero


@jit(inline="always")
def _draw(free: np.uint64, odds: np.uint64, key: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Keeps each bit of `free` with probability odds / 2^64. Returns them and the next key.

    Every chain compares a uniform number with the odds, one binary digit at a time.
    """
    drawn = np.uint64(0)
    undecided = free
    digits = odds
    while undecided:
        key += _SPLITMIX_STEP
        bits = _splitmix(key)
        if digits >> _TOP_BIT:
            drawn |= undecided & ~bits
        undecided &= bits
        digits <<= np.uint64(1)
    return drawn, key


@jit(inline="always")
def _splitmix(key: np.uint64) -> np.uint64:
    """Applies the output function of the SplitMix64 generator."""
    bits = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
