"""A recovery under `cirq.defer_measurements`, which moves each charge onto a qudit of its own.

Cirq tries an operation's `classical_controls` on every possible record. It then asks for the
operation `controlled_by` the qudits that hold the records, at the values that passed.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge._common.limits import TooLargeError
from cirq_gauge._compat.cirq_internals import deferred_key, measure_unrecorded
from cirq_gauge.code.missed_noise import check_cirq_simulation
from cirq_gauge.gates.base import Internal

MAX_SYNDROMES = 2**16


class AnySyndrome(Internal, cirq.Condition):
    """The condition of a recovery: it reads these charges, and runs whatever they are.

    It has JSON, because noise models copy an operation's conditions onto its noise.
    """

    def __init__(self, charges: Iterable[cirq.MeasurementKey], irreps: int) -> None:
        self.charges = tuple(charges)
        self.irreps = irreps

    def _arguments(self) -> dict[str, Any]:
        return {"charges": self.charges, "irreps": self.irreps}

    def __str__(self) -> str:
        return "any syndrome"

    @property
    def keys(self) -> tuple[cirq.MeasurementKey, ...]:
        return self.charges

    def replace_key(
        self, current: cirq.MeasurementKey, replacement: cirq.MeasurementKey
    ) -> AnySyndrome:
        keys = tuple(replacement if key == current else key for key in self.charges)
        return AnySyndrome(keys, self.irreps)

    def resolve(self, classical_data: cirq.ClassicalDataStoreReader) -> bool:
        sites = len(self.charges)
        if self.irreps**sites > MAX_SYNDROMES and self._is_being_deferred(classical_data):
            raise TooLargeError(
                f"Deferring the measurements of this recovery lists all {self.irreps}^{sites} "
                f"syndromes, and the limit is {MAX_SYNDROMES}. Simulate it without deferral."
            )
        return True

    def _is_being_deferred(self, data: cirq.ClassicalDataStoreReader) -> bool:
        measurements = getattr(data, "measured_qubits", {}).get(self.charges[0])
        if not measurements:
            return False
        return deferred_key(measurements[-1][0]) is not None

    @property
    def qasm(self) -> str:
        raise ValueError("QASM cannot hold a decoder.")


@dataclasses.dataclass(frozen=True)
class DeferredRecovery(cirq.Operation):
    """The channel rho -> sum_s R_s(<s|rho|s>) |s><s|, where s runs over the controls' values.

    It dephases the controls, which changes nothing, since they are measured at the end.

    Attributes:
        controls: The qudits that hold the records.
        sites: Which of the controls holds the charge of each site.
        allowed: The values of the controls for which the recovery runs.
        recovery: The recovery, whose `circuit_for` gives R_s.
    """

    controls: tuple[cirq.Qid, ...]
    sites: tuple[int, ...]
    allowed: frozenset[tuple[int, ...]]
    recovery: Any

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        return self.controls + self.recovery.qubits

    def with_qubits(self, *new_qubits: cirq.Qid) -> DeferredRecovery:
        count = len(self.controls)
        moved = self.recovery.with_qubits(*new_qubits[count:])
        return dataclasses.replace(self, controls=new_qubits[:count], recovery=moved)

    def _gates(self, values: Sequence[int]) -> Iterable[cirq.Operation]:
        if tuple(values) not in self.allowed:
            return ()
        return self.recovery.circuit_for([values[at] for at in self.sites]).all_operations()

    def _has_unitary_(self) -> bool:
        return False

    def _act_on_(self, sim_state: cirq.SimulationStateBase) -> Any:
        check_cirq_simulation(self)
        if not isinstance(sim_state, cirq.SimulationState) or sim_state.can_represent_mixed_states:
            return NotImplemented
        for op in self._gates(measure_unrecorded(sim_state, self.controls)):
            cirq.act_on(op, sim_state)
        return True

    def _apply_channel_(self, args: cirq.ApplyChannelArgs) -> np.ndarray:
        left = dict(zip(self.qubits, args.left_axes, strict=True))
        right = dict(zip(self.qubits, args.right_axes, strict=True))
        args.out_buffer[...] = 0
        for values in np.ndindex(cirq.qid_shape(self.controls)):
            place = [slice(None)] * args.target_tensor.ndim
            for control, value in zip(self.controls, values, strict=True):
                place[left[control]] = place[right[control]] = slice(value, value + 1)
            block = args.target_tensor[tuple(place)].copy()  # <s|rho|s>
            if not block.any():
                continue
            for op in self._gates(values):
                buffers = (np.empty_like(block) for _ in range(3))
                axes = ([side[qudit] for qudit in op.qubits] for side in (left, right))
                block = cirq.apply_channel(op, cirq.ApplyChannelArgs(block, *buffers, *axes))
            args.out_buffer[tuple(place)] = block
        return args.out_buffer

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        symbols = cirq.circuit_diagram_info(self.recovery).wire_symbols
        return ("charge",) * len(self.controls) + symbols[: len(self.recovery.qubits)]
