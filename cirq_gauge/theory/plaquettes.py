"""Means in a plaquette state, psi(U) = product of w(U_p), with no state vector.

With < > the mean over all links, and Z = <product of |w(U_p)|^2>,

    a loop C          <f(U_C)  product of |w(U_p)|^2> / Z
    E^2 on a link U   <|G| k(U / V)  product of w(U_p)* w(V_p)> / Z

The ket has a twin V in place of U, and k(g) is the weight of L_g in E^2. Every factor is a class
function of a closed path, so `Faces` takes the mean. For a link between two plaquettes:

    +-----+   +-----+
    |     |   |     |     bra  w* of each square, closed through U
    |     U k V     |     ket  w  of each square, closed through V
    |     |   |     |     and |w|^2 on every other plaquette
    +-----+   +-----+
"""

from __future__ import annotations

import cmath
import collections
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cirq_gauge.code import GaugeCode
from cirq_gauge.lattice.lattice import Path
from cirq_gauge.theory.faces import Face, Faces, twin

_WAY_OUT = (
    "Use a 2D or a smaller lattice, or a smaller group. The electric vacuum works at any size."
)


class _Insertion(NamedTuple):
    """Faces that join the product, and the link whose plaquettes they replace, if any."""

    faces: list[Face]
    replaces: int | None = None


class PlaquetteMeans:
    """The norm of a plaquette state, and the means of loops and of electric terms in it."""

    def __init__(self, code: GaugeCode, weights: np.ndarray) -> None:
        self._code = code
        self._weights = weights if weights.imag.any() else weights.real
        density = abs(weights) ** 2
        faces = (Face(density, path) for path in code.lattice.plaquettes)
        self._product = Faces(code.group, code.lattice, faces)
        self._what = f"Contracting a plaquette state of {code}"

    def log_norm(self, way_out: str = _WAY_OUT) -> float:
        """ln Z."""
        log = self._product.changed().log_mean(self._what, way_out).real
        if log == -math.inf:
            raise ValueError("This state vanishes on every configuration of the lattice.")
        return log

    def loops(self, paths: Sequence[Path], values: np.ndarray) -> Iterator[float]:
        """The mean of a class function on each of these closed paths."""
        return self._means(self._product, [_Insertion([Face(values, path)]) for path in paths])

    def fluxes(self, shifts: np.ndarray) -> Iterator[float]:
        """The mean of the sum over g of `shifts[g]` L_g, on each link."""
        paths = collections.defaultdict(list)
        for path in self._code.lattice.plaquettes:
            for link, _ in path:
                paths[link].append(path)
        bra, ket, insertions = self._weights.conj(), self._weights, []
        for link in range(self._code.lattice.num_links):
            faces = [Face(len(shifts) * shifts, ((link, 1), (twin(link), -1)))]
            for path in paths[link]:
                moved = tuple((twin(k) if k == link else k, sign) for k, sign in path)
                faces += [Face(bra, path), Face(ket, moved)]
            insertions.append(_Insertion(faces, link))
        return self._means(self._product, insertions)

    @cached_property
    def _log_norm(self) -> float:
        return self.log_norm()

    def _means(self, product: Faces, insertions: Sequence[_Insertion]) -> Iterator[float]:
        """Halves the insertions again and again. Those in a half share the work far from them."""
        log_norm = self._log_norm
        if len(insertions) == 1:
            ((faces, link),) = insertions
            log = product.changed(faces, without=link).log_mean(self._what, _WAY_OUT)
            yield cmath.exp(log - log_norm).real
        elif insertions:
            busy = {link for faces, _ in insertions for face in faces for link, _ in face.path}
            near, half = product.changed().simplify(keep=busy), len(insertions) // 2
            yield from self._means(near, insertions[:half])
            yield from self._means(near, insertions[half:])
