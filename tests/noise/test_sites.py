"""Noise on matter and static charges."""

import copy

import cirq
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.gates.matter import SiteTransformationGate
from cirq_gauge.noise.model import is_noise
from cirq_gauge.noise.sites import depolarising, total_error_rate
from cirq_gauge.qubits.noise_model import CompiledNoiseModel, can_follow

S3 = cg.group("S3")
CHAIN = cg.Lattice.hypercubic((2,))
CODE = cg.GaugeCode(S3, CHAIN, matter="fermions", charges={0: "2", 2: "2"})
HIGGS = cg.GaugeCode(S3, CHAIN, matter="higgs")
LINK, MATTER, STATIC = CODE.qudits[0], CODE.matter_qudits[0], CODE.matter_qudits[-1]
NOISE = cg.biased_noise(S3, 0.1, 0.08)
TURN = SiteTransformationGate(S3, "even fermions", [2]).on(LINK, MATTER)


def after(model, *qudits):
    return {
        op.qubits[0]: op.gate
        for op in model.errors_after(
            cirq.IdentityGate(qid_shape=cirq.qid_shape(qudits)).on(*qudits)
        )
    }


def rates(ops):
    return {op.qubits: pytest.approx(total_error_rate(op.gate)) for op in ops if is_noise(op)}


@pytest.mark.parametrize(("size", "group"), [(2, None), (4, S3), (6, None), (6, S3)])
def test_depolarising_mixes_with_the_identity(size, group):
    state = cirq.testing.random_density_matrix(size, random_state=1)
    image = sum(k @ state @ k.conj().T for k in cirq.kraus(depolarising(size, 0.2, group)))
    mixed = 0.2 * size**2 / (size**2 - 1)
    np.testing.assert_allclose(image, (1 - mixed) * state + mixed * np.eye(size) / size, atol=1e-12)


@pytest.mark.parametrize(
    "channel",
    [
        cirq.amplitude_damp(0.3),
        cirq.depolarize(0.1, 2),
        NOISE,
        cg.correlated_noise(cg.group("Z3"), 0.2, 0.1),
    ],
)
def test_the_total_error_rate_is_the_entanglement_infidelity(channel):
    traces = [np.trace(k) / len(k) for k in cirq.kraus(channel)]
    assert total_error_rate(channel) == pytest.approx(1 - np.vdot(traces, traces).real)


def test_registers_get_the_noise_of_the_links():
    model = cg.GaugeNoiseModel(CODE.qudits, gate=NOISE, idle=[NOISE, None])
    assert after(model, MATTER, STATIC) == {
        MATTER: depolarising(4, NOISE.eps),
        STATIC: depolarising(2, NOISE.eps),
    }
    field = HIGGS.matter_qudits[0]
    assert after(model, field) == {field: NOISE}
    assert cg.error_rates(model.idle_on(field), S3) == pytest.approx((0.05, 0.05 / 7))
    assert model == cg.GaugeNoiseModel(
        CODE.qudits + CODE.matter_qudits, gate=NOISE, idle=[NOISE, None]
    )
    assert "site" not in repr(model) + cirq.to_json(model)


def test_each_form_of_site_noise():
    flip = cirq.bit_flip(0.3)
    for given, wanted in [
        (0, {}),
        (0.2, {MATTER: depolarising(4, 0.2), STATIC: depolarising(2, 0.2)}),
        (flip, {MATTER: depolarising(4, total_error_rate(flip)), STATIC: flip}),
        ({STATIC: flip}, {MATTER: depolarising(4, NOISE.eps), STATIC: flip}),
        ({MATTER: None, STATIC: 0.2}, {STATIC: depolarising(2, 0.2)}),
    ]:
        model = cg.GaugeNoiseModel(CODE.qudits, gate=NOISE, site_gate=given)
        for each in model, cirq.read_json(json_text=cirq.to_json(model)), copy.deepcopy(model):
            assert each == model and hash(each) == hash(model)
            assert after(each, MATTER, STATIC) == wanted
    idle = cg.GaugeNoiseModel(CODE.qudits, site_idle=0.1)
    moment = cirq.Moment(cg.InverseGate(S3).on(LINK))
    noisy = cirq.flatten_to_ops(idle.noisy_moment(moment, [*CODE.qudits, MATTER]))
    assert rates(noisy) == {(MATTER,): 0.1}


def test_noise_for_pairs_and_classes_reaches_registers():
    pair = cg.correlated_noise(S3, 0.19, 0.19)
    for noise in NOISE, pair:
        for options in {"two_qudit": noise}, {"by_gate": {SiteTransformationGate: noise}}:
            errors = cg.GaugeNoiseModel(CODE.qudits, **options).errors_after(TURN)
            assert rates(errors) == {(LINK,): 0.1, (MATTER,): 0.1}
    model = cg.GaugeNoiseModel(CODE.qudits, two_qudit=pair)
    assert after(model, LINK, MATTER, STATIC).keys() == {LINK, MATTER, STATIC}
    assert after(model, LINK, HIGGS.matter_qudits[0]) == {LINK: pair}
    assert after(model, MATTER) == {}


def test_registers_are_read_as_data():
    model = cg.GaugeNoiseModel(CODE.qudits, readout=0.5)
    circuit = cirq.Circuit(cirq.measure(LINK, MATTER, STATIC, key="m"))
    assert circuit.with_noise(model) == circuit


def test_a_recovery_keeps_the_noise_of_its_registers_when_moved():
    model = cg.GaugeNoiseModel(CODE.qudits, gate=[NOISE, None], site_idle=0.01)
    ops = CODE.correct("tree").with_noise(model).all_operations()
    recovery = next(op for op in ops if isinstance(op, cg.Recovery))
    noisy = recovery.circuit_for([2, 0, 2])
    assert {op.qubits[0] for op in noisy.all_operations() if is_noise(op)} >= set(
        CODE.matter_qudits
    )
    assert recovery.with_qubits(*recovery.qubits) == recovery
    moved = {q: cirq.GridQid(0, i, dimension=q.dimension) for i, q in enumerate(recovery.qubits)}
    stored = cirq.read_json(json_text=cirq.to_json(recovery.transform_qubits(moved)))
    assert stored.circuit_for([2, 0, 2]) == noisy.transform_qubits(moved)


def test_bad_site_noise():
    for options, message in [
        ({"site_gate": 2}, "site_gate"),
        ({"site_idle": "x"}, "a channel, a probability"),
        ({"site_idle": {0: 0.1}}, "matter_qudits"),
        ({"site_gate": {MATTER: NOISE}}, "fits any"),
        ({"site_gate": {LINK: 0.1}}, "is a link"),
        ({"gate": {MATTER: NOISE}}, "Registers take site_gate"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            cg.GaugeNoiseModel(CODE.qudits + CODE.matter_qudits, **options)
    with pytest.raises(ValueError, match="only registers"):
        cg.GaugeNoiseModel(CODE.matter_qudits)


def test_the_noise_of_compiled_gates_refuses_matter():
    with pytest.raises(ValueError, match=r"CompiledNoiseModel.* does not take matter"):
        CompiledNoiseModel(CODE.qudits, S3, 0.01, 0.5).errors_after(TURN)
    with pytest.raises(ValueError, match="--qubits, does not take matter"):
        can_follow(cg.KogutSusskind(CODE))
