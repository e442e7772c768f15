"""What each single fault of a compiled gate does.

A fault is an X, Y or Z on one qubit, after a CX, a T gate or a rotation that touches it. A Toffoli
is its 6 CX and 7 T gates. The other gates on one qubit are Clifford gates, and have no noise.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, eye_array

from cirq_gauge.qubits.ops import Op, eighths, h, inverse, phase, within, x
from cirq_gauge.qubits.primitives import Primitive
from cirq_gauge.qubits.synthesis.bitmasks import Words

_ROUNDING = 1e-12


class _States(NamedTuple):
    """Some states of the qubits: a column for each, and a row for each word that they hold."""

    words: Words
    matrix: csr_array

    def scaled(self, factors: np.ndarray) -> _States:
        return _States(self.words, diags_array(factors, format="csr") @ self.matrix)

    def overlaps(self, other: _States) -> csr_array:
        """Returns the matrix of <mine|theirs>."""
        _, mine, theirs = np.intersect1d(
            self.words, other.words, assume_unique=True, return_indices=True
        )
        return _cleaned(self.matrix[mine].conj().T @ other.matrix[theirs])


class FaultyCircuit:
    """A primitive in elementary gates, with the places where a fault can strike.

    Args:
        primitive: The circuit.
        resets: The qubits that were reset just before it, which can err too.

    Attributes:
        locations: The number of places.
    """

    def __init__(self, primitive: Primitive, resets: Sequence[int] = ()) -> None:
        self._ancillae = primitive.num_ancillae
        num_wires = primitive.num_qubits + primitive.num_ancillae
        self._masks = [1 << bit for bit in reversed(range(num_wires))]
        self._gates = [Op("reset", (wire,)) for wire in resets]
        for op in primitive.ops:
            self._gates += _elementary(op)
        self.locations = sum(len(gate.wires) for gate in self._gates if _is_noisy(gate))

    def errors(
        self, words: Words, paulis: Mapping[str, float], uniform_on: Words | None = None
    ) -> Iterator[coo_array]:
        """Yields the error E after the gate for each fault P, times the root of P's weight.

        With V for the map from the states of these `words` back to the fault's place,
        E = V^dagger P V. It lacks the part that leaves the words, or leaves an ancilla flipped.

        Given `uniform_on`, the input is the uniform sum of those words, and each result is the one
        column of what becomes of it.
        """
        outputs = _States(words << self._ancillae, eye_array(len(words), format="csr"))
        for gate in inverse(self._gates):
            outputs = self._after(gate, outputs)
        inputs = outputs
        if uniform_on is not None:
            column = np.full((len(uniform_on), 1), len(uniform_on) ** -0.5)
            inputs = _States(uniform_on << self._ancillae, csr_array(column))
        for gate in self._gates:
            outputs = self._after(gate, outputs)
            inputs = outputs if uniform_on is None else self._after(gate, inputs)
            if not _is_noisy(gate):
                continue
            for wire, (name, weight) in itertools.product(gate.wires, paulis.items()):
                error = outputs.overlaps(self._after(Op(name, (wire,)), inputs))
                if weight and error.nnz:
                    yield math.sqrt(weight) * error.tocoo()

    def _after(self, gate: Op, states: _States) -> _States:
        """Returns the states after an elementary gate or a Pauli, up to a global phase."""
        words = states.words
        target = self._masks[gate.wires[-1]]
        is_controlled = (words & self._masks[gate.wires[0]]) > 0
        is_one = (words & target) > 0
        signs = np.where(is_one, -1.0, 1.0)
        match gate.name:
            case "reset":
                return states
            case "x":
                return states._replace(words=words ^ target)
            case "y":
                return states.scaled(signs)._replace(words=words ^ target)
            case "z":
                return states.scaled(signs)
            case "cx":
                return states._replace(words=np.where(is_controlled, words ^ target, words))
            case "cz":
                return states.scaled(np.where(is_controlled, signs, 1.0))
            case "p":
                return states.scaled(np.where(is_one, cmath.exp(1j * gate.angle), 1.0))
            case "h":  # H = (X + Z) / sqrt(2)
                reached, rows = np.unique(np.r_[words ^ target, words], return_inverse=True)
                columns = np.tile(np.arange(len(words)), 2)
                values = np.r_[np.ones(len(words)), signs] / math.sqrt(2)
                matrix = _cleaned(csr_array((values, (rows, columns))) @ states.matrix)
                is_held = np.diff(matrix.indptr) > 0
                return _States(reached[is_held], matrix[is_held])
        raise ValueError(f"There is no rule for the faults of the gate {gate.name}.")


def _elementary(gate: Op) -> list[Op]:
    """Returns the gate as gates on one qubit, CX and CZ."""
    match gate.name, gate.wires:
        case _, ():
            return []
        case "swap", (a, b):
            return within([x(a, b)], [x(b, a)])
        case "cswap", (a, b, c):
            return within([x(c, b)], _elementary(x(a, b, c)))
        case "ccx", (a, b, c):
            # CCZ has a T gate on each odd parity of its qubits, and its inverse on each even one.
            t = math.pi / 4
            on_target = [x(b, c), phase(-t, c), x(a, c), phase(t, c)]
            on_controls = [phase(t, a), phase(t, b), *within([x(a, b)], [phase(-t, b)])]
            return within([h(c)], 2 * on_target) + on_controls
    return [gate]


def _is_noisy(gate: Op) -> bool:
    if gate.name == "p":
        return eighths(gate.angle) not in (0, 2, 4, 6)
    return gate.name in ("cx", "cz", "reset")


def _cleaned(matrix: csr_array) -> csr_array:
    """Returns the matrix without the entries that should have cancelled."""
    matrix.data[abs(matrix.data) < _ROUNDING] = 0
    matrix.eliminate_zeros()
    return matrix
