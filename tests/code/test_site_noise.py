"""The forms of `site_noise`."""

import cirq
import numpy as np
import pytest

import cirq_gauge as cg
from cirq_gauge.code.site_noise import site_channels, split_noise

cube = cg.Lattice.hypercubic
Z2, S3 = cg.group("Z2"), cg.group("S3")
MIXED = cg.GaugeCode(S3, cube(2), matter="fermions", charges={1: "2"})
NOISE = cg.biased_noise(S3, 0.1, 0.05)


def same(first, second):
    return np.allclose(*(cirq.kraus_to_choi(cirq.kraus(each)) for each in (first, second)))


def test_the_correctable_error_of_z2_fermions_is_a_bit_flip():
    code = cg.GaugeCode(Z2, cube(2), matter="fermions")
    channels = site_channels(code, cg.biased_noise(Z2, 0.2, 0.12), 0.1)
    assert tuple(channels) == code.matter_qudits
    assert all(same(c, cirq.asymmetric_depolarize(0.06, 0.02, 0.02)) for c in channels.values())


@pytest.mark.parametrize(("name", "matter"), [("Z2xZ2", "fermions"), ("S3", "higgs")])
def test_a_number_makes_regular_matter_one_more_link(name, matter):
    code = cg.GaugeCode(cg.group(name), cube(2), matter=matter)
    noise = cg.biased_noise(code.group, 0.1, 0.07)
    channels, others = split_noise(code, noise, 0.1)
    assert (len(channels.kind), others) == (5, [])
    assert all(np.allclose(each.weights, noise.weights) for each in channels.channels)


@pytest.mark.parametrize("site_noise", [0.03, cirq.bit_flip(0.03), cirq.depolarize(0.03, 2)])
def test_a_register_that_a_channel_does_not_fit_depolarises(site_noise):
    *fermions, static = site_channels(MIXED, NOISE, site_noise).values()
    assert [cirq.qid_shape(each) for each in fermions] == [(4,)] * 3
    assert same(fermions[1], cirq.depolarize(0.03, 2))
    assert same(static, site_noise if site_noise == cirq.bit_flip(0.03) else cirq.depolarize(0.03))


def test_a_higgs_field_that_a_channel_does_not_fit_depolarises_as_a_link():
    code = cg.GaugeCode(S3, cube(1), matter="higgs", charges={0: "2"})
    channels, others = split_noise(code, NOISE, cirq.bit_flip(0.07))
    assert np.allclose([channels.eps, channels.eps_c], [[0.1, 0.07, 0.07], [0.05, 0.01, 0.01]])
    assert others == [cirq.bit_flip(0.07)]


def test_a_mapping_leaves_the_rest_alone_and_a_qudit_overrides_its_site():
    _, middle, _, static = MIXED.matter_qudits
    channels = site_channels(MIXED, NOISE, {static: cirq.phase_flip(0.2), 1: 0.1, 2: None})
    assert list(channels) == [middle, static]
    assert channels[static] == cirq.phase_flip(0.2)
    assert site_channels(MIXED, NOISE, None) == site_channels(MIXED, NOISE, 0) == {}


@pytest.mark.parametrize(
    ("site_noise", "message"),
    [
        (NOISE, "dimension 2 or 4"),
        ({0: cirq.bit_flip(0.1)}, "dimension 4"),
        ({3: 0.1}, "neither"),
        (1.5, "site_noise"),
        ("0.1", "Cirq channel"),
        ([0.1] * 3, "enumerate"),
    ],
)
def test_what_fits_nothing_is_refused(site_noise, message):
    with pytest.raises((TypeError, ValueError), match=message):
        site_channels(MIXED, NOISE, site_noise)


@pytest.mark.parametrize("site_noise", [0, 0.1, cirq.bit_flip(0.1), {np.int64(1): 0.2, 0: None}])
def test_a_recovery_keeps_its_prior_in_json(site_noise):
    code = cg.GaugeCode(Z2, cube(2), matter="fermions")
    circuit = code.correct(site_noise=site_noise)
    assert cirq.read_json(json_text=cirq.to_json(circuit)) == circuit != code.correct()
    assert len({*circuit.all_operations(), *circuit.all_operations()}) > 1
    assert "site_noise" not in cirq.to_json(code.correct())


def test_the_prior_decides_between_matter_and_links():
    code = cg.GaugeCode(Z2, cube(2), matter="higgs")

    def forest(**options):
        *_, recovery = code.correct("matching", **options).all_operations()
        return recovery._decoder.decode([1, 1, 0]).tolist()

    quiet = cg.biased_noise(Z2, 1e-4, 1e-4)
    assert forest() == forest(noise=quiet) == forest(noise={0: quiet}) == [0]
    assert forest(noise=quiet, site_noise=0.1) == [2, 3]
