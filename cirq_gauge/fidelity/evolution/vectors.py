"""A state vector on which one trajectory of a noisy circuit runs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_gauge._common.sampling import draw
from cirq_gauge.noise.channels import operators_of
from cirq_gauge.noise.lossy import LossyChannel

_NEGLIGIBLE = 1e-28  # The chance of a jump that may be only rounding.


class Jumps(NamedTuple):
    """A channel as its part along the identity, and jumps that have no trace.

    Attributes:
        rate: The chance of a jump, averaged over states. Jumps are drawn with it.
        calm: The first operator over sqrt(1 - rate), or None if that is the identity.
        jumps: The others, over sqrt(rate).
        squares: K^dagger K of each of those, flattened. A further row is for a lost run.
    """

    rate: float
    calm: np.ndarray | None
    jumps: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, channel: cirq.Gate) -> Jumps:
        if isinstance(channel, LossyChannel):
            kraus = channel.operators()
        else:
            kraus = np.array(operators_of(channel))
        traces, size = np.trace(kraus, axis1=1, axis2=2), kraus.shape[1]
        along = traces / np.linalg.norm(traces) if np.linalg.norm(traces) > 1e-12 else 0 * traces
        calm = np.tensordot(along.conj(), kraus, 1)
        jumps = kraus - along[:, None, None] * calm
        weights = (abs(jumps) ** 2).sum(axis=(1, 2)) / size
        jumps, weights = jumps[weights > _NEGLIGIBLE], weights[weights > _NEGLIGIBLE]
        squares = jumps.conj().transpose(0, 2, 1) @ jumps
        rate = float(weights.sum())
        if isinstance(channel, LossyChannel):
            faults = kraus[1:].reshape(-1, size)
            lost = channel.rate * np.eye(size) - faults.conj().T @ faults
            if np.trace(lost).real > _NEGLIGIBLE:
                squares = np.concatenate([squares, [lost]])
                rate += np.trace(lost).real / size
        rate = min(1.0, rate)
        calm, jumps = calm / math.sqrt(1 - rate or 1), jumps / math.sqrt(rate or 1)
        squares = squares.reshape(len(squares), size**2) / (rate or 1)
        is_identity = rate == 1 or np.allclose(calm, np.eye(size), rtol=0, atol=1e-13)
        return cls(rate, None if is_identity else calm, jumps, squares)


class _Part:
    """Some qudits in the order of their tensor's axes, in a product with all others."""

    def __init__(self, qudits: Sequence[int], tensor: np.ndarray) -> None:
        self.qudits, self.tensor = list(qudits), tensor


class Vector:
    """A normalised state, in which a qudit that is not entangled stands apart. New ones are in 0.

    Qudits are numbers, which index `dims`. The first `count` of them start with `amplitudes`.

    Attributes:
        weight: The squared norm that operators which are not unitary would have left it.
        is_lost: Whether a fault has lost the run, after which the state means nothing.
    """

    def __init__(
        self, dims: Sequence[int], count: int, amplitudes: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._dims = dims
        self._parts = dict.fromkeys(range(count), _Part(range(count), amplitudes))
        self._rng, self.weight, self.is_lost = rng, 1.0, False

    def _set(self, qudit: int, value: int) -> _Part:
        self._parts[qudit] = _Part([qudit], np.eye(1, self._dims[qudit], value, dtype=complex))
        return self._parts[qudit]

    def _lead(self, qudits: Sequence[int]) -> _Part:
        """The part of these qudits, as a matrix with a row for each of their states."""
        part = self._parts.get(qudits[0]) or self._set(qudits[0], 0)
        for qudit in qudits[1:]:
            if (other := self._parts.get(qudit) or self._set(qudit, 0)) is not part:
                part = _Part(part.qudits + other.qudits, np.outer(part.tensor, other.tensor))
                self._parts |= dict.fromkeys(part.qudits, part)
        axes = [part.qudits.index(qudit) for qudit in qudits]
        axes += [axis for axis in range(len(part.qudits)) if axis not in axes]
        tensor = part.tensor.reshape([self._dims[qudit] for qudit in part.qudits]).transpose(axes)
        part.qudits = [part.qudits[axis] for axis in axes]
        part.tensor = tensor.reshape(math.prod(tensor.shape[: len(qudits)]), -1)
        return part

    def permute(self, qudits: Sequence[int], sources: np.ndarray) -> None:
        part = self._lead(qudits)
        part.tensor = part.tensor[sources]

    def apply(self, qudits: Sequence[int], matrix: np.ndarray, *, unitary: bool = True) -> None:
        part = self._lead(qudits)
        part.tensor = matrix @ part.tensor
        if not unitary:
            self.weight *= (kept := float(np.vdot(part.tensor, part.tensor).real))
            part.tensor /= math.sqrt(kept or 1)

    def jump(self, qudits: Sequence[int], channel: Jumps) -> None:
        """Applies one of the jumps, by their odds in this state, and weighs it by their sum."""
        tensor = self._lead(qudits).tensor
        odds = (channel.squares @ (tensor.conj() @ tensor.T).ravel()).real.clip(0)
        self.weight *= (total := odds.sum()) * (total > 1e-14)
        if self.weight:
            chosen = draw(odds.cumsum(), self._rng.random())
            if chosen == len(channel.jumps):
                self.is_lost = True
            else:
                self.apply(qudits, channel.jumps[chosen] / math.sqrt(odds[chosen]))

    def measure(self, qudit: int, *, reset: bool = False) -> int:
        part = self._lead([qudit])
        odds = np.square(np.ascontiguousarray(part.tensor).view(float)).sum(axis=1)
        value = int(draw(odds.cumsum(), self._rng.random()))
        part.qudits, part.tensor = part.qudits[1:], part.tensor[value] / math.sqrt(odds[value])
        self._set(qudit, 0 if reset else value)
        return value

    def amplitudes(self, qudits: Sequence[int]) -> np.ndarray:
        """A row for each state of these qudits, and a column for each of those in their part."""
        return self._lead(qudits).tensor
