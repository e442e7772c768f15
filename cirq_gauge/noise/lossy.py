"""A channel whose faults are listed one by one, and may end the run."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import cirq
import numpy as np
import scipy.sparse

from cirq_gauge._common.arrays import Complex, Reals
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.noise.channels import rounded


@dataclasses.dataclass(frozen=True, eq=False)
class LossyChannel(cirq.Gate):
    """Rare faults on one or two registers of a group, of which some lose the run altogether.

        rho -> (1 - rate) rho + sum_K K rho K^dagger

    The trace that is missing is the chance of a lost run. Cirq has no such channels, so only
    `compare_evolution` can follow this one.

    Attributes:
        group: The registers' group.
        registers: How many there are.
        rate: The chance of a fault.
        faults: The operators K.
    """

    group: FiniteGroup
    registers: int
    rate: float
    faults: Sequence[scipy.sparse.coo_array] = ()

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self.group.order,) * self.registers

    def operators(self) -> Complex:
        """Returns the matrix of no fault, and then that of each K."""
        no_fault = math.sqrt(1 - self.rate) * np.eye(
            self.group.order**self.registers, dtype=complex
        )
        return np.array([no_fault, *(fault.toarray() for fault in self.faults)])

    def weights(self) -> tuple[Reals, bool]:
        """Returns the faults' weights on L_g Gamma_k, and whether each fault is just one of those.

        The array has the axes g and k of each register in turn.
        """
        group, shape = self.group, self._qid_shape_()
        size = math.prod(shape)
        weights = np.zeros((size, size))
        is_diagonal = True
        for fault in self.faults:
            outputs = np.array(np.unravel_index(fault.row, shape))
            inputs = np.array(np.unravel_index(fault.col, shape))
            shifts = tuple(group.table[outputs, group.inverse[inputs]])
            used, which = np.unique(np.ravel_multi_index(shifts, shape), return_inverse=True)
            # For each shift the fault is a function of the registers, to be expanded in Gammas.
            parts = np.zeros((len(used), size), complex)
            parts[which, fault.col] = fault.data / math.sqrt(size)
            parts = parts.reshape(-1, *shape) @ group.fourier_matrix.T
            if self.registers == 2:
                parts = group.fourier_matrix @ parts
            squares = abs(rounded(parts.reshape(1, -1))) ** 2
            weights[used] += squares.reshape(-1, size)
            is_diagonal &= np.count_nonzero(squares) == 1
        axes = (0, 2, 1, 3) if self.registers == 2 else (0, 1)
        return weights.reshape(shape * 2).transpose(axes), bool(is_diagonal)
