"""Cirq gates on qudits whose basis states are the elements of a group."""

from cirq_gauge.gates.permutations import (
    GaugeTransformationGate,
    InverseGate,
    IrrepLabelGate,
    MultiplyGate,
    ShiftGate,
    measure_irrep,
)
from cirq_gauge.gates.phases import ElectricPhaseGate, MagneticPhaseGate
from cirq_gauge.gates.preparation import PrepareGate
from cirq_gauge.gates.representations import (
    ClebschGordanGate,
    FourierGate,
    IrrepRotationGate,
    gamma_operator,
)

__all__ = [
    "ClebschGordanGate",
    "ElectricPhaseGate",
    "FourierGate",
    "GaugeTransformationGate",
    "InverseGate",
    "IrrepLabelGate",
    "IrrepRotationGate",
    "MagneticPhaseGate",
    "MultiplyGate",
    "PrepareGate",
    "ShiftGate",
    "gamma_operator",
    "measure_irrep",
]
