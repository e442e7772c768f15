import cirq
import numpy as np
import pytest

from cirq_gauge.qubits.synthesis.export import to_cirq
from cirq_gauge.qubits.synthesis.ops import cz, h, phase, simplified, swap, x
from cirq_gauge.qubits.synthesis.unitaries import Block, Builder


def matrix_of(ops, count):
    qubits = cirq.LineQubit.range(count)
    return cirq.Circuit(to_cirq(ops, dict(enumerate(qubits)))).unitary(qubits[::-1])


@pytest.mark.parametrize("words", [[0, 1, 2, 3], [1, 2, 3], [0, 3, 5, 6], [7, 0, 1, 2, 4]])
def test_a_block_acts_on_its_words_and_leaves_the_rest(words):
    block = cirq.testing.random_unitary(len(words), random_state=3)
    builder = Builder(np.arange(8), 3)
    builder.apply([Block(np.array([words]), block)])
    expected = np.eye(8, dtype=complex)
    expected[np.ix_(words, words)] = block
    assert np.allclose(matrix_of(builder.settle_all(), 6)[:8, :8], expected)


def test_simplifying_keeps_the_matrix():
    rng = np.random.default_rng(0)
    kinds = [(x, 1), (x, 2), (x, 3), (swap, 2), (swap, 3), (cz, 2), (h, 1)]
    kinds += [(lambda wire: phase(np.pi / 2, wire), 1)]
    ops = [
        kinds[i][0](*rng.permutation(3)[: kinds[i][1]].tolist()) for i in rng.integers(8, size=600)
    ]
    assert len(simplified(ops)) < len(ops)
    assert np.allclose(matrix_of(simplified(ops), 3), matrix_of(ops, 3))
