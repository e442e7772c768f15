import sys

import cirq
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.devices import sampler
from cirq_gauge.devices.virtual import NAMES, virtual_machine

Q = cirq.LineQubit.range(4)


def machine(name="willow_pink"):
    pytest.importorskip("cirq_google")
    pytest.importorskip("qsimcirq")
    return virtual_machine(name)


def assert_drawn_from(bits, chances):
    counts = np.bincount(bits @ 2 ** np.arange(bits.shape[1])[::-1], minlength=len(chances))
    expected = len(bits) * chances
    assert abs((counts - expected) / np.sqrt(expected + 1)).max() < 4


@pytest.mark.slow("rainbow")
@pytest.mark.parametrize("name", NAMES)
def test_shots_follow_the_density_matrix_under_googles_noise_model(name):
    chip = machine(name)
    pairs = [(Q[1], Q[0]), (Q[1], Q[2]), (Q[3], Q[2])]
    gates = [[cirq.Y(a) ** 0.03, cirq.CX(a, b)] for a, b in pairs * 8]
    circuit = cirq.Circuit(cirq.X(Q[1]), gates, cirq.measure(*Q[::-1], key="m"))
    placed = cg.to_device(circuit, chip.device, errors=chip.noise)
    (ending,) = placed[-1]
    noisy = cirq.Circuit(chip.noise.noisy_moments(placed, sorted(placed.all_qubits())))
    gates = cirq.Circuit(op for op in noisy.all_operations() if not cirq.is_measurement(op))
    rho = cirq.DensityMatrixSimulator().simulate(gates, None, ending.qubits).final_density_matrix
    bits = chip.sampler(seed=1).run(placed, repetitions=4000).measurements["m"]
    assert_drawn_from(bits, rho.diagonal().real)
    perfect = cirq.final_density_matrix(placed, qubit_order=ending.qubits)
    with pytest.raises(AssertionError):
        assert_drawn_from(bits, perfect.diagonal().real)


def test_a_long_chain_needs_few_qubits_at_a_time():
    chip, qubits = machine(), cirq.LineQubit.range(40)
    gates = [cirq.H(qubits[0]), *map(cirq.CX, qubits, qubits[1:]), cirq.measure(*qubits, key="m")]
    placed = cg.to_device(cirq.Circuit(gates), chip.device, errors=chip.errors)
    bits = chip.sampler(seed=1).run(placed, repetitions=200).measurements["m"]
    assert 0.9 < (bits[:, 1:] == bits[:, :-1]).mean() < 1
    assert 0.3 < bits.mean() < 0.7


def test_rounds_resets_and_inversions_and_the_seed():
    pytest.importorskip("qsimcirq")
    a, b = Q[:2]
    first, second = (cirq.measure(*pair, key="m", invert_mask=(True,)) for pair in [(a, b), (b, a)])
    circuit = cirq.Circuit(cirq.H(a), cirq.CX(a, b), first, cirq.reset(a), second)
    one, two = (
        sampler.NoisySampler(cirq.UNCONSTRAINED_DEVICE, cirq.NO_NOISE, 3).run(circuit, None, 50)
        for _ in range(2)
    )
    assert one == two
    assert np.unique(one.records["m"], axis=0).tolist() == [[[0, 1], [0, 0]], [[1, 0], [1, 0]]]


def test_refusals(monkeypatch):
    chip = machine()
    with pytest.raises(ValueError, match="not on device"):
        chip.sampler(1).run(cirq.Circuit(cirq.measure(Q[0])))
    code = cg.GaugeCode(cg.group("Z2"), cg.Lattice.hypercubic((3, 3)))
    circuit = cg.KogutSusskind(code).trotter(1, 3) + cirq.Circuit(cirq.measure(*code.qudits))
    monkeypatch.setenv("CIRQ_GAUGE_MEMORY_GB", "0.01")
    with pytest.raises(cg.TooLargeError, match="virtual machine's state"):
        chip.sampler(1).run(cg.to_device(circuit, chip.device))


def test_a_missing_package_or_a_wrong_name(monkeypatch):
    with pytest.raises(ValueError, match="willow_pink, weber, rainbow"):
        virtual_machine("willow")
    monkeypatch.setitem(sys.modules, "cirq_google", None)
    with pytest.raises(ValueError, match="`pip install --upgrade cirq-google"):
        virtual_machine("weber")


def test_a_package_that_fails_to_import(monkeypatch, tmp_path):
    (tmp_path / "qsimcirq.py").write_text("raise OSError('a library is lost')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "qsimcirq", raising=False)
    with pytest.raises(ValueError, match=r"a library is lost.*pip install .*qsimcirq`"):
        virtual_machine("weber")
