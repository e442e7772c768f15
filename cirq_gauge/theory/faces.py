"""Means over all links of a product of class functions, each of one closed path.

A face is such a function f with its path. With <.> the mean over a link U, and A to D any words in
the other links, these rules remove links exactly:

    peel     U is in one face      <f(U A)>           = <f>
    merge    U is in two faces     <f(A U) g(1/U B)>  = (f * g)(A B)
    handle   U and V cross in one  <f(U A V B 1/U C 1/V D)> = (f * c)(B A D C)

Here (f * g)(x) = <f(x / U) g(U)>, and c is the density of the commutator of two random elements.
They leave next to nothing of a 2D lattice. What they do leave is gauge-fixed and contracted.

The convolutions run over elements, not irreps, so that no digits cancel in a positive weight.
"""

from __future__ import annotations

import cmath
import collections
import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from cirq_gauge.groups import FiniteGroup
from cirq_gauge.lattice import Lattice
from cirq_gauge.lattice.lattice import Path
from cirq_gauge.theory.words import log_mean_of_words


class Face(NamedTuple):
    """A class function's value on each element, and the closed path whose holonomy it takes."""

    values: np.ndarray
    path: Path


def twin(link: int) -> int:
    """The number of a second link between the same two sites, and in the same direction."""
    return ~link


class Faces:
    """A product of faces and a constant. Its methods change it, but not its mean.

    Attributes:
        log: The complex logarithm of the constant.
    """

    def __init__(
        self, group: FiniteGroup, lattice: Lattice, faces: Iterable[Face], log: complex = 0
    ) -> None:
        self.group, self.lattice, self.log = group, lattice, log
        self._faces: dict[int, Face] = {}
        self._holders: dict[int, list[int]] = collections.defaultdict(list)
        self._added = 0
        for face in faces:
            self._add(*face)

    def changed(self, added: Iterable[Face] = (), *, without: int | None = None) -> Faces:
        """A new product with more faces, and none of the old ones that hold the link `without`."""
        dropped = () if without is None else self._holders[without]
        kept = [face for number, face in self._faces.items() if number not in dropped]
        return Faces(self.group, self.lattice, [*kept, *added], self.log)

    def simplify(self, keep: Collection[int] = ()) -> Faces:
        """Applies the rules to every link outside `keep`, and returns itself."""
        rules = self._peel, self._merge, self._cut_handle
        waiting = [[link for link in self._holders if link not in keep] for _ in rules]
        rank = 0
        while rank < len(rules):  # A rule gets its turn when the simpler ones are done.
            if not waiting[rank]:
                rank += 1
            elif self._holders[link := waiting[rank].pop()] and (freed := rules[rank](link, keep)):
                for links in waiting:
                    links += [link for link in freed if self._holders[link] and link not in keep]
                rank = 0
        return self

    def log_mean(self, what: str, way_out: str) -> complex:
        """The complex logarithm of the mean, or `TooLargeError` about `what`."""
        self.simplify()
        self._fix_gauge()
        self.simplify()
        return self.log + log_mean_of_words(self.group, list(self._faces.values()), what, way_out)

    # Each rule returns the links that it left in fewer faces.

    def _peel(self, link: int, keep: Collection[int]) -> list[int]:
        if len(self._holders[link]) != 1:
            return []
        values, path = self._pop(self._holders[link][0])
        self._multiply(values.sum() / len(values))
        return [other for other, _ in path]

    def _merge(self, link: int, keep: Collection[int]) -> list[int]:
        holders = self._holders[link]
        if len(holders) != 2 or holders[0] == holders[1]:
            return []
        first, second = [self._pop(number) for number in tuple(holders)]
        (f, a), (g, b) = self._after(first, (link, 1)), self._after(second, (link, -1))
        return self._add(self._convolve(f, g), a + b)

    def _cut_handle(self, link: int, keep: Collection[int]) -> list[int]:
        if not self._goes_and_returns(link):
            return []
        number = self._holders[link][0]
        f, path = self._after(self._faces[number], (link, 1))
        back = path.index((link, -1))
        inside, outside = path[:back], path[back + 1 :]
        returns = {step: at for at, step in enumerate(outside)}
        for at, (other, sign) in enumerate(inside):
            if (other, -sign) in returns and other not in keep and self._goes_and_returns(other):
                end = returns[other, -sign]
                a, b, c, d = inside[:at], inside[at + 1 :], outside[:end], outside[end + 1 :]
                self._pop(number)
                return self._add(self._convolve(f, self._commutators()), b + a + d + c)
        return []

    def _fix_gauge(self) -> None:
        """Sets the links of a maximal forest to the identity, the busiest ones first."""
        sites, forest = DisjointSet(), set()
        for link in sorted(self._holders, key=lambda link: -len(self._holders[link])):
            tail, head = self.lattice.ends[max(link, twin(link))]
            sites.add(tail)
            sites.add(head)
            if self._holders[link] and sites.merge(tail, head):
                forest.add(link)
        for values, path in [self._pop(number) for number in tuple(self._faces)]:
            self._add(values, tuple(step for step in path if step[0] not in forest))

    def _add(self, values: np.ndarray, path: Path) -> list[int]:
        """Adds a face, less its steps there and back. Returns the links that drop out."""
        short = shortened(path)
        if not short or (values == values[0]).all():
            self._multiply(values[0])
            return [link for link, _ in path]
        self._added += 1
        self._faces[self._added] = Face(values, short)
        for link, _ in short:
            self._holders[link].append(self._added)
        if len(short) == len(path):
            return []
        return [link for link, _ in collections.Counter(path) - collections.Counter(short)]

    def _pop(self, number: int) -> Face:
        face = self._faces.pop(number)
        for link, _ in face.path:
            self._holders[link].remove(number)
        return face

    def _multiply(self, factor: complex) -> None:
        self.log += cmath.log(factor) if factor else -math.inf

    def _goes_and_returns(self, link: int) -> bool:
        """Whether a link is in one face alone, once in each direction."""
        holders = self._holders[link]
        if len(holders) != 2 or holders[0] != holders[1]:
            return False
        path = self._faces[holders[0]].path
        return (link, 1) in path and (link, -1) in path

    def _after(self, face: Face, step: tuple[int, int]) -> Face:
        """f and A, for the face written as f(step A). It is turned round if need be."""
        values, path = face
        if step not in path:
            values = values[self.group.inverse]
            path = tuple((link, -sign) for link, sign in reversed(path))
        at = path.index(step)
        return Face(values, path[at + 1 :] + path[:at])

    def _convolve(self, f: np.ndarray, g: np.ndarray) -> np.ndarray:
        group = self.group
        x_over_u = group.table[[members[0] for members in group.classes]][:, group.inverse]
        return (f[x_over_u] @ g / group.order)[group.class_of]

    def _commutators(self) -> np.ndarray:
        table, inverse = self.group.table, self.group.inverse
        commutators = table[table, inverse[table.T]]
        return np.bincount(commutators.ravel(), minlength=len(table)) / len(table)


def shortened(path: Path) -> Path:
    """A closed path without the steps that it takes straight back."""
    steps: collections.deque[tuple[int, int]] = collections.deque()
    for link, sign in path:
        if steps and steps[-1] == (link, -sign):
            steps.pop()
        else:
            steps.append((link, sign))
    while steps and steps[0] == (steps[-1][0], -steps[-1][1]):
        steps.pop()
        steps.popleft()
    return tuple(steps)
