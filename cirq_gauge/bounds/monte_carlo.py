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

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline
from scipy.sparse import csr_array

from cirq_gauge._compat.jit import jit
from cirq_gauge.bounds.conflicts import Conflicts
from cirq_gauge.bounds.curves import Curve, Goal, upper_bound

CHAINS = 64

_STEP = 0.25  # Between rungs, in u = ln(1 + crowd * z).
_LEAST_Z = 1e-30  # A shorter ladder would overflow the spline.
_MAX_MEMORY = 0.15  # The share of a pattern that may outlast the burn-in.

_LOW_BIT_OF_EACH_BYTE = np.uint64(0x0101010101010101)
_BYTE_MAX = 255
_TOP_BIT = np.uint64(63)
_SPLITMIX_STEP = np.uint64(0x9E3779B97F4A7C15)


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
    passes = 10 * updates / links  # The most that a huge lattice gets.
    most = int(np.clip(passes / 8, 5, 24))
    if callable(goal):
        rungs, step = most, _STEP * (1 if most >= 12 else 2)
        visits = 20
    else:
        top = math.log1p(crowd * max(goal, _LEAST_Z)) * (1 + 1e-9)
        rungs = int(np.clip(top / _STEP, 5, most))
        step, visits = min(top / rungs, 2 * _STEP), 2 * rungs
    sweeps = max(updates / links / visits, np.clip(passes / visits, 4, 20))
    chains = _Chains(conflicts, int(sweeps), seed)

    def slope(z: float, free: NDArray[np.float64]) -> NDArray[np.float64]:
        """d ln Xi / du."""
        return free * (z + 1 / crowd) / (1 + z)

    ladder, up = [0.0], [np.full(CHAINS, links / crowd)]
    for rung in range(1, rungs + 1):
        z = math.expm1(rung * step) / crowd
        free, mixed = chains.visit(z)
        if not mixed and rung > 3:
            chains.undo()
            break
        ladder.append(z)
        up.append(slope(z, free))
        rough = step * np.trapezoid(up[:-1], axis=0).mean()
        if callable(goal) and rung >= 5 and goal(ladder[-2], rough):  # With a rung to spare.
            break
    down = [slope(z, chains.visit(z)[0]) for z in ladder[:0:-1]]
    slopes = np.stack([up, [up[0], *down[::-1]]], axis=1)

    places, reach = step * np.arange(len(ladder)), ladder[-1]
    high, low = (5, 3) if len(ladder) > 5 else (3, 2)
    fine = make_interp_spline(places, slopes, high).antiderivative()
    coarse = make_interp_spline(places, slopes.mean(axis=(1, 2)), low).antiderivative()
    packed = slopes[-1].mean(axis=0) * reach / (reach + 1 / crowd)  # Mean errors at the top.

    def at(z: float) -> tuple[float, float]:
        place, beyond = math.log1p(crowd * min(z, reach)), max(math.log(z / reach), 0)
        rising, falling = fine(place)
        values = (rising + falling) / 2
        quadrature = values.mean() - coarse(place)
        values += beyond * packed  # ln Xi is convex in ln z.
        value, scatter = values.mean(), values.std(ddof=1) / math.sqrt(CHAINS)
        error = math.hypot(max(scatter, abs(np.mean(rising - falling)) / 2), quadrature)
        if beyond:
            gap = beyond * (conflicts.most_errors - packed.mean())
            error += max(min(gap, upper_bound(conflicts, z) - value), 0)
        return value, error

    return Curve(at, "Monte Carlo integrated over z", CHAINS * chains.measured, reach)


class _Chains:
    """The state of the 64 chains: a word for each link and a word for each cell."""

    def __init__(self, conflicts: Conflicts, sweeps: int, seed: np.random.SeedSequence) -> None:
        self._tables = *_rows(conflicts.covers), *_rows(conflicts.checks)
        self._state = [np.zeros(size, np.uint64) for size in conflicts.covers.shape]
        self._random = np.random.default_rng(seed)
        self._burn_in = max(min(sweeps // 2, 10), sweeps // 5)
        self._sweeps = sweeps - self._burn_in
        self.measured = 0

    def visit(self, z: float) -> tuple[NDArray[np.float64], bool]:
        """Each chain's mean number of free links at z, and whether the chains mixed."""
        self._before = [words.copy() for words in self._state]
        self._run(z, self._burn_in)
        old, new = self._before[0], self._state[0]
        other_chain = new << np.uint64(1) | new >> np.uint64(CHAINS - 1)
        # Errors that are still in place, against as many as an unrelated chain would share.
        total, kept, chance = (
            float(np.bitwise_count(old & words).sum()) for words in (old, new, other_chain)
        )
        mixed = kept - chance <= _MAX_MEMORY * (total - chance) + 3 * math.sqrt(chance + 1)
        self.measured += self._sweeps
        return self._run(z, self._sweeps) / self._sweeps, mixed

    def undo(self) -> None:
        self._state = self._before
        self.measured -= self._sweeps

    def _run(self, z: float, sweeps: int) -> NDArray[np.int64]:
        odds = np.uint64(int(z / (1 + z) * 2**64))
        key = self._random.integers(2**64, dtype=np.uint64)
        free = np.zeros(CHAINS, np.int64)
        _heat_bath(*self._tables, *self._state, odds, key, sweeps, np.zeros(8, np.uint64), free)
        return free


def exact_crowds(conflicts: Conflicts) -> NDArray[np.int64]:
    """Each link's number of conflicts, itself included, without storing the graph."""
    crowds, seen = np.ones(conflicts.num_links, np.int64), np.full(conflicts.num_links, -1)
    _count_conflicts(*_rows(conflicts.checks), *_rows(conflicts.covers.T.tocsr()), seen, crowds)
    return crowds


def _rows(matrix: csr_array) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Unsigned, which spares the kernels a test for negative indices."""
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
    for link in range(len(crowds)):
        seen[link], crowd = link, 1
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
    drawn, undecided, digits = np.uint64(0), free, odds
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
    """The output function of the SplitMix64 generator."""
    bits = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
