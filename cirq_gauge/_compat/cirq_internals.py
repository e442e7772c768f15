"""What is read from Cirq 1.7 for want of a public way. Each function says how it can fail."""

from __future__ import annotations

import inspect
import re
from collections.abc import Sequence
from typing import NamedTuple

import cirq


def deferred_key(qudit: cirq.Qid) -> cirq.MeasurementKey | None:
    """Returns the key whose record `cirq.defer_measurements` has moved onto a qudit, if any.

    If Cirq hides the key, no qudit has one, and Cirq refuses to defer a recovery.
    """
    key = getattr(qudit, "_key", None)
    return key if isinstance(key, cirq.MeasurementKey) else None


def measure_unrecorded(state: cirq.SimulationState, qudits: Sequence[cirq.Qid]) -> list[int]:
    """Measures qudits and leaves no record. If Cirq renames the method, this raises."""
    return state._perform_measurement(qudits)


def dimensions_in_key(key: str) -> tuple[int, ...]:
    """Returns the dimensions of the qudits that a default measurement key lists.

    Cirq's results keep no dimensions. If Cirq spells its keys otherwise, none is found, as for a
    key that the user chose.
    """
    return tuple(map(int, re.findall(r" \(d=(\d+)\)(?:,|$)", key)))


class Simulation(NamedTuple):
    """The noise model of one of Cirq's simulators, and the circuit that it is running."""

    noise: cirq.NoiseModel
    circuit: cirq.AbstractCircuit


def running_simulation() -> Simulation | None:
    """Returns the simulation that is applying the current operation, if it is one of Cirq's.

    Cirq gives an operation only the state, so this reads the stack. If Cirq renames its method or
    that method's arguments, nothing is found. Only a warning may depend on the answer.
    """
    caller = inspect.currentframe()
    while caller is not None and caller.f_code.co_qualname != "SimulatorBase._core_iterator":
        caller = caller.f_back
    if caller is None:
        return None
    if caller.f_back is not None and caller.f_back.f_code.co_qualname == "SimulatorBase._run":
        caller = caller.f_back  # It has the whole circuit, and passes it on in two parts.
    noise = getattr(caller.f_locals.get("self"), "noise", None)
    circuit = caller.f_locals.get("circuit")
    if not isinstance(noise, cirq.NoiseModel) or not isinstance(circuit, cirq.AbstractCircuit):
        return None
    return Simulation(noise, circuit)
