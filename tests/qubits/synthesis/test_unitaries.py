import cirq
import numpy as np
import pytest
import scipy.linalg

from cirq_gauge.qubits.ops import cz, h, pair_count, phase, simplified, swap, x
from cirq_gauge.qubits.primitives import Primitive
from cirq_gauge.qubits.synthesis.builder import CircuitBuilder
from cirq_gauge.qubits.synthesis.relabelling import finish
from cirq_gauge.qubits.synthesis.rotations import multiplexed
from cirq_gauge.qubits.synthesis.routes import by_beam, by_wires
from cirq_gauge.qubits.synthesis.turning import Turn, shapes, turn
from cirq_gauge.qubits.synthesis.unitaries import Mixer


def matrix_of(ops, count):
    qubits = cirq.LineQubit.range(count)
    return cirq.Circuit(Primitive(tuple(ops), count).on(qubits)).unitary(qubits[::-1])


@pytest.mark.parametrize("words", [[0, 1, 2, 3], [1, 2, 3], [0, 3, 5, 6], [7, 0, 1, 2, 4]])
def test_a_mixer_acts_on_its_words_and_leaves_the_rest(words):
    block = cirq.testing.random_unitary(len(words), random_state=3)
    builder = CircuitBuilder(np.arange(8), 3)
    builder.apply([Mixer(np.array([words]), block)])
    expected = np.eye(8, dtype=complex)
    expected[np.ix_(words, words)] = block
    assert np.allclose(matrix_of(builder.settle_all(), 6)[:8, :8], expected)


def test_a_multiplexed_gate_is_right_but_for_the_phases_of_its_rows():
    unitaries = [cirq.testing.random_unitary(2, random_state=seed) for seed in range(5)]
    unitaries = np.array([np.eye(2), *unitaries[:3], [[0, 1], [1j, 0]], *unitaries[2:]])
    ops, done = multiplexed(unitaries, [1, 2, 3], 0)
    assert pair_count(ops) == 7
    assert np.allclose(matrix_of(ops, 4), scipy.linalg.block_diag(*done))
    assert np.allclose(abs(done @ unitaries.conj().mT), np.eye(2))


@pytest.mark.parametrize(("search", "budget"), [(by_wires, [2]), (by_beam, [8, 60])])
def test_a_route_moves_the_words_with_the_phases_that_it_states(search, budget):
    points, images = np.random.default_rng(0).permuted([range(16)] * 2, axis=1)[:, :13]
    route = search(points, images, *budget)
    matrix = matrix_of([op for move in route for op in move.ops], 4)
    assert np.allclose(matrix[images, points], np.exp(1j * sum(move.angles for move in route)))


def test_phases_ride_on_a_permutation():
    rng = np.random.default_rng(1)
    points, images, angles = np.arange(8), rng.permutation(8), rng.normal(size=8)
    builder = CircuitBuilder(points, 3, counts_pairs=True)
    builder.owe(points, angles)
    assert np.allclose(
        matrix_of(finish(builder, points, images), 4)[images, points], np.exp(1j * angles)
    )


def test_irreps_turn_one_shape_at_a_time():
    """The words lie as in the transform of S4, with a 2x2 irrep beside the two 1x1."""
    places = [[[0]], [[1]], [[2, 3], [4, 5]], np.add.outer([8, 16, 24], [0, 2, 4])]
    turns = [
        Turn(words, *(cirq.testing.random_unitary(len(words), random_state=s) for s in (1, 2)))
        for words in map(np.array, places)
    ]
    points = np.concatenate([own.words.ravel() for own in turns])
    builder, angles = (
        CircuitBuilder(points, 5, counts_pairs=True),
        np.random.default_rng(2).normal(size=15),
    )
    builder.owe(points, angles)
    turn(builder, turns)
    found = matrix_of(builder.ops, 6)[np.ix_(points, points)]
    expected = scipy.linalg.block_diag(*(np.kron(own.on_m, own.on_n) for own in turns))
    owed = builder.owed[builder.index(points)]
    assert len(shapes(turns)) == 2
    assert np.allclose(np.exp(1j * owed[:, None]) * found, expected * np.exp(1j * angles))


def test_simplifying_keeps_the_matrix():
    rng = np.random.default_rng(0)
    kinds = [(x, 1), (x, 2), (x, 3), (swap, 2), (swap, 3), (cz, 2), (h, 1)]
    kinds += [(lambda wire: phase(np.pi / 2, wire), 1)]
    ops = [
        kinds[i][0](*rng.permutation(3)[: kinds[i][1]].tolist()) for i in rng.integers(8, size=600)
    ]
    assert len(simplified(ops)) < len(ops)
    assert np.allclose(matrix_of(simplified(ops), 3), matrix_of(ops, 3))
