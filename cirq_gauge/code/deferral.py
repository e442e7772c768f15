"""A recovery under `cirq.defer_measurements`, which moves each charge onto a qudit of its own.

Cirq tries an operation's `classical_controls` on every possible record. It then asks for the
operation `controlled_by` the qudits that hold the records, at the values that passed.
"""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_gauge._common.limits import TooLargeError
from cirq_gauge.code.missed_noise import check_cirq_simulation
from cirq_gauge.gates.base import Internal

MAX_SYNDROMES = 2**16


def deferred_key(qudit: cirq.Qid) -> cirq.MeasurementKey | None:
    """The key whose record Cirq has moved onto this qudit, if it is such a one."""
    key = getattr(qudit, "_key", None)
    return key if isinstance(key, cirq.MeasurementKey) else None


class AnySyndrome(Internal, cirq.Condition):
    """The condition of a recovery: it reads these charges, and runs whatever they are.

    It has JSON, because noise models copy an operation's conditions onto its noise.
    """

    def __init__(self, charges: Iterable[cirq.MeasurementKey], irreps: int) -> None:
        self.charges, self.irreps = tuple(charges), irreps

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
        if self.irreps**sites > MAX_SYNDROMES:
            holders = getattr(classical_data, "measured_qubits", {}).get(self.charges[0])
            if holders and deferred_key(holders[-1][0]):
                raise TooLargeError(
                    f"Deferring the measurements of this recovery lists all {self.irreps}^{sites} "
                    f"syndromes, and the limit is {MAX_SYNDROMES}. Simulate it without deferral."
                )
        return True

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
        recovery: It gives R_s by `circuit_for`.
    """

    controls: tuple[cirq.Qid, ...]
    sites: tuple[int, ...]
    allowed: frozenset[tuple[int, ...]]
    recovery: Any

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        return self.controls + self.recovery.qubits

    @property
    def gate(self) -> None:
        # Reading this is all that cirq.dephase_measurements does before it fails on the controls.
        if sys._getframe(1).f_code.co_qualname.startswith("dephase_measurements."):
            _require_dephasing(self.controls)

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
        for op in self._gates(sim_state._perform_measurement(self.controls)):
            cirq.act_on(op, sim_state)
        return True

    def _apply_channel_(self, args: cirq.ApplyChannelArgs) -> np.ndarray:
        left, right = (
            dict(zip(self.qubits, axes, strict=True)) for axes in (args.left_axes, args.right_axes)
        )
        args.out_buffer[...] = 0
        for values in np.ndindex(cirq.qid_shape(self.controls)):
            place = [slice(None)] * args.target_tensor.ndim
            for control, value in zip(self.controls, values, strict=True):
                place[left[control]] = place[right[control]] = slice(value, value + 1)
            block = args.target_tensor[tuple(place)].copy()
            for op in self._gates(values) if block.any() else ():
                buffers = (np.empty_like(block) for _ in range(3))
                axes = ([side[qudit] for qudit in op.qubits] for side in (left, right))
                block = cirq.apply_channel(op, cirq.ApplyChannelArgs(block, *buffers, *axes))
            args.out_buffer[tuple(place)] = block
        return args.out_buffer

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        symbols = cirq.circuit_diagram_info(self.recovery).wire_symbols
        return ("charge",) * len(self.controls) + symbols[: len(self.recovery.qubits)]


def _require_dephasing(controls: Sequence[cirq.Qid]) -> None:
    try:
        cirq.dephase_measurements(cirq.Circuit(cirq.measure(*controls, key="charges")))
    except ValueError:
        raise ValueError(
            "cirq.final_density_matrix defers measurements and then dephases them, which Cirq does "
            f"for qubits only. These charges have {controls[0].dimension} values. Pass "
            "ignore_measurement_results=False for one syndrome, or leave the measurements out of "
            "cirq.defer_measurements(circuit) and run the rest in cirq.DensityMatrixSimulator."
        ) from None
