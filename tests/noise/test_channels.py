import itertools

import cirq
import dense
import numpy as np
import pytest

import cirq_gauge as cg


def choi(operators):
    vectors = np.array([operator.ravel() for operator in operators])
    return vectors.T @ vectors.conj()


@pytest.mark.parametrize("group", [cg.group("Z3"), cg.group("S3"), dense.frobenius21()], ids=str)
def test_biased_noise_follows_its_definition(group):
    order, noise = group.order, cg.biased_noise(group, 0.1, 0.07)
    expected = [np.sqrt(0.9) * np.eye(order)]
    for g, k in list(np.ndindex(order, order))[1:]:
        weight = 0.03 / order / (order - 1) if g else 0.07 / (order - 1)
        expected.append(np.sqrt(weight) * dense.basis_error(group, g, k))
    np.testing.assert_allclose(choi(cirq.kraus(noise)), choi(expected), atol=1e-12)
    assert cirq.has_mixture(noise) == group.is_abelian
    cirq.testing.assert_consistent_channel(noise)
    assert cg.error_rates(cg.KrausChannel(group, expected)) == pytest.approx((0.1, 0.07))


@pytest.mark.parametrize(("order", "p_clock", "p_phase"), [(2, 0.1, 0.3), (5, 0.2, 0.05)])
def test_clock_and_phase_noise_has_the_papers_rates(order, p_clock, p_phase):
    group = cg.group(f"Z{order}")
    clock = np.roll(np.eye(order), 1, axis=1)
    phase = np.diag(np.exp(2j * np.pi * np.arange(order) / order))
    hardware = cg.KrausChannel(
        group,
        [
            np.sqrt(p_phase / (order - 1) if i else 1 - p_phase)
            * np.sqrt(p_clock / (order - 1) if j else 1 - p_clock)
            * (np.linalg.matrix_power(phase, i) @ np.linalg.matrix_power(clock, j))
            for i, j in itertools.product(range(order), repeat=2)
        ],
    )
    eps = 1 - (1 - p_clock) * (1 - p_phase)
    for encoding, channel, eps_c in [
        ("group", hardware, (1 - p_clock) * p_phase),
        ("electric", cg.electric_encoding(hardware), (1 - p_phase) * p_clock),
    ]:
        noise = cg.clock_phase_noise(group, p_clock, p_phase, encoding=encoding)
        np.testing.assert_allclose(choi(cirq.kraus(noise)), choi(cirq.kraus(channel)), atol=1e-12)
        assert cg.error_rates(channel) == pytest.approx((eps, eps_c))
    assert cg.favoured_encoding(hardware) == ("group" if p_phase > p_clock else "electric")


def test_q8_pauli_noise_has_the_papers_rates():
    rates = cg.error_rates(cg.q8_pauli_noise(0.01, 0.02, 0.05))
    assert (rates.eps, rates.fraction) == pytest.approx((0.24, 0.05 / 0.08))
    assert cg.favoured_encoding(cg.q8_pauli_noise(0.001, 0.001, 0.05)) == "group"


def test_rates_of_cirqs_own_channels():
    z2 = cg.group("Z2")
    assert cg.error_rates(cirq.depolarize(0.3), z2) == pytest.approx((0.3, 0.1))
    assert cg.error_rates(cirq.amplitude_damp(0.19), z2) == pytest.approx((1 - 0.95**2, 0.05**2))
    assert cg.favoured_encoding(cirq.depolarize(0.3), z2) == "either"
    assert cg.favoured_encoding(cirq.bit_flip(0.3), z2) == "electric"


def test_weights_must_preserve_the_trace():
    group, weights = cg.group("S3"), np.zeros((6, 6))
    weights[0, [0, 2]] = 0.9, 0.1  # One Gamma of the 2D irrep.
    with pytest.raises(ValueError, match="preserve the trace"):
        cg.DiagonalChannel(group, weights)
    weights[0, [2, 3]] = 0.05  # A whole row of it.
    cirq.testing.assert_consistent_channel(cg.DiagonalChannel(group, weights))


S3 = cg.group("S3")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cg.biased_noise(S3, 1.1, 0.1), r"eps must be a number in \[0, 1\]"),
        (lambda: cg.biased_noise(S3, 0.1, -0.1), "eps_c must"),
        (lambda: cg.biased_noise(S3, float("nan"), 0.1), "got nan"),
        (lambda: cg.biased_noise(S3, 0.1, 0.2), "cannot exceed"),
        (lambda: cg.DiagonalChannel(S3, np.ones((6, 6))), "sum to 1"),
        (lambda: cg.DiagonalChannel(S3, np.full((6, 6), np.nan)), "non-negative"),
        (lambda: cg.DiagonalChannel(S3, np.ones(6) / 6), "shape"),
        (lambda: cg.KrausChannel(S3, [np.eye(6) / 2]), "preserve the trace"),
        (lambda: cg.clock_phase_noise(S3, 0.1, 0.1), "for Z_N"),
        (lambda: cg.q8_pauli_noise(0.2, 0.2, 0.2), r"3 \(p_x"),
        (lambda: cg.error_rates(cirq.bit_flip(0.1)), "group"),
        (lambda: cg.error_rates(cirq.bit_flip(0.1), S3), "dimension 6"),
    ],
)
def test_bad_noise_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_change_of_basis_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "0.01")
    with pytest.raises(cg.TooLargeError, match="electric basis"):
        cg.electric_encoding(cg.biased_noise(cg.group("Z20"), 0.1, 0.05))


def test_boolean_controls_in_a_channel_on_three_qubits():
    def rates(*values):
        gate = cirq.ControlledGate(cirq.X, control_values=values).with_probability(0.2)
        return cg.error_rates(gate, cg.group("Q8"))

    # It flips the last qubit of two of the eight states, so its trace is 6.
    assert rates(False, True) == rates(0, 1)
    assert rates(False, True).eps == pytest.approx(0.2 * (1 - (6 / 8) ** 2))


@pytest.mark.parametrize("name", ["S3", "Q8"])
@pytest.mark.parametrize("register", ["qubits", "qudit"])
def test_a_twirl_keeps_the_rates_and_has_a_guarantee(name, register):
    group = cg.group(name)
    channel = cg.relaxation_noise(group, 1.0, 30.0, 20.0, register)
    twirl = channel.twirl()
    assert (twirl.eps, twirl.eps_c) == pytest.approx((channel.eps, channel.eps_c))
    kraus = np.array(cirq.kraus(twirl))
    assert np.allclose(np.einsum("kij,kil->jl", kraus.conj(), kraus), np.eye(group.order))
    code = cg.GaugeCode(group, cg.Lattice.hypercubic((1, 1)))
    assert cg.guaranteed_fidelity(code, twirl, shots=50, seed=1).value >= (1 - channel.eps) ** 4
