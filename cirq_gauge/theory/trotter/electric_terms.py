"""The scheduler of a gauge-fixed electric layer, in which equal terms share one gate."""

from __future__ import annotations

import collections
from collections.abc import Iterable

import cirq

from cirq_gauge.programs.multiplications import Multiplication
from cirq_gauge.programs.scheduler import Scheduler
from cirq_gauge.theory.trotter.splitting import Phase


class ElectricScheduler(Scheduler):
    """Holds each term back until its register is next read, so that later ones can join it."""

    def __init__(self, is_abelian: bool) -> None:
        super().__init__(is_abelian)
        self._held_back = collections.Counter[int]()

    def add_term(self, register: int) -> None:
        self._held_back[register] += 1

    def multiply_all(self, multiplications: Iterable[Multiplication]) -> None:
        for multiplication in multiplications:
            self._release(multiplication.control)
            self.multiply(*multiplication)

    def apply(self, gate: cirq.Gate, register: int) -> None:
        """Adds any other gate on one register."""
        self._release(register)
        self.add(gate, changes=[register])

    def release_all(self) -> None:
        """Places the terms that are held back."""
        for register in list(self._held_back):
            self._release(register)

    def finish(self, vacua: int) -> None:
        """Places the last terms, and adds the constant energy of `vacua` links to the first."""
        self.release_all()
        for moment in self.moments:
            for index, entry in enumerate(moment):
                if isinstance(entry.action, Phase):
                    moment[index] = entry._replace(action=entry.action._replace(vacua=vacua))
                    return

    def _release(self, register: int) -> None:
        terms = self._held_back.pop(register, 0)
        if terms:
            self.add(Phase("electric", terms), writes=[register])
