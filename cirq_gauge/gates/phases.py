"""Phases by a class function, in the group basis and in the electric one."""

from __future__ import annotations

import abc
import math
import numbers
from collections.abc import Set
from typing import Any, Self

import cirq
import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray

from cirq_gauge._common.limits import refuse_overflow, to_float
from cirq_gauge.gates.group_gate import GroupGate, check_numbers
from cirq_gauge.gates.kernels import apply_diagonal, apply_matrix
from cirq_gauge.gates.representations import electric_operator
from cirq_gauge.groups import FiniteGroup


class PhaseGate(GroupGate):
    """exp(-i time E) on one link, for an operator E that commutes with gauge transformations."""

    _symbol: str

    def __init__(self, group: FiniteGroup, energies: ArrayLike, time: cirq.TParamVal = 1.0) -> None:
        super().__init__(group)
        self.energies = self._check(energies)
        self.energies.flags.writeable = False
        self.time = check_time(time)

    @abc.abstractmethod
    def _check(self, energies: ArrayLike) -> NDArray[np.float64]:
        """Returns the energies as a new real array, or raises if they do not fit the group."""

    @abc.abstractmethod
    def _apply(self, args: cirq.ApplyUnitaryArgs, phases: np.ndarray) -> np.ndarray:
        """Gives each eigenspace of E its phase."""

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group, "energies": self.energies, "time": self.time}

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> Any:
        if self._is_parameterized_():
            return NotImplemented
        with refuse_overflow("The time times an energy"):
            angles = self.time * self.energies
        return self._apply(args, np.exp(-1j * angles))

    def _is_identity(self) -> bool:
        return self.time == 0 or not self.energies.any()

    @refuse_overflow("The time times this exponent")
    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, numbers.Real | sympy.Expr):
            return NotImplemented
        return self._replace(time=self.time * exponent)

    def _is_parameterized_(self) -> bool:
        return isinstance(self.time, sympy.Expr)

    def _parameter_names_(self) -> Set[str]:
        return cirq.parameter_names(self.time)

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Self:
        time = resolver.value_of(self.time, recursive)
        return self if time is self.time else self._replace(time=time)

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> str:
        return f"{self._symbol}({args.format_real(self.time)})"


class MagneticPhaseGate(PhaseGate):
    """Takes |U> to exp(-i time energies[U]) |U>.

    Args:
        group: The link's group.
        energies: A real class function, with one value for each element.
        time: A number or a SymPy expression.
    """

    _symbol = "B"

    def _check(self, energies: ArrayLike) -> NDArray[np.float64]:
        values = self.group.check_class_function(check_numbers("energies", energies), "energies")
        if abs(values.imag).max() > 1e-12 * max(1, abs(values).max()):
            raise ValueError("energies must be real. Take the real part of a character.")
        return values.real.copy()

    def _apply(self, args: cirq.ApplyUnitaryArgs, phases: np.ndarray) -> np.ndarray:
        return apply_diagonal(args, phases)


class ElectricPhaseGate(PhaseGate):
    """Gives the irrep sigma of a link the phase exp(-i time energies[sigma]).

    The link stays in the group basis: both Fourier transforms are part of the gate.

    Args:
        group: The link's group.
        energies: One real number for each irrep.
        time: A number or a SymPy expression.
    """

    _symbol = "E"

    def _check(self, energies: ArrayLike) -> NDArray[np.float64]:
        return check_irrep_energies(self.group, energies)

    def _apply(self, args: cirq.ApplyUnitaryArgs, phases: np.ndarray) -> np.ndarray:
        return apply_matrix(args, electric_operator(self.group, phases))


def check_time(time: Any, name: str = "time") -> Any:
    """Returns `time` as a float, or as it is if it holds symbols."""
    if isinstance(time, sympy.Expr):
        if time.free_symbols:
            return time
        time = complex(time)
    if isinstance(time, complex) and not time.imag:
        time = time.real
    if not isinstance(time, numbers.Real) or not math.isfinite(to_float(name, time)):
        raise ValueError(
            f"{name} must be a finite real number or a SymPy expression, got {time!r}."
        )
    return float(time)


def check_irrep_energies(group: FiniteGroup, energies: ArrayLike) -> NDArray[np.float64]:
    array = np.asarray(energies)
    count = len(group.classes)
    if array.shape != (count,) or array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise ValueError(
            f"energies must be {count} finite real numbers, one for each irrep of {group}; got "
            f"{array.dtype} of shape {array.shape}."
        )
    return array.astype(float)
