import cirq
import pytest

import cirq_gauge as cg
from cirq_gauge._compat import whole_circuits


def test_the_key_keeps_a_circuit_whole():
    assert whole_circuits.circuits_stay_whole()


def test_without_the_key_idle_noise_is_refused(monkeypatch):
    """If this fails, Cirq no longer cuts circuits, and the key can go."""
    monkeypatch.delattr(whole_circuits.WholeCircuitNoise, "_control_keys_")
    uncached = whole_circuits.circuits_stay_whole.__wrapped__
    monkeypatch.setattr(whole_circuits, "circuits_stay_whole", uncached)
    links = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.H.on_each(links))
    circuit.with_noise(cg.GaugeNoiseModel(links, gate=cirq.bit_flip(0.1)))
    with pytest.raises(RuntimeError, match="idle noise wrong"):
        circuit.with_noise(cg.GaugeNoiseModel(links, idle=cirq.bit_flip(0.1)))
