"""Searches for a permutation of few words, as flips of one wire at a time from both of its ends.

A route is a list of moves. It may leave phases, which the caller gives back later.
"""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_gauge.qubits.ops import pair_count
from cirq_gauge.qubits.synthesis.bitmasks import Words, bits, merged, span, union
from cirq_gauge.qubits.synthesis.flips import Flip, Move, by_flips, by_rotations, flipped
from cirq_gauge.qubits.synthesis.permutations import agree_on

_DEAREST_SEPARATOR = 6  # The most that one of the flips in `_separating` may cost.
_LONGEST_PARITY = {1: 3, 2: 2}  # By a flip's number of controls. With any other it is one wire.
_SCORE_UNIT = 400  # Scores are whole numbers, and the sum of a few must fit in 16 bits.


def route_price(route: Sequence[Move]) -> int:
    return sum(pair_count(move.ops) for move in route)


class _Halfway(NamedTuple):
    """The first moves and the last, and the words that have yet to be joined between them."""

    first: list[Move]
    points: Words
    images: Words
    last: list[Move]

    @property
    def price(self) -> int:
        return route_price(self.first + self.last)


def by_wires(points: Words, images: Words, tries: int) -> list[Move]:
    """Makes the two ends agree on one wire after another, each time in the cheapest way found.

    With no `tries` it is a plain Benes network.
    """
    random = np.random.RandomState(0)
    state = _Halfway([], points, images, [])
    while (state.points != state.images).any():
        state = min(_with_one_more_wire(state, tries, random), key=lambda option: option.price)
    return state.first + state.last


def _with_one_more_wire(
    state: _Halfway, tries: int, random: np.random.RandomState
) -> Iterator[_Halfway]:
    """Yields ways to make the ends agree on one more wire.

    A Benes network takes a full rotation of that wire at each end. But one end alone can set it
    to anything, if the words that differ there on that wire alone differ on it at the other end
    too. A few flips at the other end usually see to that, for far less than a second rotation.
    """
    first, points, images, last = state
    wires = bits(union(points ^ images))
    for wire in wires if tries else wires[:1]:
        opening, closing = agree_on(points, images, wire)
        move_in = by_rotations(points, opening.after, wire, random)
        move_out = by_rotations(closing.before, images, wire, random)
        yield _Halfway([*first, move_in], opening.after, closing.before, [move_out, *last])
        if len(wires) == 1 or not tries:
            continue
        mask = 1 << wire
        for flips in _separating(points, images & ~mask, wire, tries):
            start = flipped(flips, points)
            end = merged(images, start, mask)
            move_out = by_rotations(end, images, wire, random)
            yield _Halfway([*first, *by_flips(flips, points)], start, end, [move_out, *last])
        for flips in _separating(images, points & ~mask, wire, tries):
            end = flipped(flips, images)
            start = merged(points, end, mask)
            move_in = by_rotations(points, start, wire, random)
            yield _Halfway([*first, move_in], start, end, [*by_flips(flips, end), *last])


def _separating(points: Words, labels: Words, wire: int, most: int) -> list[list[Flip]]:
    """Returns the cheapest few lists of flips, after which a wire tells apart points of one label.

    At most two points share a label. Each such pair has a random key, and the hash of a flip is
    the xor of the keys of the pairs in which it flips just one point. So the flips wanted are those
    whose hashes add up to that of the pairs which agree now. The search meets in the middle: two
    controlled flips on one side, and on the other a third and a flip by a parity.
    """
    flips = _catalogue(span(points | 1 << wire)).flips
    controlled = [Flip(wire)]  # This one does nothing, so that fewer than three can be taken.
    controlled += [
        flip
        for flip in flips
        if flip.wire == wire and flip.controls and flip.price <= _DEAREST_SEPARATOR
    ]
    by_parity = [Flip(wire, mask=mask) for mask in range(points.max() + 1) if not mask >> wire & 1]
    options = controlled + by_parity
    prices = np.array([option.price for option in options])

    _, label_of_point, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    keys = np.random.RandomState(0).randint(2**62, size=len(sizes), dtype=np.int64)
    keys[sizes == 1] = 0

    def hashed(flags: Words) -> Words:
        return np.bitwise_xor.reduce(flags * keys[label_of_point], axis=-1)

    all_at_once = Flip(*np.array(options).T[:, :, None])  # Each field is a column.
    hashes = hashed(all_at_once.flags(points))
    goal = np.bitwise_xor.reduce(keys) ^ hashed(points >> wire & 1)

    # Each side has a column for every choice of two options.
    left = np.array(np.triu_indices(len(controlled)))
    right = np.mgrid[: len(controlled), len(controlled) : len(options)].reshape(2, -1)
    wanted = np.bitwise_xor(*hashes[left]) ^ goal
    offered = np.bitwise_xor(*hashes[right])
    by_hash = np.lexsort([prices[right].sum(axis=0), offered])  # The cheapest of each is first.
    nearest = by_hash[np.searchsorted(offered[by_hash], wanted) % len(offered)]
    solutions = np.vstack([left, right[:, nearest]]).T[offered[nearest] == wanted]

    # Each solution is met three times, once with each controlled flip on the right.
    best = solutions[_least(prices[solutions].sum(axis=1), 3 * most)]
    distinct = list(dict.fromkeys(map(tuple, np.sort(best).tolist())))
    return [[options[i] for i in solution if prices[i]] for solution in distinct[:most]]


class _BeamStates(NamedTuple):
    """Some states of the beam search. In each, both ends have had some flips.

    Attributes:
        columns: An integer for each wire, end and state, whose bit k is that wire in word k.
            An added last wire holds 1 in every word.
        origins: For each state, the number of the one before it, the flip that led from there,
            and the end that had the flip: 0 for the points and 1 for the images.
    """

    columns: np.ndarray
    origins: np.ndarray

    @property
    def wrong(self) -> np.ndarray:
        """The words on which the two ends disagree, for each wire and state."""
        return self.columns[:, 0] ^ self.columns[:, 1]


def by_beam(points: Words, images: Words, beam_width: int, limit: int) -> list[Move] | None:
    """Returns a route of flips for up to 64 points, or None if it finds none below `limit`."""
    flips = _BeamSearch(len(points), span(points | images), beam_width).run(points, images, limit)
    return None if flips is None else list(by_flips(flips, points))


class _BeamSearch:
    """Flips wires at both ends until they agree, and keeps only the best states of each price.

    The score of a state, which should be low, is

        sum over wires of sqrt(min(k, N - k))

    if the ends disagree on that wire in k of the N words. The root makes it finish one wire after
    another. A wire that disagrees in all words is as good as done, since it needs only an X.
    """

    def __init__(self, num_words: int, num_wires: int, beam_width: int) -> None:
        self._num_wires = num_wires
        self._beam_width = beam_width
        self._catalogue = _catalogue(num_wires)
        k = np.arange(num_words + 1)
        self._roots = np.sqrt(_SCORE_UNIT**2 * np.minimum(k, num_words - k)).astype(np.int16)
        self._seen: set[bytes] = set()
        self._origins: list[list[int]] = []  # Those of every state that was kept, by its number.

    def run(self, points: Words, images: Words, limit: int) -> list[Flip] | None:
        ends = np.array([points, images]) | 1 << self._num_wires
        wires = np.arange(self._num_wires + 1)[:, None, None]
        place_values = 2 ** np.arange(len(points), dtype=np.uint64)
        columns = (ends >> wires & 1).astype(np.uint64) @ place_values
        by_price = collections.defaultdict(list)
        by_price[0].append(_BeamStates(columns[..., None], np.zeros((1, 3), int)))

        while by_price and min(by_price) < limit:
            spent = min(by_price)
            states = self._best_new(by_price.pop(spent))
            first = len(self._origins)
            self._origins += states.origins.tolist()
            scores = self._scores(states.wrong)
            if scores.size and not scores[:, 0].any():
                return self._flips_to(first, states.wrong[:, 0])
            for price, children in self._children(states, scores, first):
                by_price[spent + price].append(children)
        return None

    def _scores(self, wrong: np.ndarray) -> np.ndarray:
        return self._roots.take(np.bitwise_count(wrong))

    def _best_new(self, batches: Sequence[_BeamStates]) -> _BeamStates:
        """Returns the best of these states that have not been met before, the best first."""
        states = _BeamStates(
            np.concatenate([batch.columns for batch in batches], axis=2),
            np.concatenate([batch.origins for batch in batches]),
        )
        kept: list[int] = []
        for index in np.argsort(self._scores(states.wrong).sum(axis=0), kind="stable"):
            if len(kept) == self._beam_width:
                break
            key = states.columns[..., index].tobytes()
            if key not in self._seen:
                self._seen.add(key)
                kept.append(index)
        return _BeamStates(states.columns[..., kept], states.origins[kept])

    def _children(
        self, states: _BeamStates, scores: np.ndarray, first: int
    ) -> Iterator[tuple[int, _BeamStates]]:
        """Yields each price of a flip, and the best states that one flip of that price leads to.

        The states that it is given have the numbers from `first` up.
        """
        _, prices, wires, parity_rows, control_rows = self._catalogue
        parities, controls = _conditions(states.columns)
        wrong = states.wrong
        is_useful = scores.max(axis=1, initial=0)[wires] > 0
        other_scores = scores.sum(axis=0, dtype=np.int16) - scores
        for price in np.unique(prices[is_useful]).tolist():
            flips = np.flatnonzero(is_useful & (prices == price))
            # These two have an entry for each flip, end and state.
            changes = parities[parity_rows[flips]] & controls[control_rows[flips]]
            totals = self._scores(changes ^ wrong[wires[flips], None])
            totals += other_scores[wires[flips], None]

            best = _least(totals.ravel(), 2 * self._beam_width)
            rows, ends, parents = np.unravel_index(best, changes.shape)
            columns = states.columns[..., parents]
            columns[wires[flips[rows]], ends, np.arange(len(best))] ^= changes.ravel()[best]
            yield price, _BeamStates(columns, np.column_stack([first + parents, flips[rows], ends]))

    def _flips_to(self, number: int, wrong: np.ndarray) -> list[Flip]:
        """Returns the whole route through a state in which only X gates are left to do."""
        route = [Flip(wire, odd=0) for wire in range(self._num_wires) if wrong[wire]]
        while number:
            number, index, end = self._origins[number]
            flip = self._catalogue.flips[index]
            route = [flip, *route] if end == 0 else [*route, flip]
        return route


class _Catalogue(NamedTuple):
    """The flips that are tried, and for each its price, its wire and its rows in `_conditions`."""

    flips: list[Flip]
    prices: np.ndarray
    wires: np.ndarray
    parity_rows: np.ndarray
    control_rows: np.ndarray


@functools.cache
def _catalogue(num_wires: int) -> _Catalogue:
    flips = []
    masks = range(2**num_wires)
    for wire, controls, mask in itertools.product(range(num_wires), masks, masks):
        if controls & mask or (controls | mask) >> wire & 1:
            continue
        if not 0 < mask.bit_count() <= _LONGEST_PARITY.get(controls.bit_count(), 1):
            continue
        if mask.bit_count() == 1 and mask < controls:  # One wire could trade places with a control.
            continue
        all_values = [values for values in range(controls + 1) if values & controls == values]
        odds = [0, 1] if controls else [1]
        flips += [Flip(wire, controls, values, mask, odd) for values in all_values for odd in odds]
    return _Catalogue(
        flips,
        prices=np.array([flip.price for flip in flips]),
        wires=np.array([flip.wire for flip in flips]),
        parity_rows=np.array([2 * flip.mask + flip.odd for flip in flips]),
        control_rows=np.array([_control_row(flip) for flip in flips]),
    )


def _control_row(flip: Flip) -> int:
    """Returns a number in base 3 with a digit for each wire: 1 if it must be 0, and 2 if 1."""
    return sum(3**wire * (1 + (flip.values >> wire & 1)) for wire in bits(flip.controls))


def _conditions(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the words in which each parity is even or odd, and those where any controls hold."""
    *wires, ones = columns
    parities = np.array([ones, np.zeros_like(ones)])
    controls = np.array([ones])
    for wire in wires:
        parities = np.concatenate([parities, parities ^ wire])
        controls = np.concatenate([controls, controls & ~wire, controls & wire])
    return parities, controls


def _least(values: np.ndarray, count: int) -> np.ndarray:
    """Returns the places of the `count` least values, in rising order. The first wins a tie."""
    places = np.arange(len(values))
    if len(values) > count:
        places = places[values <= np.partition(values, count)[count]]
    return places[np.argsort(values[places], kind="stable")[:count]]
