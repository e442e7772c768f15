"""The scheduler of a gauge-fixed electric layer, in which equal terms share one gate."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence

import cirq

from cirq_gauge.code import GaugeCode
from cirq_gauge.code.links import site_registers
from cirq_gauge.gates.matter import transformation_gate
from cirq_gauge.programs.multiplications import Multiplication
from cirq_gauge.programs.scheduler import Scheduler
from cirq_gauge.theory.trotter.splitting import Phase


class ElectricScheduler(Scheduler):
    """Holds each term back until its register is next read, so that later ones can join it.

    A register on a site slides as the tail of a link does. Regular matter must then be in the
    group basis, and any other register is turned by its representation.
    """

    def __init__(self, code: GaugeCode) -> None:
        super().__init__(code.group.is_abelian)
        self._held_back: dict[int, list[int]] = collections.defaultdict(list)
        held = (each.representation for each in site_registers(code) if each.qudits)
        numbered = enumerate(held, code.lattice.num_links)
        self._turned = {register: rep for register, rep in numbered if not rep.is_regular}

    def add_term(self, register: int, background: int = 0) -> None:
        self._held_back[register].append(background)

    def multiply_all(self, multiplications: Iterable[Multiplication]) -> None:
        for kind, control, target in multiplications:
            self._release(control)
            if target in self._turned:
                turn = transformation_gate(self._turned[target], inverse=kind.inverse)
                self.add(turn, reads=[control], changes=[target])
            else:
                self.multiply(kind, control, target)

    def apply(self, gate: cirq.Gate, register: int) -> None:
        """Adds any other gate on one register."""
        self._release(register)
        self.add(gate, changes=[register])

    def release_all(self) -> None:
        """Places the terms that are held back."""
        for register in list(self._held_back):
            self._release(register)

    def finish(self, vacua: Sequence[int] = ()) -> None:
        """Places the last terms, and adds to the first the energy of links of these fluxes."""
        self.release_all()
        for moment in self.moments:
            for index, entry in enumerate(moment):
                if isinstance(entry.action, Phase):
                    action = entry.action._replace(vacua=tuple(vacua))
                    moment[index] = entry._replace(action=action)
                    return

    def _release(self, register: int) -> None:
        terms = self._held_back.pop(register, None)
        if terms:
            self.add(Phase("electric", tuple(terms)), writes=[register])
