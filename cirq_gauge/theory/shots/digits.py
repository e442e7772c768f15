"""The shots of one ending: its digits, its leaks, and the sites that were found charged."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from cirq_gauge._common.arrays import Bools
from cirq_gauge.code.records import readout_digits
from cirq_gauge.code.syndromes import charged_sites
from cirq_gauge.gates.roles import count_qubits, holds_group_words
from cirq_gauge.groups.words import binary_words
from cirq_gauge.theory.shots.endings import Ending

_BLOCK = 4096  # The shots that are transposed at once, within the cache.


class Shots:
    """The results of one ending, on qudits or on qubits.

    Attributes:
        count: The number of shots.
        digits: The digit of each qudit in each shot. A leaked word is read as 0.
        leaks: For each qudit that leaked at all, the shots in which it did.
    """

    def __init__(self, ending: Ending, results: Sequence[cirq.Result]) -> None:
        self.ending, self.results = ending, results
        self.digits: dict[cirq.Qid, np.ndarray] = {}
        self.leaks: dict[cirq.Qid, Bools] = {}
        records = [readout_digits(result) for result in results]
        self.count = sum(map(len, records))
        group, shape = ending.variables.code.group, cirq.qid_shape(ending.qudits)
        lengths = [count_qubits(group, dimension) for dimension in shape]
        widths = {record.shape[1] for record in records}
        if widths not in ({len(shape)}, {sum(lengths)}):
            raise ValueError(
                f"The key {ending.key} holds {len(shape)} digits, or {sum(lengths)} bits after "
                f"to_qubits, but here it holds {' and '.join(map(str, sorted(widths)))}. Compile "
                "the circuit and its ending together, with to_qubits(circuit, group=code.group)."
            )
        is_words = widths != {len(shape)}
        if not is_words and max(shape) > 256 and any(each.itemsize == 1 for each in records):
            raise ValueError(
                f"This result holds one byte for each of {max(shape)} states, so digits were lost. "
                "cirq_gauge.TensorNetworkSimulator keeps them whole."
            )
        blocks = [each[i : i + _BLOCK].T for each in records for i in range(0, len(each), _BLOCK)]
        rows = np.empty((max(widths), self.count), np.result_type(*records))
        np.concatenate(blocks, axis=1, out=rows)
        if rows.min() < 0 or (rows.max(axis=1) >= (2 if is_words else shape)).any():
            raise ValueError(f"The key {ending.key} holds digits that its qudits cannot have.")
        if not is_words:
            self.digits.update(zip(ending.qudits, rows, strict=True))
            return
        for qudit, bits in zip(ending.qudits, np.split(rows, np.cumsum(lengths)), strict=False):
            self._read_words(qudit, bits)

    def _read_words(self, qudit: cirq.Qid, bits: np.ndarray) -> None:
        group, size = self.ending.variables.code.group, qudit.dimension
        states = np.full(2 ** len(bits), size, np.min_scalar_type(size))
        states[binary_words(group) if holds_group_words(group, size) else range(size)] = range(size)
        words = np.zeros(self.count, np.min_scalar_type(len(states)))
        for bit in bits:
            words = 2 * words + bit
        self.digits[qudit] = digits = states.take(words)
        if (is_leaked := digits == size).any():
            self.leaks[qudit] = is_leaked
            digits[is_leaked] = 0

    def leaked(self, qudits: Iterable[cirq.Qid]) -> Bools:
        """Returns the shots in which one of these qudits leaked."""
        leaks = (self.leaks[qudit] for qudit in qudits if qudit in self.leaks)
        return functools.reduce(np.logical_or, leaks, np.zeros(self.count, bool))

    def charges(self) -> np.ndarray:
        """Returns the irrep that the ending found, in a row for each site."""
        code = self.ending.variables.code
        kind = np.min_scalar_type(len(code.group.classes) - 1)
        charges = np.zeros((code.lattice.num_sites, self.count), kind)
        for site, star in enumerate(self.ending.charges):
            charges[site] = self.ending.irreps(star, self.digits)
        return charges

    def violations(self, stems: Sequence[Sequence[str]]) -> Bools:
        """Returns where a site was charged at some time, or touches a leak, in a row for each.

        Args:
            stems: For each result, the keys of the checks that its circuit made.
        """
        ending, start = self.ending, 0
        found = self.charges() > 0
        for result, own in zip(self.results, stems, strict=True):
            end = start + result.repetitions
            for stem in own:
                found[:, start:end] |= charged_sites(ending.variables.code, result, stem)
            start = end
        for qudit, is_leaked in self.leaks.items():
            found[list(ending.variables.sites.get(qudit, ()))] |= is_leaked
        for site, star in enumerate(ending.charges if self.leaks else ()):
            found[site] |= self.leaked(ending.source(star).qudits)
        return found
