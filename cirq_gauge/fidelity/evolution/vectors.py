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


class SplitChannel(NamedTuple):
    """A channel as one Kraus operator along the identity, and jumps that have no trace.

        rho -> (1 - rate) no_jump rho no_jump^dagger + rate sum_J J rho J^dagger

    Attributes:
        rate: The chance of a jump, averaged over states. Jumps are drawn with it.
        no_jump: The operator along the identity, or None if it is the identity itself.
        jumps: The operators J.
        squares: J^dagger J for each jump, flattened. A channel that can lose the run has a further
            row for that.
        drift: The norm of no_jump - 1, which bounds how far it can turn a state.
    """

    rate: float
    no_jump: np.ndarray | None
    jumps: np.ndarray
    squares: np.ndarray
    drift: float

    @classmethod
    def of(cls, channel: cirq.Gate) -> SplitChannel:
        if isinstance(channel, LossyChannel):
            kraus = channel.operators()
        else:
            kraus = np.array(operators_of(channel))
        size = kraus.shape[1]
        no_jump, jumps = _split_along_identity(kraus)
        chances = (abs(jumps) ** 2).sum(axis=(1, 2)) / size
        occurs = chances > _NEGLIGIBLE
        jumps = jumps[occurs]
        squares = jumps.conj().transpose(0, 2, 1) @ jumps
        rate = float(chances[occurs].sum())

        if isinstance(channel, LossyChannel):  # What its listed faults leave of its rate is lost.
            faults = kraus[1:].reshape(-1, size)
            lost = channel.rate * np.eye(size) - faults.conj().T @ faults
            if np.trace(lost).real > _NEGLIGIBLE:
                squares = np.concatenate([squares, [lost]])
                rate += np.trace(lost).real / size

        rate = min(1.0, rate)
        jumps = jumps / math.sqrt(rate or 1)
        squares = squares.reshape(len(squares), size**2) / (rate or 1)
        no_jump = no_jump / math.sqrt(1 - rate or 1)
        if rate == 1 or np.allclose(no_jump, np.eye(size), rtol=0, atol=1e-13):
            return cls(rate, None, jumps, squares, drift=0.0)
        return cls(rate, no_jump, jumps, squares, float(np.linalg.norm(no_jump - np.eye(size), 2)))


def _split_along_identity(kraus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the same channel as one operator K_0 with all of the trace, and others with none.

    With t the unit vector along the traces of the K_i,

        K_0 = sum_i conj(t_i) K_i,    J_i = K_i - t_i K_0
    """
    traces = np.trace(kraus, axis1=1, axis2=2)
    norm = np.linalg.norm(traces)
    direction = traces / norm if norm > 1e-12 else np.zeros_like(traces)
    no_jump = np.tensordot(direction.conj(), kraus, 1)
    return no_jump, kraus - direction[:, None, None] * no_jump


class _Subsystem:
    """Some qudits in the order of their tensor's axes, in a product with all others."""

    def __init__(self, qudits: Sequence[int], tensor: np.ndarray) -> None:
        self.qudits = list(qudits)
        self.tensor = tensor


class Vector:
    """A normalised state, in which a qudit that is not entangled stands apart.

    Qudits are numbers, which index `dims`. The first `count` of them start with `amplitudes`, and
    the others in 0.

    Attributes:
        weight: The squared norm that operators which are not unitary would have left it.
        is_lost: Whether a fault has lost the run, after which the state means nothing.
    """

    def __init__(
        self, dims: Sequence[int], count: int, amplitudes: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._dims = dims
        self._parts = dict.fromkeys(range(count), _Subsystem(range(count), amplitudes))
        self._rng = rng
        self.weight = 1.0
        self.is_lost = False

    def _set(self, qudit: int, value: int) -> None:
        """Gives a qudit a part of its own, in a basis state."""
        self._parts[qudit] = _Subsystem([qudit], np.eye(1, self._dims[qudit], value, dtype=complex))

    def _joined(self, qudits: Sequence[int]) -> _Subsystem:
        """Returns one part that holds all these qudits, by merging theirs."""
        for qudit in qudits:
            if qudit not in self._parts:
                self._set(qudit, 0)
        part = self._parts[qudits[0]]
        for qudit in qudits[1:]:
            other = self._parts[qudit]
            if other is not part:
                part = _Subsystem(part.qudits + other.qudits, np.outer(part.tensor, other.tensor))
                self._parts |= dict.fromkeys(part.qudits, part)
        return part

    def _lead(self, qudits: Sequence[int]) -> _Subsystem:
        """Returns the part of these qudits, as a matrix with a row for each of their states."""
        part = self._joined(qudits)
        axes = [part.qudits.index(qudit) for qudit in qudits]
        axes += [axis for axis in range(len(part.qudits)) if axis not in axes]
        tensor = part.tensor.reshape([self._dims[qudit] for qudit in part.qudits]).transpose(axes)
        part.qudits = [part.qudits[axis] for axis in axes]
        part.tensor = tensor.reshape(math.prod(tensor.shape[: len(qudits)]), -1)
        return part

    def permute(self, qudits: Sequence[int], sources: np.ndarray) -> None:
        """Gives each basis state of these qudits the amplitude of the one in `sources`."""
        part = self._lead(qudits)
        part.tensor = part.tensor[sources]

    def apply(self, qudits: Sequence[int], matrix: np.ndarray, *, unitary: bool = True) -> None:
        """Applies a matrix. If it is not unitary, the change of the norm goes into `weight`."""
        part = self._lead(qudits)
        part.tensor = matrix @ part.tensor
        if not unitary:
            kept = float(np.vdot(part.tensor, part.tensor).real)
            self.weight *= kept
            part.tensor /= math.sqrt(kept or 1)

    def jump(self, qudits: Sequence[int], channel: SplitChannel) -> None:
        """Applies one of the jumps, by their odds in this state, and weighs it by their sum."""
        tensor = self._lead(qudits).tensor
        density_transposed = tensor.conj() @ tensor.T
        odds = (channel.squares @ density_transposed.ravel()).real.clip(0)  # Tr(J^dagger J rho)
        total = odds.sum()
        self.weight *= total if total > 1e-14 else 0.0
        if not self.weight:
            return
        chosen = draw(odds.cumsum(), self._rng.random())
        if chosen == len(channel.jumps):
            self.is_lost = True
        else:
            self.apply(qudits, channel.jumps[chosen] / math.sqrt(odds[chosen]))

    def measure(self, qudit: int, *, reset: bool = False) -> int:
        """Returns the value measured on a qudit, which then stands apart with that value or 0."""
        part = self._lead([qudit])
        real_and_imaginary = np.ascontiguousarray(part.tensor).view(float)
        odds = np.square(real_and_imaginary).sum(axis=1)
        value = int(draw(odds.cumsum(), self._rng.random()))
        part.qudits = part.qudits[1:]
        part.tensor = part.tensor[value] / math.sqrt(odds[value])
        self._set(qudit, 0 if reset else value)
        return value

    def amplitudes(self, qudits: Sequence[int]) -> np.ndarray:
        """Returns a row for each state of these qudits, and a column for each of the rest's.

        The rest are the other qudits that share a part with them.
        """
        return self._lead(qudits).tensor
