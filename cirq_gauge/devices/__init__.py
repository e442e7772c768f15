"""Placing a circuit on a chip, on which only some pairs of qubits can meet."""

from cirq_gauge.devices.chip import DeviceError
from cirq_gauge.devices.placement import Placement, place, to_device

__all__ = ["DeviceError", "Placement", "place", "to_device"]
