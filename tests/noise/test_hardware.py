import functools
import itertools
import math

import cirq
import dense
import numpy as np
import pytest
import scipy.linalg

import cirq_gauge as cg
from cirq_gauge.groups.words import binary_words, word_length
from cirq_gauge.noise import QubitChannel
from cirq_gauge.noise.channels import link_channel
from cirq_gauge.noise.fault_rates import fault_rates

Z2, Z3, S3, Q8 = map(cg.group, ("Z2", "Z3", "S3", "Q8"))
F21 = dense.frobenius21()


def lindblad(levels, duration, t1, t2):
    """The superoperator of a ladder, from its master equation."""
    eye, generator = np.eye(levels), 0
    lower = np.diag(np.sqrt(np.arange(1, levels) / t1), 1)
    number = np.diag(np.arange(levels)) * math.sqrt(2 / t2 - 1 / t1)
    for jump in lower, number:
        square = jump.T @ jump
        generator += np.kron(jump, jump) - (np.kron(square, eye) + np.kron(eye, square)) / 2
    return scipy.linalg.expm(duration * generator)


def superoperator(channel):
    return cirq.kraus_to_superoperator(cirq.kraus(channel))


@pytest.mark.parametrize("times", [(1, 300, 200), (1, 2, 1), (2, math.inf, 9), (1, 5, 10)])
def test_relaxation_solves_the_master_equation(times):
    ladder = cg.relaxation_noise(S3, *times, register="qudit")
    assert np.allclose(superoperator(ladder), lindblad(6, *times), rtol=0, atol=1e-12)
    qubit = cirq.superoperator_to_kraus(lindblad(2, *times))
    expected = cg.qubit_noise(Q8, cirq.KrausChannel(qubit))
    actual = cg.relaxation_noise(Q8, *times)
    assert np.allclose(superoperator(actual), superoperator(expected), rtol=0, atol=1e-12)


@pytest.mark.parametrize("rate", [1e-6, 1e-12])
def test_faint_relaxation_keeps_its_digits(rate):
    t1, t2 = 1 / rate, 0.5 / rate
    dephasing = 1 / t2 - 1 / (2 * t1)
    qubits = cg.relaxation_noise(Q8, 1, t1, t2)
    assert qubits.eps_c == pytest.approx(3 * dephasing / 2, rel=1e-4, abs=0)
    assert qubits.eps - qubits.eps_c == pytest.approx(3 / (2 * t1), rel=1e-4, abs=0)
    qudit, n = cg.relaxation_noise(F21, 1, t1, t2, "qudit"), np.arange(21)
    assert qudit.eps_c == pytest.approx(2 * dephasing * n.var(), rel=1e-3, abs=0)
    assert qudit.eps - qudit.eps_c == pytest.approx(n.mean() / t1, rel=1e-3, abs=0)


@pytest.mark.parametrize("register", ["qubits", "qudit"])
def test_the_limits_of_relaxation(register):
    relax = functools.partial(cg.relaxation_noise, S3, register=register)
    assert relax(0, 1, 1).eps == relax(1, math.inf, math.inf).eps == 0
    assert relax(1, 3, math.inf) == relax(1, 3, 6)
    dephasing = relax(1, math.inf, 5)
    assert dephasing.eps == dephasing.eps_c > 0
    assert np.allclose(superoperator(relax(1e300, 1e-300, 1e-300))[0], np.eye(6).ravel())
    for times, message in [((1, 1, 2.1), "2 T1"), ((-1, 1, 1), "duration"), ((1, 0, 1), "t1")]:
        with pytest.raises(ValueError, match=message):
            relax(*times)


def test_a_large_group_needs_no_kraus_operators(monkeypatch):
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "0.05")
    group = cg.group("Z64")
    noise = cg.relaxation_noise(group, 1, 1e6, 1e6)
    rates = fault_rates(noise, group)
    assert rates.eps == pytest.approx(6 * 0.75e-6, rel=1e-4)
    assert not rates.is_exact
    assert len(cirq.to_json(noise)) < 10_000
    for too_large in noise, cg.correlated_noise(group, 0.1, 0.05):
        with pytest.raises(cg.TooLargeError, match="Kraus form"):
            cirq.kraus(too_large)


@pytest.mark.parametrize("group", [Z3, S3, Q8, F21], ids=str)
@pytest.mark.parametrize(
    "channel",
    [cirq.asymmetric_depolarize(0.01, 0, 0.03), cirq.amplitude_damp(0.1), cirq.rx(0.3)],
    ids=str,
)
def test_qubit_noise_is_the_channel_on_each_qubit(group, channel):
    noise, words, length = cg.qubit_noise(group, channel), binary_words(group), word_length(group)
    products = itertools.product(cirq.kraus(channel), repeat=length)
    full = np.array([functools.reduce(np.kron, factors) for factors in products])
    kept = full[:, words[:, None], words]
    leaks = 1 - (abs(kept) ** 2).sum(axis=(0, 1))
    diagonals = kept.diagonal(axis1=1, axis2=2)
    assert noise.leakage == pytest.approx(leaks.mean(), abs=1e-12)
    assert noise.eps == pytest.approx(1 - (abs(diagonals.mean(axis=1)) ** 2).sum())
    assert noise.eps_c == pytest.approx(diagonals.var(axis=1).sum(), abs=1e-12)
    assert np.allclose(noise.weights, cg.KrausChannel(group, cirq.kraus(noise)).weights, atol=1e-14)
    assert noise.is_twirled == ("twirled" in str(noise))
    assert noise.is_twirled == (cirq.has_unitary(channel) and group != Q8)
    if not noise.is_twirled:
        rho = cirq.testing.random_density_matrix(group.order, random_state=1)
        lost = leaks * rho.diagonal()
        expected = sum(k @ rho @ k.conj().T for k in kept)
        expected[[0, 1], [0, 1]] += lost[1:].sum(), lost[0]
        assert np.allclose(sum(k @ rho @ k.conj().T for k in cirq.kraus(noise)), expected)


def test_q8_agrees_with_the_paper_to_first_order():
    rates = 1e-7, 2e-7, 5e-7
    noise, paper = cg.qubit_noise(Q8, cirq.asymmetric_depolarize(*rates)), cg.q8_pauli_noise(*rates)
    assert np.allclose(superoperator(noise), superoperator(paper), rtol=0, atol=1e-11)
    assert np.allclose(noise.weights, paper.weights, rtol=0, atol=1e-11)
    assert noise.leakage == 0


def test_qubit_noise_in_compare():
    state = cg.wilson_state(cg.GaugeCode(Z3, cg.Lattice.hypercubic((1, 1))))
    noise = cg.qubit_noise(Z3, cirq.depolarize(0.02))
    listed = cg.KrausChannel(Z3, cirq.kraus(noise))
    found, expected = (
        cg.compare(state, n, decoder="tree", shots=20, seed=1) for n in (noise, listed)
    )
    assert found.unprotected.value == pytest.approx(expected.unprotected.value)
    assert isinstance(link_channel(cg.qubit_noise(Z2, cirq.depolarize(0.1))), cg.DiagonalChannel)


def test_bad_qubit_noise():
    with pytest.raises(ValueError, match="one qubit"):
        cg.qubit_noise(Q8, cirq.depolarize(0.1, 3))
    with pytest.raises(TypeError, match="Cirq channel"):
        cg.qubit_noise(Q8, 0.1)
    with pytest.raises(ValueError, match="different integers"):
        QubitChannel(Z3, [0, 1, 1], [np.eye(2)])


class Listed(cirq.Gate):
    def __init__(self, shape, operators):
        self.shape, self.operators = shape, tuple(operators)

    def _qid_shape_(self):
        return self.shape

    def _kraus_(self):
        return self.operators


@pytest.mark.parametrize("group", [Z3, S3], ids=str)
def test_correlated_noise_has_the_rates_of_its_operators(group):
    noise = cg.correlated_noise(group, 0.3, 0.2)
    operators, shape = np.array(cirq.kraus(noise)), cirq.qid_shape(noise)
    rows = operators.reshape(-1, group.order**2)
    assert np.allclose(rows.conj().T @ rows, np.eye(group.order**2))
    quick, slow = fault_rates(noise, group), fault_rates(Listed(shape, operators), group)
    assert np.allclose(quick.weights, slow.weights)
    assert np.allclose(quick.elements, slow.elements)
    assert np.allclose(quick.off_centre, slow.off_centre)
    assert quick.no_error == pytest.approx(slow.no_error)
    assert quick.is_exact
    assert slow.is_exact
    assert (1 - slow.eps, slow.weights[0, :, 0].sum()) == pytest.approx((0.7, 0.2))


def test_correlated_noise_in_the_clifford_simulator():
    qudits = cirq.LineQubit.range(2)
    flips = cirq.Circuit(cg.correlated_noise(Z2, 0.9, 0.3)(*qudits), cirq.measure(*qudits, key="m"))
    counts = cirq.CliffordSimulator(seed=1).run(flips, repetitions=200).histogram(key="m")
    assert [counts[word] / 200 for word in range(4)] == pytest.approx([0.4, 0.2, 0.2, 0.2], abs=0.1)


def test_fault_rates_name_the_irrep_and_the_operand():
    for label, (irrep, _, _) in enumerate(F21.electric_labels):
        if F21.dims[irrep] == 1 and irrep:
            gamma, eye = dense.basis_error(F21, 0, label), np.eye(21)
            assert fault_rates(Listed((21,), [gamma]), F21).weights[0, irrep] == pytest.approx(1)
            errors = [0.6 * np.kron(eye, gamma), 0.8 * np.kron(dense.basis_error(F21, 5, 0), gamma)]
            rates = fault_rates(Listed((21, 21), errors), F21)
            assert (rates.weights[0, 0, 0, irrep], rates.weights[1, :, 0].sum()) == pytest.approx(
                (0.36, 0.64)
            )
            assert rates.eps == pytest.approx(1)


def test_fault_rates_tell_central_shifts_from_the_others():
    weights = np.zeros((8, 8))
    central, other = Q8.centre[1], Q8.labels.index("i")
    weights[0, :2] = 0.5, 0.1
    weights[central, 2] = 0.15
    weights[other, 4:6] = 0.125  # Two labels of the irrep of dimension 2, with the same m.
    rates = fault_rates(cg.DiagonalChannel(Q8, weights), Q8)
    assert rates.unshifted == pytest.approx([0.5, 0.1, 0, 0, 0])
    assert rates.shifted == pytest.approx([0, 0, 0.15, 0, 0.25])
    assert rates.off_centre == pytest.approx([0, 0, 0, 0, 0.25])
    assert rates.by_irrep.sum() == pytest.approx(1)
    assert rates.has_even_gammas
    assert not rates.is_exact


def test_fault_rates_say_when_they_twirl():
    rates = fault_rates(cg.biased_noise(S3, 1e-15, 5e-16), S3)
    assert rates.is_exact
    assert rates.weights[0] * 1e16 == pytest.approx([0, 1, 4])
    assert rates.elements * 1e16 == pytest.approx([0, 1, 1, 1, 1, 1])
    uneven = np.zeros((6, 6))
    uneven[0, [0, 2, 3]] = 0.8, 0.1, 0.1
    assert not fault_rates(cg.DiagonalChannel(S3, uneven), S3).is_exact
    assert not fault_rates(cg.DiagonalChannel(S3, uneven), S3).has_even_gammas
    assert not fault_rates(cirq.rz(0.1), Z2).is_exact
    assert not fault_rates(cirq.ZZ**0.1, Z2).is_exact
    assert fault_rates(cirq.depolarize(0.1, 2), Z2).is_exact
    for other in cg.biased_noise, cg.correlated_noise:
        with pytest.raises(ValueError, match="same group"):
            fault_rates(other(cg.group("Z6"), 0.1, 0), S3)
