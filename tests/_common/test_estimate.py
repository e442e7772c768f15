import dataclasses
import json
import math
import pickle

import pytest

import cirq_gauge as cg
from cirq_gauge._common.estimate import Flag, flagged, from_log, from_loss


@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("value", 10**400),
        ("stderr", 10**400),
        ("log_value", -(10**400)),
        ("interval", (0, 10**400)),
    ],
    ids=["value", "stderr", "log_value", "interval"],
)
def test_a_number_too_large_for_a_float_is_named(name, number):
    with pytest.raises(ValueError, match=f"{name} would pass 1.8e308"):
        cg.Estimate(**{"value": 0.5, name: number})


def test_flags_go_with_their_note_and_change_nothing_else():
    plain = cg.Estimate(0.9, 0.01, note="first")
    marked = flagged(plain, Flag.TWIRLED, "second")
    for kept in (marked.with_note("third"), marked.infidelity, pickle.loads(pickle.dumps(marked))):
        assert kept.flags == Flag.TWIRLED
    assert flagged(marked, Flag.UNMIXED, "").flags == Flag.TWIRLED | Flag.UNMIXED
    assert (plain.flags, plain.note) == (Flag.NONE, "first")
    assert marked == plain.with_note("second")
    assert marked.to_dict() == plain.to_dict() | {"note": "first; second"}


def test_logarithms_keep_what_the_value_cannot():
    assert (from_log(-900).value, from_log(-900).log_value) == (0, -900)
    loss = from_loss(1e-20, 1e-21, "sampled").infidelity
    assert loss.value == pytest.approx(1e-20, abs=0)
    assert loss.interval == pytest.approx((0.804e-20, 1.196e-20), rel=1e-4, abs=0)


def test_a_loss_is_clipped_to_a_probability():
    fidelity = from_loss(1.2, 0.5, "sampled", limits=(-0.1, 2))
    assert (fidelity.value, fidelity.log_value, fidelity.interval) == (0, -math.inf, (0, 1))


def test_an_estimate_goes_through_asdict_and_json():
    estimate = cg.Estimate(0.5, 0.1).with_note("a note")
    fields = json.loads(json.dumps(dataclasses.asdict(estimate)))
    assert cg.Estimate(**fields) == estimate
