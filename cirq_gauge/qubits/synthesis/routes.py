"""Searches for a permutation of few words, as flips of one wire at a time from both of its ends."""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge.qubits.ops import pair_count
from cirq_gauge.qubits.synthesis.bitmasks import Words, bits
from cirq_gauge.qubits.synthesis.flips import Product, Step, by_products, by_rotations, flipped
from cirq_gauge.qubits.synthesis.permutations import flips

_DEAREST = 6  # The price of a product that may help to separate pairs.


class _Halfway(NamedTuple):
    """The first steps and the last, and the words that have yet to be joined between them."""

    first: list[Step]
    points: Words
    images: Words
    last: list[Step]


def price(steps: Sequence[Step]) -> int:
    return sum(pair_count(step.ops) for step in steps)


def by_wires(points: Words, images: Words, tries: int) -> list[Step]:
    """Makes the two ends agree on one wire after another, each time in the cheapest way found.

    With no `tries` it is a plain Benes network.
    """
    random, state = np.random.RandomState(0), _Halfway([], points, images, [])
    while (state.points != state.images).any():
        state = min(_agreeing(state, tries, random), key=lambda new: price(new.first + new.last))
    return state.first + state.last


def _agreeing(state: _Halfway, tries: int, random: np.random.RandomState) -> Iterator[_Halfway]:
    """Ways to finish one more wire. A Benes network takes a full flip at each end.

    One end can flip it to anything, if words that differ on it alone differ on it at the other end
    too. A few products there usually see to that, for far less than the second full flip.
    """
    first, points, images, last = state
    wires = bits(np.bitwise_or.reduce(points ^ images))
    for wire in wires if tries else wires[:1]:
        (_, start, _), (end, _, _) = flips(points, images, [wire])
        ends = by_rotations(points, start, wire, random), by_rotations(end, images, wire, random)
        yield _Halfway([*first, ends[0]], start, end, [ends[1], *last])
        if len(wires) == 1 or not tries:
            continue
        rest = ~(1 << wire)
        for path in _separating(points, images & rest, wire, tries):
            start = flipped(path, points)
            end = images & rest | start & ~rest
            step = by_rotations(end, images, wire, random)
            yield _Halfway([*first, *by_products(path, points)], start, end, [step, *last])
        for path in _separating(images, points & rest, wire, tries):
            end = flipped(path, images)
            start = points & rest | end & ~rest
            step = by_rotations(points, start, wire, random)
            yield _Halfway([*first, step], start, end, [*by_products(path, end), *last])


def _separating(points: Words, labels: Words, wire: int, most: int) -> list[list[Product]]:
    """The cheapest few flips of a wire, after which it differs on each pair with the same label.

    The pairs that a flip changes are hashed to one integer, and sums of those meet in the middle:
    up to two products, against a parity and up to one more.
    """
    moves, (prices, targets, *_) = _moves(int(points.max() | 1 << wire).bit_length())
    own = np.flatnonzero((targets == wire) & (prices <= _DEAREST))
    options = [Product(wire), *(moves[i] for i in own if moves[i].controls)]
    count = len(options)
    options += [
        Product(wire, mask=mask) for mask in range(points.max() + 1) if not mask >> wire & 1
    ]
    prices = np.array([option.price for option in options])
    _, index, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    keys = np.random.RandomState(0).randint(2**62, size=len(sizes), dtype=np.int64) * (sizes - 1)
    flags = Product(*np.array(options).T[:, :, None]).flags(points)
    hashes = np.bitwise_xor.reduce(flags * keys[index], axis=1)
    goal = np.bitwise_xor.reduce(np.r_[keys, (points >> wire & 1) * keys[index]])

    left = np.array(np.triu_indices(count))
    right = np.mgrid[:count, count : len(options)].reshape(2, -1)
    wanted, sums = np.bitwise_xor(*hashes[left]) ^ goal, np.bitwise_xor(*hashes[right])
    order = np.lexsort([prices[right].sum(axis=0), sums])
    partners = order[np.searchsorted(sums[order], wanted) % len(sums)]
    found = np.r_[left, right[:, partners]].T[sums[partners] == wanted]
    found = np.sort(found[_least(prices[found].sum(axis=1), 3 * most)])  # Each is met three times.
    distinct = list(dict.fromkeys(map(tuple, found.tolist())))
    return [[options[i] for i in row if prices[i]] for row in distinct[:most]]


def by_beam(points: Words, images: Words, width: int, limit: int) -> list[Step] | None:
    """Products alone, for up to 64 points. None if it finds no route below the price `limit`.

    For each price so far it keeps `width` states, of least sum over wires of the root of the number
    of words on which the ends disagree. The root makes it finish one wire after another. A wire
    that disagrees on all needs only an X. Each wire at each end is one integer, a bit for a word.
    """
    size, count = len(points), int((points | images).max()).bit_length()
    moves, (prices, targets, sum_rows, product_rows) = _moves(count)
    ends = (np.array([points, images]) | 1 << count) >> np.arange(count + 1)[:, None, None] & 1
    start = ends.astype(np.uint64) @ 2 ** np.arange(size, dtype=np.uint64)
    roots = np.sqrt(400**2 * np.minimum(np.r_[: size + 1], np.r_[size:-1:-1])).astype(np.int16)
    waiting = collections.defaultdict(list, {0: [(start[..., None], np.zeros((1, 3), int))]})
    trails: list[list[int]] = []  # For each state, the one before, the move, and at which end.
    seen: set[bytes] = set()
    while waiting and (spent := min(waiting)) < limit:
        found, steps = zip(*waiting.pop(spent), strict=True)
        states, kept = np.concatenate(found, axis=2), list[int]()
        wrong = states[:, 0] ^ states[:, 1]
        scores = roots[np.bitwise_count(wrong)]
        for i in np.argsort(scores.sum(axis=0), kind="stable"):
            if len(kept) < width and (key := states[..., i].tobytes()) not in seen:
                seen.add(key)
                kept.append(i)
        states, wrong, scores, last = (
            states[..., kept],
            wrong[:, kept],
            scores[:, kept],
            len(trails),
        )
        trails += np.concatenate(steps)[kept].tolist()
        if kept and not scores[:, 0].any():
            path = [Product(wire, odd=0) for wire in range(count) if wrong[wire, 0]]
            while last:
                last, move, end = trails[last]
                path.insert(end * len(path), moves[move])
            return list(by_products(path, points))
        (sums, products), is_open = _factors(states), scores.any(axis=1)[targets]
        others = scores.sum(axis=0, dtype=np.int16) - scores
        for cost in np.unique(prices[is_open]).tolist():
            own = np.flatnonzero(is_open & (prices == cost))
            changes = sums[sum_rows[own]] & products[product_rows[own]]
            after = roots.take(np.bitwise_count(changes ^ wrong[targets[own], None]))
            best = _least((after + others[targets[own], None]).ravel(), 2 * width)
            rows, sides, parents = np.unravel_index(best, changes.shape)
            children = states[..., parents]
            children[targets[own[rows]], sides, np.arange(len(best))] ^= changes.ravel()[best]
            waiting[spent + cost].append((children, np.c_[last + parents, own[rows], sides]))
    return None


@functools.cache
def _moves(count: int) -> tuple[list[Product], np.ndarray]:
    """The products to try. Also the price and wire of each, and its rows in `_factors`."""
    moves = []
    for wire, controls, mask in itertools.product(range(count), range(2**count), range(2**count)):
        longest = {1: 3, 2: 2}.get(controls.bit_count(), 1)
        is_new = mask > controls if mask.bit_count() == 1 else 0 < mask.bit_count() <= longest
        if is_new and not (controls & mask or (controls | mask) >> wire & 1):
            values = [value for value in range(controls + 1) if value & controls == value]
            odds = [0, 1] if controls else [1]
            moves += [Product(wire, controls, value, mask, odd) for value in values for odd in odds]
    cubes = [sum(3**w * (1 + (p.values >> w & 1)) for w in bits(p.controls)) for p in moves]
    return moves, np.c_[[(p.price, p.wire, 2 * p.mask + p.odd) for p in moves], cubes].T


def _factors(wires: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each parity is even or odd, and each subset has each value. The last wire is all 1."""
    sums, products = np.array([wires[-1], wires[-1] * 0]), wires[-1:]
    for wire in wires[:-1]:
        sums = np.concatenate([sums, sums ^ wire])
        products = np.concatenate([products, products & ~wire, products & wire])
    return sums, products


def _least(values: np.ndarray, count: int) -> np.ndarray:
    """Where the least values are. Of equal ones, the first win."""
    places = np.arange(len(values))
    if len(values) > count:
        places = places[values <= np.partition(values, count)[count]]
    return places[np.argsort(values[places], kind="stable")[:count]]
