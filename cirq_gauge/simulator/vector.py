"""A state whose entangled qudits are kept in one plain vector."""

from __future__ import annotations

import math
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_gauge._common.limits import memory_budget
from cirq_gauge._common.sampling import draw
from cirq_gauge.simulator.blocks import Block
from cirq_gauge.simulator.chain import Chain
from cirq_gauge.simulator.parts import parts_of
from cirq_gauge.simulator.schedule import Action
from cirq_gauge.simulator.state import ChainState

_LARGEST_VECTOR = 2**22
_VECTOR_BYTES = 256  # For each amplitude, with the trunk, the copies in a gate, and room to spare.
_MOST_AXES = 30


class Vector(Chain):
    """A `Chain` with no bonds: its one tensor has an axis for each site.

    A gate then costs one pass over all the amplitudes, however far apart its qudits are, and
    nothing is truncated.
    """

    def __init__(self, chain: Chain) -> None:
        super().__init__(dict(chain.loose), chain.ranks, chain.truncation)
        self.sites = list(chain.sites)
        self.phase = chain.phase
        product = np.ones((1, 1), complex)
        for tensor in chain.tensors:
            product = product.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
        self.tensors = [product.reshape([tensor.shape[1] for tensor in chain.tensors])]

    def apply_local(self, qudit: int, unitary: np.ndarray) -> None:
        self.apply([qudit], lambda block: unitary @ block)

    def _sample_sites(
        self, column: dict[int, int], samples: np.ndarray, prng: np.random.RandomState
    ) -> None:
        (tensor,) = self.tensors
        weights = (tensor.real**2 + tensor.imag**2).ravel()
        states = draw(weights.cumsum(), prng.random(len(samples)))
        for qudit, digits in zip(self.sites, np.unravel_index(states, tensor.shape), strict=True):
            if qudit in column:
                samples[:, column[qudit]] = digits

    def _gather(self, qudits: Sequence[int]) -> int:
        """Brings these qudits to the front, in this order."""
        (tensor,) = self.tensors
        for qudit in qudits:
            if qudit in self.loose:
                tensor = np.multiply.outer(self.loose.pop(qudit), tensor)
                self.sites.insert(0, qudit)
        order = [*qudits, *(qudit for qudit in self.sites if qudit not in qudits)]
        self.tensors = [tensor.transpose([self.sites.index(qudit) for qudit in order])]
        self.sites = order
        return 0

    def _merge(self, start: int, stop: int) -> np.ndarray:
        (tensor,) = self.tensors
        return tensor.reshape(1, *tensor.shape[:stop], -1)

    def _store(self, start: int, stop: int, block: np.ndarray, *, rightward: bool = True) -> None:
        self.tensors = [block.reshape(self.tensors[0].shape)]

    def _compress(self) -> None:
        """There is no bond to shrink."""

    def _centred_on(self, qudit: int) -> np.ndarray:
        return self._merge(self._gather([qudit]), 1)

    def _remove_centre(self, rest: np.ndarray) -> None:
        del self.sites[0]
        self.tensors = [rest.reshape(self.tensors[0].shape[1:])]


def vector_work(steps: Sequence[Action], start: ChainState) -> float:
    """Returns what a step would cost on a vector, in the units of `Truncation.work`.

    It is infinite if the qudits that are entangled at one time could make too large a vector.
    """
    if not start.chain.truncation.is_nearly_exact:
        return math.inf
    live = {start.qubits[number] for number in start.chain.sites}
    size = math.prod(qudit.dimension for qudit in live)
    for step in steps:
        qudits = [wire for wire in step.wires if isinstance(wire, cirq.Qid)]
        if step.op is None and not isinstance(step.act, Block):
            live = set(start.qubits)  # An action in the gauge frame does not list its qudits.
        elif step.op and isinstance(step.op.gate, cirq.MeasurementGate | cirq.ResetChannel):
            live.difference_update(qudits)
        elif step.op and _may_borrow(step.op.without_classical_controls().untagged):
            return math.inf
        elif len(qudits) > 1:
            live.update(qudits)
        if len(live) > _MOST_AXES:
            return math.inf
        size = max(size, math.prod(qudit.dimension for qudit in live))
    fits = size <= min(_LARGEST_VECTOR, memory_budget() / _VECTOR_BYTES)
    return float(size) if fits else math.inf


def _may_borrow(op: cirq.Operation) -> bool:
    """Returns whether an operation that is still whole may bring in qudits of its own."""
    return isinstance(op, cirq.CircuitOperation) or parts_of(op) is not None
