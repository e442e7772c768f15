"""Splits a channel into the identity and rare errors.

    channel = (1 - a + b) identity  +  a errors  -  b corrections

`errors` and `corrections` are channels, so whatever is drawn has a fidelity from 0 to 1.

A channel's Kraus operators can be mixed by any unitary. If the identity is in their span, one of
them can be made a multiple of it, and b is 0. Amplitude damping has only K = c (1 + delta), which
would put an error on every link. Adding b times a channel whose operators span delta frees the
identity, at a of about |delta|^2 / b. That channel is then subtracted again, by shots that count
negatively and widen the error by exp(2 b) for each link.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge.fidelity.one_round.errors.mixtures import (
    ClockMixture,
    DiagonalMixture,
    ErrorMixture,
    KrausMixture,
)
from cirq_gauge.fidelity.one_round.errors.operators import Basis
from cirq_gauge.networks.functions import Array
from cirq_gauge.noise.channels import DiagonalChannel, LinkChannel

DENSE_RATE = 0.4
"""Errors more frequent than this join into one cluster."""

_ROUNDING = 1e-14
_FEW_LINKS = 64  # One cluster of this many links can still be contracted.
_SPARSE_RATE = 0.05
_FREE_NEGATIVE = 0.2  # This sum of b over the links hardly widens the error.
_MOST_NEGATIVE = 1.0


class Unravelling(NamedTuple):
    """The errors of a channel, and the corrections that count negatively."""

    errors: ErrorMixture
    corrections: ErrorMixture | None = None

    @property
    def correction_rate(self) -> float:
        return self.corrections.rate if self.corrections else 0


def unravel(channel: LinkChannel, basis: Basis, links: int, *, fixed: bool) -> Unravelling:
    """Returns the errors to draw for a channel on so many links, with the gauge fixed or not."""
    if isinstance(channel, DiagonalChannel):
        weights = channel.weights.copy()
        weights[0, 0] = 0
        kind = ClockMixture if fixed and ClockMixture.suits(weights) else DiagonalMixture
        return Unravelling(kind(basis, weights))
    operators = np.array(cirq.kraus(channel))
    plain = KrausMixture(basis, _without_identity(operators))
    scale, delta, _ = split(operators)
    unitaries, shares = _spanning_unitaries(delta / (scale or 1))
    size = shares.sum()
    if not scale or not size:
        return Unravelling(plain)
    most = _FREE_NEGATIVE if links <= _FEW_LINKS else _MOST_NEGATIVE
    sparse = size**2 / _SPARSE_RATE  # This b makes the errors rare enough not to join.
    negative = min(size, float(np.clip(sparse, _FREE_NEGATIVE / links, most / links)))
    corrections = np.sqrt(negative * shares / size)[:, None, None] * unitaries
    signed = KrausMixture(basis, _without_identity(np.concatenate([operators, corrections])))
    if signed.rate + 2 * negative < min(plain.rate, DENSE_RATE):
        return Unravelling(signed, KrausMixture(basis, corrections))
    return Unravelling(plain)


def split(operators: Array) -> tuple[float, Array, Array]:
    """Returns a number c and traceless operators delta and J_k.

    The Kraus operators c + delta and J_k give the same channel as `operators`.
    """
    identity = np.eye(operators.shape[1])
    traces = operators.trace(axis1=1, axis2=2) / len(identity)
    first = abs(traces).argmax()
    lead = traces[first]
    if not abs(lead) > _ROUNDING:
        return 0.0, 0 * identity, operators
    parts = operators - traces[:, None, None] * identity
    ratios = np.delete(traces, first) / lead
    delta, others = _mixed(parts[first], np.delete(parts, first, axis=0), ratios.conj())
    return float(np.linalg.norm(traces)), delta * abs(lead) / lead, others


def _without_identity(operators: Array) -> Array:
    """Returns Kraus operators for a channel less as much of the identity as can be taken out."""
    scale, delta, others = split(operators)
    others = _nonzero(others)
    if scale and abs(delta).max() > _ROUNDING:
        first = scale * np.eye(len(delta)) + delta
        rows = others.reshape(len(others), delta.size)
        parts = np.linalg.lstsq(rows.T, delta.ravel(), rcond=1e-12)[0]
        if abs(parts @ rows - delta.ravel()).max() > _ROUNDING:
            return np.concatenate([[first], others])
        parts[abs(parts) * abs(rows).max(axis=1) < _ROUNDING / 10] = 0
        _, others = _mixed(first, others, -parts)
        others = _nonzero(others)
    return others


def _mixed(first: Array, others: Array, v: Array) -> tuple[Array, Array]:
    """Returns the same channel with (first + v . others) / n as its first operator.

    Here n^2 = 1 + |v|^2. An operator whose v is 0 stays as it is.
    """
    n = math.hypot(1, np.linalg.norm(v))
    added = np.tensordot(v, others, 1)
    return (first + added) / n, others - v.conj()[:, None, None] * (first + added / (n + 1)) / n


def _nonzero(operators: Array) -> Array:
    return operators[abs(operators).max(axis=(1, 2), initial=0) > _ROUNDING]


def _spanning_unitaries(delta: Array) -> tuple[Array, Array]:
    """Returns unitaries that span an operator, and the size of their coefficients.

    A Hermitian H of norm 1 is the mean of exp(i arccos H) and its inverse.
    """
    unitaries = []
    sizes = []
    for part in (delta + delta.conj().T) / 2, (delta - delta.conj().T) / 2j:
        size = np.linalg.norm(part, 2)
        if size > _ROUNDING:
            values, vectors = np.linalg.eigh(part / size)
            sines = np.sqrt(np.where(abs(values) < 1 - _ROUNDING / size, 1 - values**2, 0))
            phases = np.exp(1j * np.arctan2(sines, values))
            unitaries += [(vectors * p) @ vectors.conj().T for p in (phases, phases.conj())]
            sizes += [size / 2] * 2
    return np.array(unitaries), np.array(sizes)
