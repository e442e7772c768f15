import itertools
import pickle

import cirq
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.noise.links import link_channels

S3, SQUARE = cg.group("S3"), cg.Lattice.hypercubic((1, 1))
LOW, HIGH = cg.biased_noise(S3, 0.01, 0.005), cg.biased_noise(S3, 0.2, 0.1)


def test_every_spelling_gives_one_value():
    listed = link_channels([HIGH, None, LOW, HIGH], S3, SQUARE)
    assert (listed.kind.tolist(), listed.is_uniform) == ([0, 1, 2, 0], False)
    np.testing.assert_allclose([listed.eps, 2 * listed.eps_c], [[0.2, 0, 0.01, 0.2]] * 2)
    np.testing.assert_allclose(cirq.kraus(listed.channels[1]), [np.eye(6)], atol=1e-14)
    qudits = cg.GaugeCode(S3, SQUARE).qudits
    for noise in (
        {3: HIGH, np.int64(2): LOW, 0: cg.biased_noise(S3, 0.2, 0.1)},
        dict(zip(qudits, [HIGH, None, LOW, HIGH], strict=True)),
        iter([HIGH, cg.biased_noise(S3, 0, 0), LOW, HIGH]),
        pickle.loads(pickle.dumps(listed)),
    ):
        assert {link_channels(noise, S3, SQUARE)} == {listed}
    assert link_channels(listed, S3, SQUARE) is listed
    assert link_channels([HIGH, None, LOW, LOW], S3, SQUARE) != listed


def test_equal_channels_are_uniform():
    z2 = cg.group("Z2")
    uniform = link_channels(cirq.phase_flip(0.1), z2, SQUARE)
    assert uniform.is_uniform
    np.testing.assert_allclose(uniform.eps_c, [0.1] * 4)
    by_qubit = {qubit: cirq.phase_flip(0.1) for qubit in cirq.LineQubit.range(4)}
    assert link_channels(by_qubit, z2, SQUARE) == uniform
    unhashable = [cirq.KrausChannel.from_channel(cirq.amplitude_damp(0.1)) for _ in range(4)]
    assert link_channels(unhashable, z2, SQUARE).is_uniform


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        ([LOW] * 3, "each of the 4 links, got 3"),
        (itertools.repeat(LOW), "each of the 4 links, got more"),
        (link_channels(LOW, S3, cg.Lattice.hypercubic(2)), "got 2"),
        (link_channels({}, cg.group("Z6"), SQUARE), "for the group Z6"),
        ({4: LOW}, "4, which is not a link"),
        ({-1: LOW}, "not a link"),
        ({cirq.LineQubit(0): LOW}, "dimension=6"),
        ({0: LOW, cirq.LineQid(0, 6): HIGH}, "link 0 twice"),
        ({2: cg.biased_noise(cg.group("Z6"), 0.1, 0.1)}, "Link 2: .*group Z6"),
        ([0.1] * 4, "Link 0: .*Cirq channel"),
        ({LOW, HIGH}, "Cirq channel"),
    ],
)
def test_bad_noise_is_refused(noise, message):
    with pytest.raises((ValueError, TypeError), match=message):
        link_channels(noise, S3, SQUARE)
