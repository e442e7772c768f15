"""The gates from which fermions' Trotter steps are built.

Each acts on registers with a bit for each colour, colour 0 being the highest. None touches a link:
a hop through the link U is a `HopGate` between two `SiteTransformationGate`s, since

    R(U)^+ psi R(U) = D(U) psi.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, Self

import cirq
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cirq_gauge._common.arrays import Ints
from cirq_gauge.gates.base import Internal
from cirq_gauge.gates.group_gate import GroupGate, check_numbers
from cirq_gauge.gates.kernels import apply_diagonal
from cirq_gauge.gates.permutations import PermutationGate
from cirq_gauge.gates.phases import PhaseGate
from cirq_gauge.groups import FiniteGroup
from cirq_gauge.groups.site_representations import MOST_COLOURS, SiteRepresentation


def occupations(colours: int) -> Ints:
    """Returns the number of fermions of each colour, in a row for each state of a register."""
    return np.arange(2**colours)[:, None] >> np.arange(colours)[::-1] & 1


@functools.lru_cache(maxsize=16)
def fermions_by_irrep(rep: SiteRepresentation) -> Ints:
    """Returns how many regular fermions there are in the one state of each irrep."""
    states = (rep.group.characters @ rep.to_group_basis).real.argmax(axis=1)
    return occupations(rep.colours)[states].sum(axis=1)


class _ColourPhaseGate(Internal, PhaseGate):
    """exp(-i time sum_a energies[a] h_a), for commuting terms h_a, one for each colour."""

    @property
    def colours(self) -> int:
        return len(self.energies)

    def _check(self, energies: ArrayLike) -> NDArray[np.float64]:
        values = check_numbers("energies", energies)
        is_real = np.isfinite(values).all() and not values.imag.any()
        if values.ndim != 1 or not 0 < len(values) <= MOST_COLOURS or not is_real:
            raise ValueError(
                f"energies must be a finite real number for each of 1 to {MOST_COLOURS} colours, "
                f"got {energies!r}."
            )
        return values.real.copy()


class MassGate(_ColourPhaseGate):
    """exp(-i time sum_a energies[a] n_a), on the fermions of one site.

    Args:
        group: The gauge group.
        energies: The energy of a fermion of each colour.
        time: A number or a SymPy expression.
    """

    _symbol = "Mass"

    def _qid_shape_(self) -> tuple[int, ...]:
        return (2**self.colours,)

    def _apply(self, args: cirq.ApplyUnitaryArgs, phases: np.ndarray) -> np.ndarray:
        return apply_diagonal(args, (phases ** occupations(self.colours)).prod(axis=1))

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Any:
        if self.colours > 1:
            return NotImplemented
        return cirq.Z(*qubits) ** (-float(self.energies[0]) / math.pi * self.time)


class HopGate(_ColourPhaseGate):
    """exp(-i time sum_a energies[a] (psi_xa^+ psi_ya + h.c.)), on the fermions of x and then y.

    The modes of y follow straight after those of x, so a term has the sign of the modes between
    its two: the later colours of x, and the earlier ones of y.

    Args:
        group: The gauge group.
        energies: The strength of each colour's hop.
        time: A number or a SymPy expression.
    """

    _symbol = "Hop"

    def _qid_shape_(self) -> tuple[int, ...]:
        return (2**self.colours,) * 2

    def _apply(self, args: cirq.ApplyUnitaryArgs, phases: np.ndarray) -> np.ndarray:
        view = np.moveaxis(args.target_tensor, args.axes, (-2, -1))
        filled = occupations(self.colours)
        for colour, phase in enumerate(phases):
            # The states with this colour at x alone, and their partners with it at y alone.
            x, y = np.nonzero(filled[:, None, colour] > filled[None, :, colour])
            bit = 1 << (self.colours - 1 - colour)
            between = filled[x, colour + 1 :].sum(axis=1) + filled[y, :colour].sum(axis=1)
            stay, move = phase.real, 1j * phase.imag * (-1) ** between
            at_x, at_y = view[..., x, y], view[..., x ^ bit, y ^ bit]
            view[..., x, y] = stay * at_x + move * at_y
            view[..., x ^ bit, y ^ bit] = stay * at_y + move * at_x
        return args.target_tensor

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Any:
        if self.colours > 1:
            return NotImplemented
        return cirq.ISWAP(*qubits) ** (-2 * float(self.energies[0]) / math.pi * self.time)

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> Any:
        return super()._circuit_diagram_info_(args), self._symbol


class _ParityGate(Internal, GroupGate):
    """A gate on two registers of so many colours, which is its own inverse."""

    def __init__(self, group: FiniteGroup, colours: int) -> None:
        super().__init__(group)
        if colours not in range(1, MOST_COLOURS + 1):
            raise ValueError(f"colours must be from 1 to {MOST_COLOURS}, got {colours!r}.")
        self.colours = int(colours)

    def _arguments(self) -> dict[str, Any]:
        return {"group": self.group, "colours": self.colours}

    def _qid_shape_(self) -> tuple[int, ...]:
        return (2**self.colours,) * 2

    def _is_identity(self) -> bool:
        return False

    def _inverse(self) -> Self:
        return self

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Any:
        gate = self._for_z2()
        return NotImplemented if gate is None else gate.on(*qubits)


class ParityPhaseGate(_ParityGate):
    """Gives the sign -1 if both sites hold an odd number of fermions.

    Around a hop at one of the sites, two of them put the other into its Jordan-Wigner string.
    """

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        is_odd = occupations(self.colours).sum(axis=1) % 2
        view = np.moveaxis(args.target_tensor, args.axes, (-2, -1))
        view *= (1 - 2 * np.outer(is_odd, is_odd)).astype(view.dtype)
        return args.target_tensor

    def _for_z2(self) -> cirq.Gate | None:
        return cirq.CZ if self.colours == 1 else None

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, str]:
        return "parity", "parity"


class ParityFlipGate(_ParityGate, PermutationGate):
    """Takes |s>|t> to |s>|t xor flips> if s has an odd number of the bits `reads`.

    Args:
        group: The gauge group.
        colours: The number of bits in each register.
        reads: The bits of the first register that count, as a mask.
        flips: The bits of the second that flip.
    """

    def __init__(self, group: FiniteGroup, colours: int, reads: int, flips: int) -> None:
        super().__init__(group, colours)
        masks = range(1, 2**self.colours)
        if reads not in masks or flips not in masks:
            raise ValueError(
                f"reads and flips must be from 1 to {masks[-1]}, got {reads!r} and {flips!r}."
            )
        self.reads = int(reads)
        self.flips = int(flips)

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"reads": self.reads, "flips": self.flips}

    def _sources(self) -> np.ndarray:
        states = np.arange(2**self.colours)
        is_odd = occupations(self.colours)[states & self.reads].sum(axis=1) % 2
        return states ^ (self.flips * is_odd[:, None])

    def _for_z2(self) -> cirq.Gate | None:
        return cirq.CNOT if self.colours == 1 else None

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, str]:
        return f"parity[{self.reads:0{self.colours}b}]", f"Flip[{self.flips:0{self.colours}b}]"
